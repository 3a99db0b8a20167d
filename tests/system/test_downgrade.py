"""Release 0.3 loads the config entries that this release has written, and the reverse."""

import shutil

import pytest

from scripts.real_ha import DOMAIN, ROOT, wait_for
from tests.released.fixtures import RELEASES
from tests.support.remote import discover


def restart_with(ha, source):
    ha.stop()
    shutil.rmtree(ha.folder / "custom_components")
    shutil.copytree(source / "custom_components", ha.folder / "custom_components")
    ha.start()


@pytest.mark.parametrize("release", RELEASES[2:3], ids=["0.3"])
def test_entries_survive_a_downgrade_and_the_next_upgrade(
    ha, new_broker, new_agent, release, expected_logs
):
    # The stored state may have new members, which release 0.3 refuses. A restart of Home
    # Assistant is a power loss for a simulated chip.
    expected_logs += ["The stored state of .* was not applied", "found at its reset values"]
    broker = new_broker()
    new_agent(broker.port)
    panels = discover(ha, broker), ha.add_simulated("lm36274", on_while_asleep=True)
    lights = [entities["backlight"]["entity_id"] for entities in panels]
    for source, level in ((release.installed / "source", 60), (ROOT, 70)):
        restart_with(ha, source)
        for light in lights:
            wait_for(lambda light=light: ha.state(light) in ("on", "off"), light)
            ha.call("light.turn_on", entity_id=light, brightness=level)
            assert ha.api(f"states/{light}")["attributes"]["brightness"] == level
        entries = ha.api(f"config/config_entries/entry?domain={DOMAIN}")
        assert [entry["state"] for entry in entries] == ["loaded", "loaded"]
