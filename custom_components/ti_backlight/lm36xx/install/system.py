"""Runs the machine's own tools for systemd, udev and user accounts."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
import os
from pathlib import Path
import pwd
import subprocess

import click

from ..formats.config import PASSWORD_VARIABLE
from ..linux import ddc, sysfs
from . import places
from .access import grantable_files

TIMEOUT_S = 150


def require_root_and_systemd() -> None:
    """Raise an error unless this process is root and the machine runs systemd."""
    if os.geteuid() != 0:
        raise click.ClickException("This needs root. Run it again with sudo.")
    if not places.SYSTEMD.is_dir():
        raise click.ClickException(
            "This machine does not run systemd. Have its own init system run lm36xx serve."
        )


def run(*command: str, check: bool = True) -> str:
    """Run a tool, and return what it printed."""
    environment = {name: one for name, one in os.environ.items() if name != PASSWORD_VARIABLE}
    environment["PATH"] = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
    try:
        done = subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=TIMEOUT_S,
            check=False,
            start_new_session=True,  # Ctrl-C must not reach a tool that is undoing a change.
        )
    except (OSError, subprocess.TimeoutExpired) as err:
        raise click.ClickException(f"{' '.join(command)} failed: {err}") from err
    if check and done.returncode:
        raise click.ClickException(f"{' '.join(command)} failed: {done.stderr.strip()}")
    return done.stdout.strip()


def service(*arguments: str, check: bool = True) -> str:
    """Run systemctl on our service."""
    return run("systemctl", *arguments, places.SERVICE, check=check)


def service_runs() -> bool:
    """Return whether the service runs, or systemd is trying to start it."""
    return service("is-active", check=False) in ("active", "activating", "reloading")


def start_service() -> None:
    """Start the service and wait until it is ready, or raise an error with the end of its log."""
    try:
        service("start")
    except click.ClickException as err:
        log = run("journalctl", "-u", places.SERVICE, "-n", "8", "-o", "cat", check=False)
        raise click.ClickException(f"The service did not start. Its log ends: {log}") from err


def user_id() -> int | None:
    """Return the number of the service's user, if that exists."""
    with suppress(KeyError):
        return pwd.getpwnam(places.USER).pw_uid
    return None


def add_user() -> None:
    """Add the service's user, who has no home and cannot log in."""
    options = "--system --user-group --no-create-home --home-dir /nonexistent"
    run("useradd", *options.split(), "--shell", "/usr/sbin/nologin", places.USER)


def remove_user() -> None:
    """Remove the service's user, and with it its group."""
    run("userdel", places.USER)


def not_owned(files: Iterable[Path]) -> list[Path]:
    """Return the files that the service's user does not own."""
    user = user_id()
    return [file for file in files if file.stat().st_uid != user]


def load_i2c_for_monitors() -> None:
    """Load i2c-dev if a monitor needs it. From the next boot on, the unit loads it."""
    buses = (bus for bus, connector in ddc.video_buses().items() if connector.connected)
    if not all((sysfs.DEV / f"i2c-{bus}").exists() for bus in buses):
        with suppress(click.ClickException):  # The monitor's own error says what to do.
            run("modprobe", "i2c-dev")


def owned() -> list[Path]:
    """Return all device files that the service's user owns."""
    found = []
    for file in grantable_files():
        with suppress(FileNotFoundError):  # It has just been unplugged.
            found += [] if not_owned([file]) else [file]
    return found


def give(file: Path) -> None:
    """Make the service the owner of a file."""
    os.chown(file, pwd.getpwnam(places.USER).pw_uid, -1)


def reload_units() -> None:
    """Make systemd read the unit again."""
    run("systemctl", "daemon-reload")


def apply_rules(granted: Sequence[Path]) -> None:
    """Apply the current udev rules. `granted` lists the files that they give to the service."""
    for file in owned():  # udev does not restore the owner when a rule is removed.
        os.chown(file, 0, -1)
    run("udevadm", "control", "--reload")
    _trigger("add", "--subsystem-match=backlight")
    # A second `add` would confuse the programs that have one of these open.
    _trigger("change", "--subsystem-match=i2c-dev", "--subsystem-match=gpio")
    for file in granted:
        if file.is_relative_to(sysfs.SYS / "class/leds"):  # Other LEDs may belong to a keyboard.
            _trigger("add", str(file.parent))
        elif file.is_relative_to(sysfs.DEV / "input"):
            # Any udev event makes Xorg add the input device again and forget its rotation.
            give(file)


def _trigger(action: str, *devices: str) -> None:
    run("udevadm", "trigger", "--settle", f"--action={action}", *devices)
