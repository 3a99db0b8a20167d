"""Finding touchscreens, following fingers, and swallowing the touch that wakes."""

from queue import SimpleQueue
from random import Random
import struct
import time

import pytest

from custom_components.ti_backlight.lm36xx.linux import inotify, touchscreen
from custom_components.ti_backlight.lm36xx.linux.fingers import Fingers
from custom_components.ti_backlight.lm36xx.linux.input_devices import (
    bits,
    find_input_devices,
    touch_choices,
)
from custom_components.ti_backlight.lm36xx.screen.senses import SourceProblem, TouchGoesOn, Wake
from custom_components.ti_backlight.lm36xx.sources import touch
from custom_components.ti_backlight.lm36xx.sources.touch import TouchSource
from tests.support.sources import (
    ABS_MT_POSITION_X,
    ABS_MT_SLOT,
    ABS_MT_TRACKING_ID,
    BTN_TOUCH,
    DROPPED,
    EV_ABS,
    EV_KEY,
    KINDS,
    MT_REPORT,
    REPORT,
    bitmap,
    pack,
)


def test_auto_takes_touchscreens_only(sources):
    devices = [sources.add_input(number, kind, kind) for number, kind in enumerate(KINDS)]
    found = [one.name for one in find_input_devices("auto")]
    assert found == ["multi-touch", "multi-touch without a key", "resistive"]
    (link := sources.devices / "by-id").symlink_to(devices[6].path)
    for wanted in ("keyboard", str(devices[6].path), str(link)):
        assert [one.path for one in find_input_devices(wanted)] == [devices[6].path]
    assert find_input_devices("/etc/passwd") == find_input_devices("/a\0b") == []


def test_the_choices_are_touchscreens_and_then_what_else_may_be_one(sources):
    for number, kind in enumerate(reversed(KINDS), 10):
        sources.add_input(number, kind, kind)
    assert [one.name for one in touch_choices()] == [
        *("resistive", "multi-touch without a key", "multi-touch"),
        *("absolute mouse", "pen", "old touchpad", "touchpad"),
    ]


@pytest.mark.parametrize("wanted", [" ILITEK  TP ", "ILITEK  TP"])
def test_spaces_at_the_ends_of_a_name_do_not_count(sources, wanted):
    device = sources.add_input(name=" ILITEK  TP ")
    assert [one.path for one in find_input_devices(wanted)] == [device.path]


@pytest.mark.parametrize("word_bits", [32, 64])
def test_bitmaps_of_both_word_sizes(word_bits):
    assert bits(bitmap({0, 0x35, BTN_TOUCH}, word_bits), word_bits) == {0, 0x35, BTN_TOUCH}


def slot(number, tracking_id):
    return [(EV_ABS, ABS_MT_SLOT, number), (EV_ABS, ABS_MT_TRACKING_ID, tracking_id), REPORT]


CONTACT = [(EV_ABS, ABS_MT_POSITION_X, 50), MT_REPORT]
# Reports, each with whether a finger is down after it.
GESTURES = {
    "single-touch": [
        ([(EV_KEY, BTN_TOUCH, 1), REPORT], True),
        ([(EV_KEY, BTN_TOUCH, 0), REPORT], False),
    ],
    "two slots": [
        (slot(0, 5), True),
        (slot(1, 6), True),
        (slot(0, -1), True),
        (slot(1, -1), False),
    ],
    "lists": [
        ([*CONTACT, *CONTACT, REPORT], True),
        ([*CONTACT, REPORT], True),
        ([MT_REPORT, REPORT], False),
    ],
    "lists with ids": [
        *[([(EV_ABS, ABS_MT_TRACKING_ID, 4), *CONTACT, REPORT], True)] * 3,
        ([MT_REPORT, REPORT], False),
    ],
    "lists that include the lift": [
        ([*CONTACT, (EV_KEY, BTN_TOUCH, 1), REPORT], True),
        ([*CONTACT, (EV_KEY, BTN_TOUCH, 0), REPORT], False),
    ],
    "a pen that hovers first": [
        ([(EV_KEY, 0x140, 1), REPORT], False),
        ([(EV_KEY, BTN_TOUCH, 1), REPORT], True),
        ([(EV_KEY, BTN_TOUCH, 0), REPORT], False),
    ],
}


