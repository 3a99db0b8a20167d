"""An integration for a real Home Assistant, whose action `machine.make` gives it fake hardware."""

from pathlib import Path

import smbus2.smbus2

from custom_components.ti_backlight.lm36xx import simulated_chip
from custom_components.ti_backlight.lm36xx.linux import i2c, sysfs as files
from tests.support.linux import FakeLinux
from tests.support.monitor import FakeMonitor
from tests.support.sysfs import FakeSysfs


def make(call):
    """Start afresh in a `folder`, with a `chip`, a `backlight`, a `monitor` or nothing."""
    folder = Path(call.data["folder"])
    folder.mkdir()
    linux, sysfs = FakeLinux(folder), FakeSysfs(folder / "sysfs")
    smbus2.smbus2.ioctl = linux.ioctl
    files.SYS, files.DEV = sysfs.root, linux.devices
    i2c.ADAPTERS, i2c.DEVICES = linux.adapters, linux.devices
    if chip := call.data.get("chip"):
        linux.plug(1, simulated_chip(chip))
    if backlight := call.data.get("backlight"):
        sysfs.add(backlight, step=200)
    if connector := call.data.get("monitor"):
        FakeMonitor(linux, sysfs, connector)


def setup(hass, config):
    hass.services.register("machine", "make", make)
    return True
