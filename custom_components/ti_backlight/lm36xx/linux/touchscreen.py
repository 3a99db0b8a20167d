"""One open input device, which can be hidden from all other readers."""

from array import array
from contextlib import suppress
from fcntl import ioctl
import os
from pathlib import Path

from .fingers import ABS_MT_TRACKING_ID, EVENT, Fingers

_READ_BYTES = 64 * EVENT.size
_MAX_SLOTS = 64
_KEY_BYTES = 96
_EVIOCGRAB = 0x40044590
_EVIOCGKEY = 0x80004518 | _KEY_BYTES << 16
_EVIOCGMTSLOTS = 0x8000450A | 4 * (1 + _MAX_SLOTS) << 16
_EVIOCGABS_MT_SLOT = 0x8018456F


class Touchscreen:
    """Reads a device without blocking. Its methods raise OSError once it is unplugged."""

    def __init__(self, path: Path) -> None:
        """Open the device, on which a finger may already be down."""
        self.path = path
        self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        self._fingers = Fingers()
        self.grabbed = False
        try:
            self._ask_what_is_down()
        except OSError:
            self.close()
            raise

    @property
    def finger_down(self) -> bool:
        """Whether a finger was down at the last read."""
        return self._fingers.down

    def fileno(self) -> int:
        """Return the descriptor to wait on."""
        return self._descriptor

    def read(self) -> bool:
        """Take in all events that wait, and tell whether a touch began among them."""
        began = False
        with suppress(BlockingIOError):
            while True:
                if not (data := os.read(self._descriptor, _READ_BYTES)):
                    raise OSError("The device has gone.")
                began |= self._fingers.feed(data)
                if len(data) < _READ_BYTES:
                    break
        if self._fingers.lost_track:
            was_down = self.finger_down
            self._ask_what_is_down()
            began |= not was_down  # Only a touch gives so many events that some are dropped.
        return began

    def set_grab(self, wanted: bool) -> None:
        """Hide the device from other readers or show it again, unless a finger is down.

        In mid-touch, they would see a finger that never lifts, or a lift with no press.
        """
        if wanted != self.grabbed and not self.finger_down:
            # If another program has the grab, the device is as hidden as we could make it.
            with suppress(OSError):
                ioctl(self._descriptor, _EVIOCGRAB, int(wanted))
                self.grabbed = wanted

    def forget_fingers(self) -> None:
        """Take it that no finger is down, whatever the events have said."""
        self._fingers.restart((), (), 0)

    def close(self) -> None:
        """Close the device, which also ends the grab."""
        os.close(self._descriptor)

    def _ask_what_is_down(self) -> None:
        held = array("L", bytes(_KEY_BYTES))
        ioctl(self._descriptor, _EVIOCGKEY, held)
        width = 8 * held.itemsize
        keys = [key for key in range(8 * _KEY_BYTES) if held[key // width] >> key % width & 1]
        ids = array("i", [ABS_MT_TRACKING_ID] + [-1] * _MAX_SLOTS)
        slot_axis = array("i", [0] * 6)  # Its value is first.
        with suppress(OSError):  # A device without slots refuses these.
            ioctl(self._descriptor, _EVIOCGMTSLOTS, ids)
            ioctl(self._descriptor, _EVIOCGABS_MT_SLOT, slot_axis)
        slots = [slot for slot, tracking_id in enumerate(ids[1:]) if tracking_id >= 0]
        self._fingers.restart(keys, slots, slot_axis[0])