@pytest.mark.parametrize("layout", ["<iiHHi", "<qqHHi"], ids=["32-bit", "64-bit"])
@pytest.mark.parametrize("gesture", GESTURES)
def test_a_gesture_begins_with_each_finger_and_lasts_until_the_last_finger_lifts(gesture, layout):
    fingers, beginnings = Fingers(struct.Struct(layout)), 0
    for events, down in GESTURES[gesture]:
        beginnings += fingers.feed(pack(events, layout))
        assert fingers.down == down
    assert beginnings == (2 if gesture == "two slots" else 1)


def test_any_bytes_can_be_fed_and_what_is_down_can_be_set_right():
    random, fingers = Random(1), Fingers()
    for _ in range(2000):
        events = [(random.randrange(4), random.randrange(0x150), random.randint(-2, 3))] * 2
        fingers.feed(pack([*events, REPORT]) + random.randbytes(random.randrange(60)))
        fingers.restart([], [], 0)
        assert not fingers.down


def wait(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)


@pytest.fixture
def listen(sources):
    threads = []

    def listen(wanted="auto", **options):
        told = SimpleQueue()
        threads.append(TouchSource(wanted, told.put, **options))
        threads[-1].start()
        return threads[-1], lambda: told.get(timeout=20)

    yield listen
    for thread in threads:
        thread.stop()


def test_the_waking_touch_is_swallowed_whole_and_the_next_arrives_whole(sources, listen):
    device = sources.add_input()
    source, told = listen()
    source.set_dark(True)
    wait(lambda: device.grabbed)
    device.touch(True)
    assert isinstance(told(), Wake)
    source.set_dark(False)
    device.touch(False)
    assert isinstance(told(), TouchGoesOn)
    wait(lambda: not device.grabbed)
    device.tap()
    assert (device.browser, device.grabs_in_mid_touch) == (["press", "lift"], 0)


def test_more_taps_on_any_touchscreen_press_nothing_until_the_picture_shows(sources, listen):
    first, second = sources.add_input(), sources.add_input(4)
    source, told = listen(shows_after_s=3600)
    source.set_dark(True)
    wait(lambda: first.grabbed and second.grabbed)
    for device in (first, first, second, first):
        device.touch(True)
        assert isinstance(told(), Wake)
        source.set_dark(False)
        device.touch(False)
        assert isinstance(told(), TouchGoesOn)
    assert first.browser == second.browser == []


def test_the_picture_of_a_backlight_is_given_four_tenths_of_a_second(sources, listen):
    device = sources.add_input()
    source, _ = listen()
    source.set_dark(True)
    wait(lambda: device.grabbed)
    tapped_at = time.monotonic()
    device.tap()
    wait(lambda: not device.grabbed)
    assert time.monotonic() - tapped_at >= 0.4


def test_a_tap_just_after_another_wake_presses_nothing_either(sources, listen):
    device = sources.add_input()
    source, told = listen(shows_after_s=3600)
    device.tap()
    assert isinstance(told(), Wake)
    source.set_dark(True)
    wait(lambda: device.grabbed)
    source.set_dark(False)  # As when somebody walks in.
    time.sleep(0.05)
    device.tap()
    assert device.browser == ["press", "lift"]


@pytest.mark.parametrize("finger", ["taps once", "keeps tapping", "never lifts"])
def test_the_touchscreen_comes_free_if_the_backlight_never_answers(
    sources, listen, monkeypatch, finger
):
    monkeypatch.setattr(touch, "STUCK_FINGER_S", 0.01)
    device = sources.add_input()
    source, _ = listen(shows_after_s=0.05)
    source.set_dark(True)
    wait(lambda: device.grabbed)
    device.touch(True)
    if finger != "never lifts":
        device.touch(False)

    def is_free():
        if finger == "keeps tapping":
            device.tap()
        return not device.grabbed

    wait(is_free)


def test_a_finger_that_never_lifts_does_not_keep_a_lit_screen_deaf(sources, listen, monkeypatch):
    monkeypatch.setattr(touch, "STUCK_FINGER_S", 0.01)
    device = sources.add_input()
    source, told = listen()
    source.set_dark(True)
    wait(lambda: device.grabbed)
    device.touch(True)
    told()
    source.set_dark(False)
    wait(lambda: not device.grabbed)


def test_tapping_beside_a_stuck_contact_does_not_keep_the_grab(sources, listen, monkeypatch):
    monkeypatch.setattr(touch, "STUCK_FINGER_S", 0.2)
    device = sources.add_input()
    source, _ = listen()
    source.set_dark(True)
    wait(lambda: device.grabbed)
    device.touch(True)
    source.set_dark(False)

    def tap_and_see_if_let_go():
        device.send(*slot(1, 6), *slot(1, -1))
        return not device.grabbed

    wait(tap_and_see_if_let_go)


