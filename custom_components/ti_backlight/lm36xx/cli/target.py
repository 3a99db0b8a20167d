"""The options that say which panel a command is for, and how it is wired."""

from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ..formats.arguments import PATH, STRINGS, Word, number, refuse_others, whole_number
from ..install import places
from ..levels import Curve
from ..model import DarkBy
from ..ti.chips import CHIPS
from .base_target import Target
from .sections import chip_option, device_option

AGENT_FILE = places.CONFIG
CHIP = Word(*CHIPS)


simulate_option = chip_option(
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
    "device": device_option("--device", metavar="NAME", help="Its name, as scan lists it."),
    "lowest": device_option(
        "--lowest",
        type=whole_number(),
        metavar="STEP",
        help="The device's step at the lowest level.",
    ),
    "highest": device_option(
        "--highest", type=whole_number(), metavar="STEP", help="The device's step at 100 %."
    ),
    "curve": device_option(
        "--curve",
        type=Word(*(curve.value for curve in Curve)),
        help="How levels are spread over the device's steps.",
    ),
    "dark_by": device_option(
        "--dark-by", type=Word(*(way.value for way in DarkBy)), help="How the screen goes dark."
    ),
    "watch_chip": chip_option(
        "--watch-chip",
        is_flag=True,
        default=None,
        help="Have dump and watch read the chip behind a device.",
    ),
}
_PLACE = {
    "chip": chip_option("--chip", type=CHIP, help="A chip that no kernel driver owns."),
    "bus": chip_option("--bus", metavar="N", help="The I²C bus: 1, i2c-1 or /dev/i2c-1."),
    "address": chip_option(
        "--address", metavar="0xNN", help="The address, if it is not the chip's usual one."
    ),
    "enable_gpio": chip_option(
        "--enable-gpio", metavar="LINE", help="The GPIO line of HWEN: a name, or gpiochip0:17."
    ),
}
# Without --config, each of these defaults to what a running chip suggests.
_WIRING = {
    "wired": chip_option(
        "--wired", type=STRINGS, metavar="1,2", help="The strings that are wired."
    ),
    "max_current": chip_option(
        "--max-current", type=number("mA"), metavar="MA", help="The current of a string at 100 %."
    ),
    "min_current": chip_option(
        "--min-current", type=number("mA"), metavar="MA", help="The current at the lowest level."
    ),
    "pwm_input": chip_option(
        "--pwm-input/--no-pwm-input", default=None, help="Whether the PWM pin is driven."
    ),
    "max_bias": chip_option(
        "--max-bias", type=number("V"), metavar="V", help="The limit of VPOS and -VNEG."
    ),
    "max_flash_current": chip_option(
        "--max-flash-current", type=number("mA"), metavar="MA", help="The limit of flash and torch."
    ),
    "max_torch_current": chip_option(
        "--max-torch-current", type=number("mA"), metavar="MA", help="The limit of the torch."
    ),
    "max_lcm_out": chip_option(
        "--max-lcm-out", type=number("V"), metavar="V", help="The limit of LCM_OUT."
    ),
    "leds_per_string": chip_option(
        "--leds-per-string", type=whole_number(), metavar="N", help="For a chip that is not set up."
    ),
    "inductor": chip_option(
        "--inductor", metavar="UH", help="The backlight's inductor, for a chip that is not set up."
    ),
}


def with_target(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the common options, and a Target as its first argument."""

    @wraps(command)
    def run(config: Path | None, simulate: bool, **options: Any) -> None:
        names = (*_DEVICE, *_PLACE, *_WIRING)
        given = {name: value for name in names if (value := options.pop(name)) is not None}
        target = _target(given, options.get("lit") or (), config, simulate)
        if given and not simulate and AGENT_FILE.exists():
            target.bypassed_file = AGENT_FILE
        command(target, **options)

    for_a_chip = (*_PLACE.values(), simulate_option, *_WIRING.values())
    for option in reversed((config_option, json_option, *for_a_chip, *_DEVICE.values())):
        run = option(run)
    return run


def _target(
    given: dict[str, Any], lit: Iterable[int], config: Path | None, simulate: bool
) -> Target:
    """Return the panel that the options name. Only the code for its kind is imported."""
    if config is None and not given and AGENT_FILE.exists():
        config = AGENT_FILE
    if config:
        if given:
            raise click.UsageError("--config sets the panel and its wiring. Drop it, or them.")
        from .file_target import file_target  # noqa: PLC0415

        return file_target(config, simulate, services_state_folder(config))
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


def services_state_folder(path: Path) -> Path | None:
    """Return where the installed service keeps its state, if this is the file that it runs from."""
    return places.STATE if path.absolute() == AGENT_FILE and places.UNIT.exists() else None
