"""Finding the monitors and the backlights that Linux drives, and telling what each one is."""

from collections.abc import Collection
from contextlib import closing, suppress
from pathlib import Path
import re
from typing import NamedTuple

from .. import clock
from ..errors import BusError, RefusedError
from ..levels import Curve
from ..model import MONITOR, DarkBy, LinuxInfo, PanelInfo
from . import ddc, drm, sysfs

CLASSES = ("backlight", "leds")

# Linux's own LM36274 driver ignores the board's current limit, and offers the chip's whole
# linear range of 30 mA. This is the last of its 2047 steps within 20 mA (7.3.2.2).
_LM36274_STEPS = 2047
_LM36274_STEP_AT_20_MA = 1363

USUAL_MONITOR_STEPS = 100
MOST_MONITOR_STEPS = 0xFFFF
# The kinds of connector that a real monitor is plugged into.
_MONITOR_SOCKETS = ("DP-", "DVI", "HDMI", "VGA")
# The pauses before each time that a monitor is asked for its range. It can be deaf for a moment.
_PAUSES_S = (0, 0.1, 0.2, 0.4, 0.8, 1.0)


class Device(NamedTuple):
    """What is known of one backlight or monitor."""

    name: str  # Such as backlight/rpi_backlight, or monitor/HDMI-A-1.
    max_step: int
    default_highest: int
    default_curve: Curve
    over_led: bool  # It is Linux's led-backlight, which passes each write on to an LED.
    chip: str | None  # One of ours, if the driver names it.
    bus: int | None  # These two are the I²C place of whatever chip is behind it.
    address: int | None
    range_is_a_guess: bool = False  # It is a monitor that has not told its maximum.

    @property
    def is_monitor(self) -> bool:
        """Whether it is named by its connector, and dimmed over DDC/CI."""
        return self.name.startswith(MONITOR)


def folder(name: str) -> Path:
    """Return the folder of a device that has its full name."""
    return sysfs.SYS / "class" / name


def find_device(text: str, *, ask_monitor: bool = True) -> Device:
    """Return the device that a user has named, or raise PanelError.

    An LED that led-backlight holds cannot be written, so that backlight is returned for it.
    A question can wake a dark monitor. Without `ask_monitor`, its range is a guess.
    """
    name = _full_name(text)
    if name.startswith(MONITOR) and not ask_monitor:
        return _unasked_monitor(name)
    return describe(_holder(name) or name)


def list_devices() -> list[Device]:
    """Return all backlights and monitors, with the likeliest panel first."""
    likely = likely_names()
    return sorted([*list_class_devices(), *list_monitors()], key=lambda one: one.name not in likely)


def likely_names() -> list[str]:
    """Return the devices that are most likely to be the panel, without asking any monitor.

    A backlight goes before a monitor, unless it lights nothing. A monitor that Linux has detected
    goes before one that it has not.
    """
    backlights = [one.name for one in list_class_devices() if not _lights_nothing(one)]
    detected = [one for one in drm.list_connectors() if one.detected and not one.built_in]
    return backlights or [f"{MONITOR}{one.name}" for one in detected] or monitor_names()


def output_of(info: PanelInfo) -> str | None:
    """Return the name of the video output that is a panel's own, or None to mean all outputs."""
    if not isinstance(info, LinuxInfo):
        return None
    if info.connector or info.dark_by is not DarkBy.DESKTOP:
        return info.connector
    # The backlight that ddcci-dkms makes for a monitor is a child of that monitor's bus.
    parents = {parent.name for parent in folder(info.device).resolve().parents}
    outputs = [one for bus, one in ddc.video_buses().items() if f"i2c-{bus}" in parents]
    outputs = outputs or [one for one in drm.list_connectors() if one.built_in and one.detected]
    return outputs[0].name if len(outputs) == 1 else None


def no_bus_error(device: str, connector: drm.Connector) -> BusError:
    """Return the error that says why a monitor's connector has no I²C bus."""
    if any((sysfs.SYS / "bus/platform/drivers/vc4_firmware_kms").glob("*firmwarekms")):
        cause = "fkms"
    else:
        cause = "hub" if connector.name.startswith("DP-") else "driver"
    return BusError("no_monitor", variant=f"monitor_no_bus_{cause}", device=device)


def list_class_devices() -> list[Device]:
    """Return all backlights, and the LEDs that light a screen and that no backlight holds."""
    found = []
    for name in (name for kind in CLASSES for name in _names(kind)):
        with suppress(BusError):
            device = describe(name)
            if name.startswith("backlight/") or (_lights_a_screen(device) and not _holder(name)):
                found.append(device)
    return found


def monitor_names() -> list[str]:
    """Return the names of the monitors that are plugged in, without asking them anything."""
    plugged = (one for one in drm.list_connectors() if one.connected and not one.built_in)
    return [f"{MONITOR}{one.name}" for one in plugged]


