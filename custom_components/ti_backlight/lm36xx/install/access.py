"""Working out which devices a panel uses, so that the service gets access to those alone."""

from dataclasses import dataclass, field
from pathlib import Path

import click

from ..errors import bus_error
from ..formats import state_file
from ..formats.config import Config
from ..linux import ddc, gpio, i2c, sysfs
from ..linux.adapters import BoardBus, number_of
from ..linux.devices import Device, describe, folder, list_class_devices
from ..linux.input_devices import find_input_devices
from ..model import LinuxInfo
from . import rules


@dataclass
class Access:
    """What the service may use."""

    rules: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)  # The rules must make it the owner of these.
    kinds: list[str] = field(default_factory=list)  # The values for the unit's DeviceAllow.
    backlight: str | None = None  # The bare name of a device in /sys/class/backlight.


def needed_by(config: Config, state: Path) -> Access:
    """Return the access that a panel needs. A light sensor needs none, as it is world-readable."""
    access, info = Access(), config.info
    if isinstance(info, LinuxInfo) and info.connector:
        if (number := ddc.bus_number(ddc.find_connector(info.device))) is not None:
            _add_adapter(access, number)
    elif isinstance(info, LinuxInfo):
        _add_backlight(access, device := describe(info.device))
        if info.watch_chip and device.bus is not None:
            _add_adapter(access, device.bus)
    elif not info.simulated:
        _add_adapter(access, _bus_number(config, state))
        if config.enable_gpio:
            _add_gpio(access, config.enable_gpio)
    if config.sources.touch:
        _add_touch(access, config.sources.touch)
    return access


def grantable_files() -> list[Path]:
    """Return every file whose owner one of our rules may have changed."""
    patterns = {
        sysfs.SYS / "class": (
            "backlight/*/brightness",
            "backlight/*/bl_power",
            "leds/*/brightness",
        ),
        sysfs.DEV: ("i2c-*", "gpiochip*", "input/event*"),
    }
    return [file for home, some in patterns.items() for one in some for file in home.glob(one)]


def _add_backlight(access: Access, device: Device) -> None:
    kind, _, name = device.name.partition("/")
    # Linux may rename a backlight. Its range then identifies it, unless another has that range.
    backlights = (one for one in list_class_devices() if one.name.startswith("backlight/"))
    alike = [one for one in backlights if one.max_step == device.max_step]
    access.rules += rules.backlight(device.name, device.max_step if alike == [device] else None)
    access.files.append(folder(device.name) / "brightness")
    if kind == "backlight":
        access.backlight = name


def _bus_number(config: Config, state: Path) -> int:
    """Return the number of the adapter that the agent follows, which need not be the file's."""
    assert config.bus is not None
    bus = config.open_bus(state_file.peek(state, config.info))
    if not (isinstance(bus, BoardBus) and bus.adapter):
        return config.bus
    if (number := number_of(bus.adapter, config.bus)) is None:
        raise bus_error(bus, "other_adapter", adapter=bus.adapter.name)
    return number


def _add_adapter(access: Access, number: int) -> None:
    if not (rule := rules.adapter(number)):
        raise click.ClickException(
            f"There is no I²C bus {number}. Enable I²C, and load the module i2c-dev."
        )
    access.rules.append(rule)
    access.files.append(i2c.DEVICES / f"i2c-{number}")
    access.kinds.append("char-i2c rw")


def _add_gpio(access: Access, line: str) -> None:
    for chip in gpio.with_line(line):
        access.rules.append(rules.gpio_chip(chip.name, by_number=bool(gpio.parse_numbered(line))))
        access.files.append(chip)
    access.kinds.append("char-gpiochip rw")


def _add_touch(access: Access, wanted: str) -> None:
    devices = find_input_devices(wanted)
    names = [_exact_name(one.path) for one in devices]
    if wanted == "auto":
        access.rules.append(rules.ANY_TOUCHSCREEN)
    elif not wanted.startswith("/"):
        names = names or [wanted]
    elif not devices:
        raise click.ClickException(
            f"There is no input device {wanted}. Plug it in, or give --touch with its name."
        )
    # udev does not recognise every old touchscreen, so each one that is present gets a rule too.
    access.rules += [rules.input_device(name) for name in dict.fromkeys(names)]
    access.files += [one.path for one in devices]
    access.kinds.append("char-input r")


def _exact_name(event: Path) -> str:
    """Return an input device's name as udev compares it, including any leading spaces."""
    name = sysfs.SYS / "class/input" / event.name / "device/name"
    return name.read_text(errors="replace").rstrip()
