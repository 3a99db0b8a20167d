"""Backlights that Linux drives, and each quirk of its drivers."""

from contextlib import closing
import errno
from itertools import pairwise
import os

import pytest
from pytest import approx  # noqa: PT013

from custom_components.ti_backlight.lm36xx import BusError, Command, PowerOn, RefusedError
from custom_components.ti_backlight.lm36xx.backlights.device import LinuxBacklight
from custom_components.ti_backlight.lm36xx.backlights.device_options import checked_info
from custom_components.ti_backlight.lm36xx.linux import class_device
from custom_components.ti_backlight.lm36xx.linux.class_device import ClassDevice
from custom_components.ti_backlight.lm36xx.linux.devices import find_device
from tests.support.facts import current_ma

RANGES = [1, 2, 31, 255, 2047, 65535]


@pytest.fixture
def start(clock):
    def start(device, saved=None, power_on=PowerOn.RESTORE, **options):
        info = checked_info(find_device(device.name), options)
        backlight = LinuxBacklight(ClassDevice(info.device), info, saved=saved, power_on=power_on)
        backlight.poll()
        return backlight

    return start


def send(backlight, /, **fields):
    (refusal,) = backlight.execute(Command(**fields))
    if refusal:
        raise refusal


def finish_fade(backlight, clock):
    while (due := backlight.due) is not None:
        clock.time = max(clock.time, due)
        backlight.advance()


@pytest.mark.parametrize("steps", RANGES)
@pytest.mark.parametrize("curve", ["lightness", "even"])
def test_every_level_is_lit_in_order_and_reads_back(sysfs, start, steps, curve):
    device = sysfs.add(steps=steps)
    backlight, seen = start(device, curve=curve), []
    for level in range(1, 256):
        send(backlight, backlight=True, level=level)
        seen.append(device.light)
        even = 1 + (steps - 1) * (level - 1) / 254
        exact = even if curve == "even" else current_ma(level, lowest=1, highest=steps)
        assert device.light == approx(exact, abs=0.51)
        backlight.poll()
        assert backlight.state().level == level
        if level % 16 == 1:
            assert start(device, backlight.saved(), curve=curve).state().level == level
    assert (seen[0], seen[-1], seen) == (1, steps, sorted(seen))


@pytest.mark.parametrize("steps", RANGES)
def test_a_fade_writes_only_when_the_step_changes(sysfs, start, clock, steps):
    device = sysfs.add(steps=steps, step=1)
    backlight, began = start(device), clock.time
    send(backlight, level=1)
    device.clear()
    send(backlight, level=255, transition_ms=1000)
    finish_fade(backlight, clock)
    assert all(earlier < later for earlier, later in pairwise([1, *device.history]))
    assert min(steps - 1, 20) <= len(device.writes) <= min(steps - 1, 50)
    assert (device.light, clock.time - began) == (steps, approx(1))


def test_the_floor_and_the_ceiling_bind(sysfs, start):
    device = sysfs.add(step=255)
    backlight = start(device, lowest=20, highest=100)
    assert (backlight.state().level, device.writes) == (255, [])
    send(backlight, backlight=True)
    assert device.light == 100
    send(backlight, level=1)
    assert device.light == 20


def test_a_device_with_a_curve_of_its_own_gets_even_steps(sysfs, start):
    device = sysfs.add(scale="non-linear")
    send(start(device), backlight=True, level=128)
    assert device.light == 128


@pytest.mark.parametrize("quirk", ["glows_at_0", "ignores_power"])
def test_off_is_dark_whichever_file_the_display_obeys(sysfs, start, quirk):
    device = sysfs.add(step=200, **{quirk: True})
    backlight = start(device)
    send(backlight, backlight=False)
    assert (device.light, backlight.dark) == (0, True)
    device.clear()
    send(backlight, backlight=False)
    assert device.writes == []


def test_bl_power_set_by_another_program_is_off_and_keeps_the_level(sysfs, start):
    device = sysfs.add()
    backlight = start(device)
    send(backlight, backlight=True, level=200)
    device.store("bl_power", 4)
    backlight.poll()
    assert (backlight.state().lit, backlight.state().level) == (set(), 200)
    device.clear()
    send(backlight, backlight=True, level=1)
    assert device.history == [0, 1]


