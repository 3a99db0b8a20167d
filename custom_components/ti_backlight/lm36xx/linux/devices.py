"""Finding the backlights that Linux drives, and telling which chip is behind each."""

from contextlib import suppress
from pathlib import Path
import re
from typing import NamedTuple

from ..errors import BusError, RefusedError
from ..levels import Curve
from . import sysfs

CLASSES = ("backlight", "leds")

# Linux's own LM36274 driver ignores the board's current limit, and offers the chip's whole
# linear range of 30 mA. This is the last of its 2047 steps within 20 mA (7.3.2.2).
_LM36274_STEPS = 2047
_LM36274_STEP_AT_20_MA = 1363


class Device(NamedTuple):
    """What sysfs tells of one backlight."""

    name: str  # Such as backlight/rpi_backlight.
    max_step: int
    default_highest: int
    default_curve: Curve
    over_led: bool  # It is Linux's led-backlight, which passes each write on to an LED.
    chip: str | None  # One of ours, if the driver names it.
    bus: int | None  # These two are the I²C place of whatever chip is behind it.
    address: int | None


def folder(name: str) -> Path:
    """Return the folder of a device that has its full name."""
    return sysfs.SYS / "class" / name


def find_device(text: str) -> Device:
    """Return the device that a user has named, or raise PanelError.

    An LED that led-backlight holds cannot be written, so that backlight is returned for it.
    """
    name = _full_name(text)
    return describe(_holder(name) or name)


def list_devices() -> list[Device]:
    """Return all backlights, and the LEDs that light a screen and that no backlight holds."""
    found = []
    for name in (name for kind in CLASSES for name in _names(kind)):
        with suppress(BusError):
            device = describe(name)
            if name.startswith("backlight/") or (_lights_a_screen(device) and not _holder(name)):
                found.append(device)
    return found


def owner(bus: int, address: int) -> Device | None:
    """Return the backlight whose driver has this I²C address."""
    return next((one for one in list_devices() if (one.bus, one.address) == (bus, address)), None)


def describe(name: str) -> Device:
    """Return what sysfs tells of a device that has its full name, or raise BusError."""
    home = folder(name)
    try:
        text = sysfs.read(home / "max_brightness")
    except OSError as err:
        raise BusError("no_device", device=name) from err
    if not (max_step := sysfs.whole_number(text)):
        raise BusError("bad_range", device=name, value=text[:40])
    hardware = next(iter(_suppliers(name)), (home / "device").resolve())
    unlimited = sysfs.driver_name(hardware) == "lm36274-leds" and max_step == _LM36274_STEPS
    non_linear = sysfs.read_optional(home / "scale") == "non-linear"
    chip, bus, address = _i2c_client(hardware)
    return Device(
        name=name,
        max_step=max_step,
        default_highest=_LM36274_STEP_AT_20_MA if unlimited else max_step,
        default_curve=Curve.EVEN if non_linear else Curve.LIGHTNESS,
        over_led=_is_led_backlight(name),
        chip=chip,
        bus=bus,
        address=address,
    )


def _full_name(text: str) -> str:
    """Turn `/sys/class/leds/NAME`, `leds/NAME` or a bare name into `leds/NAME`."""
    pattern = r"(?:(?:/sys/class/)?(backlight|leds)/)?([^/\x00-\x1f]{1,200})/?"
    match = re.fullmatch(pattern, text.strip())
    if not match or match[2] in (".", ".."):
        raise RefusedError("invalid_device", value=text)
    kind, bare = match.groups()
    names = [f"{one}/{bare}" for one in ([kind] if kind else CLASSES)]
    present = [name for name in names if name in _names(name.partition("/")[0])]
    if not present:
        raise BusError("no_device", device=names[0] if kind else bare)
    if len(present) > 1:
        raise RefusedError("ambiguous_device", value=bare)
    return present[0]


def _names(kind: str) -> list[str]:
    return sorted(f"{kind}/{path.name}" for path in folder(kind).glob("*"))


def _lights_a_screen(led: Device) -> bool:
    name = led.name.lower()
    return bool(led.chip) or ("backlight" in name and not re.search("kbd|key|button", name))


def _is_led_backlight(name: str) -> bool:
    return sysfs.driver_name(folder(name) / "device") == "led-backlight"


def _suppliers(name: str) -> list[Path]:
    """Return the devices whose LEDs a led-backlight holds. Old kernels do not tell."""
    if not _is_led_backlight(name):
        return []
    linked = (link.resolve() for link in (folder(name) / "device").glob("supplier:*/supplier"))
    return sorted(device for device in linked if (device / "leds").is_dir())


def _holder(name: str) -> str | None:
    """Return the led-backlight that holds an LED."""
    if not name.startswith("leds/"):
        return None
    hardware = (folder(name) / "device").resolve()
    # Linux links to the LED's device, so of several LEDs on it none is known to be the held one.
    if len(list(hardware.glob("leds/*"))) != 1:
        return None
    return next((one for one in _names("backlight") if hardware in _suppliers(one)), None)


def _i2c_client(hardware: Path) -> tuple[str | None, int | None, int | None]:
    """Return the chip, the bus and the address of the I²C device that this is or belongs to."""
    for device in (hardware, *hardware.parents):
        if place := re.fullmatch(r"([0-9]+)-([0-9a-f]{4})", device.name):
            return _chip(sysfs.read_optional(device / "name")), int(place[1]), int(place[2], 16)
    return None, None, None


def _chip(client_name: str) -> str | None:
    # Drivers drop the A of LM3632A, and add words of their own. The H variants are not ours.
    match = re.search(r"lm3627[234]|lm3632(?![0-9])|lm3692[23](?!h)", client_name.lower())
    return match[0].replace("lm3632", "lm3632a") if match else None
