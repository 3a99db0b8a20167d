"""The state machine that brings a monitor to what it was told.

`monitor_states.py` has its table, and each state has a method here. `monitor_echo.py` judges the
brightness readings, and `dark_way.py` counts the failures to go dark and to come back.
"""

import math

from .. import clock
from ..linux import ddc, devices
from ..linux.class_device import DeviceReading
from ..model import (
    DID_NOT_COME_BACK,
    LIGHTS_ITSELF,
    MONITOR_OFF,
    MONITOR_SILENT,
    STAYS_LIT,
    DarkBy,
    LinuxInfo,
    SavedDevice,
)
from . import device_options
from .dark_way import DarkWay
from .monitor_checks import DarkChecks, Finding, Trouble, WakeCommands
from .monitor_echo import Brightness
from .monitor_link import UNSEEN, Answer, Link
from .monitor_states import (
    AWAY,
    DARK,
    DARKENING,
    LIT,
    OFF_SENT,
    POWERING_UP,
    TRANSITIONS,
    UNCONFIRMED,
    WAKING,
    Event,
)

READ_EVERY_S = 60
# For this long after a change, the work is `due`. Later work waits for a poll.
HURRY_S = 10
# A monitor that is silent for longer is more than busy. It is then written without an answer, as
# only its replies may be broken.
BUSY_FOR_S = 3
# A monitor that we darkened has this long to come back.
COMES_BACK_WITHIN_S = 15
# A series of touches asks for the monitor's power no more often than this.
MAKE_SURE_EVERY_S = 2
LOOK_AT_OUTPUT_EVERY_S = 0.25

_OFF_MODES = {DarkBy.DDC: ddc.POWER_OFF, DarkBy.STANDBY: ddc.POWER_STANDBY}


