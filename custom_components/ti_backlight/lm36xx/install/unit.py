"""The service's systemd unit, and the entry that starts its helper in a desktop's session."""

from pathlib import Path
import re

import click

from ..sources.desktop import SOCKET
from . import advice, places, rules
from .access import Access

_UNIT = """\
[Unit]
Description=LCD backlight agent
# The agent does not wait for the network, so that the screen lights early. Without the default
# dependencies, the boot does not wait for the agent either.
DefaultDependencies=no
After=sysinit.target systemd-modules-load.service
Conflicts=shutdown.target
Before=shutdown.target
{order}StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart={program} serve --config {config}
EnvironmentFile=-{password}
{desktop}User={user}
StateDirectory={state}
# The socket for the desktop's helper is here. Any user may connect to it.
RuntimeDirectory={runtime}
Restart=always
RestartSec=2
WatchdogSec=30
# A core dump would hold the password.
LimitCORE=0

# These lines allow whole classes of devices, because a device's number can change. The devices
# that this user may really open are listed in {rules}.
DevicePolicy=closed
{devices}
# ProtectKernelTunables is left out, as it makes /sys read-only.
CapabilityBoundingSet=
LockPersonality=yes
MemoryDenyWriteExecute=yes
NoNewPrivileges=yes
PrivateTmp=yes
ProtectClock=yes
ProtectControlGroups=yes
ProtectHome=yes
ProtectHostname=yes
ProtectKernelLogs=yes
ProtectKernelModules=yes
ProtectProc=invisible
ProtectSystem=strict
RemoveIPC=yes
RestrictAddressFamilies=AF_INET AF_INET6 AF_UNIX
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
SystemCallArchitectures=native
SystemCallErrorNumber=EPERM
SystemCallFilter=@system-service
SystemCallFilter=~@privileged @resources
UMask=0077

[Install]
WantedBy=multi-user.target
"""
_AFTER_BACKLIGHT = """\
# systemd-backlight restores its own brightness when the device appears, so it must run first. If
# the device is renamed, the same event still starts it, and it ends long before Python has started.
Wants={device}
After={device} systemd-backlight@backlight:{name}.service
"""
_AFTER_I2C = """\
# DeviceAllow knows a kind of device only once its module is loaded.
Wants=modprobe@i2c_dev.service
After=modprobe@i2c_dev.service
"""
_AUTOSTART = """\
[Desktop Entry]
Type=Application
Name=Screen helper of lm36xx
Comment=Turns the output off and on for the agent
Exec={program} desktop
NoDisplay=true
"""


def text(program: Path, access: Access) -> str:
    """Return the unit that runs this lm36xx command."""
    order = ""
    if access.backlight:
        order += _AFTER_BACKLIGHT.format(device=rules.BACKLIGHT_UNIT, name=_name(access.backlight))
    if "char-i2c rw" in access.kinds:
        order += _AFTER_I2C
    return _UNIT.format(
        order=order,
        program=_program(program),
        config=places.CONFIG,
        password=places.PASSWORD,
        desktop=advice.desktop_record(),
        user=places.USER,
        state=places.STATE.name,
        runtime=SOCKET.parent.name,
        rules=places.RULES,
        devices="".join(f"DeviceAllow={kind}\n" for kind in access.kinds),
    )


def autostart(program: Path) -> str:
    """Return the XDG autostart entry. It quotes a path as a unit does."""
    return _AUTOSTART.format(program=_program(program))


def _name(text: str) -> str:
    """Escape part of a unit's name, as systemd does for the names that udev gives it."""
    return re.sub(rb"[^A-Za-z0-9:_.@-]", lambda one: b"\\x%02x" % one[0][0], text.encode()).decode()


def can_run(program: Path) -> bool:
    """Return whether the service could run a program. It cannot see home or temporary folders."""
    return not re.search(r"""^/(home|root|tmp|var/tmp)/|^[^/]|["'\\\x00-\x1f\x7f]""", str(program))


def _program(path: Path) -> str:
    text = str(path)
    if not can_run(path):
        raise click.ClickException(
            f"A service cannot run {text}, which is in a private folder or has quotes in its "
            f"path. Run scripts/install, which puts lm36xx in {places.ENVIRONMENT}."
        )
    text = text.replace("%", "%%")
    return f'"{text}"' if " " in text else text
