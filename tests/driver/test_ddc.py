"""DDC/CI's frames, and finding a monitor and its range."""

import errno
from functools import reduce
from operator import xor
from random import Random

import pytest

from custom_components.ti_backlight.lm36xx import PanelError
from custom_components.ti_backlight.lm36xx.backlights.device_options import (
    checked_info,
    new_panel_options,
    options_of,
)
from custom_components.ti_backlight.lm36xx.linux.ddc import NoReplyError, parse_reply, request
from custom_components.ti_backlight.lm36xx.linux.devices import find_device, list_devices, successor
from tests.support import monitor as fake
from tests.support.linux import fail
from tests.support.monitor import ALWAYS, POWER

pytestmark = pytest.mark.usefixtures("clock")

REPLY = bytes.fromhex("6E 88 02 00 10 00 00 64 00 2A EA")


def parsed(frame):
    try:
        return parse_reply(bytes(frame), 0x10)
    except NoReplyError:
        return "no reply"


def steps_of(monitor, **options):
    info = checked_info(find_device(monitor.name), options)
    return info.lowest, info.highest


def test_the_frames_are_those_of_the_standard():
    assert request(1, 0x10) == bytes.fromhex("51 82 01 10 AC")
    assert parsed(REPLY) == (42, 100)
    assert parsed(bytes.fromhex("6E 88 02 01 10 00 00 00 00 00 A5")) is None
    assert parsed(bytes.fromhex("6E 80 BE").ljust(11, b"\0")) == "no reply"


def test_no_flipped_bit_and_no_cut_makes_another_reply():
    flipped = [(int.from_bytes(REPLY) ^ 1 << bit).to_bytes(11) for bit in range(88)]
    assert {parsed(one) for one in (*flipped, *(REPLY[:n] for n in range(11)))} == {"no reply"}


def test_only_a_true_reply_gives_a_value():
    random, values = Random(17), 0
    for _ in range(5000):
        frame = bytearray(REPLY[:-1] if random.random() < 0.8 else random.randbytes(10))
        for _ in range(random.randrange(3)):
            frame[random.randrange(10)] = random.randrange(256)
        frame.append(reduce(xor, frame, 0x50))
        frame += random.randbytes(random.choice([0, 0, 0, 1, 20]))
        if len(frame) == 11 and frame[:5] == REPLY[:5]:
            assert parsed(frame) == (frame[8] * 256 + frame[9], frame[6] * 256 + frame[7])
            values += 1
        else:
            assert parsed(frame) in (None, "no reply")
    assert values > 1000


def test_monitors_are_listed_after_the_backlights(sysfs, plug_monitor):
    sysfs.add()
    plug_monitor()
    plug_monitor("DP-1", 21, link="child", maximum=7000)
    plug_monitor("HDMI-A-2", 22).unplug()
    plug_monitor("VGA-1", None)
    built_in = plug_monitor("eDP-1", 23)
    assert [(one.name, one.max_step, one.bus) for one in list_devices()] == [
        ("backlight/panel", 255, None),
        ("monitor/DP-1", 7000, 21),
        ("monitor/HDMI-A-1", 100, 20),
        ("monitor/VGA-1", 1, None),
    ]
    assert built_in.requests == 0
    assert successor("backlight/gone", 100, []) is None
    assert successor("monitor/HDMI-A-3", 255, []) is None


@pytest.mark.parametrize("name", ["monitor/HDMI-A-1", "monitor/card1-HDMI-A-1"])
def test_a_monitor_has_its_own_maximum_and_even_steps(plug_monitor, name):
    plug_monitor(maximum=7000)
    device = find_device(name)
    options = options_of(checked_info(device, {}))
    assert options == {"lowest": 1, "highest": 7000, "curve": "even", "dark_by": "ddc"}
    assert (device.name, new_panel_options(device)) == ("monitor/HDMI-A-1", {"highest": 7000})
    with pytest.raises(PanelError, match="no lit step 7001"):
        checked_info(device, {"highest": 7001})


@pytest.mark.parametrize(
    "traits", [{"deaf": True}, {"bus": None}, {"maximum": 0}, {"features": {POWER}}]
)
def test_a_monitor_that_cannot_be_dimmed_is_an_on_off_light(plug_monitor, traits):
    monitor = plug_monitor(**traits)
    assert steps_of(monitor) == (1, 1)
    with pytest.raises(PanelError, match="cannot go dark by backlight"):
        steps_of(monitor, dark_by="backlight")


@pytest.mark.parametrize(
    "traits",
    [{"busy": ALWAYS}, {"noise": ALWAYS}, {"zeros": True}, {"mute_while_dark": True, "power": 4}],
)
def test_a_monitor_that_gives_no_good_reply_is_not_taken_for_one(plug_monitor, traits):
    monitor = plug_monitor(**traits)
    assert (steps_of(monitor), new_panel_options(find_device(monitor.name))) == ((1, 100), {})


def test_nor_is_one_whose_output_is_off_or_whose_bus_is_locked(plug_monitor):
    monitor = plug_monitor(deaf_while_dark=True)
    with monitor.locked():
        assert steps_of(monitor) == (1, 100)
    monitor.dpms = "Off"
    assert (steps_of(monitor), monitor.requests) == ((1, 100), 0)


def test_nor_is_one_that_is_deaf_for_a_moment(plug_monitor, clock, monkeypatch):
    monitor, until = plug_monitor(deaf=True, maximum=50), clock.time + 2

    def sleep(seconds):
        clock.sleep(seconds)
        monitor.deaf = clock.time < until

    monkeypatch.setattr(fake.clock, "sleep", sleep)
    assert steps_of(monitor) == (1, 50)


def test_nor_is_a_deaf_one_whose_options_have_steps(plug_monitor):
    monitor = plug_monitor(deaf=True)
    assert steps_of(monitor, highest=7000) == (1, 7000)
    assert steps_of(monitor, lowest=5) == (5, 100)
    for highest in (0, 65536):
        with pytest.raises(PanelError, match=f"no lit step {highest}"):
            steps_of(monitor, highest=highest)


def test_an_unknown_connector_is_named(plug_monitor):
    plug_monitor()
    with pytest.raises(PanelError, match="no connector for monitor/HDMI-A-2"):
        find_device("monitor/HDMI-A-2")


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (errno.ENOENT, "Load the module i2c-dev"),
        (errno.EACCES, "No permission to open .*i2c-20, the I²C bus of monitor/HDMI-A-1"),
        (errno.EPERM, "may not use .*i2c-20"),
    ],
)
def test_a_bus_that_does_not_open_gets_its_remedy(plug_monitor, monkeypatch, error, message):
    monitor = plug_monitor()
    monkeypatch.setattr("smbus2.SMBus.open", lambda *_: fail(error))
    assert [one.name for one in list_devices()] == [monitor.name]
    with pytest.raises(PanelError, match=message):
        find_device(monitor.name)
