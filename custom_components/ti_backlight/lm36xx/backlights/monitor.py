"""A monitor as a dimmer, over DDC/CI.

A monitor is slow, can be deaf for a while, and confirms no write. So it is only told what to
show, and `advance` sends what differs once that can arrive.
"""

from contextlib import suppress
import math
from typing import NamedTuple

from .. import clock
from ..errors import BusError
from ..linux import ddc, devices
from ..linux.class_device import DeviceReading
from ..model import CANNOT_DARKEN, MONITOR_SILENT, DarkBy, LinuxInfo, SavedDevice
from . import device_options
from .wear import BETWEEN_WRITES_S, Writes

READ_EVERY_S = 60
# After a change, tries are `due` for this long. Later ones wait for a poll.
HURRY_S = 10
# The wait between tries doubles up to this.
LONGEST_WAIT_S = 60
# It counts as silent once it has failed for this long. A monitor takes seconds to start.
SILENT_AFTER_S = 7
# After so many tries without a reply it is written all the same. Its replies alone may be broken.
TRIES_BEFORE_WRITING_BLIND = 3
# So many "power on" are sent for one wake, not counting those that nothing took.
MOST_WAKES = 8
# Some monitors go back to their old brightness after a second.
PUT_BACK_WITHIN_S = 2
LOOK_AT_OUTPUT_EVERY_S = 0.25
BUSY_FOR_S = 0.1
CLOSE_WITHIN_S = 1.5


class Place(NamedTuple):
    """Whether a monitor is plugged in, and the number of its connector's bus."""

    plugged: bool
    bus: int | None


