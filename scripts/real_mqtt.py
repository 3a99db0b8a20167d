"""A real Mosquitto on loopback, for the system tests and the benchmark."""

import os
from pathlib import Path
import shutil
import socket
import subprocess

from scripts.real_ha import free_port, wait_for


class Mosquitto:
    """A broker that keeps nothing over a restart."""

    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        """Write its configuration."""
        self.port = free_port()
        self.log = folder / f"mosquitto-{self.port}.log"
        self.process: subprocess.Popen[bytes] | None = None
        self._file = folder / f"mosquitto-{self.port}.conf"
        # `user root` keeps it from switching users, which fails inside a user namespace.
        self._file.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")

    @property
    def form(self) -> dict[str, object]:
        """The answers for Home Assistant's MQTT config flow."""
        other = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        return {"broker": "127.0.0.1", "port": self.port, "other_settings": other}

    def start(self) -> None:
        """Start it, and return once it listens."""
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        with self.log.open("a") as log:
            self.process = subprocess.Popen([program, "-c", self._file], stdout=log, stderr=log)
        wait_for(self._listens, "Mosquitto to listen", 30)

    def _listens(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self, *, kill: bool = False) -> None:
        """Stop the broker in an orderly way, or kill it."""
        if self.process:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()
