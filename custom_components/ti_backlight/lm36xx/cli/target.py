"""The options that say which chip a command is for, and how it is wired."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ..bus import Bus, I2CBus, parse_address, parse_bus
from ..chips import CHIPS
from ..controller import Controller
from ..errors import BusError
from ..model import Info
from ..mqtt.config import load_config
from ..sim import simulated_chip
from ..wiring import from_options, probe, to_options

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

_PLACE = (
    click.option("--chip", type=CHIP, help="The chip."),
    click.option("--bus", metavar="N", help="The I²C bus: 1, i2c-1 or /dev/i2c-1."),
    click.option(
        "--address", metavar="0xNN", help="The address, if it is not the chip's usual one."
    ),
    click.option(
        "--config",
        type=click.Path(path_type=Path),
        help="Take the chip, the bus and the wiring from an agent's TOML file.",
    ),
    simulate_option,
    json_option,
)
# Without --config, each of these defaults to what a running chip suggests.
_WIRING = {
    "strings": click.option(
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
    """A chip, and the way to it."""

    bus: Bus
    info: Info

    @contextmanager
    def control(self, *, read_flags: bool = False) -> Iterator[Controller]:
        """Read the chip. A new Controller has nothing to restore, so this writes nothing."""
        with closing(Controller(self.bus, self.info, read_flags=read_flags)) as controller:
            controller.poll()
            try:
                yield controller
            except BusError:
                # If the bus is back, this mends a sequence that was torn.
                with suppress(BusError):
                    controller.poll()
                raise


def with_target(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the common options, and a Target as its first argument."""

    @wraps(command)
    def run(**options: Any) -> None:
        options["strings"] = options.pop("wired")
        wiring = {name: value for name in _WIRING if (value := options.pop(name)) is not None}
        place = {
            name: options.pop(name) for name in ("chip", "bus", "address", "config", "simulate")
        }
        command(_target(wiring, options.get("lit") or (), **place), **options)

    for option in reversed((*_PLACE, *_WIRING.values())):
        run = option(run)
    return run


def _target(
    wiring: dict[str, Any],
    lit: Iterable[int],
    *,
    chip: str | None,
    bus: str | None,
    address: str | None,
    config: Path | None,
    simulate: bool,
) -> Target:
    if config:
        if wiring or chip or bus or address:
            raise click.UsageError(
                "--config sets the chip, the bus and the wiring. Drop it, or them."
            )
        file = load_config(config, simulate=simulate)
        return Target(file.open_bus(), file.info)
    if not chip or not (bus or simulate):
        raise click.UsageError("Give --chip and --bus, or --config. lm36xx scan finds both.")

    spec = CHIPS[chip]
    way: Bus
    if simulate:
        way = simulated_chip(chip, pwm_input=wiring.get("pwm_input", False))
    else:
        way = I2CBus(parse_bus(bus), parse_address(address) if address else spec.address)
    suggested = to_options(spec, probe(spec, way))
    if unknown := wiring.keys() - suggested.keys():
        raise click.UsageError(
            f"An {spec.label} has no use for --{min(unknown).replace('_', '-')}."
        )
    # Whoever asks for a string to be lit says that it is wired.
    suggested["strings"] += lit
    return Target(way, Info(chip, from_options(spec, suggested | wiring), simulate))