class Monitor:
    """Keeps a monitor at what it was last told, with as few writes as can be."""

    def __init__(
        self, info: LinuxInfo, saved: SavedDevice | None = None, *, one_shot: bool = False
    ) -> None:
        """Prepare, without touching the monitor.

        `one_shot` is for a command, which remembers nothing and soon ends. It believes a monitor
        that says it is dark, and raises BusError where a panel would go on trying.
        """
        self._info, self._saved, self._one_shot = info, saved, one_shot
        self._dims = info.highest > 1
        self._by_power = info.dark_by is not DarkBy.BACKLIGHT
        self._bus: ddc.DdcBus | None = None
        self._place: Place | None = None
        self._writes = Writes()
        self.counts = self._writes.counts

        self._told = DeviceReading(info.highest)
        self._behind = False  # What it was told has still to be sent.
        self._wakes_left = MOST_WAKES
        self._off_was_tried = False

        # What it has, as far as is known.
        self._step: int | None = None
        self._maximum: int | None = None
        self._on: bool | None = True
        self._has_power_feature = False
        self._listens = False  # It has answered since it was last dark, silent or unplugged.
        self._surely_dark = False

        self._failures: list[float] = []  # The times of the first few in a row, and of the last.
        self._try_at = self._hurry_until = self._read_at = -math.inf
        self._check_dark_at: float | None = None

        if self._by_power and (one_shot or (self._dims and info.dark_by is DarkBy.DDC)):
            self._on = None
        if saved:
            self._carry_on(saved)

    @property
    def due(self) -> float | None:
        """When the next try is due, while a change is fresh."""
        hurries = self._behind and self._try_at <= self._hurry_until
        return self._try_at if hurries else self._check_dark_at

    @property
    def obeyed(self) -> bool:
        """Whether there is good reason to think that it shows what it was told."""
        return not self._behind if self._told.lit else self._surely_dark

    @property
    def repairs(self) -> frozenset[str]:
        """What keeps it from doing as it was told."""
        silent = self._failures and self._failures[-1] - self._failures[0] >= SILENT_AFTER_S
        if silent:
            # One that never had DDC/CI stays lit. Any other may well be switched off.
            plugged = self._place and self._place.plugged
            stays_lit = plugged and not self._dims and not self._told.lit
        else:  # It has been sent all that there is to send, and gives no sign of being dark.
            stays_lit = not self._behind and not self.obeyed
        found = {MONITOR_SILENT: silent, CANNOT_DARKEN: stays_lit}
        return frozenset(key for key, holds in found.items() if holds)

    def identity(self) -> int:
        """Return the same at all times: a monitor keeps its brightness without power."""
        return 0

    def connect(self, *, to_write: bool) -> devices.Device:
        """Open its bus, and ask what it has unless it is dark."""
        self._follow_connector()
        if self._bus and (self._dims or self._on is not True):
            self._bus.open()
        self.read()
        if self._dims and not (to_write or self._listens):
            raise BusError("no_monitor", device=self._info.device)
        stays_lit = self._saved and self._saved.lit and self._told.lit
        if stays_lit and self._dims and not (self._listens or self._behind or self._one_shot):
            self._want(self._told)  # A run that was killed may have left it dim or dark.
        assert self._place
        stored = self._saved and self._saved.max_step
        steps = self._maximum or max(self._info.highest, stored or 1)
        return devices.monitor(self._info.device, self._place.bus, steps, told=bool(self._maximum))

    def read(self) -> DeviceReading:
        """Return what it was told, or what it has been set to since. It is asked once a minute."""
        has_signal = self._follow_connector()
        if self._behind:
            self._try(has_signal)
        elif self._told.lit and has_signal and clock.now() >= self._read_at:
            self._read_back()
        return self._told

    def shine(self, step: int, known: DeviceReading | None) -> DeviceReading:
        """Light it at a step, now or as soon as that can be done."""
        if not self._told.lit:
            self._wakes_left = MOST_WAKES
        return self._tell(DeviceReading(step))

    def darken(self, known: DeviceReading | None, *, ever_written: bool) -> DeviceReading:
        """Darken it, now or as soon as that can be done."""
        if known and not self._told.lit and (self._behind or self._surely_dark):
            return self._told
        return self._tell(DeviceReading(self._told.step, powered=False))

    def write_fade_step(self, step: int) -> None:
        """Give it the next step of a long transition."""
        self._tell(DeviceReading(step))

    def advance(self) -> None:
        """Do the work that is due."""
        if self._behind:
            self._try(self._follow_connector())
        elif self._check_dark_at is not None:
            self._check_dark_at = None
            with suppress(ddc.NoReplyError):
                self._read_step()
            self._surely_dark = self._surely_dark and self._step == 0
        if self._one_shot and self._behind and self.due is None:
            raise BusError("no_monitor", device=self._info.device)

    def close(self) -> None:
        """Send what still waits, if that takes only a moment, and let go of the bus."""
        end = clock.now() + CLOSE_WITHIN_S
        with suppress(BusError):
            while self._behind and max(self._try_at, now := clock.now()) <= end:
                clock.sleep(max(0, self._try_at - now))
                self._try(self._follow_connector())
        if self._bus:
            self._bus.close()

    def _carry_on(self, saved: SavedDevice) -> None:
        """Take it to be as it was stored, until it says otherwise. A dark one is not asked."""
        widest = devices.monitor(self._info.device, None, devices.MOST_MONITOR_STEPS)
        dark = saved.certain and not saved.lit
        step = device_options.scale(widest, self._info).code(saved.level)
        self._told, self._surely_dark = DeviceReading(step, powered=not dark), dark
        if not saved.lit:  # Whatever `dark_by` is now, it may have been powered down then.
            self._on = False if dark and self._by_power else None

    def _follow_connector(self) -> bool:
        """Notice an unplug, a new bus or an output that is off. Tell if the output is on."""
        connector = ddc.find_connector(self._info.device)
        plugged, number = place = Place(connector.connected, ddc.bus_number(connector))
        if place != self._place:
            if self._bus:
                self._bus.close()
            self._bus, self._listens = None, False
            if plugged and number is not None:
                self._bus = ddc.DdcBus(self._info.device, number)
            if self._place and plugged:  # It may have lost its power, or be another monitor.
                self._step = None
                self._want(self._told)
            self._place = place
        if off := connector.off:
            self._listens, self._failures = False, []
        return not off

    def _tell(self, wanted: DeviceReading) -> DeviceReading:
        has_signal = self._follow_connector()
        self._want(wanted)
        self._try(has_signal)
        return wanted

    def _want(self, wanted: DeviceReading) -> None:
        self._told, self._check_dark_at = wanted, None
        self._surely_dark = self._off_was_tried = False
        has_step = not self._dims or (self._listens and self._step == wanted.step)
        self._behind = not (wanted.lit and self._on and has_step)
        self._try_at, self._hurry_until = self._writes.next_at, clock.now() + HURRY_S

    def _try(self, has_signal: bool) -> None:
        """Send what it lacks, if it is time. It must answer first, or a write could be lost."""
        if not self._behind or clock.now() < self._try_at:
            return
        waking = self._told.lit and self._on is False
        if not (has_signal or waking):
            self._try_at = clock.now() + LOOK_AT_OUTPUT_EVERY_S
            return
        if not (self._listens or waking):
            self._listen()
        try:
            if self._told.lit and not self._on:
                self._wake()
            if self._listens or (has_signal and len(self._failures) >= TRIES_BEFORE_WRITING_BLIND):
                self._write()
        except ddc.NoReplyError:
            self._listens = False
        if self._behind:
            self._note_failure()
            wait_s = BETWEEN_WRITES_S * 2 ** (len(self._failures) - 1)
            self._try_at = clock.now() + min(wait_s, LONGEST_WAIT_S)

    def _wake(self) -> None:
        self._on, self._listens = None, False
        self._set(ddc.POWER, ddc.POWER_ON)
        self._wakes_left -= 1
        if self._wakes_left <= 0:
            self._on = True  # No more can be done, and its word on that may be wrong.

    def _write(self) -> None:
        heard = self._listens
        if self._told.lit:
            self._write_step(self._told.step)
        elif self._by_power:
            self._power_down()
            self._surely_dark = heard and self._has_power_feature
        else:
            self._write_step(0)
            self._surely_dark, self._check_dark_at = heard, clock.now() + PUT_BACK_WITHIN_S
        # A lit monitor that was written blind is asked until it answers.
        self._behind = self._told.lit and not heard
        if heard:
            self._failures = []

    def _power_down(self) -> None:
        # A request can give an error and still act. The monitor then says that it is off.
        if not (self._off_was_tried and self._on is False):
            self._on, self._off_was_tried = None, True
            self._set(ddc.POWER, ddc.POWER_OFF)
        self._on = self._listens = False

    def _write_step(self, step: int) -> None:
        step = min(step, self._maximum or step)
        if self._dims and step != self._step:
            self._step = None
            self._set(ddc.BRIGHTNESS, step)
            self._step = step

    def _read_back(self) -> None:
        """Adopt what its own buttons or another program have made of a lit monitor."""
        if not self._dims and self._on:
            return
        before = self._step
        self._listen()
        if not self._listens:
            self._note_failure()
            return
        self._failures = []
        if self._dims and self._step is not None and self._step != before:
            self._told = DeviceReading(max(1, self._step))
        says_dark = self._on is False if self._by_power else self._step == 0
        if says_dark and self._one_shot:
            self._told, self._surely_dark = self._told._replace(powered=False), True
        elif self._on is False:
            # It may only be waiting for its first signal, and a dark one is never asked again.
            self._want(self._told)

    def _listen(self) -> None:
        """Ask it for its step and, if it has been away, for its power."""
        listened, self._listens = self._listens, False
        self._read_at = clock.now() + READ_EVERY_S
        try:
            self._read_step()
        except ddc.NoReplyError:
            return
        self._listens = True
        if (self._by_power or not self._on) and not listened:
            power = None
            with suppress(ddc.NoReplyError):  # Some say "unsupported" by the null reply.
                power = self._get(ddc.POWER)
            self._has_power_feature = power is not None
            if not self._on:
                self._on = power is None or power.value == ddc.POWER_ON

    def _read_step(self) -> None:
        """Believe a new step only if it is in range, and a second reading agrees."""
        first = self._get(ddc.BRIGHTNESS)
        if not self._dims:
            return
        if not (first and first.maximum):
            raise ddc.NoReplyError
        is_news = first.value != self._step and first.value <= first.maximum
        if is_news and self._get(ddc.BRIGHTNESS) == first:
            self._step, self._maximum = first

    def _note_failure(self) -> None:
        self._failures = [*self._failures[:8], clock.now()]

    def _get(self, code: int) -> ddc.Feature | None:
        if not self._bus:
            raise ddc.NobodyThereError
        try:
            return self._bus.get(code)
        except ddc.NobodyThereError:
            raise
        except ddc.NoReplyError:
            clock.sleep(BUSY_FOR_S)
            return self._bus.get(code)

    def _set(self, code: int, value: int) -> None:
        if not self._bus:
            raise ddc.NobodyThereError
        self._writes.add("brightness" if code == ddc.BRIGHTNESS else "power")
        self._bus.set(code, value)
