"""A backlight that Linux drives, with our chip behind it read for what Linux does not show."""

from collections.abc import Callable
from dataclasses import replace
import logging
from typing import Any

from .. import clock
from ..errors import BusError, RefusedError
from ..levels import MAX_CODE
from ..linux.class_device import ClassDevice
from ..linux.devices import Device
from ..linux.i2c import I2CReader
from ..model import LED_OVER_LIMIT, Command, LinuxInfo, Output, SavedDevice, State
from ..ti.chips import CHIPS
from ..ti.registers import Image
from .chip import Observer
from .chip.faults import Faults
from .device import LinuxBacklight, Target

_LOGGER = logging.getLogger(__name__)

WATCH_FAILED = "watch_failed"
FAILED_POLLS = 2


def observer_of(device: Device) -> Observer:
    """Return what reads a device's chip. It gets a bus that has no way to write."""
    if device.chip is None or device.bus is None or device.address is None:
        raise RefusedError("cannot_watch", device=device.name)
    bus = I2CReader(device.bus, device.address, beside_driver=True)
    return Observer(CHIPS[device.chip], bus, read_flags=True)


class WatchedBacklight(LinuxBacklight):
    """Adds the chip's flags, LED current and registers. All changes still go through Linux."""

    def __init__(self, files: ClassDevice, info: LinuxInfo, **options: Any) -> None:
        """Prepare, with the options of a LinuxBacklight."""
        super().__init__(files, info, **options)
        assert info.chip
        self._chip = CHIPS[info.chip]
        self._faults = Faults(self._chip, self._saved, self._events)
        self._observer: Observer | None = None
        self._observed: Device | None = None
        self._image: Image | None = None  # None while the chip is silent.
        self._has_read = False
        self._failed_polls = 0

    def poll(self) -> None:
        """Read the device and the chip. A chip that cannot be read leaves the light working."""
        super().poll()
        error = self._watch()
        # Linux may have switched the chip off, by its HWEN pin.
        if error is None or (error.reason == "no_answer" and not self._known.lit):
            self._failed_polls = 0
            self._keep_off_if_still_shut_down()
            return
        if self._read_only:
            raise error
        # A chip that Linux is just switching on can be silent once.
        was_failing = self._failing
        self._failed_polls += 1 if error.reason == "no_answer" else FAILED_POLLS
        if self._failing and not was_failing:
            _LOGGER.warning("The chip behind %s cannot be watched: %s", self._info.device, error)

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False
    ) -> list[RefusedError | None]:
        """Carry out commands through Linux, and see what the chip made of them."""
        refusals = super().execute(*commands, given_up=given_up)
        self._watch()
        return refusals

    def advance(self) -> bool:
        """Take the step of a fade that is due. Tell whether the fade has ended."""
        if ended := super().advance():
            self._watch()
        return ended

    def state(self) -> State:
        """Return the light, with the chip's faults and LED current."""
        current_ua = None if self._known.lit else 0
        if self._image is not None:
            current_ua = self._chip.led_current_ua(self._image)
        step = self._known.step if self._known.lit else self._step_read_from_chip
        over_limit = {LED_OVER_LIMIT} if step > self._info.highest else set()
        return replace(
            super().state(),
            led_current_ua=current_ua,
            faults=self._faults.show() | over_limit,
            shutdowns=self._faults.shutdowns,
            source_problems=frozenset({WATCH_FAILED} if self._failing else ()),
        )

    def saved(self) -> SavedDevice | None:
        """Return what to store for the next start, with the faults."""
        saved = super().saved()
        return saved and replace(saved, faults=self._faults.flags, shutdowns=self._faults.shutdowns)

    def dump(self) -> dict[str, dict[str, Any]]:
        """Return what sysfs holds, and the chip's registers unless it is silent."""
        return super().dump() | (self._chip.decode(self._image) if self._image else {})

    def close(self) -> None:
        """Let go of the device and the bus."""
        super().close()
        if self._observer:
            self._observer.close()

    @property
    def _failing(self) -> bool:
        return self._failed_polls >= FAILED_POLLS

    def _keep_off_if_still_shut_down(self) -> None:
        """Turn the light off again if the chip is still disabled after the user's "on" command."""
        shut_down = Output.BACKLIGHT in self._faults.shutdowns
        if shut_down and self._target.lit and self._image and not self._chip.strings(self._image):
            self._reach(Target(False, self._target.level), clock.now())

    def _lit_after_power_loss(self) -> bool:
        return Output.BACKLIGHT not in self._faults.shutdowns and super()._lit_after_power_loss()

    def _watch(self) -> BusError | None:
        """Read the chip and act on what it says. Return why it could not be read, if so."""
        observer = self._current_observer()
        before, self._image = self._image, None
        try:
            reading = observer.read()
        except BusError as error:
            return error
        self._image = now = reading.image
        first, self._has_read = not self._has_read, True
        self._faults.add_flags(reading.flags)
        if self._target.lit or Output.BACKLIGHT not in self._faults.shutdowns:
            self._faults.end_shutdowns(now)
        # The first flags may be of any age, and prove nothing about a backlight that is on.
        if not (first and self._chip.lit(now)):
            shutdowns = observer.shutdowns(reading.flags, now, self._as_linux_left(before or now))
            self._faults.add_shutdowns(shutdowns)
            if Output.BACKLIGHT in shutdowns and not self._read_only:
                # Now that its flags are read, the chip could start again by itself.
                self._reach(Target(False, self._target.level), clock.now())
                self._image = self._chip.without(now, [Output.BACKLIGHT])
                return None
        if not self._reading_is_real and self._chip.lit(now):
            self._adopt_chips_level(now)
        return None

    def _current_observer(self) -> Observer:
        assert self._connection
        device = self._connection.device
        if self._observer is None or device != self._observed:  # Its bus number may be new.
            self.close()
            self._observer, self._observed = observer_of(device), device
        return self._observer

    def _as_linux_left(self, image: Image) -> Image:
        """Return the registers with the backlight on, if Linux has it on."""
        image = dict(image)
        if self._known.lit:
            self._chip.set_strings(image, self._chip.all_strings)
            self._chip.set_code(image, self._chip.code(image) or 1)
        return image

    def _adopt_chips_level(self, image: Image) -> None:
        """Show a lit chip as lit although Linux says 0, as it does after probing an LM36274."""
        assert self._connection
        self._step_read_from_chip = (
            self._chip.code(image) * self._connection.device.max_step // MAX_CODE
        )
        self._target = Target(True, round(self._scale.level(self._step_read_from_chip)))
