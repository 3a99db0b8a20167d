"""Input devices and light sensors. The numbers are those of the kernel's headers."""

import errno
import os
import select
import shutil
import struct

from tests.support.linux import fail

EV_SYN, EV_KEY, EV_ABS = 0, 1, 3
BTN_TOUCH, ABS_MT_SLOT, ABS_MT_POSITION_X, ABS_MT_TRACKING_ID = 0x14A, 0x2F, 0x35, 0x39
REPORT, MT_REPORT, DROPPED = (EV_SYN, 0, 0), (EV_SYN, 2, 0), (EV_SYN, 3, 0)

# The properties, axes and keys of each kind of device.
KINDS = {
    "multi-touch": ({1}, {0, 1, 0x2F, 0x35, 0x36, 0x39}, {BTN_TOUCH}),
    "multi-touch without a key": ({1}, {0x35, 0x36}, set()),
    "resistive": (set(), {0, 1, 0x18}, {BTN_TOUCH}),
    "touchpad": ({0}, {0, 1, 0x35, 0x36}, {0x110, 0x145, BTN_TOUCH}),
    "old touchpad": (set(), {0, 1}, {0x110, 0x145, BTN_TOUCH}),
    "pen": ({1}, {0, 1}, {0x140, BTN_TOUCH}),
    "keyboard": (set(), set(), set(range(1, 90))),
    "keyboard with a touch strip": ({1}, {0, 1}, {*range(1, 90), BTN_TOUCH}),
    "joystick": (set(), {0, 1}, {0x120}),
    "mouse": (set(), set(), {0x110, 0x111}),
    "absolute mouse": (set(), {0, 1}, {0x110, 0x111}),
    "accelerometer": ({6}, {0, 1, 2}, set()),
}


def bitmap(bits, word_bits=8 * struct.calcsize("l")):  # noqa: B008
    number = sum(1 << bit for bit in bits)
    words = range(max(bits, default=0) // word_bits, -1, -1)
    return " ".join(f"{number >> word * word_bits & (1 << word_bits) - 1:x}" for word in words)


def pack(events, layout="llHHi"):
    return b"".join(struct.pack(layout, 1, 2, *event) for event in events)


class FakeInput:
    """A device as a named pipe. `browser` has the presses and lifts that others got."""

    def __init__(self, sources, number, name, kind):
        self.sources, self.path = sources, sources.devices / f"input/event{number}"
        self.home = sources.root / f"class/input/event{number}"
        self.grabbed = self.down = False
        self.browser, self.grabs_in_mid_touch = [], 0
        (folder := self.home / "device/capabilities").mkdir(parents=True)
        (self.home / "device/name").write_text(f"{name}\n")
        for file, bits in zip(("../properties", "abs", "key"), KINDS[kind], strict=True):
            (folder / file).write_text(f"{bitmap(bits)}\n")
        # As in Linux, the device file comes last, and works from its first moment.
        os.mkfifo(draft := sources.devices / "draft")
        self._pipe = os.open(draft, os.O_RDWR)
        self.inode = draft.stat().st_ino
        sources.inputs.append(self)
        self.path.parent.mkdir(exist_ok=True)
        self.path.hardlink_to(draft)
        draft.unlink()

    def send(self, *events):
        os.write(self._pipe, pack(events))

    def touch(self, down):
        self.down = down
        if not self.grabbed:
            self.browser.append("press" if down else "lift")
        self.send(
            (EV_ABS, ABS_MT_TRACKING_ID, 7 if down else -1), (EV_KEY, BTN_TOUCH, down), REPORT
        )

    def was_read(self):
        return not select.select([self._pipe], [], [], 0)[0]

    def tap(self):
        self.touch(True)
        self.touch(False)

    def unplug(self):
        self.sources.inputs.remove(self)
        shutil.rmtree(self.home)
        self.path.unlink()
        os.close(self._pipe)


class FakeLightSensor:
    def __init__(self, root, number, name, **files):
        self.home = root / f"bus/iio/devices/iio:device{number}"
        self.home.mkdir(parents=True)
        self.put(name=name, **files)

    def put(self, **files):
        for file, value in files.items():
            (draft := self.home / "draft").write_text(f"{value}\n")
            draft.replace(self.home / file)

    def set(self, lux):
        self.put(in_illuminance_input=f"{lux:f}")

    def unplug(self):
        shutil.rmtree(self.home)


class FakeSources:
    def __init__(self, root, devices):
        self.root, self.devices, self.inputs = root, devices, []

    def add_input(self, number=3, name="Goodix TouchScreen", kind="multi-touch"):
        return FakeInput(self, number, name, kind)

    def add_light_sensor(self, number=0, name="opt3001", **files):
        return FakeLightSensor(self.root, number, name, **files or {"in_illuminance_input": 300})

    def ioctl(self, descriptor, request, argument):
        inode = os.fstat(descriptor).st_ino
        device = next((one for one in self.inputs if one.inode == inode), None) or fail(
            errno.ENODEV
        )
        if request == 0x40044590:  # EVIOCGRAB
            device.grabbed = bool(argument)
            device.grabs_in_mid_touch += device.down
        elif request == 0x80604518:  # EVIOCGKEY(96)
            width = 8 * argument.itemsize
            argument[BTN_TOUCH // width] = device.down << BTN_TOUCH % width
        else:
            fail(errno.EINVAL)
