"""A monitor behind smbus2's ioctl, on a connector in the fake /sys/class/drm.

Tests make one with the fixture `plug_monitor`:

    monitor = plug_monitor()  # monitor/HDMI-A-1 on bus 20, at 80 of 100
    monitor.deaf = True
    monitor.dpms = "Off"
    assert (monitor.level, monitor.level_writes, monitor.lit) == (80, [], False)

It keeps the driver's time, so with the fixture `clock` no test waits for it.
"""

from collections import Counter
from contextlib import contextmanager
import errno
import fcntl
from functools import reduce
from operator import xor

from custom_components.ti_backlight.lm36xx import clock
from tests.support.linux import fail

GET, SET, BRIGHTNESS, POWER = 1, 3, 0x10, 0xD6
NULL_REPLY = bytes.fromhex("6E80BE")
ALWAYS = float("inf")


class FakeMonitor:
    """The attributes in the first block of `__init__` can be given, or set at any time."""

    address = 0x37

    def __init__(self, linux, sysfs, connector="HDMI-A-1", bus=20, link="ddc", **traits):
        self.level, self.maximum, self.power = 80, 100, 1
        self.features = {BRIGHTNESS, POWER}  # Of any other it says that it is unsupported.
        self.deaf = False  # Nothing answers at its address, as with no DDC/CI.
        self.deaf_while_dark = False  # The same, while its power or its signal is off.
        self.mute_while_dark = False  # It then gives null replies, and takes only "power on".
        self.starts_in_s = 0  # For so long after a wake, it takes requests and ignores them.
        self.busy = 0  # It gives a null reply to so many reads.
        self.noise = 0  # It gives a wrong checksum to so many reads.
        self.zeros = False  # It ignores all requests, and each read gives zeros.
        self.reads_as = []  # What its next reads of the brightness say, in place of the truth.
        self.puts_back = False  # A second after a write, it has its old level again.
        self.wakes_at_a_read = False  # It answers as a dark monitor would, and then lights up.
        self.wakes_before_it_answers = False  # So it never says that it is off.
        self.needs_a_read_first = False  # On the same handle, or it ignores a write.
        self.fails_but_acts = False  # Each write gives an error.
        self.loses = 0  # It ignores so many of the next brightness writes.
        self.loses_every = 0  # It ignores every such brightness write, such as every 4th.
        self.stores = lambda level: level  # What it makes of a brightness that it is given.
        self.reads_back = lambda level: level  # What it says of the brightness that it has.
        self.ignores_offs = 0  # It ignores so many "off" in a row before it obeys one.
        self.ignores_ons = 0  # The same for "on".
        self.deaf_after = set()  # In these power modes only its button brings it back.
        self.lights_itself_after_s = None  # It leaves a dark power mode after this time.
        self.forgets = False  # It comes back at full brightness from any darkness.
        self.reply_takes_s = 0.04  # An earlier read gets the null reply.
        self.lit_mode_reads_as = 1
        self.hides_power = False  # It obeys power commands, but gives the null reply to a read.
        assert traits.keys() <= vars(self).keys()
        vars(self).update(traits)

        self.level_writes, self.power_writes = [], []  # The values that it has taken.
        self.write_times = []  # Of the level.
        self.sets = Counter()  # By feature, the writes that reached it, even if it ignored them.
        self.has_mains = True
        self.reads = self.requests = 0  # The second also counts those that it was deaf to.
        self.hurried = self.strays = 0

        self.name, self.bus = f"monitor/{connector}", None
        self.folder = sysfs.add_output(connector)
        self._linux, self._sysfs, self._link = linux, sysfs, link
        self._reply, self._ready_at, self._started_at = NULL_REPLY, 0, 0
        self._old_level = self._has_read = None
        self._replies_at = self._dark_at = self._ignored = 0
        self.plug(bus)

    @property
    def dpms(self):
        """Whether the connector's output is "On" or "Off". A desktop sets that."""
        return (self.folder / "dpms").read_text().strip()

    @dpms.setter
    def dpms(self, state):
        if (self.dpms, state) == ("Off", "On"):
            self._start()
        self._put("dpms", state)

    @property
    def lit(self):
        """Whether it has power and a signal. It then shows a picture, even at level 0."""
        self._let_time_pass()
        return self.has_mains and self.power == 1 and self.dpms == "On"

    def press_power_button(self):
        """Switch it off if it is on, and else on."""
        self._let_time_pass()
        self._enter(4 if self.power == 1 else 1)
        self._dark_at = ALWAYS  # It does not undo its owner's wish.

    def cut_mains(self):
        """Take its power away. The connector does not show that, as the cable feeds its EDID."""
        self.has_mains = False

    def restore_mains(self):
        """Give it power again. It comes back switched on."""
        self.has_mains, self.power = True, 1
        self._start()

    def plug(self, bus):
        """Connect it. With None, the connector has no I²C bus."""
        self.bus, self.plugged = bus, True
        self._put("status", "connected")
        if bus is None:
            return
        self._linux.plug(bus, self, name="Monitor's bus")
        if self._link == "ddc":
            (self.folder / "ddc").symlink_to(self._sysfs.hardware(f"gpu/i2c-{bus}", "gpu"))
        else:  # As DisplayPort has it.
            (self.folder / f"i2c-{bus}").mkdir()

    def unplug(self):
        """Take it away, with its bus. It loses its power, and so comes back switched on."""
        self.plugged = False
        self._put("status", "disconnected")
        self._linux.unplug(self.bus)
        if self._link == "ddc":
            (self.folder / "ddc").unlink()
        else:
            (self.folder / f"i2c-{self.bus}").rmdir()
        self.power = 1
        if self.forgets:
            self.level = self.maximum

    @contextmanager
    def locked(self):
        """Hold the lock of its bus, as another program would."""
        with (self._linux.devices / f"i2c-{self.bus}").open() as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def read(self, register, count):
        self.strays += 1
        fail(errno.ENXIO)

    write = read

    def receive(self, frame, handle):
        self.requests += 1
        if not self._takes_a_transfer():
            return
        self._reply = NULL_REPLY
        body = frame[2:-1]
        if frame[:2] != bytes([0x51, 0x80 | len(body)]) or reduce(xor, frame, 0x6E):
            self.strays += 1
            return
        self._ready_at = clock.now() + (0.05 if body[0] == SET else 0.04)
        if self.zeros or clock.now() < self._started_at:
            return
        self._replies_at = clock.now() + self.reply_takes_s
        is_read = (body[0], len(body)) == (GET, 2)
        if is_read and self.wakes_before_it_answers:
            self._enter(1)
        if not (self.mute_while_dark and not self.lit and body != bytes([SET, POWER, 0, 1])):
            self._obey(body, handle)
        if is_read and self.wakes_at_a_read:
            self._enter(1)

    def send(self, count):
        if not self._takes_a_transfer() or self.zeros:
            return bytes(count)
        self._ready_at = clock.now() + 0.05
        reply = self._reply if clock.now() >= self._replies_at - 1e-6 else NULL_REPLY
        return reply.ljust(count, b"\0")[:count]

    def _let_time_pass(self):
        if self._old_level is not None and clock.now() >= self.write_times[-1] + 1:
            self.level, self._old_level = self._old_level, None
        after_s = self.lights_itself_after_s
        if after_s and self.power != 1 and clock.now() >= self._dark_at + after_s:
            self._enter(1)
            self._started_at -= clock.now() - self._dark_at - after_s

    def _enter(self, mode):
        if mode == 1 != self.power:
            self._start()
        elif mode != 1:
            self._dark_at = clock.now()
        self.power = mode

    def _start(self):
        self._started_at = clock.now() + self.starts_in_s
        if self.forgets:
            self.level, self._old_level = self.maximum, None

    def _takes_a_transfer(self):
        self._let_time_pass()
        deaf_for_now = self.power in self.deaf_after or (self.deaf_while_dark and not self.lit)
        if self.deaf or deaf_for_now or not self.has_mains:
            fail(errno.ENXIO)
        hurried = clock.now() < self._ready_at - 1e-6
        self.hurried += hurried
        return not hurried

    def _obey(self, body, handle):
        if (body[0], len(body)) == (GET, 2):
            self._has_read = handle
            self._get(body[1])
        elif (body[0], len(body)) != (SET, 4):
            self.strays += 1
        elif self._has_read is handle or not self.needs_a_read_first:
            self._set(body[1], int.from_bytes(body[2:]))

    def _get(self, code):
        self.reads += 1
        if self.busy:
            self.busy -= 1
            return
        if code == POWER and self.hides_power:
            return
        value, maximum = self.lit_mode_reads_as if self.power == 1 else self.power, 5
        if code == BRIGHTNESS:
            value = self.reads_as.pop(0) if self.reads_as else self.reads_back(self.level)
            maximum = self.maximum
        frame = bytes([0x6E, 0x88, 2, code not in self.features, code, 0])
        frame += maximum.to_bytes(2) + value.to_bytes(2)
        self._reply = frame + bytes([reduce(xor, frame, 0x50) ^ bool(self.noise)])
        self.noise = max(0, self.noise - 1)

    def _set(self, code, value):
        if code in {BRIGHTNESS, POWER} - self.features:
            return
        self.sets[code] += 1
        if code == BRIGHTNESS and value <= self.maximum:
            self._set_level(value)
        elif code == POWER and 1 <= value <= 4:
            self._set_power(value)
        else:
            self.strays += 1
        if self.fails_but_acts:
            fail(errno.EIO)

    def _set_level(self, value):
        if self.loses or (self.loses_every and self.sets[BRIGHTNESS] % self.loses_every == 0):
            self.loses = max(0, self.loses - 1)
            return
        if self.puts_back and self._old_level is None:
            self._old_level = self.level
        self.level = self.stores(value)
        self.level_writes.append(value)
        self.write_times.append(clock.now())

    def _set_power(self, mode):
        if (mode == 1) != (self.power == 1):
            if self._ignored < (self.ignores_ons if mode == 1 else self.ignores_offs):
                self._ignored += 1
                return
            self._ignored = 0
        self._enter(mode)
        self.power_writes.append(mode)

    def _put(self, file, text):
        (draft := self.folder / "draft").write_text(f"{text}\n")
        draft.replace(self.folder / file)
