"""DDC/CI, by which a monitor's features are read and set over the I²C bus in its cable."""

from collections.abc import Iterator
from contextlib import contextmanager
import errno
import fcntl
from functools import reduce
from operator import xor
import os
from pathlib import Path
from typing import NamedTuple

from .. import clock
from ..errors import BusError
from ..model import MONITOR
from . import drm, sysfs

ADDRESS = 0x37
BRIGHTNESS, POWER = 0x10, 0xD6  # The codes of two features.
# The power modes that we send. No monitor is known to come back from mode 5.
POWER_ON, POWER_STANDBY, POWER_OFF = 1, 2, 4
_DARK_MODES = range(2, 6)

_GET, _REPLY, _SET = 1, 2, 3
_HOST, _MONITOR, _REPLY_SUM = 0x51, 0x6E, 0x50
_LENGTH_MARK = 0x80
_REPLY_SIZE = 11
# A monitor ignores what comes sooner than this.
_BEFORE_REPLY_S = 0.04
_BETWEEN_REQUESTS_S = 0.05
_BEFORE_SLOW_REPLY_S = 0.12  # Some monitors need longer than the standard allows them.


class NoReplyError(Exception):
    """The monitor is busy or asleep, its reply was damaged, or another program has the bus."""


class NobodyThereError(NoReplyError):
    """Nothing took the request. The monitor has no DDC/CI, or is deaf for now."""


class Feature(NamedTuple):
    """What a monitor says of one feature. Some give a value above their maximum."""

    value: int
    maximum: int


def request(*body: int) -> bytes:
    """Return the frame for a request."""
    frame = bytes([_HOST, _LENGTH_MARK | len(body), *body])
    return frame + bytes([reduce(xor, frame, _MONITOR)])


def parse_reply(frame: bytes, code: int) -> Feature | None:
    """Return the feature that was asked for, or None if the monitor lacks it.

    Raise NoReplyError for anything else, such as the null reply of a busy monitor.
    """
    whole = len(frame) == _REPLY_SIZE and reduce(xor, frame, _REPLY_SUM) == 0
    if not whole or frame[:3] != bytes([_MONITOR, _LENGTH_MARK | 8, _REPLY]):
        raise NoReplyError
    unsupported, answered_code = frame[3:5]
    if unsupported > 1 or answered_code != code:
        raise NoReplyError
    return None if unsupported else Feature(int.from_bytes(frame[8:10]), int.from_bytes(frame[6:8]))


def is_powered(power: Feature) -> bool:
    """Tell whether a power mode means lit. Some lit monitors give 0, or junk in the high byte."""
    return power.value & 0xFF not in _DARK_MODES


def find_connector(device: str) -> drm.Connector:
    """Return the connector of `monitor/NAME`, or raise BusError. Two cards can share a name."""
    named = [one for one in drm.list_connectors() if f"{MONITOR}{one.name}" == device]
    if not named:
        raise BusError("no_connector", device=device)
    return max(named, key=lambda one: one.connected)


def bus_number(connector: drm.Connector) -> int | None:
    """Return the number of a connector's I²C bus, if it has one."""
    # DisplayPort talks over its child. Its link, if it has both, is for a passive HDMI adapter.
    # This runs before each request, and pathlib would take five times as long.
    try:
        names = os.listdir(connector.folder)  # noqa: PTH208
        if "ddc" in names:
            names.append(os.readlink(f"{connector.folder}/ddc").rpartition("/")[2])  # noqa: PTH115
    except OSError:
        return None
    for name in names:
        if name.startswith("i2c-"):
            return sysfs.whole_number(name.removeprefix("i2c-"))
    return None


def video_buses() -> dict[int, drm.Connector]:
    """Return the connectors that have an I²C bus, by its number."""
    numbered = ((bus_number(one), one) for one in drm.list_connectors())
    return {number: connector for number, connector in numbered if number is not None}


class DdcBus:
    """One monitor's bus. A request blocks for a tenth of a second, and can raise NoReplyError.

    It stays open, since some monitors take a write only after a read on the same handle.
    """

    def __init__(self, device: str, number: int) -> None:
        """Name the monitor and its bus. Nothing is opened."""
        # It loads ctypes, which would slow down every command on a plain backlight.
        import smbus2  # noqa: PLC0415

        self._device = device
        self._path: Path = sysfs.DEV / f"i2c-{number}"
        self._smbus = smbus2.SMBus()
        self._message = smbus2.i2c_msg

    def open(self) -> int:
        """Connect if need be, and return the descriptor. Raise BusError if that cannot be done."""
        try:
            if self._smbus.fd is None:
                self._smbus.open(str(self._path))
        except OSError as err:
            self.close()
            raise self._cannot_open(err) from err
        assert self._smbus.fd is not None
        return self._smbus.fd

    def get(self, code: int, *, patient: bool = False) -> Feature | None:
        """Return a feature, or None if the monitor lacks it. `patient` waits longer for a reply."""
        reply = self._message.read(ADDRESS, _REPLY_SIZE)
        with self._turn():
            self._smbus.i2c_rdwr(self._message.write(ADDRESS, request(_GET, code)))
            clock.sleep(_BEFORE_SLOW_REPLY_S if patient else _BEFORE_REPLY_S)
            self._smbus.i2c_rdwr(reply)
        return parse_reply(bytes(reply), code)

    def set(self, code: int, value: int) -> None:
        """Set a feature. No reply tells whether the monitor has done so."""
        with self._turn():
            self._smbus.i2c_rdwr(
                self._message.write(ADDRESS, request(_SET, code, *value.to_bytes(2)))
            )

    def close(self) -> None:
        """Let go of the bus."""
        self._smbus.close()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Hold the lock that ddcutil takes too, until the monitor is ready for the next request."""
        descriptor = self.open()
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as err:
            raise NoReplyError from err
        try:
            yield
        except OSError as err:
            clock.sleep(_BETWEEN_REQUESTS_S)  # A request can give an error and still act.
            self.close()  # The descriptor of an unplugged adapter never works again.
            raise NobodyThereError from err
        clock.sleep(_BETWEEN_REQUESTS_S)
        fcntl.flock(descriptor, fcntl.LOCK_UN)

    def _cannot_open(self, err: OSError) -> BusError:
        if err.errno == errno.EACCES:
            return BusError("monitor_permission", device=self._device, path=self._path)
        if err.errno == errno.EPERM:  # A file's own permissions give EACCES.
            return BusError(
                "monitor_permission",
                variant="device_not_allowed",
                device=self._device,
                path=self._path,
            )
        return BusError("monitor_needs_i2c", device=self._device)
