"""The thread that listens for touches, and hides them from other programs when it has to."""

from collections.abc import Callable
from contextlib import suppress
import math
import os
import select
from threading import Lock
import time

from ..linux import sysfs
from ..linux.inotify import FolderWatch
from ..linux.input_devices import find_input_devices
from ..linux.touchscreen import Touchscreen
from ..screen.senses import Sensed
from . import source
from .touch_gate import TouchGate

# Once touches are no longer hidden, a finger that is still down keeps the grab this long at most.
STUCK_FINGER_S = 10


class TouchSource(source.Source):
    """Sleeps until a touchscreen has events, or the screen's darkness or lock changes.

    This thread never waits for the backlight. TouchGate has the rules that release the
    touchscreen even if the backlight's worker hangs.
    """

    def __init__(
        self, wanted: str, tell: Callable[[Sensed], None], shows_after_s: float = 0
    ) -> None:
        """Open the devices, and report at once if that fails.

        `shows_after_s` is the time from any wake until the picture can be seen.
        """
        super().__init__("touch", wanted, tell)
        self._gate = TouchGate(shows_after_s)
        self._devices: list[Touchscreen] = []
        self._last_cause = ""
        self._stopping = False
        # The times at which this thread has work. Infinity means that it has none.
        self._search_at = math.inf  # Set while there may be a device that is not open.
        self._release_at = math.inf  # Set while only a finger keeps the grab.
        self._wakeup = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_NONBLOCK)
        self._wakeup_lock = Lock()  # Prevents a write to the descriptor after it is closed.
        self._waiting = select.poll()
        self._waiting.register(self._wakeup, select.POLLIN)
        self._watch: FolderWatch | None = None
        with suppress(OSError):
            self._watch = FolderWatch()
            self._waiting.register(self._watch, select.POLLIN)
        self._open_new_devices()

    def set_dark(self, dark: bool) -> None:
        """Say whether the next touch is to be hidden. Any thread may call this."""
        with self._wakeup_lock:
            if dark != self._gate.dark and not self._stopping:
                self._gate.dark = dark
                os.eventfd_write(self._wakeup, 1)

    def set_locked(self, locked: bool) -> None:
        """Say whether the touch lock is on. Any thread may call this."""
        with self._wakeup_lock:
            if locked != self._gate.locked and not self._stopping:
                self._gate.locked = locked
                os.eventfd_write(self._wakeup, 1)

    def stop(self) -> None:
        """End the thread, and wait until it has closed its devices."""
        with self._wakeup_lock:
            self._stopping = True
            os.eventfd_write(self._wakeup, 1)
        self.join()
        os.close(self._wakeup)
        if self._watch:
            self._watch.close()

    def run(self) -> None:
        """Listen until told to stop."""
        try:
            while not self._stopping:
                if time.monotonic() >= self._search_at:
                    self._open_new_devices()
                self._follow_hold()
                self._set_grabs()
                for device in self._wait():
                    self._read(device)
        finally:
            for device in self._devices:
                device.close()

    def _open_new_devices(self) -> None:
        """Open the chosen devices. Search again soon, unless all are open and inotify works."""
        watching = self._watch and self._watch.add(sysfs.DEV / "input")
        paths = {found.path for found in find_input_devices(self._wanted)}
        cause = "missing"
        for path in paths - {device.path for device in self._devices}:
            try:
                device = Touchscreen(path)
            except OSError as err:
                cause = "permission" if isinstance(err, PermissionError) else cause
            else:
                self._devices.append(device)
                self._waiting.register(device, select.POLLIN)
        complete = watching and paths and paths <= {device.path for device in self._devices}
        self._search_at = math.inf if complete else time.monotonic() + source.RETRY_S
        # A device that has just come back may be found before udev has given us access to it.
        just_returned = cause == "permission" and self._last_cause == "missing"
        self._last_cause = cause
        if self._devices or not just_returned:
            self._set_problem(None if self._devices else cause)

    def _wait(self) -> list[Touchscreen]:
        """Sleep until there is something to do, and return the devices that have events."""
        left_s = max(0, min(self._search_at, self._gate.due, self._release_at) - time.monotonic())
        ready = dict(self._waiting.poll(None if left_s == math.inf else left_s * 1000))
        if self._watch and self._watch.fileno() in ready:
            self._watch.clear()
            # The wait gives udev time to set the new device's permissions.
            self._search_at = min(self._search_at, time.monotonic() + source.RETRY_S)
        if self._wakeup in ready:
            os.eventfd_read(self._wakeup)
        return [device for device in self._devices if device.fileno() in ready]

    def _follow_hold(self) -> None:
        down = any(device.finger_down for device in self._devices)
        for sensed in self._gate.follow_hold(time.monotonic(), down=down):
            self._tell(sensed)

    def _set_grabs(self) -> None:
        """Grab while touches are hidden. Then release when the finger lifts, or after a limit."""
        now = time.monotonic()
        hidden = self._gate.hides(now)
        overdue = now >= self._release_at
        for device in self._devices:
            if overdue:
                device.forget_fingers()
            device.set_grab(hidden)
        if overdue or hidden or not any(device.grabbed for device in self._devices):
            self._release_at = math.inf
        else:
            self._release_at = min(self._release_at, now + STUCK_FINGER_S)

    def _read(self, device: Touchscreen) -> None:
        was_down = device.finger_down
        try:
            began = device.read()
        except OSError:
            self._devices.remove(device)
            self._waiting.unregister(device)
            device.close()
            self._search_at = time.monotonic()
            return
        down = device.finger_down
        lifted = (was_down or began) and not down
        for sensed in self._gate.take(time.monotonic(), began=began, lifted=lifted, down=down):
            self._tell(sensed)
