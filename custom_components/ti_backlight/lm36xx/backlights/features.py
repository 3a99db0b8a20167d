"""The features of one panel: those of its hardware, limited by its wiring."""

from collections.abc import Collection, Sequence

from ..errors import RefusedError, unsupported
from ..levels import MAX_LEVEL
from ..model import FLASH_NUMBERS, MONITOR, Ability, Command, Info, LinuxInfo, PanelInfo, Value
from ..settings import ALLOWED as SCREEN_SETTINGS, CAME_WITH_NIGHT, TOUCH_LOCK
from ..ti.chips import CHIPS
from ..ti.wiring import check_wiring, rail_sequence
from ..units import split_unit

MAX_TRANSITION_MS = 24 * 3600 * 1000
MAX_WAKE_MS = 24 * 3600 * 1000
_MONITORS = (MONITOR, "backlight/ddcci")


class Features:
    """The strings, numbers, settings and flags of a panel, and the values that each may take."""

    def __init__(
        self,
        info: PanelInfo,
        *,
        screen: bool = False,
        light_sensor: bool = False,
        night: bool = True,
        touch: bool | None = None,
        abilities: Collection[str] = frozenset(Ability),
    ) -> None:
        """Raise RefusedError if the chip cannot be wired as `info` says."""
        self.screen = screen  # It can sleep, wake and follow the room's light.
        self.light_sensor = light_sensor  # It measures that light itself.
        self.night = screen and night  # An agent of release 0.2 can sleep, but has no night mode.
        self.touch = touch  # Whether it reads a touchscreen. An agent of 0.2 does not say.
        self.abilities = frozenset(
            ability for ability in Ability if screen and ability in abilities
        )
        self.dimmable = not isinstance(info, LinuxInfo) or info.highest > 1
        # A monitor stores each brightness in memory that may wear out. ddcci devices are monitors.
        self.wears = isinstance(info, LinuxInfo) and info.device.startswith(_MONITORS)
        # How long after a wake the picture can be seen.
        self.picture_after_s = 3.0 if self.wears else 0.0
        self.model = info.chip.upper() if info.chip else None
        self.strings = [1]
        self.needs_first_string = False  # The others cannot be lit without string 1.
        self.flags: tuple[str, ...] = ()
        self.unwired_flags: set[str] = set()  # Those of them whose output is not connected.
        self.own_chip = isinstance(info, Info)  # We write its registers, and Linux does not.
        self.bias = self.flash = self._flash_output = False
        self.pwm_input = self.pwm_duty = self.string_test = False
        # The allowed values in ascending order, by the field's name in Command and State.
        self.numbers: dict[str, Sequence[int]] = {}
        # The type of a setting's values shows its kind: on or off, a number, or a named option.
        self.settings: dict[str, Sequence[Value]] = {}
        if not isinstance(info, LinuxInfo):
            self._add_chip(info)
        elif info.chip and info.watch_chip:
            self.flags = tuple(CHIPS[info.chip].flags)
        if screen:
            lacks = frozenset() if night else CAME_WITH_NIGHT
            self.settings |= {n: one for n, one in SCREEN_SETTINGS.items() if n not in lacks}
        if touch and Ability.TOUCH_LOCK in self.abilities:
            self.settings[TOUCH_LOCK] = (False, True)

    def _add_chip(self, info: Info) -> None:
        chip, wiring = CHIPS[info.chip], info.wiring
        check_wiring(chip, wiring)
        self.strings = sorted(wiring.strings)
        self.needs_first_string = chip.needs_first_string
        self.flags = tuple(chip.flags)
        self.bias = chip.bias is not None
        self._flash_output = chip.flash is not None
        self.flash = self._flash_output and wiring.flash_led
        self.pwm_input = wiring.pwm_input
        self.pwm_duty = bool(chip.pwm_readback)
        self.string_test = bool(chip.string_test)

        if chip.bias:
            for name, field in chip.bias.rails.items():
                if name in rail_sequence(wiring).wired:
                    self.numbers[name] = _within(field.values, wiring.max_bias_mv)
                else:
                    rail = name.removesuffix("_mv")
                    self.unwired_flags |= {flag for flag in chip.flags if flag.startswith(rail)}
            self.numbers["lcm_out_mv"] = _within(chip.bias.lcm_out_mv.values, wiring.max_lcm_out_mv)
        hidden = set() if wiring.pwm_input else set(chip.pwm_settings)
        if chip.flash and wiring.flash_led:
            flash, flash_ma = chip.flash, wiring.max_flash_current_ma
            torch_ma = min(wiring.max_torch_current_ma or flash_ma, flash_ma)
            self.numbers["torch_current_ma"] = _within(flash.torch_current_ma.values, torch_ma)
            self.numbers["flash_current_ma"] = _within(flash.flash_current_ma.values, flash_ma)
            self.numbers["flash_duration_ms"] = flash.flash_duration_ms.values
        elif chip.flash:
            hidden |= chip.flash.settings
            self.unwired_flags |= chip.flash.flags

        self.settings = {
            name: field.values
            if isinstance(field.values, range)
            else tuple(dict.fromkeys(field.values))
            for name, field in chip.settings.items()
            if name not in hidden
        }

    def check(self, command: Command) -> None:
        """Refuse a command that this panel could not obey in any state."""
        if command.level is not None:
            _check_range("level", command.level, (1, MAX_LEVEL))
        if command.transition_ms is not None:
            _check_range("transition_ms", command.transition_ms, (0, MAX_TRANSITION_MS))
        for number in command.strings:
            if number not in self.strings:
                raise RefusedError(
                    "unsupported", name=f"string {number}", variant="no_such_string", number=number
                )
        if not self.bias and command.for_bias:
            raise unsupported("bias supply")
        for rail in ("vpos", "vneg"):
            if getattr(command, f"{rail}_mv") is not None and f"{rail}_mv" not in self.numbers:
                name = rail.upper()
                raise RefusedError(
                    "unsupported", name=f"{name} rail", variant="no_such_rail", rail=name
                )
        # Off is never refused: the LED may have been lit before the wiring said that it is absent.
        if not self.flash and command.for_flash and not (self._flash_output and _only_off(command)):
            raise unsupported("flash LED")
        if command.torch and command.flash:
            raise RefusedError("torch_and_flash")
        for name, allowed in self.numbers.items():
            if (number := getattr(command, name)) is not None:
                _check_range(name, number, allowed)
        for name, value in command.settings.items():
            self._check_setting(name, value)

    def check_wake(self, duration_ms: int | None, level: int | None, fade_ms: int | None) -> None:
        """Refuse a wake with a duration, a level or a transition that this panel cannot give."""
        self.require(Ability.TIMED_WAKE)
        self.check(Command(level=level, transition_ms=fade_ms))
        if duration_ms is not None:
            _check_range("duration_ms", duration_ms, (1, MAX_WAKE_MS))

    def require(self, ability: Ability) -> None:
        """Raise RefusedError if the panel's agent is too old for something."""
        if ability not in self.abilities:
            raise RefusedError("agent_too_old")

    def _check_setting(self, name: str, value: Value) -> None:
        if (allowed := self.settings.get(name)) is None:
            raise RefusedError(
                "unsupported", name=f"setting {name}", variant="no_such_setting", setting=name
            )
        if isinstance(allowed, range):
            if type(value) is not int:
                raise RefusedError("not_a_number", value=value)
            _check_range(name, value, allowed)
        elif type(value) is not type(allowed[0]) or value not in allowed:
            options = ", ".join(str(option).lower() for option in allowed)
            raise RefusedError("invalid_option", name=name, value=value, options=options)


def nearest(allowed: Sequence[int], value: int) -> int:
    """Return the allowed value that is closest. In a tie, the one nearer to zero wins."""
    return min(allowed, key=lambda step: (abs(step - value), abs(step)))


def _only_off(command: Command) -> bool:
    """Return whether a command only turns the flash LED off."""
    given = command.given()
    return not (command.torch or command.flash or given.keys() & FLASH_NUMBERS)


def _within(values: Sequence[int], limit: int | None) -> list[int]:
    return sorted(value for value in values if limit is None or abs(value) <= limit)


def _check_range(name: str, value: int, allowed: Sequence[int]) -> None:
    low, high = allowed[0], allowed[-1]
    if not low <= value <= high:
        key, unit = split_unit(name)
        shown = {"value": value, "low": low, "high": high}
        details = {part: unit.show(number) for part, number in shown.items()}
        raise RefusedError("out_of_range", name=key, **details)
