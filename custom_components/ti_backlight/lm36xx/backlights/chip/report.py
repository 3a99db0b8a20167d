"""Turning registers into what users see: the State, and the messages for the event log."""

from collections.abc import Iterator, Mapping
from typing import Any

from ...events import EventKind
from ...model import (
    BIAS_LEFT_OFF,
    BIAS_OVER_LIMIT,
    FLASH_OVER_LIMIT,
    LED_OVER_LIMIT,
    ONE_RAIL_LIVE,
    UNSTABLE_SUPPLY,
    State,
    Wiring,
)
from ...ti.chips import Chip
from ...ti.reader import Reading
from ...ti.registers import Image
from ...ti.wiring import rail_sequence
from .faults import Faults
from .judge import Finding, Known, Verdict
from .planner import Goal, Planner
from .supply import Supply
from .wiring_settings import setting_repairs


def describe(
    chip: Chip,
    planner: Planner,
    goal: Goal,
    now: Image,
    *,
    latched_mv: Mapping[str, int],
    faults: Faults,
    supply: Supply,
) -> State:
    """Return the state. The strings and the level come from the goal, and the rest from `now`."""
    features, wired_rails = planner.features, rail_sequence(planner.wiring).wired
    live = chip.bias.live(now) if chip.bias else set()
    blocks: dict[str, Any] = {}
    if bias := chip.bias:
        blocks |= {name: field.get(now) for name, field in bias.numbers.items()}
        blocks["bias_pending"] = bool(latched_mv)
        if not (live and bias.gated(now)):  # The LCM_EN pins cannot be read.
            blocks["bias"] = live >= wired_rails
    if (flash := chip.flash) and features.flash:
        blocks["flash"] = flash.firing(now)
        if not (flash.torch(now) and flash.strobe.get(now)):  # The STROBE pin cannot be read.
            blocks["torch"] = flash.torch(now)
        for name, field in flash.numbers.items():
            # While the LED is off, show the current that it will get, which is at most the limit.
            value = field.get(now)
            blocks[name] = (
                value if flash.enable.get(now) else min(value, features.numbers[name][-1])
            )

    shining = planner.lit(now, unconfigured=goal.unconfigured)
    # This assumes a duty cycle of 100 %, so that the fault does not change with the PWM signal.
    too_bright = shining and chip.code(now) > planner.scale(now).top
    driver_faults = {
        UNSTABLE_SUPPLY: supply.unstable,
        BIAS_LEFT_OFF: supply.bias_left_off,
        ONE_RAIL_LIVE: bool(live) and not live >= wired_rails,
        LED_OVER_LIMIT: too_bright or not shining <= planner.wiring.strings,
        BIAS_OVER_LIMIT: _bias_over_limit(chip, planner.wiring, now, latched_mv),
        FLASH_OVER_LIMIT: _flash_over_limit(chip, planner.wiring, now),
    }
    repairs = set(faults.repairs)
    if not goal.unconfigured:  # Otherwise, the wiring's settings come with the first light.
        repairs |= setting_repairs(chip, planner.wiring, now, planner.scale(now).top)
    duty = chip.pwm_duty(now)
    return State(
        lit=goal.light.strings,
        level=goal.light.led_level,
        led_current_ua=chip.led_current_ua(now) if shining else 0,
        pwm_duty_permille=None if duty is None else round(duty * 1000),
        settings={name: chip.settings[name].get(now) for name in features.settings},
        faults=faults.show().union(name for name, holds in driver_faults.items() if holds),
        shutdowns=faults.shutdowns,
        power_losses=supply.losses,
        repairs=frozenset(repairs),
        undetected=chip.undetected_flags(now),
        **blocks,
    )


def _bias_over_limit(chip: Chip, wiring: Wiring, now: Image, latched_mv: Mapping[str, int]) -> bool:
    if not (bias := chip.bias) or not (live := bias.live(now)):
        return False
    sequence = rail_sequence(wiring)
    if not (bias.by_pins(now) or live <= sequence.wired) or not bias.gives(sequence, now):
        return True
    rails_mv = [*(abs(bias.rails[rail].get(now)) for rail in live), *latched_mv.values()]
    if bias.unregulated(now):
        rails_mv.append(chip.supply_mv[1])
    lcm_out_mv = bias.lcm_out_mv.get(now)
    return max(rails_mv) > wiring.max_bias_mv or lcm_out_mv > (wiring.max_lcm_out_mv or lcm_out_mv)


def _flash_over_limit(chip: Chip, wiring: Wiring, now: Image) -> bool:
    if not (flash := chip.flash) or not flash.enable.get(now):
        return False
    limit_ma = wiring.max_flash_current_ma
    if flash.firing(now):
        return flash.flash_current_ma.get(now) > limit_ma
    if not wiring.flash_led:
        return True
    return flash.torch_current_ma.get(now) > min(limit_ma, wiring.max_torch_current_ma or limit_ma)


def events_of(
    chip: Chip, known: Known, reading: Reading, finding: Finding
) -> Iterator[tuple[EventKind, str]]:
    """Yield a reading's events. Shutdowns and power losses are logged where they are counted."""
    if reading.bad_read:
        yield EventKind.BAD_READ, f"A read of the chip was ignored, because {reading.bad_read}."
    if known.first:
        if known.pending:
            yield (
                EventKind.INTERRUPTED,
                "The program last stopped in the middle of a change, which is being undone.",
            )
    elif finding.verdict is Verdict.BAD_WRITE:
        registers = ", ".join(f"0x{address:02x}" for address in sorted(finding.put_back))
        yield (
            EventKind.BAD_WRITE,
            f"A write did not reach the chip as it was sent, so {registers} will be written again.",
        )
    elif finding.verdict is Verdict.OVER_LIMIT:
        kind, cause = EventKind.BAD_WRITE, "the chip has another code than was sent"
        if chip.mapping(reading.image) != chip.mapping(known.image):
            kind, cause = EventKind.OUTSIDE_CHANGE, "another program changed the mapping"
        yield kind, f"The last brightness is beyond the limit, because {cause}. It is taken back."
    elif finding.verdict is Verdict.CHANGED:
        changes = ", ".join(
            f"0x{a:02x} from 0x{known.image[a]:02x} to 0x{reading.image[a]:02x}"
            for a in chip.reset_values
            if known.image[a] != reading.image[a] and a not in known.pending
        )
        yield EventKind.OUTSIDE_CHANGE, f"Another program changed register {changes}."
