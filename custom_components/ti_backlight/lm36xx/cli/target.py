"""The options that say which panel a command is for, and how it is wired."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

from .. import state_file
from ..bus import Bus, parse_address, parse_bus
from ..chips import CHIPS
from ..controller import Controller
from ..dimming import Curve
from ..errors import BusError, RefusedError
from ..linux.adapters import BoardBus
from ..linux.backlight import LinuxBacklight
from ..linux.class_device import ClassDevice
from ..linux.devices import Device, find_device, list_devices
from ..linux.line_name import parse_line
from ..linux.options import checked_info
from ..model import Info, LinuxInfo, PanelInfo
from ..mqtt.config import load_config
from ..sim import simulated_chip
from ..wiring import from_options, probe, to_options

AGENT_FILE = Path("/etc/lm36xx.toml")
CHIP = click.Choice(list(CHIPS), case_sensitive=False)


def string_list(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> list[int] | None:
    """Read `1,2`."""
    try:
        return None if text is None else [int(number) for number in text.split(",")]
    except ValueError:
        raise click.BadParameter("give string numbers with commas, such as 1,2.") from None


simulate_option = click.option(
    "--simulate", is_flag=True, help="Use a simulated chip, freshly powered."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    help="Take the panel and its wiring from an agent's TOML file.",
)

_DEVICE = {
    "device": click.option(
        "--device", metavar="NAME", help="A backlight that Linux drives, as scan lists it."
    ),
    "lowest": click.option(
        "--lowest", type=int, metavar="STEP", help="The device's step at the lowest level."
    ),
    "highest": click.option(
        "--highest", type=int, metavar="STEP", help="The device's step at 100 %."
    ),
    "curve": click.option(
        "--curve",
        type=click.Choice([curve.value for curve in Curve], case_sensitive=False),
        help="How levels are spread over the device's steps.",
    ),
    "watch_chip": click.option(
        "--watch-chip", is_flag=True, default=None, help="Also read the chip behind the device."
    ),
}
_CHIP = {
    "chip": click.option("--chip", type=CHIP, help="A chip that no kernel driver owns."),
    "bus": click.option("--bus", metavar="N", help="The I²C bus: 1, i2c-1 or /dev/i2c-1."),
    "address": click.option(
        "--address", metavar="0xNN", help="The address, if it is not the chip's usual one."
    ),
    "enable_gpio": click.option(
        "--enable-gpio", metavar="LINE", help="The GPIO line of HWEN: a name, or gpiochip0:17."
    ),
}
# Without --config, each of these defaults to what a running chip suggests.
_WIRING = {
    "wired": click.option(
        "--wired", callback=string_list, metavar="1,2", help="The strings that are wired."
    ),
    "max_current": click.option(
        "--max-current", type=float, metavar="MA", help="The current of a string at 100 %."
    ),
    "min_current": click.option(
        "--min-current", type=float, metavar="MA", help="The current at the lowest level."
    ),
    "pwm_input": click.option(
        "--pwm-input/--no-pwm-input", default=None, help="Whether the PWM pin is driven."
    ),
    "max_bias": click.option(
        "--max-bias", type=float, metavar="V", help="The limit of VPOS and -VNEG."
    ),
    "max_flash_current": click.option(
        "--max-flash-current", type=float, metavar="MA", help="The limit of flash and torch."
    ),
}


@dataclass(frozen=True)
class Target:
    """A panel, and the way to its chip if we drive that ourselves."""

    bus: Bus | None
    info: PanelInfo

    @contextmanager
    def control(
        self, *, write: bool = False, read_flags: bool = False
    ) -> Iterator[Controller | LinuxBacklight]:
        """Read the hardware. A new backlight has nothing to restore, so this writes nothing."""
        with closing(self._backlight(write, read_flags)) as backlight:
            backlight.poll()
            try:
                yield backlight
            except BusError:
                # If the bus is back, this undoes a sequence that was interrupted.
                with suppress(BusError):
                    backlight.poll()
                raise

    def _backlight(self, write: bool, read_flags: bool) -> Controller | LinuxBacklight:
        if isinstance(self.info, Info):
            assert self.bus
            return Controller(self.bus, self.info, read_flags=read_flags)
        return LinuxBacklight(ClassDevice(self.info.device), self.info, read_only=not write)

    def with_flags(self) -> "Target":
        """Return a target whose fault flags can be read, or raise RefusedError."""
        if not isinstance(self.info, LinuxInfo):
            return self
        if not self.info.chip:
            raise RefusedError("cannot_watch", device=self.info.device)
        return Target(None, replace(self.info, watch_chip=True))


def with_target(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the common options, and a Target as its first argument."""

    @wraps(command)
    def run(config: Path | None, simulate: bool, **options: Any) -> None:
        names = (*_DEVICE, *_CHIP, *_WIRING)
        given = {name: value for name in names if (value := options.pop(name)) is not None}
        command(_target(given, options.get("lit") or (), config, simulate), **options)

    common = (config_option, simulate_option, json_option)
    for option in reversed((*_DEVICE.values(), *_CHIP.values(), *common, *_WIRING.values())):
        run = option(run)
    return run


def _target(
    given: dict[str, Any], lit: Iterable[int], config: Path | None, simulate: bool
) -> Target:
    if config is None and not given and AGENT_FILE.exists():
        config = AGENT_FILE
    if config:
        if given:
            raise click.UsageError("--config sets the panel and its wiring. Drop it, or them.")
        file = load_config(config, simulate=simulate)
        return Target(file.open_bus(state_file.peek(file.state_file, file.info)), file.info)
    if "device" in given:
        _refuse_others(given.keys() - _DEVICE.keys() | ({"simulate"} if simulate else set()))
        return _device_target(find_device(given["device"]), given)
    if "chip" in given and ("bus" in given or simulate):
        return _chip_target(given, lit, simulate)
    if not simulate and given.keys() <= _DEVICE.keys() and len(devices := list_devices()) == 1:
        return _device_target(devices[0], given)
    raise click.UsageError(
        "Give --chip and --bus, or --device, or --config. lm36xx scan lists what there is."
    )


def _refuse_others(names: Iterable[str], what: str = "A backlight that Linux drives") -> None:
    if name := min(names, default=None):
        raise click.UsageError(f"{what} has no use for --{name.replace('_', '-')}.")


def _device_target(device: Device, given: dict[str, Any]) -> Target:
    return Target(None, checked_info(device, given))


def _chip_target(given: dict[str, Any], lit: Iterable[int], simulate: bool) -> Target:
    chip = CHIPS[given["chip"]]
    wiring = {name: value for name, value in given.items() if name not in _CHIP}
    if "wired" in wiring:
        wiring["strings"] = wiring.pop("wired")
    bus: Bus
    if simulate:
        bus = simulated_chip(chip.name, pwm_input=wiring.get("pwm_input", False))
    else:
        address = parse_address(given["address"]) if given.get("address") else chip.address
        line = parse_line(given["enable_gpio"]) if "enable_gpio" in given else None
        bus = BoardBus(parse_bus(given["bus"]), address, None, line)
    suggested = to_options(chip, probe(chip, bus))
    _refuse_others(wiring.keys() - suggested.keys(), f"An {chip.label}")
    # Whoever asks for a string to be lit says that it is wired.
    suggested["strings"] += lit
    return Target(bus, Info(chip.name, from_options(chip, suggested | wiring), simulate))
