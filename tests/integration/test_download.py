"""The download, and the line that fetches it. The system tests run what it installs."""

import asyncio
from datetime import timedelta
from hashlib import sha256
from http.server import BaseHTTPRequestHandler
from io import BytesIO
import shlex
from socketserver import TCPServer
import ssl
import subprocess
from threading import Thread, current_thread
from zipfile import ZipFile

from homeassistant.setup import async_setup_component
from homeassistant.util import dt as dt_util
import pytest
from pytest_homeassistant_custom_component.common import MockConfigEntry, async_fire_time_changed
from yarl import URL

from custom_components.ti_backlight import download
from custom_components.ti_backlight.download import async_install_line
from tests.support.certificates import self_signed


@pytest.fixture(autouse=True)
async def _http(hass):
    assert await async_setup_component(hass, "http", {})
    hass.config.api.local_ip = "192.168.1.5"


@pytest.fixture
def offer(hass):
    """Return the address, the checksum and the flags of a new line."""

    async def offer():
        url, checksum, *flags = shlex.split(await async_install_line(hass))[3:]
        return URL(url), checksum, flags

    return offer


@pytest.fixture
async def run_line(hass, hass_client_no_auth, monkeypatch):
    """Run the line against a server. The download only prints its arguments."""
    with ZipFile(buffer := BytesIO(), "w") as archive:
        archive.writestr("__main__.py", "import sys; print(sys.argv[1:])")
    data = buffer.getvalue()
    monkeypatch.setattr(download, "_zip_agent", lambda: data)
    monkeypatch.setattr(download, "_build", download._build.__wrapped__)  # noqa: SLF001
    download.async_setup_download(hass)
    own = (await hass_client_no_auth()).make_url("")

    async def run(server=own, edit=lambda line: line):
        hass.config.internal_url = f"{URL(server).scheme}://192.168.1.5:8123"
        line = await async_install_line(hass)
        shell = await asyncio.create_subprocess_shell(
            edit(line.replace(hass.config.internal_url, str(server))),
            env={},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        output, _ = await shell.communicate()
        return shell.returncode, output.decode()

    return run


async def test_it_holds_the_agents_code_and_nothing_else(offer, hass_client_no_auth):
    url, checksum, _ = await offer()
    client = await hass_client_no_auth()
    page = await client.get(url.path)
    script, data = await page.read(), await (await client.get(f"{url.path}.zip")).read()
    assert (sha256(script).hexdigest(), page.content_type) == (checksum, "text/plain")
    assert sha256(data).hexdigest() in script.decode()
    names = ZipFile(BytesIO(data)).namelist()
    assert "lm36xx/cli/serve.py" in names
    others = [one for one in names if not (one.startswith("lm36xx/") and one.endswith(".py"))]
    assert others == ["__main__.py", "lm36xx/install/requirements.txt"]


async def test_it_is_built_off_the_event_loop(offer, monkeypatch):
    builders = []
    empty = download.Download(b"", b"")
    monkeypatch.setattr(download, "_build", lambda: builders.append(current_thread()) or empty)
    await offer()
    assert [one is current_thread() for one in builders] == [False]


async def test_only_a_token_of_the_last_hour_is_served(hass, offer, hass_client_no_auth):
    url, _, _ = await offer()
    client = await hass_client_no_auth()
    for path in (url.path[:-1], f"{url.path}/manifest.json", f"{url.parent.path}/const.py"):
        assert (await client.get(path)).status == 404
    assert (await offer())[0] != url
    for minutes, status in ((59, 200), (61, 404)):
        async_fire_time_changed(hass, dt_util.utcnow() + timedelta(minutes=minutes))
        for path in (url.path, f"{url.path}.zip"):
            assert (await client.get(path)).status == status


@pytest.mark.parametrize(
    ("settings", "address"),
    [
        ({"broker": "core-mosquitto"}, "192.168.1.5"),
        ({"broker": "a0d7b954-emqx"}, "192.168.1.5"),
        ({"broker": "172.30.33.1"}, "192.168.1.5"),
        ({"broker": "LocalHost", "port": 1884}, "192.168.1.5:1884"),
        ({"broker": "::1"}, "192.168.1.5"),
        ({"broker": "nas.local", "port": 1883}, "nas.local"),
        ({"broker": "fd00::1", "port": 1884}, "[fd00::1]:1884"),
        ({"broker": "nas", "port": 8883, "certificate": "auto"}, "mqtts://nas"),
        ({"broker": "nas", "port": 8883, "certificate_file": "/ssl/ca.pem"}, "mqtts://nas"),
        ({"broker": "nas", "transport": "websockets"}, None),
        ({"broker": "a'; reboot #"}, None),
        ({}, None),
    ],
)
async def test_the_broker_is_named_as_the_panel_reaches_it(hass, offer, settings, address):
    login = {"username": "homeassistant", "password": "battery"}
    MockConfigEntry(domain="mqtt", data=settings | login).add_to_hass(hass)
    assert (await offer())[2] == (["--host-if-new", address] if address else [])
    assert "battery" not in await async_install_line(hass)


@pytest.mark.parametrize(
    ("own_ip", "urls", "host", "flags"),
    [
        ("172.17.0.2", {"internal_url": "http://ha.local:8123"}, "ha.local", ["ha.local"]),
        ("10.0.0.2", {"internal_url": "http://localhost:8123"}, "10.0.0.2", ["10.0.0.2"]),
        ("127.0.0.1", {"external_url": "https://home.example"}, "home.example", []),
        ("127.0.0.1", {}, "127.0.0.1", []),
    ],
)
async def test_home_assistant_is_named_as_the_panel_reaches_it(
    hass, offer, own_ip, urls, host, flags
):
    MockConfigEntry(domain="mqtt", data={"broker": "localhost"}).add_to_hass(hass)
    hass.config.api.local_ip = own_ip
    for name, url in urls.items():
        setattr(hass.config, name, url)
    url, _, given = await offer()
    assert (url.host, given[1:]) == (host, flags)


@pytest.mark.parametrize("local", ["https://ha.lan:8123", "https://192.168.1.9:8123"])
async def test_the_local_url_is_used_when_home_assistant_serves_tls(hass, offer, local):
    hass.config.api.use_ssl = True
    hass.config.internal_url, hass.config.external_url = local, "https://home.example"
    assert (await offer())[0].origin() == URL(local)


async def test_the_line_is_one_line_and_passes_flags_on(hass, run_line):
    assert not set("\n`") & set(await async_install_line(hass))
    assert await run_line(edit=lambda line: f"{line} --id hall") == (0, "['--id', 'hall']\n")


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ({"edit": lambda line: line.replace("/agent/", "/agent/0")}, "This line has expired."),
        ({"edit": lambda line: f"{line}0"}, "wrong checksum"),
        ({"server": "http://127.0.0.1:0"}, "Check the network"),
    ],
)
async def test_a_download_that_fails_ends_in_one_message(run_line, trouble, words):
    code, output = await run_line(**trouble)
    assert (code, output.count("\n"), words in output) == (1, 1, True), output


