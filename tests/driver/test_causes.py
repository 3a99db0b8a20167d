"""What the real MQTT client makes of servers that are no broker of MQTT 5, on loopback."""

import asyncio
from functools import partial
import logging
import ssl

from aiohttp import http_parser, web, web_protocol
import aiomqtt
import pytest

from custom_components.ti_backlight.lm36xx.agent import causes
from custom_components.ti_backlight.lm36xx.agent.client import explain, make_client
from custom_components.ti_backlight.lm36xx.formats.config import Broker

pytestmark = pytest.mark.usefixtures("socket_enabled")


def broker_at(port, tls=None):
    return Broker(host="127.0.0.1", port=port, username=None, password=None, tls=tls)


async def failure_at(server, caplog, **options):
    async with server:
        broker = broker_at(server.sockets[0].getsockname()[1])
        with pytest.raises(aiomqtt.MqttError) as error:
            async with make_client(broker, "test", **options):
                pass
        words = await asyncio.to_thread(explain, error.value, broker)
    loud = [one for one in caplog.records if one.levelno >= logging.WARNING]
    assert [one.message for one in loud if not one.name.startswith("aiohttp")] == []
    return words


async def answer(to_5, to_3_1_1, reader, writer):
    writer.write(to_5 if b"MQTT\x05" in await reader.read(4096) else to_3_1_1)
    writer.close()


@pytest.mark.parametrize(
    ("to_5", "to_3_1_1", "cause"),
    [
        (b"\x20\x02\x00\x01", b"\x20\x02\x00\x00", "does not speak MQTT 5"),
        (b"", b"\x20\x02\x00\x00", "does not speak MQTT 5"),
        (b"", b"", "gives no answer in MQTT. Check mqtt.port, whether it needs mqtt.tls"),
        (b"SSH-2.0-OpenSSH_9.2\r\n", b"", "gives no answer in MQTT"),
        (b"\x30\x01\x00", b"", "gives no answer in MQTT"),  # paho raises at this packet.
    ],
)
async def test_a_server_that_hangs_up(caplog, to_5, to_3_1_1, cause):
    server = await asyncio.start_server(partial(answer, to_5, to_3_1_1), "127.0.0.1")
    assert cause in await failure_at(server, caplog)


@pytest.mark.parametrize("parser", [http_parser.HttpRequestParser, http_parser.HttpRequestParserPy])
async def test_home_assistants_own_web_server(caplog, monkeypatch, parser):
    """Its parser in C answers at once, and the one in Python waits for a whole line."""
    monkeypatch.setattr(web_protocol, "HttpRequestParser", parser)
    monkeypatch.setattr(causes, "PROBE_TIMEOUT_S", 1)
    runner = web.AppRunner(web.Application())
    await runner.setup()
    server = await asyncio.get_running_loop().create_server(runner.server, "127.0.0.1")
    assert "This port is a web server's" in await failure_at(server, caplog, timeout=0.5)
    await runner.cleanup()


@pytest.mark.parametrize(
    ("reason", "cause"),
    [
        ("TLSV13_ALERT_CERTIFICATE_REQUIRED", "The broker wants a client certificate"),
        ("SSLV3_ALERT_HANDSHAKE_FAILURE", "probably wants a client certificate"),
        ("SSLV3_ALERT_CERTIFICATE_EXPIRED", "did not accept this panel's client certificate"),
        ("TLSV1_ALERT_UNKNOWN_CA", "did not accept this panel's client certificate"),
        ("TLSV1_ALERT_PROTOCOL_VERSION", "The broker refused TLS. Its log"),
        ("WRONG_VERSION_NUMBER", "does not speak TLS"),
    ],
)
def test_an_error_in_the_handshake(reason, cause):
    error = aiomqtt.MqttError(reason)
    error.__context__ = ssl.SSLError()
    error.__context__.reason = reason
    assert cause in explain(error, broker_at(8883, ssl.create_default_context()))