def test_a_finger_is_seen_after_a_stuck_one_has_been_forgotten():
    fingers = Fingers()
    fingers.feed(pack([(EV_KEY, BTN_TOUCH, 1), *slot(0, 5)]))
    fingers.restart([], [], 0)
    assert (fingers.feed(pack(slot(1, 6))), fingers.down) == (True, True)


def test_a_finger_that_is_down_at_the_start_is_let_lift_first(sources, listen):
    device = sources.add_input()
    device.down = True
    source, told = listen()
    source.set_dark(True)
    device.send((EV_ABS, ABS_MT_POSITION_X, 9), REPORT)
    assert isinstance(told(), TouchGoesOn)
    device.touch(False)
    assert isinstance(told(), TouchGoesOn)
    source.set_dark(True)
    wait(lambda: device.grabbed)
    assert (device.browser, device.grabs_in_mid_touch) == (["lift"], 0)


def test_a_lift_among_dropped_events_ends_the_grab(sources, listen):
    device = sources.add_input()
    source, told = listen()
    source.set_dark(True)
    wait(lambda: device.grabbed)
    device.touch(True)
    told()
    device.down = False
    device.send(DROPPED, (EV_KEY, BTN_TOUCH, 1), REPORT)
    wait(lambda: not device.grabbed)


def test_a_touchscreen_that_comes_back_is_picked_up_again(sources, listen):
    source, told = listen("Goodix TouchScreen")
    source.set_dark(True)
    for number in (3, 4):
        assert told() == SourceProblem("touch", "touch_missing")
        device = sources.add_input(number)
        assert told() == SourceProblem("touch", None)
        wait(lambda device=device: device.grabbed)
        device.unplug()
    assert told() == SourceProblem("touch", "touch_missing")


@pytest.mark.parametrize(("kind", "key"), [("absolute mouse", 0x110), ("pen", BTN_TOUCH)])
def test_a_touchscreen_that_acts_as_something_else_works_by_name(sources, listen, kind, key):
    device = sources.add_input(name=" Odd panel", kind=kind)
    source, told = listen(touch_choices()[0].name, shows_after_s=0)
    source.set_dark(True)
    wait(lambda: device.grabbed)
    device.send((EV_ABS, 0, 500), (EV_KEY, key, 1), REPORT)
    assert isinstance(told(), Wake)
    device.send((EV_KEY, key, 0), REPORT)
    assert isinstance(told(), TouchGoesOn)
    wait(lambda: not device.grabbed)


@pytest.mark.parametrize("refused", [None, "inotify_init1", "inotify_add_watch"])
def test_a_later_touchscreen_wakes_the_screen_too(sources, listen, monkeypatch, refused):
    if refused:
        monkeypatch.setattr(inotify._LIBC, refused, lambda *_: -1)  # noqa: SLF001
    sources.add_input()
    source, told = listen()
    source.set_dark(True)
    later = sources.add_input(4, "Second")
    wait(lambda: later.grabbed)
    later.tap()
    assert isinstance(told(), Wake)


def test_a_later_touchscreen_is_opened_once_udev_allows_it(sources, listen, monkeypatch):
    refusals = []

    def open_at_the_fourth_try(path):
        if len(refusals) < 3:
            refusals.append(path)
            raise PermissionError
        return touchscreen.Touchscreen(path)

    sources.add_input()
    source, told = listen()
    source.set_dark(True)
    monkeypatch.setattr(touch, "Touchscreen", open_at_the_fourth_try)
    later = sources.add_input(4, "Second")
    wait(lambda: later.grabbed)
    later.tap()
    assert isinstance(told(), Wake)


def test_nothing_is_looked_for_while_no_device_appears(sources, listen, monkeypatch):
    device, looks = sources.add_input(), []
    monkeypatch.setattr("custom_components.ti_backlight.lm36xx.sources.source.RETRY_S", 0)
    _, told = listen()
    monkeypatch.setattr(touch, "find_input_devices", lambda wanted: looks.append(wanted) or [])
    for down in (True, False) * 3:
        device.touch(down)
        told()
    assert looks == []


def test_no_permission_is_told_apart(sources, listen, monkeypatch):
    def refuse(self):
        raise PermissionError

    sources.add_input()
    monkeypatch.setattr(touchscreen.Touchscreen, "_ask_what_is_down", refuse)
    assert listen()[1]() == SourceProblem("touch", "touch_permission")
