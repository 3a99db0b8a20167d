"""The trials of a new board: each rail, each string, the whole picture, and the torch."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import click

from .. import clock
from ..backlights.chip import Controller
from ..errors import PanelError
from ..formats.typed import TypedError, parse_number
from ..levels import MAX_LEVEL
from ..model import Command, Info, Rails, Wiring, scaled
from ..ti.chips.bias import rail_name
from ..ti.wiring import rail_sequence
from . import owner, signals
from .bring_up_chip import FoundChip
from .direct import QuietEvents

TRIAL_CURRENT_UA = 2000
TORCH_S = 1
POLL_S = 0.1
# The rails are accurate to 1.5 % (LM3632A 6.5). The rest is for the meter.
TOLERANCE = 0.04

_ADVICE = {
    "vpos_short": "Look for a short circuit or an overload on VPOS.",
    "vneg_short": "Look for a short circuit or an overload on VNEG or its flying capacitor.",
    "lcm_ovp": "Check the inductor and the capacitor of LCM_OUT.",
    "vneg_ovp": "Check the capacitors of VNEG.",
    "backlight_ovp": "A string is open, or has more LEDs than you said. Check its connector.",
    "led_open": "A string is open. Check its connector and the direction of its LEDs.",
    "led_short": "Look for a short circuit across the string.",
    "backlight_ocp": "Check the backlight's inductor, diode and output capacitor.",
    "thermal_shutdown": "The chip has overheated. Look for a short circuit near it.",
    "flash_ovp": "The flash LED is open. Check its connection and its direction.",
    "low_input_voltage": "Check that the supply can carry the load.",
}
_FLASH_ADVICE = "Check the flash LED, and the inductor and the capacitor of its converter."


class TrialFailedError(Exception):
    """A trial has shown that the board is not ready. The message says what to check."""


class Trials:
    """Turns one output on at a time, and watches the chip's flags while the builder looks."""

    def __init__(self, found: FoundChip, info: Info) -> None:
        """Prepare, without touching the chip."""
        assert info.board
        self.info = info
        self.results: list[tuple[str, str]] = []
        self.outcome = ""  # What state the chip was left in.
        self._found = found
        self._chip = found.chip
        self._board = info.board
        # The trials switch the outputs over I²C, whatever the board will use later.
        self._settings = {
            name: value
            for name, value in info.board.settings.items()
            if not name.startswith("bias_") and name != "strobe_input"
        }
        self._wiring = replace(
            info.wiring,
            max_current_ua=min(info.wiring.max_current_ua, TRIAL_CURRENT_UA),
            min_current_ua=None,
            stop_on_short=True,
        )
        self._step = "Reset"
        if found.simulator:
            found.simulator.pwm_duty = float(info.wiring.pwm_input)

    def run(self) -> None:
        """Run all trials. Raise TrialFailedError or a PanelError at the first that fails."""
        try:
            self._reset()
            if self._chip.bias:
                self._try_rails()
            self._try_strings()
            if self._chip.flash and self._wiring.flash_led:
                self._try_torch(self._chip.flash.torch_current_ma.values[0])
        except (TrialFailedError, PanelError) as error:
            self.results.append((self._step, f"FAILED: {error}"))
            raise

    def make_safe(self) -> None:
        """Turn the LEDs and then the rails off, in order, and reset the chip."""
        self.outcome = "The chip could not be turned off, so DISCONNECT THE BOARD'S POWER."
        try:
            self._reset()
        except PanelError:
            self._reset()  # A first attempt can meet a chip that is just resetting.
        self.outcome = "Everything has been turned off."

    def _reset(self) -> None:
        with signals.held_back(), closing(self._controller(self._wiring)) as controller:
            controller.reset()

    def _controller(self, wiring: Wiring) -> Controller:
        bus = self._found.open_bus()
        return Controller(bus, Info(self._chip.name, wiring), events=QuietEvents(bus.path))

    @contextmanager
    def _trial(self, step: str, wiring: Wiring | None = None) -> Iterator[Controller]:
        """Drive the chip from its reset values. After a failure, `make_safe` turns it off."""
        self._step = step
        with closing(self._controller(wiring or self._wiring)) as controller:
            self._send(controller, Command(settings=self._settings))
            yield controller
            self._watch(controller)
        self._reset()

    def _try_rails(self) -> None:
        sequence = rail_sequence(self._wiring)
        rails = [rail for rail in sequence.order if rail in sequence.wired]
        click.echo("\nThe rails are best measured first without the LCD.")
        if owner.confirm("Is the LCD connected?"):
            # An LCD that needs both rails must never be left with one.
            with self._trial("Rails") as controller:
                self._start_rails(controller, rails)
                for rail in rails:
                    self._measure(controller, rail)
            return
        for rail in rails:
            alone = replace(self._wiring, rails=Rails(rail_name(rail).lower()))
            with self._trial(rail_name(rail), alone) as controller:
                self._start_rails(controller, [rail])
                self._measure(controller, rail)
        owner.ask("All outputs are off. Connect the LCD and its backlight, and press Enter.")
        owner.answer()

    def _start_rails(self, controller: Controller, rails: list[str]) -> None:
        voltages = {rail: getattr(self._board, rail) for rail in rails}
        self._send(controller, Command(bias=True, lcm_out_mv=self._board.lcm_out_mv, **voltages))

    def _measure(self, controller: Controller, rail: str) -> None:
        name, set_mv = rail_name(rail), getattr(self._board, rail)
        self._step = name
        if simulator := self._found.simulator:
            click.echo(f"The simulated meter shows {getattr(simulator, rail) / 1000:g} V.")
        question = f"{name} is on at {set_mv / 1000:g} V. What do you measure, in V (or: skip)?"
        while (answer := self._ask(controller, question)) != "skip":
            try:
                measured_mv = scaled(parse_number(answer, "V"))
            except TypedError as error:
                click.echo(str(error))
                continue
            result = f"set to {set_mv / 1000:g} V, measured {measured_mv / 1000:g} V"
            # The sign depends on how the meter's leads are held.
            if abs(abs(measured_mv) - abs(set_mv)) > TOLERANCE * abs(set_mv):
                raise TrialFailedError(
                    f"{name} was {result}. Check its capacitors, its load and LCM_OUT."
                )
            self.results.append((name, result))
            return
        self.results.append((name, f"set to {set_mv / 1000:g} V, not measured"))

    def _try_strings(self) -> None:
        wiring, chip = self._wiring, self._chip
        current = f"{wiring.max_current_ua / 1000:g} mA"
        click.echo(f"\nEach string is lit at {current}, which is faint.")
        if wiring.pwm_input:
            click.echo("Keep the PWM pin high meanwhile, or the LEDs stay dark.")
        # This detector is valid only with one string on (LM36922 7.4.5.2).
        detection = {"short_detection": True} if "short_detection" in chip.settings else {}
        for number in sorted(wiring.strings):
            with self._trial(f"String {number}") as controller:
                command = Command(strings={number: True}, level=MAX_LEVEL, settings=detection)
                self._send(controller, command)
                lit = " and ".join(map(str, sorted(controller.state().lit)))
                self._confirm(
                    controller,
                    f"Lit now: string {lit}. Does string {number} give light?",
                    f"String {number} gave no light. Check its connector and its LEDs.",
                )
                self.results.append((self._step, f"lit at {current}"))

        with self._trial("Everything together") as controller:
            if chip.bias:
                self._start_rails(controller, sorted(rail_sequence(wiring).wired))
            self._send(controller, Command(backlight=True, level=MAX_LEVEL))
            self._confirm(
                controller,
                f"{'The rails and all' if chip.bias else 'All'} strings are on. Is the screen lit?",
                "The screen was not lit. Check the LCD's connector.",
            )
            self.results.append((self._step, "lit, with no fault flag"))

    def _try_torch(self, current_ma: int) -> None:
        question = f"\nLight the torch at {current_ma} mA for {TORCH_S} s? Do not look into it."
        if not owner.confirm(question):
            self.results.append(("Torch", "not tried"))
            return
        with self._trial("Torch") as controller:
            self._send(controller, Command(torch=True, torch_current_ma=current_ma))
            end = clock.now() + TORCH_S
            while clock.now() < end:
                clock.sleep(POLL_S)
                self._watch(controller)
        if not owner.confirm("Did it light?"):
            raise TrialFailedError(f"The torch gave no light. {_FLASH_ADVICE}")
        self.results.append(("Torch", f"lit at {current_ma} mA"))

    def _confirm(self, controller: Controller, question: str, failure: str) -> None:
        if simulator := self._found.simulator:
            lit = [str(number) for number, ma in simulator.led_currents_ma.items() if ma]
            click.echo(f"The simulated strings that give light: {', '.join(lit) or 'none'}.")
        while (answer := self._ask(controller, f"{question} [y/n]")) not in ("y", "yes"):
            if answer in ("n", "no"):
                raise TrialFailedError(failure)

    def _ask(self, controller: Controller, question: str) -> str:
        """Return the builder's answer, and watch the chip until it comes."""
        owner.ask(question)
        while not owner.has_answered(POLL_S):
            self._watch(controller)
        answer = owner.answer()
        self._watch(controller)
        return answer

    def _send(self, controller: Controller, command: Command) -> None:
        with signals.held_back():
            (refusal,) = controller.execute(command)
        if refusal:
            raise refusal
        self._watch(controller)

    def _watch(self, controller: Controller) -> None:
        """Poll the chip, and raise TrialFailedError at any fault."""
        with signals.held_back():
            controller.poll()
        state = controller.state()
        if state.power_losses:
            raise TrialFailedError("The chip lost power. Check that its supply can carry the load.")
        if faults := sorted(state.problems):
            advice = dict.fromkeys(_ADVICE.get(fault, _advice(fault)) for fault in faults)
            raise TrialFailedError(f"The chip reported {' and '.join(faults)}. {' '.join(advice)}")


def _advice(fault: str) -> str:
    is_flash = fault.startswith("flash_")
    return _FLASH_ADVICE if is_flash else "Check that no other program uses the chip."
