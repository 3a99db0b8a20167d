"""A remote panel through a night, and what a real recorder keeps of it. `-rP` shows the counts."""

from collections import Counter
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
import sqlite3
import time
from uuid import uuid4

import pytest

from scripts.demo import set_options
from scripts.real_ha import wait_for
from tests.support.facts import current_ma
from tests.support.remote import discover

BEDTIME, MOTION = "schedule.bedtime", "input_boolean.motion"
DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Longer than a poll, and than the time in which Home Assistant repeats what it knows of the room.
A_FEW_POLLS_S, A_REPEAT_S = 5, 31


class Recorder:
    """The table of states in Home Assistant's database."""

    def __init__(self, ha, entity_ids):
        self._ha, self._entity_ids = ha, entity_ids

    def _query(self):
        with closing(sqlite3.connect(self._ha.folder / "home-assistant_v2.db")) as database:
            return database.execute(
                "SELECT states_meta.entity_id, state, state_id, last_reported_ts"
                " FROM states JOIN states_meta USING (metadata_id)"
            ).fetchall()

    def rows(self):
        """Return the panels' rows, once the recorder has written all that came before."""
        mark = uuid4().hex
        self._ha.api("states/sensor.mark", {"state": mark})
        wait_for(lambda: any(row[1] == mark for row in self._query()), "the recorder")
        return {row for row in self._query() if row[0] in self._entity_ids}

    def _states(self):
        states = self._ha.api("states")
        return {one["entity_id"]: (one["state"], one["attributes"]) for one in states}

    @contextmanager
    def expect_one_row_a_change(self, what):
        """Check that each entity that ends up changed gets one new row, and no other gets any."""
        rows, before = self.rows(), self._states()
        yield
        known = {row[2] for row in rows}
        written = Counter(row[0] for row in self.rows() if row[2] not in known)
        after = self._states()
        changed = [one for one in self._entity_ids if before.get(one) != after.get(one)]
        print(f"{what}: {written.total()} rows, {len(changed)} entities changed: {changed}")
        assert written.keys() == set(changed)
        for entity_id, count in written.items():
            # A poll can find a chip's LED current in the middle of the second that it fades out.
            assert count <= (2 if entity_id.endswith("led_current") else 1), entity_id

    def assert_idle(self, seconds):
        """Let time pass, in which no row may be added or even touched."""
        rows = self.rows()
        time.sleep(seconds)
        assert rows
        assert self.rows() == rows
        print(f"Idle for {seconds} s: no row")


@pytest.fixture
def ha(new_ha):
    with (new_ha.folder / "configuration.yaml").open("a") as configuration:
        configuration.write("recorder:\n  commit_interval: 0\n")
    new_ha.start()
    return new_ha


def set_night_until(ha, morning):
    """Have the schedule on from the day before."""
    day = morning.weekday()
    blocks = {
        DAYS[day - 1]: [{"from": "00:00:00", "to": "24:00:00"}],
        DAYS[day]: [{"from": "00:00:00", "to": max(f"{morning:%H:%M:%S}", "00:00:01")}],
    }
    ha.command("schedule/update", schedule_id="bedtime", name="Bedtime", **blocks)


def test_a_schedule_makes_a_remote_panel_dim_and_deaf_until_morning(ha, new_broker, new_agent):
    broker = new_broker()
    agent = new_agent(broker.port)
    remote, local = discover(ha, broker), ha.add_simulated("lm3632a")
    ids = {key: one["entity_id"] for key, one in remote.items()}
    recorder = Recorder(ha, {one["entity_id"] for one in (*remote.values(), *local.values())})

    def wait_for_level(level):
        """Wait until the LEDs have a level, and Home Assistant shows their current."""
        wanted = pytest.approx(current_ma(level) if level else 0, rel=0.01)
        wait_for(lambda: agent.probe.now.current_ma == wanted, f"level {level}", 30)
        wait_for(lambda: float(ha.state(ids["led_current"])) == wanted, "the sensor", 30)

    ha.command("schedule/create", name="Bedtime")
    ha.command("input_boolean/create", name="Motion")
    entry_id = remote["backlight"]["config_entry_id"]
    set_options(ha, entry_id, night_entity=BEDTIME, wake_entities=[MOTION])
    wait_for(lambda: ha.state(ids["backlight"]) != "unavailable", "the reload")
    ha.call("select.select_option", entity_id=ids["motion_wakes"], option="by_day")
    ha.call("number.set_value", entity_id=ids["dim_after"], value=3600)
    ha.call("switch.turn_on", entity_id=ids["auto_sleep"])
    lights = [ids["backlight"], local["backlight"]["entity_id"]]
    ha.call("light.turn_on", entity_id=lights, brightness=200)
    wait_for_level(200)
    recorder.assert_idle(A_FEW_POLLS_S)

    set_night_until(ha, datetime.now(UTC) + timedelta(hours=8))
    wait_for_level(40)
    assert (ha.state(ids["night"]), ha.state(ids["screen_brightness"])) == ("on", "16")
    with recorder.expect_one_row_a_change("Sleep"):
        ha.call("button.press", entity_id=ids["sleep"])
        wait_for_level(0)

    agent.probe.clear()
    ha.call("input_boolean.turn_on", entity_id=MOTION)
    recorder.assert_idle(A_REPEAT_S)
    ha.call("input_boolean.turn_off", entity_id=MOTION)
    set_night_until(ha, datetime.now(UTC) + timedelta(seconds=3))
    wait_for(lambda: ha.state(ids["night"]) == "off", "the morning", 30)
    assert (ha.state(ids["screen"]), agent.probe.peak_ma) == ("asleep", 0)

    with recorder.expect_one_row_a_change("Wake"):
        ha.call("input_boolean.turn_on", entity_id=MOTION)
        wait_for_level(200)
    assert ha.api(f"states/{ids['woke']}")["attributes"]["event_type"] == "presence"
