"""The log of what has happened to a panel."""

from custom_components.ti_backlight.lm36xx.events import EventKind, EventLog


def test_the_last_50_events_are_kept_and_few_are_logged(clock, caplog):
    events = EventLog("Hall %s")
    for number in range(1000):
        events.add(EventKind.BAD_READ, f"Read {number} was bad.")
    assert [one.message for one in events.recent()] == [
        f"Read {number} was bad." for number in range(950, 1000)
    ]
    assert caplog.messages == [f"Hall %s: Read {number} was bad." for number in range(5)]

    caplog.clear()
    events.add(EventKind.SHUTDOWN, "It overheated.")
    clock.sleep(600)
    events.add(EventKind.BAD_READ, "Another.")
    assert caplog.messages == [
        "Hall %s: It overheated.",
        "Hall %s: Another. Before this, 995 more of its kind were not logged.",
    ]