@pytest.mark.parametrize("under", ["nothing", "led-backlight", "led-backlight on an old kernel"])
def test_an_lm36274_that_reads_0_while_lit_goes_dark(sysfs, start, under):
    device = sysfs.add_lm36274()
    if under != "nothing":
        device = sysfs.add_led_backlight(device, links=under == "led-backlight")
    backlight = start(device)
    assert (backlight.dark, device.light, device.writes) == (False, 2047, [])
    send(backlight, backlight=False)
    assert (backlight.dark, device.light, max(device.history) <= 1) == (True, 0, True)


def test_an_lm36274_is_kept_to_20_ma(sysfs, start):
    device = sysfs.add_led_backlight(sysfs.add_lm36274())
    send(start(device), backlight=True, level=255)
    assert 19.98 < 0.04537 + 0.01463 * device.light <= 20  # Equation 3


def test_an_led_that_is_held_unseen_is_named_as_such(sysfs, start):
    led = sysfs.add_lm36274()
    sysfs.add_led_backlight(led, links=False)
    with pytest.raises(BusError, match="held by another kernel driver"):
        send(start(led), backlight=True)


@pytest.mark.parametrize("seen", [True, False])
def test_a_rebind_is_a_power_loss_even_between_two_polls(sysfs, start, seen):
    device = sysfs.add_lm36922()
    backlight = start(device)
    send(backlight, backlight=True, level=255)
    device.unbind()
    if seen:
        with pytest.raises(BusError, match="no backlight leds/lm36922::"):
            backlight.poll()
        assert not backlight.trusted
    device.bind()
    backlight.poll()
    assert (device.light, backlight.state().level) == (255, 255)


@pytest.mark.parametrize("end", ["its time", "a command", "a rebind", "closing"])
def test_a_fade_leaves_no_file_open(sysfs, start, clock, end):
    backlight = start(device := sysfs.add(step=255))
    send(backlight, level=1, transition_ms=1000)
    clock.sleep(0.5)
    backlight.advance()
    assert sysfs.open_files == ["brightness"]
    if end == "closing":
        backlight.close()
    elif end == "a command":
        send(backlight, level=1)
    elif end == "a rebind":
        device.unbind()
        device.bind()
        with pytest.raises(BusError, match="no backlight"):
            finish_fade(backlight, clock)
        backlight.poll()
    else:
        finish_fade(backlight, clock)
    assert sysfs.open_files == []
    assert device.light == 1 or end == "closing"


def test_each_step_of_a_fade_replaces_the_whole_value(sysfs, monkeypatch):
    file = sysfs.add(step=255).folder / "brightness"
    monkeypatch.setattr(class_device, "os", os)
    with closing(ClassDevice("backlight/panel")) as files:
        for step in (100, 99, 9, 255, 1):
            files.write_fade_step(step)
            assert file.read_text() == f"{step}\n"


def test_a_restore_that_fails_is_tried_again(sysfs, start):
    device = sysfs.add()
    backlight = start(device)
    send(backlight, backlight=True, level=255)
    device.unbind()
    device.bind(step=3)
    device.write_error = errno.EIO
    with pytest.raises(BusError, match="failed with EIO"):
        backlight.poll()
    device.write_error = None
    backlight.poll()
    assert device.light == 255


def test_a_fade_ends_well_after_its_device_failed_a_write(sysfs, start, clock):
    device = sysfs.add()
    backlight = start(device)
    send(backlight, backlight=True, level=255, transition_ms=1000)
    device.write_error = errno.ENODEV
    with pytest.raises(BusError, match="no backlight"):
        finish_fade(backlight, clock)
    assert backlight.due is None
    device.write_error = None
    backlight.poll()
    finish_fade(backlight, clock)
    assert device.light == 255


@pytest.mark.parametrize(("step", "light"), [(0, 255), (9, 9)])
def test_power_on_lights_a_dark_device_at_the_very_first_start(sysfs, start, step, light):
    device = sysfs.add(step=step)
    start(device, power_on=PowerOn.ON)
    assert device.light == light