def list_monitors() -> list[Device]:
    """Return the monitors that are plugged in. One without DDC/CI takes some seconds to tell."""
    found = []
    for name in monitor_names():
        try:
            found.append(describe(name))
        except BusError:  # Whoever chooses it is told why its bus cannot be opened.
            found.append(_unasked_monitor(name))
    return found


def successor(name: str, max_step: int | None, taken: Collection[str]) -> Device | None:
    """Return the backlight that one which is gone has become, if only one can be it.

    `taken` has the names of other panels' devices. If the range of the one that is gone is not
    known, only the I²C bus number at the start of its name may differ.
    """
    if name.startswith(MONITOR) or folder(name).exists():
        return None
    free = [one for one in list_class_devices() if one.name not in taken]
    if max_step is None:
        alike = [one for one in free if _without_bus(one.name) == _without_bus(name)]
    else:
        alike = [one for one in free if one.max_step == max_step]
    return alike[0] if len(alike) == 1 else None


def owner(bus: int, address: int) -> Device | None:
    """Return the backlight whose driver has this I²C address."""
    place = (bus, address)
    return next((one for one in list_class_devices() if (one.bus, one.address) == place), None)


def describe(name: str) -> Device:
    """Return what is known of a device that has its full name, or raise BusError."""
    return _describe_monitor(name) if name.startswith(MONITOR) else _describe_class_device(name)


def monitor(name: str, bus: int | None, max_step: int, *, told: bool = False) -> Device:
    """Return a monitor with this range, which is a guess unless the monitor has `told` it."""
    return Device(
        name=name,
        max_step=max_step,
        default_highest=max_step,
        default_curve=Curve.EVEN,
        over_led=False,
        chip=None,
        bus=bus,
        address=None if bus is None else ddc.ADDRESS,
        range_is_a_guess=not told,
    )


def _unasked_monitor(name: str) -> Device:
    return monitor(name, ddc.bus_number(ddc.find_connector(name)), USUAL_MONITOR_STEPS)


def _describe_monitor(name: str) -> Device:
    """Ask a monitor for its range. One that cannot be dimmed has one step."""
    connector = ddc.find_connector(name)
    number = ddc.bus_number(connector)
    if number is None:
        return monitor(name, None, 1 if connector.connected else USUAL_MONITOR_STEPS)
    with closing(ddc.DdcBus(name, number)) as bus:
        bus.open()
        if connector.off or not connector.connected:
            return monitor(name, number, USUAL_MONITOR_STEPS)
        guess = 1
        for pause in _PAUSES_S:
            clock.sleep(pause)
            try:
                brightness = bus.get(ddc.BRIGHTNESS, patient=bool(pause))
            except ddc.NobodyThereError:
                continue
            except ddc.NoReplyError:
                guess = USUAL_MONITOR_STEPS  # It may well have DDC/CI, and be busy or asleep.
            else:
                return monitor(name, number, (brightness and brightness.maximum) or 1, told=True)
    return monitor(name, number, guess)


def _describe_class_device(name: str) -> Device:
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
    pattern = r"(?:(?:/sys/class/)?(backlight|leds|monitor)/)?([^/\x00-\x1f]{1,200})/?"
    match = re.fullmatch(pattern, text.strip())
    if not match or match[2] in (".", ".."):
        raise RefusedError("invalid_device", value=text)
    kind, bare = match.groups()
    if kind == "monitor":
        return f"{MONITOR}{re.sub(r'^card[0-9]+-', '', bare)}"
    names = [f"{one}/{bare}" for one in ([kind] if kind else CLASSES)]
    present = [name for name in names if name in _names(name.partition("/")[0])]
    if not present:
        raise BusError("no_device", device=names[0] if kind else bare)
    if len(present) > 1:
        raise RefusedError("ambiguous_device", value=bare)
    return present[0]


def _names(kind: str) -> list[str]:
    return sorted(f"{kind}/{path.name}" for path in folder(kind).glob("*"))


def _without_bus(name: str) -> str:
    return re.sub(r"/[0-9]+-(?=[0-9a-f]{4}$)", "/*-", name)


def _lights_a_screen(led: Device) -> bool:
    name = led.name.lower()
    return bool(led.chip) or ("backlight" in name and not re.search("kbd|key|button", name))


def _lights_nothing(device: Device) -> bool:
    """Return whether a backlight is for a built-in panel that this machine does not have."""
    connectors = drm.list_connectors()
    built_in = [one for one in connectors if one.built_in]
    has_monitor = any(one.detected and one.name.startswith(_MONITOR_SOCKETS) for one in connectors)
    if device.chip or not has_monitor or any(one.detected for one in built_in):
        return False
    # A PC's firmware offers backlights whether or not there is a panel. Without such a sign, the
    # backlight may belong to a display that has no connector, such as one on SPI.
    from_firmware = sysfs.read_optional(folder(device.name) / "type") in ("firmware", "platform")
    return from_firmware or (bool(built_in) and device.bus is None)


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
