"""Fixtures for every test: a clock that tests move, and simulated chips that are watched."""

import gc
import signal
import traceback

import pytest

from custom_components.ti_backlight.lm36xx import clock as driver_clock, simulated_chip
from custom_components.ti_backlight.lm36xx.backlights import device as device_backlight
from custom_components.ti_backlight.lm36xx.linux import (
    class_device,
    gpio as lines,
    i2c,
    sysfs as files,
    touchscreen,
)
from custom_components.ti_backlight.lm36xx.sources import light_sensor, source
from tests.support.bench import Bench, Clock, Probe
from tests.support.gpio import FakeGpio
from tests.support.linux import FakeLinux
from tests.support.monitor import FakeMonitor
from tests.support.sources import FakeSources
from tests.support.sysfs import FakeSysfs


def pytest_configure():
    """Under nohup or in the background, these are ignored, and each child would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number in (signal.SIGHUP, signal.SIGQUIT):
        if signal.getsignal(number) is signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


def pytest_collection_finish():
    """Spare the garbage collector the imported modules, which it would search again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _own_folders(monkeypatch, tmp_path):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "state"))
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))


@pytest.fixture(autouse=True)
def _short_stacks(monkeypatch):
    """Keep asyncio's debug checks, but not its note of the stack for each future.

    Those notes take half of a test's time. The tracebacks of errors stay whole.
    """
    monkeypatch.setattr(traceback, "walk_stack", lambda frame: iter(()))


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(driver_clock, "now", clock.now)
    monkeypatch.setattr(driver_clock, "sleep", clock.sleep)
    return clock


@pytest.fixture
def new_chip():
    """Make watched chips. A test fails if it leaves one with a broken datasheet rule."""
    probes = []

    def make(name, writes=(), **options):
        sim = simulated_chip(name, **options)
        sim.preload(writes)
        probes.append(Probe(sim))
        return probes[-1]

    yield make
    assert [rule for probe in probes for rule in probe.sim.broken_rules] == []


@pytest.fixture
def bench(new_chip, clock):
    """Make a Controller on a simulated chip, and have it read the chip once."""

    def make(name, writes=(), **wiring):
        probe = new_chip(name, writes, pwm_input=wiring.get("pwm_input", False))
        return Bench(name, probe, clock, **wiring)

    return make


@pytest.fixture
def linux(monkeypatch, tmp_path, sysfs):
    """Put simulated chips behind the real smbus2, with only its ioctl replaced."""
    linux = FakeLinux(tmp_path)
    monkeypatch.setattr("smbus2.smbus2.ioctl", linux.ioctl)
    monkeypatch.setattr(i2c, "DEVICES", linux.devices)
    monkeypatch.setattr(i2c, "ADAPTERS", linux.adapters)
    monkeypatch.setattr(files, "DEV", linux.devices)
    return linux


@pytest.fixture
def sysfs(monkeypatch, tmp_path):
    """Put class devices in a folder, in place of this machine's own."""
    sysfs = FakeSysfs(tmp_path / "sysfs")
    monkeypatch.setattr(files, "SYS", sysfs.root)
    monkeypatch.setattr(class_device, "os", sysfs)
    monkeypatch.setattr(device_backlight, "BOOT_ID", sysfs.boot_id)
    return sysfs


@pytest.fixture
def gpio(monkeypatch, linux):
    gpio = FakeGpio(linux.devices)
    monkeypatch.setattr(lines, "CdevGPIO", gpio.request)
    monkeypatch.setattr(lines, "_held", {})
    return gpio


@pytest.fixture
def sources(monkeypatch, sysfs, linux):
    """Make touchscreens and light sensors, which are looked for and read without delay."""
    sources = FakeSources(sysfs.root, linux.devices)
    monkeypatch.setattr(touchscreen, "ioctl", sources.ioctl)
    monkeypatch.setattr(source, "RETRY_S", 0.005)
    monkeypatch.setattr(light_sensor, "READ_EVERY_S", 0.005)
    yield sources
    for device in list(sources.inputs):
        device.unplug()


@pytest.fixture
def plug_monitor(linux, sysfs):
    """Make monitors. A test fails if one gets a request too soon, or one that it should not get."""
    monitors = []

    def plug(*args, **traits):
        monitors.append(FakeMonitor(linux, sysfs, *args, **traits))
        return monitors[-1]

    yield plug
    assert [(one.hurried, one.strays) for one in monitors] == [(0, 0)] * len(monitors)
