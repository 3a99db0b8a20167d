"""Following whether a finger is down, from an input device's events. Nothing else is kept."""

from collections.abc import Iterable
import struct

# A time of two C longs, then a type, a code and a value. It has 16 or 24 bytes.
EVENT = struct.Struct("llHHi")

_EV_SYN, _EV_KEY, _EV_ABS = 0x00, 0x01, 0x03
_SYN_REPORT, _SYN_MT_REPORT, _SYN_DROPPED = 0, 2, 3
_ABS_MT_SLOT, _ABS_MT_POSITION_X = 0x2F, 0x35
ABS_MT_TRACKING_ID = 0x39
_BTN_TOUCH = 0x14A
# These keys tell which tool is near the glass, and not that it touches.
_TOOLS = frozenset({*range(0x140, 0x149), 0x14D, 0x14E, 0x14F})


class Fingers:
    """The contacts of one device. A key that is held counts as a finger.

    Devices tell of a contact by a key, by a tracking id in a slot, or by listing all contacts in
    each report.
    """

    def __init__(self, layout: struct.Struct = EVENT) -> None:
        """Start with no finger down."""
        self.down = False  # As of the last whole report.
        self.lost_track = False  # Linux has dropped events. Ask it what is down, and `restart`.
        self._layout = layout
        self._keys: set[int] = set()
        self._slots: set[int] = set()
        self._slot = 0
        self._has_touch_key = self._lists_contacts = self._listed = False
        self._new_contact = False  # In the report that is being read.

    def restart(self, keys: Iterable[int], slots: Iterable[int], slot: int) -> None:
        """Take what Linux says is down now, and the slot that its next events are for."""
        self._keys, self._slots, self._slot = set(keys) - _TOOLS, set(slots), slot
        self.down, self.lost_track, self._listed = bool(self._keys or self._slots), False, False
        self._has_touch_key = self._new_contact = False

    def feed(self, data: bytes) -> bool:
        """Take in events, and tell whether a finger came down, even beside one that rests."""
        began = False
        whole = data[: len(data) - len(data) % self._layout.size]
        for _, _, kind, code, value in self._layout.iter_unpack(whole):
            if (kind, code) == (_EV_SYN, _SYN_DROPPED):
                self.lost_track = True
            elif self.lost_track:
                break
            elif (kind, code) == (_EV_SYN, _SYN_REPORT):
                was_down, self.down = self.down, self._end_report()
                # A device that lists its contacts may repeat their ids in every report.
                another = self._new_contact and not self._lists_contacts
                began |= self.down and (another or not was_down)
                self._new_contact = False
            else:
                self._take(kind, code, value)
        return began

    def _take(self, kind: int, code: int, value: int) -> None:
        if kind == _EV_KEY and code not in _TOOLS:
            self._has_touch_key |= code == _BTN_TOUCH
            (self._keys.add if value else self._keys.discard)(code)
        elif (kind, code) == (_EV_SYN, _SYN_MT_REPORT):
            self._lists_contacts = True
        elif (kind, code) == (_EV_ABS, _ABS_MT_POSITION_X):
            self._listed = True
        elif (kind, code) == (_EV_ABS, _ABS_MT_SLOT):
            self._slot = value
        elif (kind, code) == (_EV_ABS, ABS_MT_TRACKING_ID):
            (self._slots.add if value >= 0 else self._slots.discard)(self._slot)
            self._new_contact |= value >= 0

    def _end_report(self) -> bool:
        listed, self._listed = self._listed, False
        if self._keys or self._has_touch_key:  # Some drivers list a contact as it lifts, too.
            return bool(self._keys)
        return listed if self._lists_contacts else bool(self._slots)
