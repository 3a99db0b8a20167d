"""The options that say which panel a command is for, and how it is wired."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..backlight import Backlight
from ..dimming import Curve
from ..errors import BusError
from ..events import EventKind, EventLog
from ..install import places
from ..model import LinuxInfo, PanelInfo
from . import signals
from .values import PATH, STRINGS, Word, number, whole_number

if TYPE_CHECKING:
    from ..mqtt.config import Config

AGENT_FILE = places.CONFIG
# They are spelled out because loading the chips' tables would slow a command for a device down.
CHIP = Word("lm36272", "lm36273", "lm36274", "lm3632a", "lm36922", "lm36923")


simulate_option = click.option(
    "--simulate", is_flag=True, help="Use a simulated chip, freshly powered."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
config_option = click.option(
    "--config",
    type=PATH,
    metavar="PATH",
    help="Take the panel and its wiring from an agent's TOML file.",
)

_DEVICE = {
    "device": click.option(
        "--device", metavar="NAME", help="A backlight that Linux drives, as scan lists it."
    ),
    "lowest": click.option(
        "--lowest",
        type=whole_number(),
        metavar="STEP",
        help="The device's step at the lowest level.",
    ),
    "highest": click.option(
        "--highest", type=whole_number(), metavar="STEP", help="The device's step at 100 %."
    ),
    "curve": click.option(
        "--curve",
        type=Word(*(curve.value for curve in Curve)),
        help="How levels are spread over the device's steps.",
    ),
    "watch_chip": click.option(
        "--watch-chip", is_flag=True, default=None, help="Have dump and watch read the chip too."
    ),
}
PLACE_OPTIONS = {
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
        "--wired", type=STRINGS, metavar="1,2", help="The strings that are wired."
    ),
    "max_current": click.option(
        "--max-current", type=number("mA"), metavar="MA", help="The current of a string at 100 %."
    ),
    "min_current": click.option(
        "--min-current", type=number("mA"), metavar="MA", help="The current at the lowest level."
    ),
    "pwm_input": click.option(
        "--pwm-input/--no-pwm-input", default=None, help="Whether the PWM pin is driven."
    ),
    "max_bias": click.option(
        "--max-bias", type=number("V"), metavar="V", help="The limit of VPOS and -VNEG."
    ),
    "max_flash_current": click.option(
        "--max-flash-current", type=number("mA"), metavar="MA", help="The limit of flash and torch."
    ),
    "max_torch_current": click.option(
        "--max-torch-current", type=number("mA"), metavar="MA", help="The limit of the torch."
    ),
    "max_lcm_out": click.option(
        "--max-lcm-out", type=number("V"), metavar="V", help="The limit of LCM_OUT."
    ),
    "leds_per_string": click.option(
        "--leds-per-string", type=whole_number(), metavar="N", help="For a chip that is not set up."
    ),
    "inductor": click.option(
        "--inductor", metavar="UH", help="The backlight's inductor, for a chip that is not set up."
    ),
}


class QuietEvents(EventLog):
    """Logs nothing. A command prints the state that it finds, or one error."""

    def add(self, kind: EventKind, message: str) -> None:
        """Pass over an event."""


class Target(ABC):
    """A panel, and the way to its backlight."""

    info: PanelInfo
    needs_first_string = False  # Its other strings cannot be lit without string 1.
    bypasses_agent_file = False  # Options describe it, although this machine has such a file.

    @contextmanager
    def control(self, *, write: bool = False, read_flags: bool = False) -> Iterator[Backlight]:
        """Read the hardware. With `write`, signals wait for the block's end or for a pause."""
        if write and self.bypasses_agent_file:
            click.echo(
                f"Warning: With these options, the limits in {AGENT_FILE} do not apply. For the "
                "panel in that file, give none that names a panel or a limit.",
                err=True,
            )
        with (
            signals.held_back() if write else nullcontext(),
            closing(self._backlight(write, read_flags)) as backlight,
        ):
            backlight.poll()
            try:
                yield backlight
            except BusError:
                # If the bus is back, this undoes a sequence that was interrupted.
                with suppress(BusError):
                    backlight.poll()
                raise

    def with_flags(self) -> "Target":
        """Return a target whose fault flags can be read, or raise RefusedError."""
        return self

    def dump(self) -> dict[str, dict[str, Any]]:
        """Return what the hardware holds, decoded."""
        with self.control() as backlight:
            return backlight.dump()

    @abstractmethod
    def _backlight(self, write: bool, read_flags: bool) -> Backlight:
        """Return the backlight, without touching the hardware."""


def with_target(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the common options, and a Target as its first argument."""

    @wraps(command)
    def run(config: Path | None, simulate: bool, **options: Any) -> None:
        names = (*_DEVICE, *PLACE_OPTIONS, *_WIRING)
        given = {name: value for name in names if (value := options.pop(name)) is not None}
        target = _target(given, options.get("lit") or (), config, simulate)
        target.bypasses_agent_file = bool(given) and not simulate and AGENT_FILE.exists()
        command(target, **options)

    common = (config_option, simulate_option, json_option)
    for option in reversed(
        (*_DEVICE.values(), *PLACE_OPTIONS.values(), *common, *_WIRING.values())
    ):
        run = option(run)
    return run


# The functions below import only the kind of target that is used, so that a command starts quickly.


def _target(
    given: dict[str, Any], lit: Iterable[int], config: Path | None, simulate: bool
) -> Target:
    if config is None and not given and AGENT_FILE.exists():
        config = AGENT_FILE
    if config:
        if given:
            raise click.UsageError("--config sets the panel and its wiring. Drop it, or them.")
        return _file_target(config, simulate)
    if "device" in given:
        refuse_others(given.keys() - _DEVICE.keys() | ({"simulate"} if simulate else set()))
    if "chip" in given and ("bus" in given or simulate):
        from .chip_target import chip_target  # noqa: PLC0415

        return chip_target(given, lit, simulate)
    if not simulate and given.keys() <= _DEVICE.keys():
        from .device_target import device_target  # noqa: PLC0415

        if target := device_target(given):
            return target
    raise click.UsageError(
        "Give --chip and --bus, or --device, or --config. lm36xx scan lists what there is."
    )


def is_services_file(path: Path) -> bool:
    """Tell whether this is the file from which the installed service runs."""
    return path.absolute() == AGENT_FILE and places.UNIT.exists()


def load_as_agent(path: Path, simulate: bool) -> "Config":
    """Load a file as its agent does. The service's state is not in this user's home folder."""
    from ..mqtt.config import load_config  # noqa: PLC0415

    folder = places.STATE if is_services_file(path) else None
    return load_config(path, simulate=simulate, folder=folder)


def _file_target(path: Path, simulate: bool) -> Target:
    file = load_as_agent(path, simulate)
    if isinstance(file.info, LinuxInfo):
        from .device_target import DeviceTarget  # noqa: PLC0415

        return DeviceTarget(file.info)
    from .. import state_file  # noqa: PLC0415
    from .chip_target import ChipTarget  # noqa: PLC0415

    bus = file.open_bus(state_file.peek(file.state_file, file.info))
    assert bus
    return ChipTarget(bus, file.info, file.address_hint)


def refuse_others(names: Iterable[str], what: str = "A backlight that Linux drives") -> None:
    """Raise click's error if there are any of these options, which are for other panels."""
    if name := min(names, default=None):
        raise click.UsageError(f"{what} has no use for --{name.replace('_', '-')}.")
