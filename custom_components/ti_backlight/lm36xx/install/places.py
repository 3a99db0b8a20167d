"""The names and paths of an installation."""

from pathlib import Path

USER = "lm36xx"
SERVICE = "lm36xx.service"

CONFIG = Path("/etc/lm36xx.toml")
PASSWORD = Path("/etc/lm36xx.env")
AUTHORITY = Path("/etc/lm36xx-ca.pem")
CERTIFICATE = Path("/etc/lm36xx-cert.pem")
KEY = Path("/etc/lm36xx-key.pem")
RULES = Path("/etc/udev/rules.d/99-lm36xx.rules")
UNIT = Path("/etc/systemd/system/lm36xx.service")
# A copy of a unit that the installer did not write, and has replaced.
FORMER_UNIT = Path("/etc/lm36xx.service.old")
DROP_INS = Path("/etc/systemd/system/lm36xx.service.d")
AUTOSTART = Path("/etc/xdg/autostart/lm36xx.desktop")

STATE = Path("/var/lib/lm36xx")
# Where systemd keeps the state of a unit with DynamicUser. STATE is then a link to it.
PRIVATE_STATE = Path("/var/lib/private/lm36xx")

# The module `bootstrap` creates the following paths.
ENVIRONMENT = Path("/opt/lm36xx")
PROGRAM = ENVIRONMENT / "bin/lm36xx"
# This file shows that the installer created the folder, and may remove it.
ENVIRONMENT_MARK = ENVIRONMENT / "made-by-scripts-install"
# `lm36xx install` removes this file when it succeeds. While it exists, a rollback is possible.
TRIAL_MARK = ENVIRONMENT / "on-trial"
COMMAND = Path("/usr/local/bin/lm36xx")

# This folder exists if the machine was booted with systemd.
SYSTEMD = Path("/run/systemd/system")
MOUNTS = Path("/proc/mounts")
