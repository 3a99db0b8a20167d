"""The agent at brokers that want certificates, and at ports where no broker of MQTT 5 is."""

from contextlib import suppress
import json
from pathlib import Path
import socket
from socketserver import BaseRequestHandler, TCPServer
import struct
import subprocess
import sys
import threading

import pytest

from scripts.real_ha import wait_for

DRIVER = Path(__file__).parents[2] / "custom_components/ti_backlight/lm36xx"
FILE = """\
id = "hall"
state_file = "hall.json"
[panel]
chip = "lm36274"
simulate = true
[wiring]
strings = [1]
[mqtt]
"""
# The command, with the waits between tries and between heartbeats cut short.
HURRIED = """\
import sys
from lm36xx.agent import link
from lm36xx.cli import main
from lm36xx.formats import protocol
link.RETRY_S, link.THROWN_OFF_TIMES, protocol.HEARTBEAT_S = (0.05,), 1000, 0.5
sys.exit(main())
"""
OWN_CERTIFICATE = 'cert_file = "panel.crt"\nkey_file = "panel.key"'


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    """Make them as mosquitto-tls(7) says: with a common name, and no key usage."""
    folder = tmp_path_factory.mktemp("certificates")

    def openssl(line):
        subprocess.run(["openssl", *line.split()], cwd=folder, check=True, capture_output=True)

    for authority in ("ca", "other"):
        openssl(
            f"req -new -x509 -days 1 -extensions v3_ca -nodes -subj /CN={authority} "
            f"-keyout {authority}.key -out {authority}.crt"
        )
    for name, subject, authority in (
        ("server", "localhost", "ca"),
        ("panel", "hall", "ca"),
        ("stranger", "hall", "other"),
    ):
        openssl(f"genrsa -out {name}.key 2048")
        openssl(f"req -out {name}.csr -key {name}.key -new -subj /CN={subject}")
        openssl(
            f"x509 -req -in {name}.csr -CA {authority}.crt -CAkey {authority}.key "
            f"-CAcreateserial -out {name}.crt -days 1"
        )
    openssl("pkey -in panel.key -aes128 -passout pass:secret -out locked.key")
    return folder


class Agent:
    def __init__(self, python, folder, port, mqtt, host):
        file, self._log = folder / "panel.toml", folder / "agent.log"
        file.write_text(f'{FILE}host = "{host}"\nport = {port}\n{mqtt}\n')
        with self._log.open("w") as log:
            command = [python, "-c", HURRIED, "serve", "--config", file]
            self.process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    @property
    def lines(self):
        return self._log.read_text().splitlines()

    def first_line(self):
        return wait_for(lambda: self.lines, "the agent to log a line", 60)[0]


@pytest.fixture(params=["oldest", "newest"])
def start(request, installs, tmp_path, certificates):
    """Start this clone's agent, on Python 3.11 and on 3.14."""
    python = installs / "wheel/bin/python" if request.param == "oldest" else sys.executable
    for path in (DRIVER, *certificates.iterdir()):
        (tmp_path / path.name).symlink_to(path)
    agents = []

    def start(port, mqtt="", host="127.0.0.1"):
        agents.append(Agent(python, tmp_path, port, mqtt, host))
        return agents[-1]

    yield start
    for agent in agents:
        agent.process.kill()
        agent.process.wait()


@pytest.fixture
def mosquitto(new_broker, certificates):
    def start(settings="", tls=True):
        files = {"cafile": "ca.crt", "certfile": "server.crt", "keyfile": "server.key"}
        lines = [f"{key} {certificates / name}" for key, name in files.items() if tls]
        return new_broker("\n".join(["allow_anonymous true", *lines, settings]))

    return start


@pytest.fixture
def server():
    """Listen with a function that gets each connection and its first packet."""
    servers = []

    def start(answer):
        class Handler(BaseRequestHandler):
            def handle(self):
                self.server.connections += 1
                with suppress(OSError):
                    answer(self.request, self.request.recv(4096))

        servers.append(one := TCPServer(("127.0.0.1", 0), Handler))
        one.connections, one.port = 0, one.server_address[1]
        threading.Thread(target=one.serve_forever, daemon=True).start()
        return one

    yield start
    for one in servers:
        one.shutdown()
        one.server_close()


def retained(broker, name, *options):
    command = f"mosquitto_sub -h localhost -p {broker.port} -t lm36xx/hall/{name} -C 1 -W 20"
    return subprocess.run([*command.split(), *options], capture_output=True, check=True).stdout


