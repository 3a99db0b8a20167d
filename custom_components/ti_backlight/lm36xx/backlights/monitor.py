"""A monitor as a dimmer, over DDC/CI.

A monitor is slow, can be deaf for a while, and confirms no write. So it is only told what to show,
and a state machine gets it there: `monitor_states.py` has the table, and each state has a method
here. `monitor_echo.py` judges the brightness readings, and `dark_way.py` counts the failures.
"""

from contextlib import suppress
import math

from .. import clock
from ..errors import BusError
from ..linux import ddc, devices
from ..linux.class_device import DeviceReading
from ..model import (
    CANNOT_DARKEN,
    DID_NOT_COME_BACK,
    LIGHTS_ITSELF,
    MONITOR_NO_BUS,
    MONITOR_OFF,
    MONITOR_SILENT,
    MONITOR_STAYS_AT_ZERO,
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
CLOSE_WITHIN_S = 1.5

_OFF_MODES = {DarkBy.DDC: ddc.POWER_OFF, DarkBy.STANDBY: ddc.POWER_STANDBY}


class Monitor:
    """Keeps a monitor at what it was last told, with as few writes as possible."""

    def __init__(
        self, info: LinuxInfo, saved: SavedDevice | None = None, *, one_shot: bool = False
    ) -> None:
        """Prepare, without touching the monitor.

        `one_shot` is for a command, which remembers nothing and soon ends. It believes a monitor
        that says it is dark, checks no write, and raises BusError where a panel would keep trying.
        """
        self._info, self._saved, self._one_shot = info, saved, one_shot
        self._dims = info.highest > 1
        self._link = Link(info.device)
        self.counts = self._link.writes.counts
        self.dark_way = DarkWay(info.dark_by, saved.given_up if saved else None)
        self._checks = DarkChecks(self._link, self.dark_way, trusted=info.trust_dark)
        self._wake_commands = WakeCommands()
        self._trouble = Trouble()
        self._brightness = Brightness()
        self._told = DeviceReading(info.highest)
        self._state = AWAY
        self._next_at = self._hurry_until = self._asked_at = -math.inf
        if saved:
            self._restore(saved)

    @property
    def due(self) -> float | None:
        """When the next work is due, while a change is fresh."""
        wanted = self._behind or not self._one_shot
        return self._next_at if wanted and self._next_at <= self._hurry_until else None

    @property
    def obeyed(self) -> bool:
        """Whether there is good reason to think that it shows exactly what it was told."""
        if self._told.lit:
            return self._state is not POWERING_UP and self._brightness.reads_as_wanted
        doubted = self.dark_way.has_failed(STAYS_LIT)
        return self._state is DARK or (self._state is OFF_SENT and not doubted)

    @property
    def repairs(self) -> frozenset[str]:
        """What keeps it from doing as it was told."""
        trouble, plugged = self._trouble.repair, self._link.port.plugged
        found = {MONITOR_STAYS_AT_ZERO} if self._brightness.stays_at_zero else set()
        # An on/off light that has never had DDC/CI needs none for as long as it is lit.
        needs_no_answer = plugged and self._told.lit and not (self._dims or self._link.has_answered)
        if trouble and not needs_no_answer:
            found.add(trouble)
        if not self._told.lit and self._stays_lit:
            found.add(CANNOT_DARKEN)
        if found and self._lacks_bus:
            found.add(MONITOR_NO_BUS)
        return frozenset(found)

    def identity(self) -> int:
        """Return the same at all times: a monitor keeps its brightness without power."""
        return 0

    def connect(self, *, to_write: bool) -> devices.Device:
        """Open its bus, and take the first step of its state."""
        self._follow_connector()
        if self._uses_ddc:
            self._link.open()
        self._work()
        if self._dims and not (to_write or self._link.has_answered):
            raise self._no_answer()
        stored, maximum = self._saved and self._saved.max_step, self._link.maximum
        steps = maximum or max(self._info.highest, stored or 1)
        return devices.monitor(self._info.device, self._link.port.bus, steps, told=bool(maximum))

    def read(self) -> DeviceReading:
        """Return what it was told, or the step that a person has given it since."""
        self._work()
        return self._told

    def shine(self, step: int, known: DeviceReading | None) -> DeviceReading:
        """Light it at a step, now or as soon as possible."""
        self.write_fade_step(step)
        return DeviceReading(step)

    def darken(self, known: DeviceReading | None, *, ever_written: bool) -> DeviceReading:
        """Darken it, now or as soon as possible."""
        if self._told.lit:
            self._told = self._told._replace(powered=False)
            self._move(Event.TOLD_DARK)
            self._hurry()
            if self._state is OFF_SENT:  # It was never woken.
                self._next_at = self._checks.next_at()
        self._work()
        return self._told

    def write_fade_step(self, step: int) -> None:
        """Give it a step, in place of any that waits."""
        self._follow_connector()
        if not self._told.lit:
            self._wake_commands.start_over()
            self._checks.end_row()
        self._told = DeviceReading(step)
        if self._dims:
            self._brightness.wanted = step
        self._move(Event.TOLD_LIT)
        self._hurry()
        self._work()

    def make_sure(self) -> None:
        """Have a lit monitor asked for its power, and switched on if its owner switched it off."""
        if self._move(Event.MAKE_SURE):
            self._wake_commands.start_over()
            self._hurry(not_before=self._asked_at + MAKE_SURE_EVERY_S)
        else:
            self._wake_commands.allow_another()

    def advance(self) -> None:
        """Do the work that is due."""
        self._work()
        if self._one_shot and self._behind and self.due is None:
            raise self._no_answer()

    def close(self) -> None:
        """Send what still waits, if that takes only a moment, and let go of the bus."""
        end = clock.now() + CLOSE_WITHIN_S
        with suppress(BusError):
            while self._behind and max(self._next_at, now := clock.now()) <= end:
                clock.sleep(max(0, self._next_at - now))
                self._work()
        self._link.close()

    @property
    def _uses_ddc(self) -> bool:
        return self._dims or self.dark_way.by_power

    @property
    def _may_darken(self) -> bool:
        return not (self.dark_way.given_up or self._info.dark_by is DarkBy.DESKTOP)

    @property
    def _behind(self) -> bool:
        """Whether something that it was told has still to be sent."""
        if self._told.lit:
            return self._state in (POWERING_UP, WAKING) or self._brightness.needs_write
        return self._state is DARKENING and self._may_darken

    @property
    def _stays_lit(self) -> bool:
        """Whether a monitor that should be dark is lit, as far as can be told."""
        if self._trouble.repair:  # One that never had DDC/CI stays lit. Any other may well be off.
            return self._link.port.plugged and not (self._dims or self._link.has_answered)
        if self._state is DARKENING:
            return bool(self.dark_way.given_up) and self._info.dark_by is not DarkBy.DESKTOP
        return self._state is UNCONFIRMED and self._link.has_answered and not self._trouble.cause

    def _restore(self, saved: SavedDevice) -> None:
        """Take it to be as it was stored, until it says otherwise."""
        widest = devices.monitor(self._info.device, None, devices.MOST_MONITOR_STEPS)
        step = device_options.scale(widest, self._info).code(saved.level)
        self._told = DeviceReading(step, powered=saved.lit)
        self._brightness = Brightness(step if self._dims else None)
        if saved.fading or not saved.lit:
            self._brightness.lose_sight()
        if saved.lit:
            self._state = WAKING  # A run that was killed may have left it dark.
            return
        self._brightness.forget()
        if not self._may_darken:
            self._state = DARKENING
        elif saved.certain and not saved.fading:
            self._state = DARK
            self._checks.begin()
        else:
            self._state = UNCONFIRMED

    def _move(self, event: Event) -> bool:
        """Follow the table, and tell whether the event counted."""
        state = TRANSITIONS[event].get(self._state)
        if state is None:
            return False
        self._state = state
        if state not in (LIT, WAKING):
            self._brightness.lose_sight()
        return True

    def _hurry(self, not_before: float = -math.inf) -> None:
        """Do the state's work as soon as the monitor may be written again."""
        self._next_at = max(not_before, self._link.writes.next_at)
        self._hurry_until = clock.now() + HURRY_S
        self._trouble.restart_backoff()

    def _follow_connector(self) -> None:
        """React to a monitor that is plugged in or out, or that gains or loses its signal."""
        before, port = self._link.look(), self._link.port
        if before in (port, UNSEEN):
            return
        self._move(Event.LOST)
        self._brightness.lose_sight()
        if not port.has_signal:
            self._trouble.clear()
        if not port.plugged:
            self._checks.note_unplugged()
        elif port.has_signal:
            self._wake_commands.start_over()
            self._hurry()
            if self._state in (OFF_SENT, DARK) and self._checks.may_have_restarted():
                self._move(Event.FOUND_LIT)

    def _work(self) -> None:
        """Do what the state calls for, if it is time. Each method sets the time of the next."""
        self._follow_connector()
        if clock.now() < self._next_at:
            return
        port = self._link.port
        # A desktop may keep its output off until a monitor that we darkened has come back.
        wakes_unplugged = self._state is WAKING and self._checks.ours and not port.plugged
        if not (port.has_signal or self._state is POWERING_UP or wakes_unplugged):
            self._brightness.lose_sight()
            self._next_at = clock.now() + (LOOK_AT_OUTPUT_EVERY_S if self._behind else HURRY_S)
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
        }[self._state]()

    def _power_up(self) -> None:
        self._move(Event.SENT_ON)
        if self.dark_way.by_power:
            self._wake_commands.send(self._link)
            self._next_at = max(self._link.writes.next_at, clock.now())
        else:
            self._seek()

    def _seek(self) -> None:
        """Ask a monitor that should be lit, and act on its answer."""
        is_first_answer = not (self._link.has_answered or self._behind or self._saved)
        answer = self._ask()
        if answer and answer.powered is not False:
            if answer.powered is None and self._state is WAKING and self.dark_way.by_power:
                self._wake_commands.send_unasked(self._link, we_darkened=self._checks.ours)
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
        self._next_at = self._trouble.note(MONITOR_OFF if answer else MONITOR_SILENT)
        only_busy = not answer and self._link.has_answered and self._trouble.lasted_s < BUSY_FOR_S
        if not only_busy:
            self._move(Event.LOST)
            self._brightness.lose_sight()
        if self._state is WAKING:
            self._keep_waking(says_off=bool(answer))
        if self._may_write_blind and self._brightness.needs_write and self._may_write:
            self._write_step(self._told.step)

    def _keep_waking(self, *, says_off: bool) -> None:
        may_send = self._uses_ddc and self._info.dark_by is not DarkBy.DESKTOP
        if may_send and self._wake_commands.wants_another(says_off=says_off):
            self._wake_commands.send(self._link)
        if self._checks.ours and self._trouble.lasted_s >= COMES_BACK_WITHIN_S:
            self.dark_way.fail(DID_NOT_COME_BACK)
            self._checks.end()

    def _found_lit(self, answer: Answer) -> None:
        self._move(Event.FOUND_LIT)
        self._trouble.clear()
        self._checks.end()
        self._hear(answer)
        self._write_and_plan()

    def _hear(self, answer: Answer) -> None:
        step = answer.brightness and self._brightness.hear(answer.brightness, clock.now())
        if step is not None:
            self._told = DeviceReading(max(1, step))

    def _believe_dark(self) -> None:
        self._told, self._state = self._told._replace(powered=False), DARK
        self._next_at = math.inf

    def _keep_lit(self) -> None:
        time_to_read = clock.now() >= self._read_at and not self._brightness.needs_write
        if time_to_read or self._trouble.cause:
            self._seek()
        else:
            self._write_and_plan()

    @property
    def _read_at(self) -> float:
        return self._brightness.echo_at or self._asked_at + READ_EVERY_S

    def _write_and_plan(self) -> None:
        """Write a lit monitor's step if it needs one, and plan the next write or reading."""
        if self._brightness.needs_write and self._may_write:
            assert self._brightness.wanted is not None
            self._write_step(self._brightness.wanted)
            self._hurry_until = clock.now() + HURRY_S
        waits = self._brightness.needs_write
        self._next_at = self._link.writes.next_at if waits else self._read_at

    def _darken(self) -> None:
        if not self._may_darken:
            self._next_at = clock.now() + HURRY_S + 1  # A poll will see it if that changes.
            return
        answer = self._ask()
        if answer:
            self._trouble.clear()
        else:
            self._next_at = self._trouble.note(MONITOR_SILENT)
        if answer or self._may_write_blind:
            self._send_off(answer)

    def _send_off(self, answer: Answer | None) -> None:
        if mode := _OFF_MODES.get(self._info.dark_by):
            taken = self._link.set(ddc.POWER, mode)
            can_check = answer is not None and answer.powered is not None
        else:
            taken, can_check = self._write_step(0), answer is not None
        if not (taken or answer):
            return
        believed = (taken and can_check) or (answer and self._info.trust_dark)
        self._move(Event.SENT_OFF if believed else Event.SENT_OFF_BLIND)
        self._checks.begin(ours=answer is not None and answer.powered is not False)
        self._next_at, self._hurry_until = self._checks.next_at(), clock.now() + HURRY_S

    def _check_dark(self) -> None:
        finding = self._checks.check()
        if finding is Finding.DARK:
            self._found_dark()
        else:
            self._darken_again(finding)

    def _check_unconfirmed(self) -> None:
        answer = self._ask()
        if not answer:
            self._next_at = self._trouble.note(MONITOR_SILENT)
            return
        self._trouble.clear()
        if self._checks.reads_as_dark(answer):
            self._found_dark()
        else:
            self._darken_again(self._checks.judge_lit())

    def _found_dark(self) -> None:
        self._move(Event.FOUND_DARK)
        self.dark_way.forgive(STAYS_LIT)
        self._next_at = self._checks.next_at()

    def _darken_again(self, finding: Finding) -> None:
        if finding is Finding.LIT:
            self.dark_way.fail(LIGHTS_ITSELF if self._state is DARK else STAYS_LIT)
        self._move(Event.FOUND_LIT)
        self._hurry()
        if self._may_write:
            self._darken()

    @property
    def _may_write(self) -> bool:
        return clock.now() >= self._link.writes.next_at

    @property
    def _may_write_blind(self) -> bool:
        silent = self._trouble.cause == MONITOR_SILENT and self._link.port.plugged
        return silent and not self._one_shot and self._trouble.lasted_s >= BUSY_FOR_S

    @property
    def _lacks_bus(self) -> bool:
        return self._uses_ddc and self._link.port.plugged and self._link.port.bus is None

    def _no_answer(self) -> BusError:
        if self._lacks_bus:
            return devices.no_bus_error(self._info.device, ddc.find_connector(self._info.device))
        return BusError("no_monitor", device=self._info.device)

    def _ask(self) -> Answer | None:
        """Return what it says of itself, or None if it is silent."""
        self._asked_at = clock.now()
        if not self._uses_ddc:  # An on/off light under a desktop has only its connector.
            return Answer(None, None) if self._link.port.plugged else None
        try:
            return self._link.ask(self._brightness.is_news if self._dims else None)
        except ddc.NoReplyError:
            return None

    def _write_step(self, step: int) -> bool:
        taken = self._link.set(ddc.BRIGHTNESS, min(step, self._link.maximum or step))
        self._brightness.wrote(step, clock.now())
        return taken
