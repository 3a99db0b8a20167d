"""A backlight that Linux drives, or a monitor. Synchronous, and for one thread at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from .. import clock
from ..errors import RefusedError
from ..events import EventKind, EventLog
from ..levels import Fade, FadeSteps, Scale
from ..linux import sysfs
from ..linux.class_device import DeviceReading
from ..linux.devices import Device
from ..model import Command, LinuxInfo, PowerOn, SavedDevice, State
from . import device_options
from .dimmer import Dimmer
from .features import Features
from .light import DARK, Light
from .wear import BETWEEN_FADE_STEPS_S

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
# Each write to a backlight also gives udev an event to handle, so its fades take fewer steps than
# a chip's. This is still about one for each frame that a screen shows.
STEPS_PER_SECOND = 50

# Linux does not tell the strings apart, so the whole backlight counts as string 1.
LIT = frozenset({1})


class Connection(NamedTuple):
    """One binding of the device's driver."""

    identity: int
    device: Device
    scale: Scale


class LinuxBacklight:
    """Carries out commands and fades on a dimmer, and adopts what others change.

    When the machine has rebooted or the driver has been bound anew, the hardware has lost its
    level. That counts as a power loss, and `power_on` says what follows.
    """

    def __init__(
        self,
        files: Dimmer,
        info: LinuxInfo,
        *,
        power_on: PowerOn = PowerOn.RESTORE,
        saved: SavedDevice | None = None,
        events: EventLog | None = None,
        read_only: bool = False,
    ) -> None:
        """Prepare, without touching the device. With `read_only` it needs no right to write."""
        self.features = Features(info)
        self._dimmer = files
        self._info = info
        self.power_on = power_on
        self._saved = saved
        self._events = events or EventLog(info.device)
        self._read_only = read_only
        self._light = Light()
        if saved:
            self._light = Light.stored(LIT if saved.lit else DARK, saved.level, fading=saved.fading)
        self._connection: Connection | None = None
        self._boot_id = ""
        self._known = DeviceReading(0)
        # Until somebody has written the device, Linux's 0 can stand for a lit screen.
        self._reading_is_real = False
        self._unseen_step = 0  # What the LEDs have until then, if somebody knows better.
        self._trusted = False
        self._must_write = False  # The light, after a power loss or a write that failed.
        self._steps: FadeSteps | None = None  # Of the fade, while the light has one.

    @property
    def trusted(self) -> bool:
        """Whether the device has been read, and nothing has failed since."""
        return self._trusted

    @property
    def dark(self) -> bool:
        """Whether it is known to be dark."""
        return self._trusted and self._certain and not self._known.lit

    @property
    def due(self) -> float | None:
        """When a fade's next step is due, or a write that had to wait."""
        return clock.earliest(self._step_due, self._dimmer.due) if self._trusted else None

    @property
    def light(self) -> Light:
        """Where the LEDs are to end up. Until the device is read, that is the stored light."""
        return self._light

    @property
    def device(self) -> Device:
        """What the device is, once it has been read."""
        assert self._connection
        return self._connection.device

    @property
    def step(self) -> int:
        """The step that the LEDs have now, as far as is known. It is 0 if they are dark."""
        return self._known.step if self._known.lit else self._unseen_step

    @property
    def fade(self) -> Fade | None:
        """The fade that is running, if one is."""
        return self._light.fade

    def rounded(self, level: int) -> int:
        """Return the level that this level's step reads back as."""
        return self._scale.rounded(level)

    def found_lit_at(self, step: int) -> None:
        """Hear that the LEDs shine. That counts only while Linux's first 0 may be untrue."""
        if not self._reading_is_real:
            self._unseen_step = step
            self._light = Light(LIT, round(self._scale.level(step)))

    def poll(self) -> None:
        """Read the device. Adopt another program's change, or restore after a power loss."""
        self._read_device()

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False, late_s: float = 0
    ) -> list[RefusedError | None]:
        """Write the joint result of commands given in order. Return why each was refused, if so."""
        # From dark, both files are written whatever they hold, so a touch need not wait for a read.
        if not (self.dark and all(command.backlight for command in commands)):
            self._read_device()
        light, time = self._light, clock.now()
        refusals: list[RefusedError | None] = []
        for command in commands:
            try:
                self.features.check(command)
            except RefusedError as err:
                refusals.append(err)
            else:
                refusals.append(None)
                light = self._follow(light, command, time - late_s)
        if light is not self._light:
            self._reach(light, time)
        return refusals

    def advance(self) -> bool:
        """Make the write that is due. Tell if the state may differ: a fade's step leaves it."""
        time, step_due = clock.now(), self._step_due
        if step_due is None or (time < step_due and self._dimmer.due is not None):
            self._trusted = False  # It stays so if the write fails.
            self._dimmer.advance()
            self._trusted = True
            return True
        assert self._steps
        if (step := self._steps.code_at(time)) is None:
            self._reach(self._light._replace(fade=None), time)
            return True
        if step != self._known.step:
            self._trusted, self._must_write = False, True  # They stay so if the write fails.
            self._dimmer.write_fade_step(step)
            self._known = DeviceReading(step)
            self._trusted, self._must_write = True, False
        return False

    def state(self) -> State:
        """Return the light as it is, or as it will be once its fade has ended."""
        return State(
            lit=self._light.strings,
            level=self._light.led_level,
            led_current_ua=None,
            settings={},
            faults=frozenset(),
            shutdowns={},
            repairs=self._dimmer.repairs,
        )

    def saved(self) -> SavedDevice | None:
        """Return what to store for the next start, once the device has been read."""
        if self._connection is None or self._must_write:
            return None
        return SavedDevice(
            device=self._info.device,
            lit=bool(self._light.strings),
            level=self._light.intended_level,
            fading=self._light.unfinished or not self._dimmer.obeyed,
            certain=self._certain,
            binding=self._binding,
            max_step=self.device.max_step,
        )

    def dump(self) -> dict[str, dict[str, Any]]:
        """Return what the device holds, in the form of a chip's registers."""
        self.poll()
        fields = {"powered": self._known.powered, **self.device._asdict(), **self._dimmer.counts}
        del fields["range_is_a_guess"]
        return {"linux": {"value": str(self._known.step), "fields": fields}}

    def interrupt(self) -> None:
        """Do nothing: no read takes long."""

    def close(self) -> None:
        """Let go of the device."""
        self._dimmer.close()

    @property
    def _step_due(self) -> float | None:
        return self._steps.due if self._steps and self._light.fade else None

    @property
    def _certain(self) -> bool:
        """Whether it is truly lit if it reads so, and else truly dark."""
        return self._reading_is_real and (self._known.lit or self._dimmer.obeyed)

    @property
    def _scale(self) -> Scale:
        assert self._connection
        return self._connection.scale

    @property
    def _binding(self) -> str:
        """What stays the same until the machine reboots or the driver is bound anew."""
        assert self._connection
        return f"{self._boot_id} {self._connection.identity}"

    def _read_device(self) -> None:
        was_trusted, self._trusted = self._trusted, False
        identity, earlier = self._dimmer.identity(), self._connection
        bound_anew = earlier is None or earlier.identity != identity
        if bound_anew or not was_trusted:
            device = self._dimmer.connect(to_write=not self._read_only)
            scale = device_options.scale(device, self._info)
            reading = self._dimmer.read()
            self._connection = Connection(identity, device, scale)
        else:
            reading = self._dimmer.read()
        before, self._known = self._known, reading

        if earlier is None:
            self._start()
        elif bound_anew:
            self._events.add(EventKind.POWER_LOSS, "Linux's driver was bound anew.")
            self._after_power_loss()
        elif reading != before and not self._must_write:
            self._events.add(EventKind.OUTSIDE_CHANGE, "Another program set the backlight.")
            self._reading_is_real = True
            self._adopt(step_is_ours=reading.step == before.step)
        if self._must_write:
            self._reach(self._light, clock.now())
        self._trusted = True

    def _start(self) -> None:
        """Take in the first reading. Only a power loss since the last run is a reason to write."""
        self._boot_id, saved = sysfs.read_optional(BOOT_ID), self._saved
        self._reading_is_real = bool(saved and saved.certain) or self._known != DeviceReading(0)
        if saved and saved.binding != self._binding:
            self._reading_is_real = saved.certain
            self._after_power_loss()
            return
        self._adopt()
        if not saved and self.power_on is PowerOn.ON and not self._known.lit:
            self._after_power_loss()

    def _adopt(self, *, step_is_ours: bool = False) -> None:
        strings, step = LIT if self._known.lit else DARK, self._known.step
        self._light = self._light.adopt(strings, step, self._scale, code_is_ours=step_is_ours)

    def _after_power_loss(self) -> None:
        """Choose the light to come back to. An "off" that was never certain is not written."""
        was_known = self._reading_is_real or bool(self._light.strings)
        self._reading_is_real, self._unseen_step = self._known != DeviceReading(0), 0
        self._light = self._light.after_power_loss(self.power_on, self.features)
        self._must_write = was_known or self.power_on is not PowerOn.RESTORE
        if not self._must_write:
            self._adopt()

    def _follow(self, light: Light, command: Command, time: float) -> Light:
        if not command.for_light:
            return light
        light = light.follow(command, self.features)
        duration_ms, steps_per_second = command.transition_ms or 0, float(STEPS_PER_SECOND)
        if self.features.wears:
            steps_per_second = 1 / BETWEEN_FADE_STEPS_S
            if duration_ms < 2 * BETWEEN_FADE_STEPS_S * 1000:  # Its only step comes at its start.
                duration_ms = 0
        if not duration_ms:
            return light
        shining, level = LIT if self.step else DARK, self._scale.level(self.step)
        return light.fade_from(shining, level, time, duration_ms, steps_per_second)

    def _reach(self, light: Light, time: float) -> None:
        """Write a light, or the step of its fade at this time."""
        # Linux keeps a value whose write has failed, so after that its files prove nothing.
        known = None if self._must_write else self._known
        was_trusted, self._trusted, self._must_write = self._trusted, False, True
        light = light.at(time)
        if light.fade:
            step = self._scale.code_between(light.fade.level(time))
            self._known = self._dimmer.shine(step, known)
            self._steps = FadeSteps(light.fade, self._scale, step, time)
        elif light.strings:
            self._known = self._dimmer.shine(self._scale.code(light.led_level), known)
        else:
            self._known = self._dimmer.darken(known, ever_written=self._reading_is_real)
        self._reading_is_real, self._unseen_step = True, 0
        self._light, self._trusted, self._must_write = light, was_trusted, False
