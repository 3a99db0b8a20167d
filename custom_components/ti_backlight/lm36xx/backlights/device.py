"""A backlight that Linux drives, or a monitor. Its methods block, and are not thread-safe."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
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
from .dark_way import DarkWay
from .dimmer import Dimmer, Powered
from .features import Features
from .light import DARK, Light
from .wear import BETWEEN_FADE_STEPS_S

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
# Each write to a backlight also gives udev an event to handle, so its fades take fewer steps than
# a chip's. This is still about one for each frame that a screen shows.
STEPS_PER_SECOND = 50

# Linux does not tell the strings apart, so the whole backlight counts as string 1.
LIT = frozenset({1})
# What Linux reports for a device that nothing has written since its driver was bound.
NEVER_WRITTEN = DeviceReading(0)


class Sync(Enum):
    """How the device relates to the light that we hold for it.

    | State      | It is entered when                     | The next poll                       |
    |------------|----------------------------------------|-------------------------------------|
    | UNKNOWN    | the program starts, or a read fails    | connects, and adopts what it reads  |
    | IN_SYNC    | a poll or a write succeeds             | adopts another program's change     |
    | WRITE_OWED | a write fails, or the power was lost   | connects, and writes the light      |

    Each access enters the state for its failure first, and IN_SYNC once it has succeeded. So an
    exception at any point leaves the right state behind.
    """

    UNKNOWN = auto()
    IN_SYNC = auto()
    WRITE_OWED = auto()


@dataclass(frozen=True)
class Unproven:
    """Linux reports step 0 until a device is first written, even if its LEDs are lit."""

    real_step: int = 0  # What the LEDs have, if a watched chip has told us.


class Connection(NamedTuple):
    """One binding of the device's driver."""

    identity: int
    device: Device
    scale: Scale


