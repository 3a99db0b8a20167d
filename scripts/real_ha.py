"""A real Home Assistant as a process on loopback, for the demo and the system tests."""

import asyncio
import atexit
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
import json
from pathlib import Path
import shutil
import socket
import subprocess
import sys
import time
from typing import Any
import urllib.error
import urllib.parse
import urllib.request

import aiohttp

ROOT = Path(__file__).parents[1]
DOMAIN = "ti_backlight"

# Every client on loopback is signed in as the owner, so no account has to be created.
CONFIGURATION = """\
homeassistant:
  name: TI Backlight
  country: GB
  time_zone: UTC
  auth_providers:
    - type: trusted_networks
      trusted_networks: [127.0.0.1/32]
      allow_bypass_login: true
automation: !include automations.yaml
"""
OWNER = {
    "id": "0" * 32,
    "name": "Demo",
    "group_ids": ["system-admin"],
    "is_owner": True,
    "is_active": True,
    "system_generated": False,
    "local_only": False,
}


def free_port() -> int:
    """Return a free loopback port, and reserve it so that Linux gives it to no other process."""
    holder = socket.socket()
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind(("127.0.0.1", 0))
    port = holder.getsockname()[1]
    if sys.platform == "linux":
        # This socket does not listen, so a server can still bind to the same port.
        atexit.register(holder.close)
    else:
        holder.close()
    return port


def wait_for(condition: Callable[[], Any], what: str, seconds: float = 120) -> Any:
    """Return the first true result of `condition`."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s for {what}")
        time.sleep(0.1)
    return result


class RealHomeAssistant:
    """A configuration folder with the integration copied in, as HACS would, and its server."""

    def __init__(self, folder: Path, port: int) -> None:
        """Create the configuration folder."""
        self.folder, self.url = folder, f"http://127.0.0.1:{port}"
        self.log = folder / "output.log"
        self.process: subprocess.Popen[bytes] | None = None
        self.python = sys.executable
        self._token = ""
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for part in (f"custom_components/{DOMAIN}", "blueprints"):
            shutil.copytree(
                ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__")
            )
        (folder / "configuration.yaml").write_text(CONFIGURATION)
        (folder / "automations.yaml").write_text("[]\n")
        (folder / ".storage").mkdir()
        self._store("onboarding", 4, {"done": ["user", "core_config", "analytics", "integration"]})
        self._store(
            "auth", 1, {"users": [OWNER], "groups": [], "credentials": [], "refresh_tokens": []}
        )
        # Given in YAML, the address would be a trial that falls back to all interfaces.
        self._store("http", 1, {"server_host": ["127.0.0.1"], "server_port": port})

    def keep_history(self) -> None:
        """Have the next start record states, for graphs."""
        (self.folder / "configuration.yaml").write_text(f"{CONFIGURATION}history:\n")

    def _store(self, key: str, version: int, data: object) -> None:
        stored = {"version": version, "key": key, "data": data}
        (self.folder / ".storage" / key).write_text(json.dumps(stored))

    def start(self) -> None:
        """Start the server, and return once it runs."""
        # -P keeps the working folder, and so this clone's own copy, off the import path.
        command = [self.python, "-P", "-m", "homeassistant", "--skip-pip", "-c", self.folder]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
            )
        wait_for(self._running, "Home Assistant to start", 300)

    def _running(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"Home Assistant ended:\n{self.log.read_text()[-3000:]}")
        try:
            self._sign_in()
            return self.api("config")["state"] == "RUNNING"
        except OSError:
            return False

    def _sign_in(self) -> None:
        client = {"client_id": f"{self.url}/"}
        flow = client | {"handler": ["trusted_networks", None], "redirect_uri": f"{self.url}/"}
        code = self._fetch("auth/login_flow", json.dumps(flow))["result"]
        form = urllib.parse.urlencode(client | {"grant_type": "authorization_code", "code": code})
        self._token = self._fetch("auth/token", form)["access_token"]

    def stop(self, *, kill: bool = False) -> None:
        """Stop the server in an orderly way, or kill it."""
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()

    def _fetch(self, path: str, body: str | None) -> Any:
        headers = {"Authorization": f"Bearer {self._token}"} if path.startswith("api/") else {}
        request = urllib.request.Request(f"{self.url}/{path}", body and body.encode(), headers)
        with self._opener.open(request, timeout=60) as response:
            return json.load(response)

    def api(self, path: str, body: object = None) -> Any:
        """Use the REST API: a POST with a body, a GET without."""
        return self._fetch(f"api/{path}", None if body is None else json.dumps(body))

    def command(self, kind: str, **fields: object) -> Any:
        """Send one WebSocket command, and return its result."""

        async def send() -> Any:
            async with (
                aiohttp.ClientSession() as session,
                session.ws_connect(f"{self.url}/api/websocket") as link,
            ):
                await link.receive_json()
                await link.send_json({"type": "auth", "access_token": self._token})
                await link.receive_json()
                await link.send_json({"id": 1, "type": kind, **fields})
                return await link.receive_json(timeout=60)

        # This needs a thread, because Playwright keeps an event loop running in the main one.
        with ThreadPoolExecutor(1) as thread:
            answer = thread.submit(asyncio.run, send()).result()
        if not answer["success"]:
            raise RuntimeError(answer["error"]["message"])
        return answer["result"]

    def call(self, action: str, **data: object) -> None:
        """Perform an action, such as `light.turn_on`."""
        domain, service = action.split(".")
        self.command("call_service", domain=domain, service=service, service_data=data)

    def state(self, entity_id: str) -> str | None:
        """Return an entity's state, or None while it has none."""
        try:
            return self.api(f"states/{entity_id}")["state"]
        except urllib.error.HTTPError as error:
            error.close()
            return None

    def flow(self, handler: str, *answers: dict[str, Any]) -> dict[str, Any]:
        """Go through a config flow, and return its last step."""
        step = self.api("config/config_entries/flow", {"handler": handler})
        for answer in answers:
            step = self.api(f"config/config_entries/flow/{step['flow_id']}", answer)
        return step

    def add_simulated(self, chip: str, **wiring: object) -> dict[str, dict[str, Any]]:
        """Add a simulated panel, and return its entities."""
        done = self.flow(DOMAIN, {"next_step_id": "simulated"}, {"chip": chip}, wiring)
        return self.entities(done["result"]["entry_id"])

    def entities(self, entry_id: str) -> dict[str, dict[str, Any]]:
        """Return the registry's entries for a panel, by key."""
        return {
            entity["unique_id"].removeprefix(f"{entry_id}_"): entity
            for entity in self.command("config/entity_registry/list")
            if entity["config_entry_id"] == entry_id
        }
