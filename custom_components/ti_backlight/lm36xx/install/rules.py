"""The udev rules that make the service's user the owner of a device, whatever its number is.

The device's group is not changed, so no other program loses access to it. The service also needs no
group such as `input`, which would let it read the keyboard.
"""

from pathlib import Path
import re

from ..linux import i2c, sysfs, udev
from ..linux.adapters import adapter_at
from . import places

# The backlight gets this second name, under which systemd can wait for it.
_BACKLIGHT_ALIAS = "/sys/subsystem/lm36xx/backlight"
BACKLIGHT_UNIT = "sys-subsystem-lm36xx-backlight.device"

_OWNER = f'OWNER="{places.USER}"'
_INPUT = 'SUBSYSTEM=="input", KERNEL=="event*"'
ANY_TOUCHSCREEN = (
    f'{_INPUT}, ENV{{ID_INPUT_TOUCHSCREEN}}=="1", ENV{{ID_INPUT_KEYBOARD}}!="1", {_OWNER}'
)


def backlight(device: str, max_step: int | None) -> list[str]:
    """Return the rules for a backlight or an LED, given by its full name.

    With `max_step`, the rules also match a backlight of that range under any other name.
    """
    kind, _, name = device.partition("/")
    matches = [udev.named(name)]
    if max_step:
        matches.append(f'ATTR{{max_brightness}}=="{max_step}"')
    found = [udev.run_on_backlight(kind, one, f"/bin/chown {places.USER}") for one in matches]
    if kind == "backlight":
        alias = f'TAG+="systemd", ENV{{SYSTEMD_ALIAS}}="{_BACKLIGHT_ALIAS}"'
        found += [f'SUBSYSTEM=="backlight", {one}, {alias}' for one in matches]
    return found


def input_device(name: str) -> str:
    """Return the rule for the input devices that have this name."""
    return f'{_INPUT}, ATTRS{{name}}=="{udev.pattern(name)}", {_OWNER}'


def adapter(number: int) -> str | None:
    """Return the rule for the I²C adapter that has this number now, if there is one."""
    if not (lasting := adapter_at(number)):
        return None
    home = i2c.ADAPTERS / f"i2c-{number}"
    name = sysfs.read_optional(home / "name")
    matches = f'SUBSYSTEM=="i2c-dev", ATTR{{name}}=="{_lasting_pattern(name, lasting.name)}"'
    if lasting.place:  # The adapters of one board often share a name.
        start = _common_start(_devpath(home / "device"), lasting.place)
        matches += f', DEVPATH=="{_path_pattern(start)}*"'
    return f"{matches}, {_OWNER}"


def gpio_chip(name: str, *, by_number: bool) -> str:
    """Return the rule for a GPIO chip: by its number, or by the hardware that it belongs to."""
    parent = _devpath(sysfs.SYS / "bus/gpio/devices" / name).rpartition("/")[0]
    match = f'KERNEL=="{name}"' if by_number else f'DEVPATH=="{_gpio_parent(parent)}/gpiochip*"'
    return f'SUBSYSTEM=="gpio", {match}, {_OWNER}'


def _gpio_parent(path: str) -> str:
    # An expander on I²C or USB has bus numbers in its path, such as i2c-1/1-0020 or usb1/1-2.
    return re.sub(r"(?<=/i2c-)[0-9]+|(?<=/usb)[0-9]+|(?<=/)[0-9]+(?=-)", "*", _path_pattern(path))


def _lasting_pattern(name: str, without_numbers: str) -> str:
    """Return a pattern for a name, with a star in place of the part that has changing numbers."""
    if name == without_numbers:
        return udev.pattern(name)
    start = _common_start(name, without_numbers)
    end = _common_start(name[::-1], without_numbers[len(start) :][::-1])[::-1]
    return f"{udev.pattern(start)}*{udev.pattern(end)}"


def _common_start(text: str, other: str) -> str:
    return next(text[:end] for end in range(len(text), -1, -1) if other.startswith(text[:end]))


def _devpath(link: Path) -> str:
    return str(link.resolve()).removeprefix(str(sysfs.SYS))


def _path_pattern(path: str) -> str:
    return "/".join(udev.pattern(part) for part in path.split("/"))
