"""`lm36xx scan`, which lists a machine's backlights, monitors, chips and sensors."""

from contextlib import closing
import json
from typing import Any

import click

from ..errors import BusError
from ..formats.typed import parse_bus
from ..linux import ddc
from ..linux.adapters import video_adapters
from ..linux.desktops import blanking_advice
from ..linux.devices import Device, list_devices, no_bus_error
from ..linux.i2c import I2CBus
from ..linux.iio import list_light_sensors
from ..linux.input_devices import touch_choices
from ..ti.bus import Bus
from ..ti.chips import CHIPS
from ..ti.discovery import chip_adapters
from ..ti.sim import simulated_chip
from .commands import show_table
from .flags import json_option, simulate_option
from .target import CHIP


@click.command()
@click.option("--bus", metavar="N", help="Look at this bus only.")
@click.option("--backlights", is_flag=True, help="List only the backlights and monitors.")
@click.option("--chip", type=CHIP, default="lm36274", help="The chip that --simulate finds.")
@simulate_option
@json_option
def scan(bus: str | None, backlights: bool, chip: str, simulate: bool, as_json: bool) -> None:
    """List the screens, chips and sensors. Only reads."""
    devices = [] if simulate else list_devices()
    if backlights:
        _show_devices(devices, as_json)
        return
    number = None if bus is None else parse_bus(bus)
    if simulate:
        adapters = [{"bus": 0, "name": "simulated", "devices": [_identify(simulated_chip(chip))]}]
    else:
        adapters = _scan_adapters(number)
    has_monitor = any(one.is_monitor for one in devices)
    if not adapters and (number is not None or not (has_monitor if as_json else devices)):
        if number is None and not as_json:
            _show_sources()
        raise BusError("no_bus", path=f"/dev/i2c-{'*' if number is None else number}")
    if as_json:
        click.echo(json.dumps(adapters))
        return
    if devices:
        _show_devices(devices, as_json)
        click.echo()
    if adapters:
        _show_adapters(adapters)
        click.echo()
    if not simulate:
        _show_sources()
    click.echo(_advice(devices, adapters))
    if not simulate and (advice := blanking_advice()):
        click.echo(f"\nWarning: {advice}")


def _scan_adapters(only: int | None) -> list[dict[str, Any]]:
    if only is not None and only in video_adapters():
        output = ddc.video_buses().get(only)
        owner = f"the video output {output.name}" if output else "a video output"
        raise click.ClickException(
            f"Bus {only} belongs to {owner}, so it is not searched for chips. For its monitor, "
            "run lm36xx scan without --bus."
        )
    addresses = sorted({chip.address for chip in CHIPS.values()})
    return [
        {"bus": number, "name": name, "devices": [_identify(I2CBus(number, a)) for a in addresses]}
        for number, name in chip_adapters().items()
        if only in (None, number)
    ]


def _identify(bus: Bus) -> dict[str, Any]:
    found: dict[str, Any] = {"address": f"0x{bus.address:02x}", "chips": [], "error": None}
    with closing(bus):
        try:
            found["chips"] = [
                name
                for name, chip in CHIPS.items()
                if chip.address == bus.address
                and chip.recognises(chip.register_file(bus, read_flags=False))
            ]
        except BusError as err:
            found["error"] = err.reason
            if "device" in err.details:
                found["owner"] = err.details["device"]
    return found


def _show_devices(devices: list[Device], as_json: bool) -> None:
    data = [
        {
            "device": one.name,
            "steps": None if one.range_is_a_guess and one.max_step > 1 else one.max_step,
            "chip": one.chip,
            "bus": one.bus,
            "address": None if one.address is None else f"0x{one.address:02x}",
        }
        for one in devices
    ]
    rows = [["" if value is None else value for value in one.values()] for one in data]
    show_table(data, as_json, rows, ("Backlight", "Steps", "Chip", "Bus", "Address"))


def _show_adapters(adapters: list[dict[str, Any]]) -> None:
    def found(place: dict[str, Any]) -> str:
        if "owner" in place:
            return f"owned by {place['owner']}"
        return " or ".join(place["chips"]) or (place["error"] or "another_device").replace("_", " ")

    rows = [
        (adapter["bus"], adapter["name"], place["address"], found(place))
        for adapter in adapters
        for place in adapter["devices"]
    ]
    show_table(adapters, False, rows, ("Bus", "Adapter", "Address", "Found"))


def _show_sources() -> None:
    rows = [
        ("Touchscreen" if one.is_touchscreen else "Perhaps a touchscreen", one.name, one.path)
        for one in touch_choices()
    ]
    rows += [("Light sensor", one.name, one.file.parent) for one in list_light_sensors()]
    if rows:
        show_table(None, False, rows, ("Source", "Name", "Path"))
        click.echo()


def _describe(device: Device) -> str:
    if not device.is_monitor:
        return f"Linux drives {device.name}."
    if device.bus is None:
        cause = no_bus_error(device.name, ddc.find_connector(device.name))
        return f"{device.name} can be turned off, but not dimmed. {cause}"
    try:
        with closing(ddc.DdcBus(device.name, device.bus)) as bus:
            bus.open()
    except BusError as err:
        return str(err)
    if device.max_step == 1 and not ddc.find_connector(device.name).detected:
        return f"Linux cannot tell whether anything is plugged into {device.name}."
    if device.max_step == 1:
        return (
            f"{device.name} can be turned off, but not dimmed. If its menu has DDC/CI, turn that "
            "on and scan again."
        )
    if device.range_is_a_guess:
        return f"{device.name} did not answer. Scan again while it shows a picture."
    return f"{device.name} can be dimmed over DDC/CI."


def _advice(devices: list[Device], adapters: list[dict[str, Any]]) -> str:
    """Return what was found, and the flags with which the other commands reach it."""
    places = [(adapter["bus"], place) for adapter in adapters for place in adapter["devices"]]
    lines = [f"{_describe(one)} Use --device {one.name}" for one in devices]
    lines += [
        f"The chip at {place['address']} on bus {bus} is free. Use --bus {bus} and "
        + " or ".join(f"--chip {chip}" for chip in place["chips"])
        for bus, place in places
        if place["chips"]
    ]
    errors = {place["error"] for _, place in places}
    if "no_permission" in errors:
        lines.append("Some buses could not be opened. Run this as root, or join the group i2c.")
    return "\n".join(lines) or (
        "No backlight was found. If the chip's HWEN pin is on a GPIO line, the chip is off until "
        "that is raised: try lm36xx status with --chip, --bus and --enable-gpio."
    )