async def test_an_agent_that_was_changed_on_the_way_is_not_run(run_line, monkeypatch):
    script, agent = download._build()  # noqa: SLF001
    monkeypatch.setattr(download, "_build", lambda: download.Download(script, agent + b"\0"))
    code, output = await run_line()
    assert (code, output.count("\n"), "does not match its checksum" in output) == (1, 1, True)


async def test_no_room_for_the_download_ends_in_one_message(run_line, monkeypatch):
    script, agent = download._build()  # noqa: SLF001
    script = script.replace(b"Path(file.name)", b'Path("/dev/full")')
    monkeypatch.setattr(download, "_build", lambda: download.Download(script, agent))
    code, output = await run_line()
    assert (code, output.count("\n"), "is full" in output) == (1, 1, True), output


@pytest.fixture
def private_proxy(run_line, tmp_path):
    """The address of a server that gives the download under a certificate of its own."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            script, agent = download._build()  # noqa: SLF001
            self.wfile.write(agent if self.path.endswith(".zip") else script)

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(*self_signed(tmp_path))
    with TCPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        (thread := Thread(target=server.serve_forever)).start()
        yield f"https://127.0.0.1:{server.server_address[1]}"
        server.shutdown()
        thread.join()


async def test_a_private_certificate_is_named_with_the_way_on(run_line, private_proxy):
    code, output = await run_line(private_proxy)
    assert (code, output.count("\n"), "Add --any-certificate" in output) == (1, 1, True), output
    assert (await run_line(private_proxy, lambda line: f"{line} --any-certificate"))[0] == 0
