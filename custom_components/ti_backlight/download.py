"""Serves the agent to a panel, and builds the install line that downloads, checks and runs it."""

from contextlib import suppress
from functools import cache
from hashlib import sha256
from io import BytesIO
from ipaddress import ip_address, ip_network
from pathlib import Path
import re
import secrets
import shlex
from typing import NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from aiohttp import web
from homeassistant.core import HassJob, HomeAssistant, callback
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.http import HomeAssistantView
from homeassistant.helpers.network import NoURLAvailableError, get_url
from homeassistant.util.hass_dict import HassKey
from yarl import URL

from .const import DOMAIN
from .lm36xx.install import bootstrap, fetch

TOKEN_LIFE_S = 3600

_PATH = f"/api/{DOMAIN}/agent/{{token}}"

# The install line is Python, because a panel may have neither curl nor wget. It does as little as
# possible, so that a person can check it: it downloads the script install/fetch.py, and runs it if
# its checksum is right. One line cannot hold a try statement, so a hook prints the errors.
_LINE = (
    "import hashlib, {modules}sys, urllib.request; url, checksum = sys.argv[1:3]; "
    "sys.excepthook = lambda _, error, __: "
    'sys.exit(f"Nothing was installed: {{error}}. {advice}"); '
    "{tls}script = urllib.request.urlopen(url, timeout=30{context}).read(100000); "
    "exec(script) if hashlib.sha256(script).hexdigest() == checksum "
    'else sys.exit("Nothing was installed: wrong checksum. Copy the line again.")'
)
_ADVICE = "Check the network and the local URL of Home Assistant, or copy a new line."
_LINE_FOR_HTTP = _LINE.format(modules="", advice=_ADVICE, tls="", context="")
_LINE_FOR_HTTPS = _LINE.format(
    modules="ssl, ",
    advice=f"{_ADVICE} Add {bootstrap.ANY_CERTIFICATE} if the certificate is not trusted.",
    tls=f'tls = ssl._create_unverified_context() if "{bootstrap.ANY_CERTIFICATE}" in sys.argv '
    "else None; ",
    context=", context=tls",
)

# The names under which Home Assistant reaches its own machine, or an add-on on it.
_OWN_NAMES = re.compile(
    r"localhost(\.localdomain)?|.*\.localhost|ip6-\w+|.*\.hass\.io|.*\.(docker|containers)\.internal"
    r"|(addon_|app_)?(core|local|[0-9a-f]{8})[-_][\w-]+"
)
_ADD_ON_NETWORK = ip_network("172.30.32.0/23")


class Download(NamedTuple):
    """The two files that a panel downloads. The script contains the checksum of the agent."""

    script: bytes
    agent: bytes


class AgentView(HomeAssistantView):
    """Serves the downloads to anyone who has a valid token, because a panel cannot log in."""

    url = _PATH
    name = f"api:{DOMAIN}:agent"
    requires_auth = False

    def __init__(self) -> None:
        """Start without any valid token."""
        self.offers: dict[str, Download] = {}

    @callback
    def get(self, request: web.Request, token: str) -> web.Response:
        """Return the script as text that a browser shows or, with `.zip` appended, the agent."""
        if (download := self.offers.get(token.removesuffix(".zip"))) is None:
            raise web.HTTPNotFound(reason="This line has expired")
        headers = {"Cache-Control": "no-store"}
        if token.endswith(".zip"):
            return web.Response(
                body=download.agent, content_type="application/zip", headers=headers
            )
        return web.Response(body=download.script, content_type="text/plain", headers=headers)


_VIEW: HassKey[AgentView] = HassKey(f"{DOMAIN}_download")


@callback
def async_setup_download(hass: HomeAssistant) -> None:
    """Register the view, unless it is registered already."""
    if _VIEW not in hass.data:
        hass.data[_VIEW] = AgentView()
        hass.http.register_view(hass.data[_VIEW])


async def async_install_line(hass: HomeAssistant) -> str:
    """Return the line that installs or upgrades the agent. It works for an hour."""
    async_setup_download(hass)  # The first panel's flow runs before the integration is set up.
    download = await hass.async_add_executor_job(_build)
    offers, token = hass.data[_VIEW].offers, secrets.token_hex(16)
    offers[token] = download

    @callback
    def expire(_: object) -> None:
        del offers[token]

    async_call_later(hass, TOKEN_LIFE_S, HassJob(expire, cancel_on_shutdown=True))
    url = _own_url(hass).with_path(_PATH.format(token=token))
    code = _LINE_FOR_HTTPS if url.scheme == "https" else _LINE_FOR_HTTP
    words = [bootstrap.PYTHON, "-Ic", code, str(url), sha256(download.script).hexdigest()]
    if broker := _broker_address(hass):
        words += ["--host-if-new", broker]
    return shlex.join(words)


@cache
def _build() -> Download:
    """Return the script and the agent. This reads files, so it must not run on the event loop."""
    agent = _zip_agent()
    call = f'\n\nrun("{sha256(agent).hexdigest()}")\n'
    return Download(Path(fetch.__file__).read_bytes() + call.encode(), agent)


def _zip_agent() -> bytes:
    """Return the agent's code as a zip file that Python can run."""
    installer = Path(bootstrap.__file__)
    files = [("__main__.py", installer.read_bytes()), *bootstrap.code_in(installer.parents[1])]
    buffer = BytesIO()
    with ZipFile(buffer, "w") as archive:
        for name, content in files:
            archive.writestr(ZipInfo(name), content, ZIP_DEFLATED)
    return buffer.getvalue()


def _own_url(hass: HomeAssistant, *, allow_external: bool = True) -> URL:
    """Return the address at which a panel reaches Home Assistant."""
    with suppress(NoURLAvailableError):
        # With TLS, the defaults would prefer the external URL and refuse an IP address.
        url = URL(
            get_url(hass, allow_external=allow_external, prefer_external=False, allow_ip=True)
        )
        if not _is_own_machine(url.host or ""):
            return url
    api = hass.config.api
    assert api
    return URL.build(scheme="https" if api.use_ssl else "http", host=api.local_ip, port=api.port)


def _broker_address(hass: HomeAssistant) -> str | None:
    """Return the broker's address as a panel would reach it. With None, the installer asks."""
    entries = hass.config_entries.async_entries("mqtt", include_ignore=False)
    settings = {**entries[0].data, **entries[0].options} if entries else {}
    if "broker" not in settings or settings.get("transport", "tcp") != "tcp":
        return None
    host: str = settings["broker"].strip()
    if _is_own_machine(host):
        host = _own_url(hass, allow_external=False).host or ""
    # Any other character means that this is not a host name. It may be the path of a socket.
    if _is_own_machine(host) or not re.fullmatch(r"[\w:][\w.:-]*", host):
        return None
    uses_tls = settings.get("certificate") or settings.get("certificate_file")
    scheme, usual_port = ("mqtts://", 8883) if uses_tls else ("", 1883)
    if (port := int(settings.get("port", 1883))) == usual_port:
        return f"{scheme}{host}"
    return f"{scheme}[{host}]:{port}" if ":" in host else f"{scheme}{host}:{port}"


def _is_own_machine(host: str) -> bool:
    """Return whether a host name or address works only on Home Assistant's own machine."""
    try:
        address = ip_address(host)
    except ValueError:
        return bool(_OWN_NAMES.fullmatch(host.lower().rstrip(".")))
    return address.is_loopback or address.is_unspecified or address in _ADD_ON_NETWORK
