"""A backlight that Linux drives, whose TI chip we also read for the faults that Linux hides."""

from collections.abc import Callable
from dataclasses import replace
import logging
from typing import Any

from ..errors import BusError, RefusedError
from ..events import EventLog
from ..levels import MAX_CODE, Fade
from ..linux.devices import Device
from ..linux.i2c import I2CReader
from ..model import (
    CHIP_DISABLED,
    LED_OVER_LIMIT,
    Command,
    LinuxInfo,
    Output,
    PowerOn,
    SavedDevice,
    State,
)
from ..ti.chips import CHIPS
from ..ti.registers import Image
from .chip import Observer
from .chip.faults import Faults
from .dark_way import DarkWay
from .device import LinuxBacklight
from .light import Light

_LOGGER = logging.getLogger(__name__)

WATCH_FAILED = "watch_failed"
FAILED_POLLS = 2


def observer_of(device: Device, *, read_flags: bool = True) -> Observer:
    """Return an Observer for a device's chip. Its bus has no way to write."""
    if device.chip is None or device.bus is None or device.address is None:
        raise RefusedError("cannot_watch", device=device.name)
    bus = I2CReader(device.bus, device.address, beside_driver=True)
    return Observer(CHIPS[device.chip], bus, read_flags=read_flags)


class WatchedBacklight:
    """Adds the chip's flags, LED current and registers. All changes still go through Linux."""

    def __init__(
        self,
        backlight: LinuxBacklight,
        info: LinuxInfo,
        events: EventLog,
        saved: SavedDevice | None = None,
        *,
        read_only: bool = False,
    ) -> None:
        """Wrap a backlight.

        With `read_only`, a shutdown is shown but does not turn the light off through Linux, and a
        chip that does not answer raises an error.
        """
        assert info.chip
        self._backlight = backlight
        self._info = info
        self._read_only = read_only
        self._power_on = backlight.power_on
        self._chip = CHIPS[info.chip]
        self._faults = Faults(self._chip, saved, events)
        self._observer: Observer | None = None
        self._observed: Device | None = None
        self._image: Image | None = None  # None while the chip is silent.
        self._has_read = False
        self._failed_polls = 0
        self._choose_power_on()

    @property
    def trusted(self) -> bool:
        """Whether the device is known. A chip that cannot be read leaves the light working."""
        return self._backlight.trusted

    @property
    def dark(self) -> bool:
        """Whether the device is known to be dark."""
        return self._backlight.dark

    @property
    def due(self) -> float | None:
        """When a fade's next step is due."""
        return self._backlight.due

    @property
    def light(self) -> Light:
        """The light that the LEDs should reach."""
        return self._backlight.light

    @property
    def dark_way(self) -> DarkWay:
        """The record of its way of going dark."""
        return self._backlight.dark_way

    @property
    def fade(self) -> Fade | None:
        """The fade that is running, if one is."""
        return self._backlight.fade

    @property
    def step(self) -> int:
        """The step that the LEDs have now."""
        return self._backlight.step

    def rounded(self, level: int) -> int:
        """Return the level that this level's step reads back as."""
        return self._backlight.rounded(level)

    def poll(self) -> None:
        """Read the device and the chip."""
        self._backlight.poll()
        error = self._watch(poll=True)
        # Linux may have switched the chip off, by its HWEN pin.
        if error is None or (error.reason == "no_answer" and not self._backlight.step):
            self._failed_polls = 0
            if self._shut_down and self._disabled:  # The user's "on" has not ended the shutdown.
                self._turn_off()
            return
        if self._read_only:
            raise error
        # A chip that Linux is just switching on can be silent once.
        was_failing = self._failing
        self._failed_polls += 1 if error.reason == "no_answer" else FAILED_POLLS
        if self._failing and not was_failing:
            _LOGGER.warning("The chip behind %s cannot be watched: %s", self._info.device, error)

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False, late_s: float = 0
    ) -> list[RefusedError | None]:
        """Carry out commands through Linux, and then read the chip."""
        refusals = self._backlight.execute(*commands, given_up=given_up, late_s=late_s)
        self._watch()
        return refusals

    def advance(self) -> bool:
        """Take the step of a fade that is due. Tell whether the fade has ended."""
        if ended := self._backlight.advance():
            self._watch()
        return ended

    def state(self) -> State:
        """Return the light, with the chip's faults and LED current."""
        step = self._backlight.step
        current_ua = None if step else 0
        if self._image is not None:
            current_ua = self._chip.led_current_ua(self._image)
        own_faults = {
            LED_OVER_LIMIT: step > self._info.highest,
            CHIP_DISABLED: self._disabled and not self._shut_down,
        }
        state = self._backlight.state()
        return replace(
            state,
            repairs=state.repairs | self._faults.repairs,
            undetected=self._chip.undetected_flags(self._image) if self._image else frozenset(),
            led_current_ua=current_ua,
            faults=self._faults.show().union(name for name, holds in own_faults.items() if holds),
            shutdowns=self._faults.shutdowns,
            source_problems=frozenset({WATCH_FAILED} if self._failing else ()),
        )

    def saved(self) -> SavedDevice | None:
        """Return what to store for the next start, with the faults."""
        saved = self._backlight.saved()
        return saved and replace(saved, faults=self._faults.flags, shutdowns=self._faults.shutdowns)

    def dump(self) -> dict[str, dict[str, Any]]:
        """Return what sysfs holds, and the chip's registers unless it is silent."""
        files = self._backlight.dump()
        self._watch()
        return files | (self._chip.decode(self._image) if self._image else {})

    def interrupt(self) -> None:
        """Make the device's reads give up."""
        self._backlight.interrupt()

    def close(self) -> None:
        """Close the device and the bus."""
        self._backlight.close()
        self._close_observer()

    @property
    def _failing(self) -> bool:
        return self._failed_polls >= FAILED_POLLS

    @property
    def _shut_down(self) -> bool:
        return Output.BACKLIGHT in self._faults.shutdowns

    @property
    def _disabled(self) -> bool:
        """Whether Linux believes that the LEDs are lit, while the chip has its strings off."""
        return bool(self.light.strings and self._image and not self._chip.strings(self._image))

    def _turn_off(self) -> None:
        self._backlight.execute(Command(backlight=False))

    def _choose_power_on(self) -> None:
        """Make sure that a reboot does not light a backlight that the chip has shut down."""
        self._backlight.power_on = PowerOn.OFF if self._shut_down else self._power_on

    def _watch(self, *, poll: bool = False) -> BusError | None:
        """Read the chip and act on its flags. Return the error if it could not be read."""
        observer = self._current_observer()
        before, self._image = self._image, None
        try:
            reading = observer.read()
        except BusError as error:
            return error
        self._image = now = reading.image
        first, self._has_read = not self._has_read, True
        self._faults.add_flags(reading.flags - self._chip.unreliable_flags(now), poll=poll)
        if self.light.strings or not self._shut_down:
            self._faults.end_shutdowns(now)
        shutdowns = {}
        # The first reading's flags may be old, so they prove nothing if the backlight is on.
        if not (first and self._chip.lit(now)):
            shutdowns = observer.shutdowns(reading.flags, now, self._as_linux_left(before or now))
        self._faults.add_shutdowns(shutdowns)
        self._choose_power_on()
        if Output.BACKLIGHT in shutdowns and not self._read_only:
            self._turn_off()  # Now that its flags are read, the chip could start again by itself.
            self._image = self._chip.without(now, [Output.BACKLIGHT])
        elif self._chip.lit(now):  # After probing an LM36274, Linux reports step 0 while it is lit.
            steps = self._backlight.device.max_step
            self._backlight.found_lit_at(self._chip.code(now) * steps // MAX_CODE)
        return None

    def _current_observer(self) -> Observer:
        device = self._backlight.device
        if self._observer is None or device != self._observed:  # Its bus number may be new.
            self._close_observer()
            self._observer, self._observed = observer_of(device), device
        return self._observer

    def _close_observer(self) -> None:
        if self._observer:
            self._observer.close()

    def _as_linux_left(self, image: Image) -> Image:
        """Return the registers with the backlight on, if Linux has it on."""
        image = dict(image)
        if self._backlight.step:
            self._chip.set_strings(image, self._chip.all_strings)
            self._chip.set_code(image, self._chip.code(image) or 1)
        return image
