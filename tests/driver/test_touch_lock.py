"""The touch lock, from the input device to the LEDs. Each row of the safety table is here."""

import asyncio
import threading

import pytest

from custom_components.ti_backlight.lm36xx import Command, Info, LinkError, LocalPanel, Wiring
from custom_components.ti_backlight.lm36xx.model import Sources, Stage
from custom_components.ti_backlight.lm36xx.panel import local
from custom_components.ti_backlight.lm36xx.panel.calls import Poll
from custom_components.ti_backlight.lm36xx.screen.senses import Unlock, Wake
from custom_components.ti_backlight.lm36xx.sources import touch_gate
from custom_components.ti_backlight.lm36xx.sources.touch_gate import TouchGate
from tests.support.rig import until

INFO = Info("lm36274", Wiring(strings=frozenset({1})))
LOCK = Command(settings={"touch_lock": True})
WHOLE_TAP = ["press", "lift"]


def test_only_an_unbroken_hold_of_ten_seconds_ends_the_lock():
    gate = TouchGate(0)
    gate.locked = True
    for now, down in ((0, True), (9.9, True), (9.95, False), (10, True), (19.9, True)):
        assert (gate.follow_hold(now, down=down), gate.hides(now)) == ([], True)
    assert gate.due == 20
    assert [type(one) for one in gate.follow_hold(20, down=True)] == [Unlock, Wake]
    assert not gate.hides(20)


def test_a_hold_counts_from_the_start_of_the_lock():
    gate = TouchGate(0)
    assert gate.follow_hold(0, down=True) == gate.follow_hold(60, down=True) == []
    gate.locked = True
    assert (gate.follow_hold(61, down=True), gate.due) == ([], 71)


@pytest.fixture
def glass(sources):
    return sources.add_input()


@pytest.fixture
def probe(new_chip):
    return new_chip("lm36274")


@pytest.fixture
async def start(glass, probe):
    panels = []

    async def start(saved=None):
        panels.append(LocalPanel(probe.sim, INFO, sources=Sources(touch="auto"), saved=saved))
        await panels[-1].poll()
        return panels[-1]

    yield start
    for panel in panels:
        await panel.close()


@pytest.fixture
async def lit(start, glass):
    panel = await start()
    await panel.send(Command(backlight=True, level=200))
    await until(lambda: not glass.grabbed)
    return panel


@pytest.fixture
async def locked(lit, glass):
    await lit.send(LOCK)
    await until(lambda: glass.grabbed)
    return lit


@pytest.fixture
def short_hold(monkeypatch):
    monkeypatch.setattr(touch_gate, "UNLOCK_HOLD_S", 0.05)


@pytest.fixture
def bus_hangs(probe):
    """Return a function that makes every transfer hang until the test ends or sets the event."""
    free = threading.Event()

    def hang():
        probe.sim.on_transfer = lambda _: free.wait(20)
        return free

    yield hang
    free.set()


async def test_touches_reach_no_program_and_wake_nothing(locked, glass, probe):
    glass.tap()
    await until(glass.was_read)
    await locked.send(Command(backlight=False))
    glass.tap()
    await until(glass.was_read)
    await asyncio.sleep(0.05)
    state = await locked.poll()
    assert (glass.browser, state.screen, state.in_use) == ([], Stage.OFF, False)
    assert probe.now.lit == set()

    await locked.wake()
    await locked.send(Command(settings={"touch_lock": False}))
    await until(lambda: not glass.grabbed)
    glass.tap()
    assert (glass.browser, glass.grabs_in_mid_touch) == (WHOLE_TAP, 0)


@pytest.mark.usefixtures("short_hold")
async def test_a_held_finger_ends_it_lights_the_screen_and_presses_nothing(locked, glass, probe):
    await locked.send(Command(backlight=False))
    glass.touch(True)
    await until(lambda: not locked.state.settings["touch_lock"] and probe.now.lit)
    assert glass.grabbed
    glass.touch(False)
    await until(lambda: not glass.grabbed)
    glass.tap()
    assert (glass.browser, glass.grabs_in_mid_touch) == (WHOLE_TAP, 0)


@pytest.mark.usefixtures("short_hold")
async def test_a_held_finger_ends_it_while_the_bus_hangs(locked, glass, bus_hangs):
    free = bus_hangs()
    poll = locked.call(Poll())
    while glass.grabbed:
        glass.touch(True)
        await asyncio.sleep(0.1)
        glass.touch(False)
        await asyncio.sleep(0.02)
        assert not poll.done()
    free.set()
    await poll
    await until(lambda: not locked.state.settings["touch_lock"])


@pytest.mark.usefixtures("short_hold")
async def test_a_held_finger_ends_it_while_the_backlight_is_out_of_reach(locked, glass, probe):
    await locked.simulate("disconnect")
    assert (locked.error.reason, glass.grabbed) == ("no_answer", True)
    reported = asyncio.Event()
    locked.on_change = reported.set
    glass.touch(True)
    await reported.wait()
    glass.touch(False)
    await until(lambda: not glass.grabbed)
    await locked.simulate("reconnect")
    assert not locked.state.settings["touch_lock"]


async def test_a_stuck_worker_releases_the_touchscreen(locked, glass, bus_hangs, monkeypatch):
    monkeypatch.setattr(local, "STUCK_S", 0.02)
    free = bus_hangs()
    with pytest.raises(LinkError):
        await locked.call(Poll(), timeout_s=0.03)
    await until(lambda: not glass.grabbed)
    free.set()
    await locked.poll()
    await until(lambda: glass.grabbed)


async def test_a_restart_ends_it(locked, glass, start):
    await locked.close()
    glass.grabbed = False  # Linux ends a grab when the device is closed.
    restarted = await start(locked.saved)
    await asyncio.sleep(0.05)
    glass.tap()
    assert (restarted.state.settings["touch_lock"], glass.browser) == (False, WHOLE_TAP)


async def test_a_touch_that_is_under_way_ends_normally(lit, glass):
    glass.touch(True)
    await until(lambda: lit.state.in_use)
    await lit.send(LOCK)
    glass.touch(False)
    await until(lambda: glass.grabbed)
    assert (glass.browser, glass.grabs_in_mid_touch) == (WHOLE_TAP, 0)


@pytest.mark.usefixtures("short_hold")
async def test_a_stuck_contact_ends_a_lock_that_could_never_hide_anything(lit, glass):
    glass.touch(True)
    await until(lambda: lit.state.in_use)
    await lit.send(LOCK)
    await until(lambda: not lit.state.settings["touch_lock"])
    assert not glass.grabbed


async def test_a_touchscreen_that_is_plugged_in_again_is_locked_too(locked, glass, sources):
    glass.unplug()
    again = sources.add_input(4)
    await until(lambda: again.grabbed)
    again.tap()
    assert again.browser == []