class LinuxBacklight:
    """Carries out commands and fades on a dimmer, and adopts other programs' changes.

    When the machine has rebooted or the driver has been bound again, the hardware has lost its
    brightness. That counts as a power loss, and `power_on` decides what the LEDs do next.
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
        """Prepare, without touching the device. `read_only` needs no write permission."""
        self.features = Features(info)
        self._dimmer = files
        self._info = info
        self._monitor = files if isinstance(files, Powered) else None
        own_record = DarkWay(info.dark_by, saved.given_up if saved else None)
        self.dark_way = self._monitor.dark_way if self._monitor else own_record
        self.power_on = power_on
        self._saved = saved
        self._events = events or EventLog(info.device)
        self._read_only = read_only
        self._light = Light()
        if saved:
            self._light = Light.stored(LIT if saved.lit else DARK, saved.level, fading=saved.fading)
        self._connection: Connection | None = None
        self._boot_id = ""
        self._known = NEVER_WRITTEN
        self._sync = Sync.UNKNOWN
        self._unproven: Unproven | None = Unproven()  # None once the readings can be believed.
        self._steps: FadeSteps | None = None  # The steps of the light's fade, while it has one.

    @property
    def trusted(self) -> bool:
        """Whether the device has been read, and nothing has failed since."""
        return self._sync is Sync.IN_SYNC

    @property
    def dark(self) -> bool:
        """Whether the LEDs are known to be dark."""
        return self.trusted and self._certain and not self._known.lit

    @property
    def due(self) -> float | None:
        """When the next step of a fade is due, or the dimmer has delayed work to do."""
        return clock.earliest(self._step_due, self._dimmer.due) if self.trusted else None

    @property
    def light(self) -> Light:
        """The light after any running fade. Until the device is read, it is the stored light."""
        return self._light

    @property
    def device(self) -> Device:
        """The description of the device. It is available once the device has been read."""
        assert self._connection
        return self._connection.device

    @property
    def step(self) -> int:
        """The step that the LEDs have now, as far as is known. It is 0 if they are dark."""
        if self._known.lit:
            return self._known.step
        return self._unproven.real_step if self._unproven else 0

    @property
    def fade(self) -> Fade | None:
        """The fade that is running, if one is."""
        return self._light.fade

    def rounded(self, level: int) -> int:
        """Return the level that this level's step reads back as."""
        return self._scale.rounded(level)

    def found_lit_at(self, step: int) -> None:
        """Note that the LEDs are lit. This counts only while Linux's step 0 is unproven."""
        if self._unproven:
            self._unproven = Unproven(step)
            self._light = Light(LIT, round(self._scale.level(step)))

    def poll(self) -> None:
        """Read the device. Adopt another program's change, or restore after a power loss."""
        self._read_device()

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False, late_s: float = 0
    ) -> list[RefusedError | None]:
        """Apply commands in order, and write the result once. Return each refusal, or None."""
        # Lighting a dark device writes both of its files, whatever they hold. The read is skipped
        # in that case, so that a touch lights the screen sooner.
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
            if self._monitor and light.strings and any(one.backlight for one in commands):
                self._monitor.make_sure()
        return refusals

    def advance(self) -> bool:
        """Make the write that is due. Return False for a fade's step, which changes no state."""
        time, step_due = clock.now(), self._step_due
        if step_due is None or (time < step_due and self._dimmer.due is not None):
            self._sync = Sync.UNKNOWN  # The dimmer itself keeps a write that fails.
            self._dimmer.advance()
            self._sync = Sync.IN_SYNC
            return True
        assert self._steps
        if (step := self._steps.code_at(time)) is None:
            self._reach(self._light._replace(fade=None), time)
            return True
        if step != self._known.step:
            self._sync = Sync.WRITE_OWED
            self._dimmer.write_fade_step(step)
            self._known = DeviceReading(step)
            self._sync = Sync.IN_SYNC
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
            repairs=self._dimmer.repairs | self.dark_way.repairs,
        )

    def saved(self) -> SavedDevice | None:
        """Return what to store for the next start, once the device has been read."""
        if self._connection is None or self._sync is Sync.WRITE_OWED:
            return None
        return SavedDevice(
            device=self._info.device,
            lit=bool(self._light.strings),
            level=self._light.intended_level,
            fading=self._light.unfinished or not self._dimmer.obeyed,
            certain=self._certain,
            binding=self._binding,
            max_step=self.device.max_step,
            given_up=self.dark_way.given_up,
        )

    def dump(self) -> dict[str, dict[str, Any]]:
        """Return what the device holds, in the form of a chip's registers."""
        self.poll()
        fields = {"powered": self._known.powered, **self.device._asdict(), **self._dimmer.counts}
        del fields["range_is_a_guess"]
        return {"linux": {"value": str(self._known.step), "fields": fields}}

    def interrupt(self) -> None:
        """Do nothing, because no read takes long enough to need interrupting."""

    def close(self) -> None:
        """Close the device, and leave the LEDs as they are."""
        self._dimmer.close()

    @property
    def _step_due(self) -> float | None:
        return self._steps.due if self._steps and self._light.fade else None

    @property
    def _certain(self) -> bool:
        """Whether the LEDs really are lit or dark, as the last reading says."""
        return not self._unproven and (self._known.lit or self._dimmer.obeyed)

    @property
    def _scale(self) -> Scale:
        assert self._connection
        return self._connection.scale

    @property
    def _binding(self) -> str:
        """An identifier that changes when the machine reboots or the driver is bound again."""
        assert self._connection
        return f"{self._boot_id} {self._connection.identity}"

    def _read_device(self) -> None:
        """Read the device, and bring it and the light back in sync."""
        was_in_sync = self.trusted
        if was_in_sync:
            self._sync = Sync.UNKNOWN
        identity, earlier = self._dimmer.identity(), self._connection
        bound_anew = earlier is None or earlier.identity != identity
        if bound_anew or not was_in_sync:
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
            self._after_power_loss(light_was_certain=not self._unproven)
        elif reading != before and self._sync is not Sync.WRITE_OWED:
            self._events.add(EventKind.OUTSIDE_CHANGE, "Another program set the backlight.")
            self._unproven = None
            self._adopt(step_is_ours=reading.step == before.step)
        if self._sync is Sync.WRITE_OWED:
            self._reach(self._light, clock.now())
        self._sync = Sync.IN_SYNC

    def _start(self) -> None:
        """Handle the first reading. Nothing is written unless the power was lost meanwhile."""
        self._boot_id, saved = sysfs.read_optional(BOOT_ID), self._saved
        if saved and saved.binding != self._binding:
            self._after_power_loss(light_was_certain=saved.certain)
            return
        if (saved and saved.certain) or self._known != NEVER_WRITTEN:
            self._unproven = None
        self._adopt()
        if not saved and self.power_on is PowerOn.ON and not self._known.lit:
            self._after_power_loss(light_was_certain=not self._unproven)

    def _adopt(self, *, step_is_ours: bool = False) -> None:
        strings, step = LIT if self._known.lit else DARK, self._known.step
        self._light = self._light.adopt(strings, step, self._scale, code_is_ours=step_is_ours)

    def _after_power_loss(self, *, light_was_certain: bool) -> None:
        """Choose the light after a power loss. An "off" that was never certain is not restored."""
        can_restore = light_was_certain or bool(self._light.strings)
        self._unproven = Unproven() if self._known == NEVER_WRITTEN else None
        self._light = self._light.after_power_loss(self.power_on, self.features)
        if can_restore or self.power_on is not PowerOn.RESTORE:
            self._sync = Sync.WRITE_OWED
        else:
            self._sync = Sync.UNKNOWN
            self._adopt()

    def _follow(self, light: Light, command: Command, time: float) -> Light:
        if not command.for_light:
            return light
        light = light.follow(command, self.features)
        duration_ms, steps_per_second = command.transition_ms or 0, float(STEPS_PER_SECOND)
        if self.features.wears:
            steps_per_second = 1 / BETWEEN_FADE_STEPS_S
            if duration_ms < 2 * BETWEEN_FADE_STEPS_S * 1000:  # Too short for a second step.
                duration_ms = 0
        if not duration_ms:
            return light
        shining, level = LIT if self.step else DARK, self._scale.level(self.step)
        return light.fade_from(shining, level, time, duration_ms, steps_per_second)

    def _reach(self, light: Light, time: float) -> None:
        """Write a light, or the step that its fade has at this time."""
        # Linux keeps a value whose write has failed, so its files cannot be trusted then.
        known = None if self._sync is Sync.WRITE_OWED else self._known
        self._sync = Sync.WRITE_OWED
        light = light.at(time)
        if light.fade:
            step = self._scale.code_between(light.fade.level(time))
            self._known = self._dimmer.shine(step, known)
            self._steps = FadeSteps(light.fade, self._scale, step, time)
        elif light.strings:
            self._known = self._dimmer.shine(self._scale.code(light.led_level), known)
        else:
            self._known = self._dimmer.darken(known, ever_written=not self._unproven)
        self._light, self._unproven, self._sync = light, None, Sync.IN_SYNC
