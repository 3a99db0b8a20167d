"""The udev rules that let a user other than root write a backlight."""

import re


def pattern(name: str) -> str:
    """Return a udev pattern for a name. Each byte that udev would act on matches any byte."""
    return re.sub(rb"[^A-Za-z0-9 :._+,@#=()-]", b"?", name.encode(errors="replace")).decode()


def backlight_rule(device: str, group: str) -> str:
    """Return the rule that lets a group write a device, given by its full name.

    The files are in /sys, where udev's own GROUP and MODE do nothing.
    """
    kind, _, name = device.partition("/")
    files = "'%S%p/brightness'" + (" '%S%p/bl_power'" if kind == "backlight" else "")
    return (
        f'ACTION=="add", SUBSYSTEM=="{kind}", KERNEL=="{pattern(name)}", '
        f'RUN+="/bin/chgrp {group} {files}", RUN+="/bin/chmod g+w {files}"'
    )
