"""Linux's backlight and LED classes in a folder, acting as its drivers were seen to act."""

import errno
import os
from pathlib import Path
import shutil

from tests.support.linux import fail


class FakeDevice:
    """A class device. `light` is the step that the LEDs really have."""

    def __init__(
        self, sysfs, name, steps=255, step=0, scale="unknown", hardware=None, glows_at_0=False,
        ignores_power=False,
    ):  # fmt: skip
        self.sysfs, self.name, self.steps, self.scale = sysfs, name, steps, scale
        self.kind, _, self.bare = name.partition("/")
        self.hardware = hardware or sysfs.hardware(f"platform/{self.bare}", "pwm-backlight")
        self.folder = self.hardware / self.kind / self.bare
        self.glows_at_0, self.ignores_power = glows_at_0, ignores_power
        self.write_error = self.open_error = None
        self.kept_for_root = set()  # The files that we may not write.
        self.writes, self.history = [], []
        self.on_light = lambda step: None
        self.bind(step)

    def bind(self, step=0):
        self.folder.mkdir(parents=True)
        (self.folder / "device").symlink_to(self.hardware)
        (self.sysfs.root / "class" / self.name).symlink_to(self.folder)
        self.step, self.power, self.light = step, 0, step
        self.put("max_brightness", self.steps)
        self.put("brightness", step)
        if self.kind == "backlight":
            self.put("bl_power", 0)
            self.put("scale", self.scale)
        self.sysfs.by_folder[self.folder] = self

    def unbind(self):
        (self.sysfs.root / "class" / self.name).unlink()
        # Linux never gives a new folder the inode of an old one, so the old one is kept.
        grave = self.sysfs.root / f"unbound-{self.folder.stat().st_ino}"
        shutil.move(self.folder, grave)
        self.light = 0

    def put(self, file, value):
        (draft := self.folder / "draft").write_text(f"{value}\n")
        draft.replace(self.folder / file)

    def store(self, file, value):
        """Take a write, from us or from another program."""
        if file == "brightness":
            if value > self.steps:
                fail(errno.EINVAL)
            self.step = value
        else:
            self.power = value
        self.put(file, value)
        self.update()
        self.on_light(self.light)

    def update(self):
        off = self.power and not self.ignores_power
        self.light = 0 if off else max(self.step, self.glows_at_0)

    def clear(self):
        self.writes.clear()
        self.history.clear()


class FakeLedBacklight(FakeDevice):
    """led-backlight. It turns off only an LED that it has lit itself."""

    def __init__(self, sysfs, led, links=True):
        hardware = sysfs.hardware("platform/backlight", "led-backlight")
        if links:
            (link := hardware / f"supplier:platform:{led.hardware.name}").mkdir()
            (link / "supplier").symlink_to(led.hardware)
        led.write_error = errno.EBUSY
        super().__init__(sysfs, "backlight/backlight", led.steps, hardware=hardware)
        self.light, self.enabled = led.light, False

    def update(self):
        step = 0 if self.power else self.step
        if step or self.enabled:
            self.light, self.enabled = step, bool(step)


class FakeSysfs:
    """Stands in for the `os` module where the driver writes a class device."""

    def __init__(self, root):
        self.root = root
        self.by_folder = {}
        self._open = {}
        self.user_id = 1000
        for kind in ("backlight", "leds"):
            (root / "class" / kind).mkdir(parents=True, exist_ok=True)
        self.boot_id = root / "boot_id"
        self.boot_id.write_text("first boot\n")

    def reboot(self):
        self.boot_id.write_text(f"after {self.boot_id.read_text()}")

    def hardware(self, place, driver, name=None):
        (folder := self.root / "devices" / place).mkdir(parents=True, exist_ok=True)
        if not (folder / "driver").is_symlink():
            (folder / "driver").symlink_to(self.root / "bus/drivers" / driver)
        if name:
            (folder / "name").write_text(f"{name}\n")
        return folder

    def add(self, name="backlight/panel", *args, **options):
        return FakeDevice(self, name, *args, **options)

    def add_output(self, name="DSI-1", status="connected", dpms="On"):
        """Make a DRM connector, and return its folder."""
        (folder := self.root / f"class/drm/card1-{name}").mkdir(parents=True)
        (folder / "status").write_text(f"{status}\n")
        (folder / "dpms").write_text(f"{dpms}\n")
        return folder

    def add_lm36922(self, bus=1):
        client = self.hardware(f"i2c-{bus}/{bus}-0036", "lm3692x", "lm36922")
        return self.add("leds/lm36922::", 255, hardware=client)

    def add_lm36274(self, bus=1):
        """Its probe leaves the chip at full current, and Linux's brightness at 0."""
        self.hardware(f"i2c-{bus}/{bus}-0011", "ti-lmu", "lm36274")
        child = self.hardware(f"i2c-{bus}/{bus}-0011/lm36274-leds.4", "lm36274-leds")
        led = self.add("leds/lm36274-leds:white:backlight", 2047, hardware=child)
        led.light = 2047
        return led

    def add_led_backlight(self, led, **options):
        return FakeLedBacklight(self, led, **options)

    def __getattr__(self, name):
        return getattr(os, name)

    def geteuid(self):
        return self.user_id

    def open(self, path, flags):
        descriptor = os.open(path, flags & ~os.O_TRUNC)
        file = Path(path).resolve()
        device = self.by_folder[file.parent]
        if device.open_error or file.name in device.kept_for_root:
            os.close(descriptor)
            fail(device.open_error or errno.EACCES)
        self._open[descriptor] = device, file.name, device.folder.stat().st_ino
        return descriptor

    def close(self, descriptor):
        del self._open[descriptor]
        os.close(descriptor)

    @property
    def open_files(self):
        return [file for _, file, _ in self._open.values()]

    def pwrite(self, descriptor, data, offset):
        self.write(descriptor, data)
        return len(data)

    def write(self, descriptor, data):
        device, file, binding = self._open[descriptor]
        if not device.folder.exists() or device.folder.stat().st_ino != binding:
            fail(errno.ENODEV)
        if device.write_error:
            if device.write_error == errno.EIO and file == "brightness":
                device.put(file, int(data))  # Linux keeps the value before it calls the driver.
            fail(device.write_error)
        device.store(file, int(data))
        device.writes.append((file, int(data)))
        device.history.append(device.light)


def add_processes(sysfs, *lines):
    for number, line in enumerate(lines, 1):
        (folder := sysfs.root.with_name("proc") / str(number)).mkdir(parents=True)
        (folder / "cmdline").write_bytes(line.replace(b" ", b"\0") + b"\0")


def add_etc_file(sysfs, name, text=""):
    (file := sysfs.root.with_name("etc") / name).parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text)


def install_tools(monkeypatch, folder, *names):
    """Make these the only programs on the PATH."""
    (folder := folder / "bin").mkdir()
    for name in names:
        (folder / name).touch(0o755)
    monkeypatch.setenv("PATH", str(folder))