class MonitorMachine:
    """Does one short piece of work at a time, and says when the next is due."""

    def __init__(self, info: LinuxInfo, saved: SavedDevice | None, *, one_shot: bool) -> None:
        """Prepare, without touching the monitor. `Monitor` explains `one_shot`."""
        self._info, self._one_shot = info, one_shot
        self._is_new = saved is None
        self.dims = info.highest > 1
        self.link = Link(info.device)
        self.dark_way = DarkWay(info.dark_by, saved.given_up if saved else None)
        self.told = DeviceReading(info.highest)
        self.state = AWAY
        self.brightness = Brightness()
        self.trouble = Trouble()
        self._checks = DarkChecks(self.link, self.dark_way, trusted=info.trust_dark)
        self._wake_commands = WakeCommands()
        self.next_at = self._hurry_until = self._asked_at = -math.inf
        if saved:
            self._restore(saved)

    @property
    def due(self) -> float | None:
        """When the next work is due, while a change is fresh."""
        wanted = self.behind or not self._one_shot
        return self.next_at if wanted and self.next_at <= self._hurry_until else None

    @property
    def uses_ddc(self) -> bool:
        """Whether the panel has any use for DDC/CI."""
        return self.dims or self.dark_way.by_power

    @property
    def behind(self) -> bool:
        """Whether something that it was told has still to be sent."""
        if self.told.lit:
            return self.state in (POWERING_UP, WAKING) or self.brightness.needs_write
        return self.state is DARKENING and self._may_darken

    def tell_lit(self, step: int) -> None:
        """Have it lit at a step, in place of any step that waits."""
        if not self.told.lit:
            self._wake_commands.start_over()
            self._checks.end_row()
        self.told = DeviceReading(step)
        if self.dims:
            self.brightness.wanted = step
        self._move(Event.TOLD_LIT)
        self._hurry()

    def tell_dark(self) -> None:
        """Have it darkened."""
        if not self.told.lit:
            return
        self.told = self.told._replace(powered=False)
        self._move(Event.TOLD_DARK)
        self._hurry()
        if self.state is OFF_SENT:  # It was never woken.
            self.next_at = self._checks.next_at()

    def make_sure(self) -> None:
        """Ask a lit monitor for its power soon, and send "on" unless it says that it is on."""
        if self._move(Event.MAKE_SURE):
            self._wake_commands.start_over()
            self._hurry(not_before=self._asked_at + MAKE_SURE_EVERY_S)
        else:
            self._wake_commands.allow_another()

    def follow_connector(self) -> None:
        """React to a monitor that is plugged in or out, or that gains or loses its signal."""
        before, port = self.link.look(), self.link.port
        if before in (port, UNSEEN):
            return
        self._move(Event.LOST)
        self.brightness.lose_sight()
        if not port.has_signal:
            self.trouble.clear()
        if not port.plugged:
            self._checks.note_unplugged()
        elif port.has_signal:
            self._wake_commands.start_over()
            self._hurry()
            moved = before.bus != port.bus
            if self.state in (OFF_SENT, DARK) and self._checks.may_have_restarted(moved=moved):
                self._move(Event.FOUND_LIT)

    def work(self) -> None:
        """Do what the state calls for, if it is time. Each method sets the time of the next."""
        self.follow_connector()
        if clock.now() < self.next_at:
            return
        port = self.link.port
        # A desktop may keep its output off until a monitor that we darkened has come back.
        wakes_unplugged = self.state is WAKING and self._checks.ours and not port.plugged
        if not (port.has_signal or self.state is POWERING_UP or wakes_unplugged):
            self.brightness.lose_sight()
            self.next_at = clock.now() + (LOOK_AT_OUTPUT_EVERY_S if self.behind else HURRY_S)
            return
        {
            POWERING_UP: self._power_up,
            WAKING: self._seek,
            LIT: self._keep_lit,
            AWAY: self._seek,
            DARKENING: self._darken,
            OFF_SENT: self._check_dark,
            DARK: self._check_dark,
            UNCONFIRMED: self._check_unconfirmed,
        }[self.state]()

    def _restore(self, saved: SavedDevice) -> None:
        """Take it to be as it was stored, until it says otherwise."""
        widest = devices.monitor(self._info.device, None, devices.MOST_MONITOR_STEPS)
        step = device_options.scale(widest, self._info).code(saved.level)
        self.told = DeviceReading(step, powered=saved.lit)
        self.brightness = Brightness(step if self.dims else None)
        if saved.fading or not saved.lit:
            self.brightness.lose_sight()
        if saved.lit:
            self.state = WAKING  # A run that was killed may have left it dark.
            return
        self.brightness.forget()
        if not self._may_darken:
            self.state = DARKENING
        elif saved.certain and not saved.fading:
            self.state = DARK
            self._checks.begin()
        else:
            self.state = UNCONFIRMED

    def _move(self, event: Event) -> bool:
        """Follow the table, and tell whether the event counted."""
        state = TRANSITIONS[event].get(self.state)
        if state is None:
            return False
        self.state = state
        if state not in (LIT, WAKING):
            self.brightness.lose_sight()
        return True

    def _hurry(self, not_before: float = -math.inf) -> None:
        """Do the state's work as soon as the monitor may be written again."""
        self.next_at = max(not_before, self.link.writes.next_at)
        self._hurry_until = clock.now() + HURRY_S
        self.trouble.restart_backoff()

    # The states in which it should be lit.

    def _power_up(self) -> None:
        """Send "on" before any question, because a touch is waiting and a dark monitor is slow."""
        self._move(Event.SENT_ON)
        if self.dark_way.by_power:
            self._wake_commands.send(self.link)
            self.next_at = max(self.link.writes.next_at, clock.now())
        else:
            self._seek()

    def _seek(self) -> None:
        """Ask a monitor that should be lit, and act on its answer."""
        is_first_answer = self._is_new and not (self.link.has_answered or self.behind)
        answer = self._ask()
        if answer and answer.powered is not False:
            if answer.powered is None and self.state is WAKING and self.dark_way.by_power:
                self._wake_commands.send_unasked(self.link, we_darkened=self._checks.ours)
            self._found_lit(answer)
            if is_first_answer and self._one_shot and self._checks.reads_as_dark(answer):
                self._believe_dark()
            return
        if answer and is_first_answer:
            self._hear(answer)
            if self._one_shot:
                self._believe_dark()
                return
            self._move(Event.MAKE_SURE)  # A new panel does not start with a black screen.
        self.next_at = self.trouble.note(MONITOR_OFF if answer else MONITOR_SILENT)
        only_busy = not answer and self.link.has_answered and self.trouble.lasted_s < BUSY_FOR_S
        if not only_busy:
            self._move(Event.LOST)
            self.brightness.lose_sight()
        if self.state is WAKING:
            self._keep_waking(says_off=bool(answer))
        if self._may_write_blind and self.brightness.needs_write and self._may_write:
            self._write_step(self.told.step)

    def _keep_waking(self, *, says_off: bool) -> None:
        may_send = self.uses_ddc and self._info.dark_by is not DarkBy.DESKTOP
        if may_send and self._wake_commands.wants_another(says_off=says_off):
            self._wake_commands.send(self.link)
        if self._checks.ours and self.trouble.lasted_s >= COMES_BACK_WITHIN_S:
            self.dark_way.fail(DID_NOT_COME_BACK)
            self._checks.end()

    def _found_lit(self, answer: Answer) -> None:
        self._move(Event.FOUND_LIT)
        self.trouble.clear()
        self._checks.end()
        self._hear(answer)
        self._write_and_plan()

    def _hear(self, answer: Answer) -> None:
        step = answer.brightness and self.brightness.hear(answer.brightness, clock.now())
        if step is not None:
            self.told = DeviceReading(max(1, step))

    def _believe_dark(self) -> None:
        self.told, self.state = self.told._replace(powered=False), DARK
        self.next_at = math.inf

    def _keep_lit(self) -> None:
        """Write a new step without asking first, or else read the monitor when that is due."""
        time_to_read = clock.now() >= self._read_at and not self.brightness.needs_write
        if time_to_read or self.trouble.cause:
            self._seek()
        else:
            self._write_and_plan()

    @property
    def _read_at(self) -> float:
        return self.brightness.echo_at or self._asked_at + READ_EVERY_S

    def _write_and_plan(self) -> None:
        """Write a lit monitor's step if it needs one, and plan the next write or reading."""
        if self.brightness.needs_write and self._may_write:
            assert self.brightness.wanted is not None
            self._write_step(self.brightness.wanted)
            self._hurry_until = clock.now() + HURRY_S
        waits = self.brightness.needs_write
        self.next_at = self.link.writes.next_at if waits else self._read_at

    # The states in which it should be dark.

    def _darken(self) -> None:
        """Send "off" once the monitor answers, or has been silent for too long to wait."""
        if not self._may_darken:
            self.next_at = clock.now() + 2 * HURRY_S  # It is not due, so it waits for a poll.
            return
        answer = self._ask()
        if answer:
            self.trouble.clear()
        else:
            self.next_at = self.trouble.note(MONITOR_SILENT)
        if answer or self._may_write_blind:
            self._send_off(answer)

    def _send_off(self, answer: Answer | None) -> None:
        if mode := _OFF_MODES.get(self._info.dark_by):
            taken = self.link.set(ddc.POWER, mode)
            can_check = answer is not None and answer.powered is not None
        else:
            taken, can_check = self._write_step(0), answer is not None
        if not (taken or answer):
            return
        believed = (taken and can_check) or (answer and self._info.trust_dark)
        self._move(Event.SENT_OFF if believed else Event.SENT_OFF_BLIND)
        self._checks.begin(ours=answer is not None and answer.powered is not False)
        self.next_at, self._hurry_until = self._checks.next_at(), clock.now() + HURRY_S

    def _check_dark(self) -> None:
        finding = self._checks.check()
        if finding is Finding.DARK:
            self._found_dark()
        else:
            self._darken_again(finding)

    def _check_unconfirmed(self) -> None:
        answer = self._ask()
        if not answer:
            self.next_at = self.trouble.note(MONITOR_SILENT)
            return
        self.trouble.clear()
        if self._checks.reads_as_dark(answer):
            self._found_dark()
        else:
            self._darken_again(self._checks.judge_lit())

    def _found_dark(self) -> None:
        self._move(Event.FOUND_DARK)
        self.dark_way.forgive(STAYS_LIT)
        self.next_at = self._checks.next_at()

    def _darken_again(self, finding: Finding) -> None:
        """Count the failure, unless our read has caused it, and start darkening again."""
        if finding is Finding.LIT:
            self.dark_way.fail(LIGHTS_ITSELF if self.state is DARK else STAYS_LIT)
        self._move(Event.FOUND_LIT)
        self._hurry()
        if self._may_write:
            self._darken()

    # What all states use.

    @property
    def _may_darken(self) -> bool:
        return not (self.dark_way.given_up or self._info.dark_by is DarkBy.DESKTOP)

    @property
    def _may_write(self) -> bool:
        return clock.now() >= self.link.writes.next_at

    @property
    def _may_write_blind(self) -> bool:
        silent = self.trouble.cause == MONITOR_SILENT and self.link.port.plugged
        return silent and not self._one_shot and self.trouble.lasted_s >= BUSY_FOR_S

    def _ask(self) -> Answer | None:
        """Return what it says of itself, or None if it is silent."""
        self._asked_at = clock.now()
        if not self.uses_ddc:  # An on/off light under a desktop has only its connector.
            return Answer(None, None) if self.link.port.plugged else None
        try:
            return self.link.ask(self.brightness.is_news if self.dims else None)
        except ddc.NoReplyError:
            return None

    def _write_step(self, step: int) -> bool:
        taken = self.link.set(ddc.BRIGHTNESS, min(step, self.link.maximum or step))
        self.brightness.wrote(step, clock.now())
        return taken
