"""The udev rules that let a user other than root write a backlight."""

import re


def pattern(name: str) -> str:
    """Return a udev pattern for a name. Each byte that udev would act on matches any byte."""
    return re.sub(rb"[^A-Za-z0-9 :._+,@#=()-]", b"?", name.encode(errors="replace")).decode()


def named(name: str) -> str:
    """Return the part of a rule that matches a device by its bare name."""
    return f'KERNEL=="{pattern(name)}"'


def backlight_rule(device: str, group: str) -> str:
    """Return the rule that lets a group write a device, given by its full name."""
    kind, _, name = device.partition("/")
    return run_on_backlight(kind, named(name), f"/bin/chgrp {group}", "/bin/chmod g+w")


def run_on_backlight(kind: str, match: str, *commands: str) -> str:
    """Return the rule that runs commands on a device's writable files whenever it appears.

    The files are in /sys, where udev's own OWNER, GROUP and MODE do nothing.
    """
    files = "'%S%p/brightness'" + (" '%S%p/bl_power'" if kind == "backlight" else "")
    runs = ", ".join(f'RUN+="{command} {files}"' for command in commands)
    return f'ACTION=="add", SUBSYSTEM=="{kind}", {match}, {runs}'