@pytest.mark.parametrize(
    "fields", [{"level": 0}, {"bias": True}, {"torch": False}, {"strings": {2: True}}]
)
def test_what_a_device_lacks_is_refused(sysfs, start, fields):
    device = sysfs.add()
    with pytest.raises(RefusedError):
        send(start(device), backlight=True, **fields)
    assert device.writes == []


@pytest.mark.parametrize("error", [errno.EIO, errno.EBUSY])
def test_writes_that_keep_failing_are_an_outage_and_lose_no_level(sysfs, start, clock, error):
    device = sysfs.add()
    backlight = start(device)
    send(backlight, backlight=True, level=255)
    send(backlight, level=1, transition_ms=1000)
    device.write_error = error
    for fails in (lambda: finish_fade(backlight, clock), backlight.poll, backlight.poll):
        with pytest.raises(BusError):
            fails()
        assert (backlight.trusted, backlight.due) == (False, None)
    device.write_error = None
    clock.sleep(5)
    backlight.poll()
    assert (backlight.state().level, device.light) == (1, 1)


def test_an_off_that_fails_half_way_is_undone(sysfs, start):
    device = sysfs.add(step=255)
    backlight = start(device)
    device.on_light = lambda _: setattr(device, "write_error", errno.EIO)
    with pytest.raises(BusError):
        send(backlight, backlight=False)
    device.on_light, device.write_error = lambda _: None, None
    backlight.poll()
    assert (bool(backlight.state().lit), device.light) == (True, 255)


def test_a_blanking_in_mid_fade_keeps_the_level(sysfs, start, clock):
    device = sysfs.add()
    backlight = start(device)
    send(backlight, backlight=True, level=200, transition_ms=1000)
    device.store("bl_power", 4)
    backlight.poll()
    assert (backlight.state().lit, backlight.state().level, backlight.due) == (set(), 200, None)


@pytest.mark.parametrize("turned_off", [True, False])
def test_only_an_off_that_was_certain_outlasts_a_restart_and_a_reboot(sysfs, start, turned_off):
    device = sysfs.add_lm36274()
    backlight = start(device)
    if turned_off:
        send(backlight, backlight=False)
    assert start(device, backlight.saved()).dark == turned_off
    sysfs.reboot()
    device.light = 2047
    start(device, backlight.saved())
    assert device.light == (0 if turned_off else 2047)


def test_a_user_without_bl_power_dims_through_brightness_alone(sysfs, start):
    device = sysfs.add(step=200)
    device.kept_for_root = {"bl_power"}
    backlight = start(device)
    send(backlight, backlight=False)
    backlight.poll()
    assert (device.light, backlight.dark) == (0, True)
    send(backlight, backlight=True, level=255)
    assert (device.light, device.writes) == (255, [("brightness", 0), ("brightness", 255)])


def test_what_such_a_user_cannot_light_is_not_called_lit(sysfs, start):
    device = sysfs.add(step=200)
    device.kept_for_root = {"bl_power"}
    backlight = start(device)
    device.store("bl_power", 4)
    with pytest.raises(BusError, match=r"No permission .*bl_power"):
        send(backlight, backlight=True, level=255)
    backlight.poll()
    assert (backlight.trusted, backlight.state().lit, device.light) == (True, set(), 0)
    device.store("bl_power", 0)
    backlight.poll()
    assert (bool(backlight.state().lit), device.light) == (True, 255)


@pytest.mark.parametrize(
    ("user_id", "profile", "remedy"),
    [
        (0, "docker-default (enforce)", "apparmor=unconfined"),
        (0, "unconfined", "the group video"),
        (1000, "docker-default (enforce)", "the group video"),
    ],
)
def test_root_is_told_of_a_containers_profile(sysfs, start, monkeypatch, user_id, profile, remedy):
    (file := sysfs.root / "profile").write_text(f"{profile}\n")
    monkeypatch.setattr(class_device, "APPARMOR_PROFILE", file)
    device = sysfs.add()
    device.open_error, sysfs.user_id = errno.EACCES, user_id
    with pytest.raises(BusError, match=remedy):
        start(device)
