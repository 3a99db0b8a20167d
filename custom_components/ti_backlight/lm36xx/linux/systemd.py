"""What a service and systemd tell each other, as sd_notify(3) and systemd.exec(5) describe it."""

from contextlib import suppress
import os
from pathlib import Path


def notify(message: str) -> None:
    """Send a message such as `READY=1`. Outside of systemd this does nothing."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    import socket  # noqa: PLC0415 - a command that only needs the folders starts faster without it

    if address.startswith("@"):  # A socket in Linux's abstract namespace.
        address = f"\0{address[1:]}"
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto(message.encode(), socket.MSG_DONTWAIT, address)


def watchdog_interval_s() -> float | None:
    """Return how often to send `WATCHDOG=1`, or None if no watchdog watches this process."""
    limit_us, own_id = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if not limit_us.isdecimal() or os.environ.get("WATCHDOG_PID", own_id) != own_id:
        return None
    # A quarter of the limit leaves the rest for a slow bus.
    return int(limit_us) / 4_000_000 or None


def runtime_folder() -> Path | None:
    """Return the folder in /run that systemd has made for this service, if it has made any."""
    first = os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0]
    return Path(first) if first else None


def state_folder() -> Path:
    """Return the folder that systemd gives a service, or else one in the user's home."""
    in_home = os.path.expanduser("~/.local/state/lm36xx")  # noqa: PTH111 - this one never raises
    return Path(os.environ.get("STATE_DIRECTORY") or in_home)