@pytest.mark.parametrize("own", ["", OWN_CERTIFICATE], ids=["leaf", "client"])
def test_it_connects_through_a_private_authority(start, mosquitto, certificates, own):
    broker = mosquitto("require_certificate true" if own else "")
    agent = start(broker.port, f'ca_file = "ca.crt"\n{own}', "localhost")
    assert "Connected" in agent.first_line()
    files = {"--cafile": "ca.crt", "--cert": "panel.crt", "--key": "panel.key"}
    options = [word for flag, name in files.items() for word in (flag, certificates / name)]
    assert json.loads(retained(broker, "info", *options))["info"]["chip"] == "lm36274"
    assert len(agent.lines) == 1


@pytest.mark.parametrize(
    ("mqtt", "host", "cause"),
    [
        ('ca_file = "ca.crt"', "127.0.0.1", "mismatch"),
        ('ca_file = "other.crt"', "localhost", "The broker's certificate was not accepted"),
        ('ca_file = "ca.crt"', "localhost", "The broker wants a client certificate"),
        (
            'ca_file = "ca.crt"\ncert_file = "stranger.crt"\nkey_file = "stranger.key"',
            "localhost",
            "did not accept this panel's client certificate",
        ),
        ("", "localhost", "whether it needs mqtt.tls = true"),
    ],
    ids=["name", "authority", "no certificate", "a stranger's", "no TLS"],
)
def test_a_refusal_in_tls_is_told_once(start, mosquitto, mqtt, host, cause):
    broker = mosquitto("require_certificate true")
    agent = start(broker.port, mqtt, host)
    assert cause in agent.first_line()
    wait_for(lambda: broker.log.read_text().count("\n") > 60, "many more tries")
    assert len(agent.lines) == 1


@pytest.mark.parametrize(
    ("key", "cause"),
    [("locked.key", "the key has a passphrase"), ("stranger.key", "the key that belongs to it")],
)
def test_a_key_that_cannot_be_used_is_refused(start, key, cause):
    agent = start(1, f'cert_file = "panel.crt"\nkey_file = "{key}"')
    assert (agent.process.wait(60), cause in agent.first_line()) == (1, True)


def old_broker_that_hangs_up(line, packet):
    if b"MQTT\x04" in packet:
        line.sendall(b"\x20\x02\x00\x00")


def home_assistant(line, packet):
    """Answer as its web server does to what is not HTTP."""
    words = b"Invalid method encountered:\n\n  b'\\x10'\n    ^"
    line.sendall(
        b"HTTP/1.0 400 Bad Request\r\nContent-Type: text/plain; charset=utf-8\r\n"
        b"Content-Length: %d\r\nServer: Python/3.14 aiohttp/3.13\r\n\r\n%s" % (len(words), words)
    )


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (old_broker_that_hangs_up, "does not speak MQTT 5"),
        (home_assistant, "This port is a web server's"),
    ],
)
def test_another_kind_of_server_is_named_once(start, server, answer, cause):
    other = server(answer)
    agent = start(other.port)
    assert cause in agent.first_line()
    wait_for(lambda: other.connections > 20, "many more tries")
    assert len(agent.lines) == 1


@pytest.mark.parametrize("packets_taken", [0, 1])
def test_a_broker_that_dies_just_after_the_connection_costs_one_line(start, server, packets_taken):
    def die(line, _):
        line.sendall(b"\x20\x03\x00\x00\x00")
        for _ in range(packets_taken):
            line.recv(4096)
        line.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        line.close()

    dying = server(die)
    agent = start(dying.port)
    wait_for(lambda: dying.connections > 60, "many connections", 20)
    assert {" ".join(line.split()[:3]) for line in agent.lines} == {
        "INFO Connected to",
        "WARNING No broker",
    }
    assert all("connection was lost" in line for line in agent.lines if "WARNING" in line)


def test_it_comes_back_after_the_broker(start, mosquitto):
    broker = mosquitto(tls=False)
    start(broker.port)
    first = retained(broker, "info")
    broker.stop(kill=True)
    broker.start()
    assert retained(broker, "info") != first


def test_retained_topics_that_were_cleared_come_back(start, mosquitto):
    broker = mosquitto(tls=False)
    agent = start(broker.port)
    before = [retained(broker, name) for name in ("info", "state")]
    for name in ("info", "state", "availability"):
        clear = f"mosquitto_pub -h 127.0.0.1 -p {broker.port} -t lm36xx/hall/{name} -r -n -q 1"
        subprocess.run(clear.split(), check=True)
    assert [retained(broker, name) for name in ("info", "state")] == before
    assert json.loads(retained(broker, "availability"))["ticket"]
    assert len(agent.lines) == 1
