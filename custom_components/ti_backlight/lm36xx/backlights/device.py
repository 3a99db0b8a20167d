"""A backlight that Linux drives. Synchronous, and for one thread at a time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from .. import clock
from ..errors import RefusedError, unsupported
from ..events import EventKind, EventLog
from ..levels import MAX_LEVEL, Fade, FadeSteps, Scale
from ..linux import sysfs
from ..linux.class_device import ClassDevice, Reading
from ..linux.devices import Device
from ..model import Command, LinuxInfo, PowerOn, SavedDevice, State
from . import device_options
from .features import Features

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
# Each write to a backlight also gives udev an event to handle, so its fades take fewer steps than
# a chip's. This is still about one for each frame that a screen shows.
STEPS_PER_SECOND = 50

# Linux does not tell the strings apart, so the whole backlight counts as string 1.
LIT, DARK = frozenset({1}), frozenset[int]()


class Target(NamedTuple):
    """Where the light is to end up, and the fade that leads there."""

    lit: bool = False
    level: int = MAX_LEVEL
    fade: Fade | None = None
    level_before_restart: int | None = None  # Of a fade that a restart cut off, for the next "on".


class Connection(NamedTuple):
    """One binding of the device's driver."""

    identity: int
    device: Device
    scale: Scale


class LinuxBacklight:
    """Carries out commands and fades on a class device, and adopts what others change.

    When the machine has rebooted or the driver has been bound anew, the hardware has lost its
    level. That counts as a power loss, and `power_on` says what follows.
    """

    def __init__(
        self,
        files: ClassDevice,
        info: LinuxInfo,
        *,
        power_on: PowerOn = PowerOn.RESTORE,
        saved: SavedDevice | None = None,
        events: EventLog | None = None,
        read_only: bool = False,
    ) -> None:
        """Prepare, without touching the device. With `read_only` it needs no right to write."""
        self.features = Features(info)
        self._files = files
        self._info = info
        self._power_on = power_on
        self._saved = saved
        self._events = events or EventLog(info.device)
        self._read_only = read_only
        self._target = Target()
        if saved:
            self._target = Target(
                saved.lit, saved.level, None, saved.level if saved.fading else None
            )
        self._connection: Connection | None = None
        self._boot_id = ""
        self._known = Reading(0)
        # Until somebody has written the device, Linux's 0 can stand for a lit screen.
        self._reading_is_real = False
        self._step_read_from_chip = 0  # What the LEDs have until then, if the chip is watched.
        self._trusted = False
        self._must_write = False  # The target, after a power loss or a write that failed.
        self._steps: FadeSteps | None = None  # Of the fade, while the target has one.

    @property
    def trusted(self) -> bool:
        """Whether the device has been read, and nothing has failed since."""
        return self._trusted

    @property
    def dark(self) -> bool:
        """Whether it is known to be dark."""
        return self._trusted and self._reading_is_real and not self._known.lit

    @property
    def due(self) -> float | None:
        """When a fade's next step is due."""
        return self._steps.due if self._trusted and self._steps and self._target.fade else None

    @property
    def fade(self) -> Fade | None:
        """The fade that is running, if one is."""
        return self._target.fade

    def rounded(self, level: int) -> int:
        """Return the level that this level's step reads back as."""
        return self._scale.rounded(level)

    def poll(self) -> None:
        """Read the device. Adopt another program's change, or restore after a power loss."""
        self._read_device()

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = lambda: False
    ) -> list[RefusedError | None]:
        """Write the joint result of commands given in order. Return why each was refused, if so."""
        # From dark, both files are written whatever they hold, so a touch need not wait for a read.
        if not (self.dark and all(command.backlight for command in commands)):
            self._read_device()
        target, time = self._target, clock.now()
        refusals: list[RefusedError | None] = []
        for command in commands:
            try:
                self.features.check(command)
            except RefusedError as err:
                refusals.append(err)
            else:
                refusals.append(None)
                target = self._follow(target, command, time)
        if target is not self._target:
            self._reach(target, time)
        return refusals

    def advance(self) -> bool:
        """Take the step of a fade that is due. Tell whether the fade has ended."""
        assert self._steps
        if (step := self._steps.code_at(time := clock.now())) is None:
            self._files.close()
            self._reach(self._target._replace(fade=None), time)
            return True
        if step != self._known.step:
            self._trusted, self._must_write = False, True  # They stay so if the write fails.
            self._files.write_fade_step(step)
            self._known = Reading(step)
            self._trusted, self._must_write = True, False
        return False

    def state(self) -> State:
        """Return the light as it is, or as it will be once its fade has ended."""
        return State(
            lit=LIT if self._target.lit else DARK,
            level=self._target.level,
            led_current_ua=None,
            settings={},
            faults=frozenset(),
            shutdowns={},
        )

    def saved(self) -> SavedDevice | None:
        """Return what to store for the next start, once the device has been read."""
        if self._connection is None or self._must_write:
            return None
        target = self._target
        return SavedDevice(
            device=self._info.device,
            lit=target.lit,
            level=target.level_before_restart or target.level,
            fading=bool(target.fade or target.level_before_restart),
            certain=self._reading_is_real,
            binding=self._binding,
        )

    def dump(self) -> dict[str, dict[str, Any]]:
        """Return what sysfs holds, in the form of a chip's registers."""
        self.poll()
        assert self._connection
        fields = {"powered": self._known.powered, **self._connection.device._asdict()}
        return {"linux": {"value": str(self._known.step), "fields": fields}}

    def reset(self) -> NoReturn:
        """Refuse: the chip is Linux's."""
        raise unsupported("software reset")

    def test_strings(self) -> NoReturn:
        """Refuse: the chip is Linux's."""
        raise unsupported("string test")

    def simulate(self, event: str, string: int | None = None) -> NoReturn:
        """Refuse: the device is a real one."""
        raise RefusedError("not_simulated")

    def interrupt(self) -> None:
        """Do nothing: no read takes long."""

    def close(self) -> None:
        """Close any file that a fade has left open."""
        self._files.close()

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
        identity, earlier = self._files.identity(), self._connection
        bound_anew = earlier is None or earlier.identity != identity
        if bound_anew or not was_trusted:
            device = self._files.connect(to_write=not self._read_only)
            scale = device_options.scale(device, self._info)
            reading = self._files.read()
            self._connection = Connection(identity, device, scale)
        else:
            reading = self._files.read()
        before, self._known = self._known, reading

        if earlier is None:
            self._start()
        elif bound_anew:
            self._events.add(EventKind.POWER_LOSS, "Linux's driver was bound anew.")
            self._after_power_loss()
        elif reading != before and not self._must_write:
            self._events.add(EventKind.OUTSIDE_CHANGE, "Another program set the backlight.")
            self._reading_is_real = True
            # If it was only switched off, the step may be one of a fade, and is nobody's level.
            self._adopt(level_too=reading.lit or reading.step != before.step)
        if self._must_write:
            self._reach(self._target, clock.now())
        self._trusted = True

    def _start(self) -> None:
        """Take in the first reading. Only a power loss since the last run is a reason to write."""
        self._boot_id, saved = sysfs.read_optional(BOOT_ID), self._saved
        self._reading_is_real = bool(saved and saved.certain) or self._known != Reading(0)
        if saved and saved.binding != self._binding:
            self._reading_is_real = saved.certain
            self._after_power_loss()
            return
        level_before_restart = self._target.level_before_restart
        self._adopt()
        self._target = self._target._replace(level_before_restart=level_before_restart)
        if not saved and self._power_on is PowerOn.ON and not self._known.lit:
            self._after_power_loss()

    def _adopt(self, *, level_too: bool = True) -> None:
        """Make the target agree with the device."""
        step, level = self._known.step, self._target.level
        # Several levels can share a step, so the level stays while it still explains the step.
        if level_too and step and self._scale.code(level) != step:
            level = round(self._scale.level(step))
        self._target = Target(self._known.lit, level)

    def _after_power_loss(self) -> None:
        """Choose the target. An "off" that was never certain is not written."""
        was_known = self._reading_is_real or self._target.lit
        self._reading_is_real, self._step_read_from_chip = self._known != Reading(0), 0
        level = self._target.level_before_restart or self._target.level
        self._target = Target(self._lit_after_power_loss(), level)
        self._must_write = was_known or self._power_on is not PowerOn.RESTORE
        if not self._must_write:
            self._adopt()

    def _lit_after_power_loss(self) -> bool:
        if self._power_on is PowerOn.RESTORE:
            return self._target.lit
        return self._power_on is PowerOn.ON

    def _follow(self, target: Target, command: Command, time: float) -> Target:
        """Return the target after a command."""
        if not command.for_light:
            return target
        lit = command.backlight is not False and command.strings.get(
            1, command.backlight or target.lit
        )
        level = command.level or target.level_before_restart or target.level
        if command.transition_ms:
            step = self._known.step if self._known.lit else self._step_read_from_chip
            before = (LIT if step else DARK, self._scale.level(step))
            after = (LIT if lit else DARK, level)
            fade = Fade.between(before, after, time, command.transition_ms, STEPS_PER_SECOND)
            return Target(lit, level, fade)
        # A plain "on" leaves a fade to a lit level running.
        goes_on = lit and target.lit and command.level is None
        return Target(lit, level, target.fade if goes_on else None)

    def _reach(self, target: Target, time: float) -> None:
        """Write the target, or the step of its fade at this time."""
        # Linux keeps a value whose write has failed, so after that its files prove nothing.
        write_all, was_trusted = self._must_write, self._trusted
        self._trusted, self._must_write = False, True
        if target.fade and target.fade.ended(time):
            target = target._replace(fade=None)
        if target.fade:
            self._light(self._scale.code_between(target.fade.level(time)), write_all)
            self._steps = FadeSteps(target.fade, self._scale, self._known.step, time)
        elif target.lit:
            self._light(self._scale.code(target.level), write_all)
        elif write_all or self._known.lit or not (self._reading_is_real and self._known.step == 0):
            self._darken()
        self._target, self._trusted, self._must_write = target, was_trusted, False

    def _light(self, step: int, write_all: bool) -> None:
        write_all |= not self._known.lit
        # The step goes first, or bl_power would show the earlier one for a moment.
        if write_all or step != self._known.step:
            self._write_step(step)
        if write_all:
            self._known = Reading(step, self._files.write_power(True))

    def _darken(self) -> None:
        """Use both bl_power and step 0, since each alone leaves some displays lit."""
        assert self._connection
        device = self._connection.device
        # An LM36274 starts at full current while Linux says 0, and led-backlight passes "off"
        # on only to an LED that it has lit itself.
        if not self._reading_is_real and device.over_led and device.chip in ("lm36274", None):
            self._write_step(1)
        self._known = Reading(self._known.step, self._files.write_power(False))
        self._write_step(0)

    def _write_step(self, step: int) -> None:
        self._files.write_step(step)
        self._known = Reading(step, self._known.powered)
        self._reading_is_real, self._step_read_from_chip = True, 0
