"""Why a connection to the broker fails, and what to do about it."""

from contextlib import ExitStack, suppress
import socket
import ssl

from paho.mqtt.reasoncodes import ReasonCode

from ..formats.config import Broker
from .aiomqtt_fixes import HungUpError

PROBE_TIMEOUT_S = 2

# The shortest CONNECT packet of each version. It has no client id and no login.
_CONNECT_5 = b"\x10\x0d\x00\x04MQTT\x05\x02\x00\x0f\x00\x00\x00"
_CONNECT_3_1_1 = b"\x10\x0c\x00\x04MQTT\x04\x02\x00\x0f\x00\x00"
_CONNACK = b"\x20"

_LOST = "The connection was lost. Check the network and the broker's log."
_TOO_OLD = "The broker does not speak MQTT 5. Upgrade it."
_LOGIN = "Check mqtt.username and the password, and that the broker knows this user."
# The reason codes of MQTT 5 with which a broker refuses a connection.
_REFUSALS = {
    0x84: _TOO_OLD,
    0x86: f"The user name or the password is wrong. {_LOGIN}",
    0x87: f"The user name or the password is wrong or missing. {_LOGIN}",
}


def advice(error: BaseException, broker: Broker) -> str:
    """Return the cause and the remedy. If no answer came, this blocks to probe the port."""
    if isinstance(code := getattr(error, "rc", None), ReasonCode):
        return _REFUSALS.get(code.value, "The broker refused the connection. Its log tells why.")
    # aiomqtt passes on only the text of the socket's error, but Python keeps the error itself.
    if isinstance(error, HungUpError) or isinstance(error.__context__, TimeoutError):
        return _why_no_answer(broker)
    return _socket_advice(error.__context__, broker)


def _socket_advice(error: BaseException | None, broker: Broker) -> str:
    match error:
        case socket.gaierror():
            return f"The host {broker.host} was not found. Check mqtt.host and the network."
        case ssl.SSLCertVerificationError():
            return (
                "The broker's certificate was not accepted. Check that mqtt.ca_file holds its "
                "authority, that it is made out to mqtt.host, and this machine's date."
            )
        case ssl.SSLError(reason=str(alert)) if "_ALERT_" in alert:
            return _alert_advice(alert)
        case ssl.SSLError() | ConnectionResetError() if broker.tls:
            return "This port does not speak TLS. Check mqtt.port and mqtt.tls."
        case ConnectionRefusedError():
            return (
                "The connection was refused. Check mqtt.host and mqtt.port, and that the broker "
                "runs and listens on the network."
            )
        case TimeoutError():
            return (
                "The connection timed out. Check mqtt.host and mqtt.port, any firewall, and "
                "whether this port needs mqtt.tls = true."
            )
        case OSError():
            return "The host cannot be reached. Check the network and mqtt.host."
    return _LOST


def _alert_advice(alert: str) -> str:
    """Explain the TLS alert with which the broker has refused the connection."""
    remedy = "Give a certificate that it accepts as mqtt.cert_file, and its key as mqtt.key_file."
    if alert.endswith("CERTIFICATE_REQUIRED"):
        return f"The broker wants a client certificate. {remedy}"
    if alert.endswith("HANDSHAKE_FAILURE"):  # TLS 1.2 has no alert of its own for that.
        return f"The broker refused TLS, and probably wants a client certificate. {remedy}"
    if "CERTIFICATE" in alert or alert.endswith(("UNKNOWN_CA", "DECRYPT_ERROR")):
        return f"The broker did not accept this panel's client certificate. {remedy}"
    return "The broker refused TLS. Its log tells why."


def _why_no_answer(broker: Broker) -> str:
    """Connect once more and look at the answer, which the MQTT client throws away."""
    try:
        answer = _first_answer(broker, _CONNECT_5)
        if not answer and _first_answer(broker, _CONNECT_3_1_1).startswith(_CONNACK):
            return _TOO_OLD
    except OSError as err:
        return _socket_advice(err, broker)
    if answer.startswith(_CONNACK):
        return _LOST
    if answer.startswith(b"HTTP/"):
        return (
            "This port is a web server's, such as Home Assistant's own, and not a broker's. Set "
            "mqtt.port to the broker's, which is usually 1883, or 8883 with TLS."
        )
    needs_tls = "" if broker.tls else ", whether it needs mqtt.tls = true,"
    return f"This port gives no answer in MQTT. Check mqtt.port{needs_tls} and the broker's log."


def _first_answer(broker: Broker, packet: bytes) -> bytes:
    """Return the first bytes of the answer to a packet, or none if the other end hangs up."""
    with ExitStack() as stack:
        address = (broker.host, broker.port)
        connection = stack.enter_context(socket.create_connection(address, PROBE_TIMEOUT_S))
        if broker.tls:
            connection = stack.enter_context(
                broker.tls.wrap_socket(connection, server_hostname=broker.host)
            )
        with suppress(OSError):  # It may have hung up already. Its alert can still be read.
            connection.sendall(packet)
        with suppress(ConnectionError, ssl.SSLEOFError):
            with suppress(TimeoutError):
                return connection.recv(16)
            connection.sendall(b"\r\n\r\n")  # A web server may be waiting for the end of a request.
            return connection.recv(16)
    return b""
