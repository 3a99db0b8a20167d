"""Handing the agent to a panel: the download, and the line that fetches, checks and runs it."""

from contextlib import suppress
from functools import cache
from hashlib import sha256
from io import BytesIO
from ipaddress import ip_address, ip_network
from pathlib import Path
import re
import secrets
import shlex
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from aiohttp import web
from homeassistant.core import HassJob, HomeAssistant, callback
from homeassistant.helpers.event import async_call_later
from homeassistant.helpers.http import HomeAssistantView
from homeassistant.helpers.network import NoURLAvailableError, get_url
from homeassistant.util.hass_dict import HassKey
from yarl import URL

from .const import DOMAIN
from .lm36xx.install import bootstrap

TOKEN_LIFE_S = 3600

_PATH = f"/api/{DOMAIN}/agent/{{token}}"

# What to do about an error of the download, by the first of these texts that is in it.
_ADVICE = {
    "Error 404": "This line has lapsed. Copy a new one from Home Assistant.",
    "CERTIFICATE": "Home Assistant has a certificate that this machine does not trust. Add "
    f"{bootstrap.ANY_CERTIFICATE} to the line, whose checksum still guards the download.",
    "No space": "The disk is full.",
    "": "Check the network, and the local URL in the network settings of Home Assistant.",
}
_CHANGED = "Nothing was installed. The download does not match its checksum. Copy the line again."
# The panel runs this before it trusts anything. It is one line, so it can have no `try`.
_FETCH = ";".join(
    [
        "import hashlib,pathlib,runpy,ssl,sys,tempfile,urllib.request as web",
        "url,checksum=sys.argv.pop(1),sys.argv.pop(1)",
        f"advice={_ADVICE!r}",
        "sys.excepthook=lambda _,e,__:print('Nothing was installed.',"
        "next(advice[k] for k in advice if k in str(e)),f'({e})',file=sys.stderr)",
        f"tls=ssl._create_unverified_context() if {bootstrap.ANY_CERTIFICATE!r} in sys.argv "
        "else None",
        "data=web.urlopen(url,timeout=30,context=tls).read(10**7)",
        f"hashlib.sha256(data).hexdigest()==checksum or sys.exit({_CHANGED!r})",
        "file=tempfile.NamedTemporaryFile(dir='/dev/shm')",
        "pathlib.Path(file.name).write_bytes(data)",
        "sys.excepthook=sys.__excepthook__",
        "runpy.run_path(file.name,run_name='__main__')",
    ]
).replace("'", '"')  # The shell gets it in single quotes.

# The names under which Home Assistant reaches its own machine, or an add-on on it.
_OWN_NAMES = re.compile(
    r"localhost(\.localdomain)?|.*\.localhost|ip6-\w+|.*\.hass\.io|.*\.(docker|containers)\.internal"
    r"|(addon_|app_)?(core|local|[0-9a-f]{8})[-_][\w-]+"
)
_ADD_ON_NETWORK = ip_network("172.30.32.0/23")


class AgentView(HomeAssistantView):
    """Serves the download to whoever has a token. A panel has no login."""

    url = _PATH
    name = f"api:{DOMAIN}:agent"
    requires_auth = False

    def __init__(self) -> None:
        """Start with nothing on offer."""
        self.offers: dict[str, bytes] = {}

    @callback
    def get(self, request: web.Request, token: str) -> web.Response:
        """Return the download."""
        if token not in self.offers:
            raise web.HTTPNotFound
        headers = {"Cache-Control": "no-store"}
        return web.Response(
            body=self.offers[token], content_type="application/zip", headers=headers
        )


_VIEW: HassKey[AgentView] = HassKey(f"{DOMAIN}_download")


@callback
def async_setup_download(hass: HomeAssistant) -> None:
    """Register the view, unless that has been done."""
    if _VIEW not in hass.data:
        hass.data[_VIEW] = AgentView()
        hass.http.register_view(hass.data[_VIEW])


async def async_install_line(hass: HomeAssistant) -> str:
    """Return the line that installs or upgrades the agent. It works for an hour."""
    async_setup_download(hass)  # The first panel's flow runs before the integration is set up.
    download, checksum = await hass.async_add_executor_job(_build)
    offers, token = hass.data[_VIEW].offers, secrets.token_hex(16)
    offers[token] = download

    @callback
    def lapse(_: object) -> None:
        del offers[token]

    async_call_later(hass, TOKEN_LIFE_S, HassJob(lapse, cancel_on_shutdown=True))
    url = _own_url(hass).with_path(_PATH.format(token=token))
    words = [bootstrap.PYTHON, "-Ic", _FETCH, str(url), checksum]
    if broker := _broker_address(hass):
        words += ["--host-if-new", broker]
    return shlex.join(words)


@cache
def _build() -> tuple[bytes, str]:
    """Return the agent's code as a zip file that Python can run, and its SHA-256."""
    installer = Path(bootstrap.__file__)
    files = [("__main__.py", installer.read_bytes()), *bootstrap.code_in(installer.parents[1])]
    buffer = BytesIO()
    with ZipFile(buffer, "w") as archive:
        for name, content in files:
            archive.writestr(ZipInfo(name), content, ZIP_DEFLATED)
    return buffer.getvalue(), sha256(buffer.getvalue()).hexdigest()


def _own_url(hass: HomeAssistant, *, allow_external: bool = True) -> URL:
    """Return the address at which a panel reaches Home Assistant."""
    with suppress(NoURLAvailableError):
        url = URL(get_url(hass, allow_external=allow_external))
        if not _is_own_machine(url.host or ""):
            return url
    api = hass.config.api
    assert api
    return URL.build(scheme="https" if api.use_ssl else "http", host=api.local_ip, port=api.port)


def _broker_address(hass: HomeAssistant) -> str | None:
    """Return the broker's address as a panel would reach it. Without one the installer asks."""
    entries = hass.config_entries.async_entries("mqtt", include_ignore=False)
    settings = {**entries[0].data, **entries[0].options} if entries else {}
    if "broker" not in settings or settings.get("transport", "tcp") != "tcp":
        return None
    host: str = settings["broker"].strip()
    if _is_own_machine(host):
        host = _own_url(hass, allow_external=False).host or ""
    # A name with anything else in it is no host's, such as the path of a socket.
    if _is_own_machine(host) or not re.fullmatch(r"[\w:][\w.:-]*", host):
        return None
    scheme, usual_port = ("mqtts://", 8883) if settings.get("certificate") else ("", 1883)
    if (port := int(settings.get("port", 1883))) == usual_port:
        return f"{scheme}{host}"
    return f"{scheme}[{host}]:{port}" if ":" in host else f"{scheme}{host}:{port}"


def _is_own_machine(host: str) -> bool:
    """Tell whether a host is Home Assistant's machine, by a name that works only there."""
    try:
        address = ip_address(host)
    except ValueError:
        return bool(_OWN_NAMES.fullmatch(host.lower().rstrip(".")))
    return address.is_loopback or address.is_unspecified or address in _ADD_ON_NETWORK
