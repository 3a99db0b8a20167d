"""The repairs that tell why a screen is not as it should be, here and behind the agent."""

import json

from custom_components.ti_backlight.issues import FIXABLE, WARNINGS
from custom_components.ti_backlight.lm36xx.formats.config import read_file
from tests.support.manual import TEXTS
from tests.support.rig import until
from tests.support.steps import issue, pass_time


async def report(panel, broker, **changes):
    """Have the agent's state say something else."""
    topic = f"lm36xx/{panel.entry.data['id']}/state"
    message = json.loads(broker.retained[topic])
    message["state"] |= changes
    broker.to_ha(topic, json.dumps(message).encode())
    await panel.settle()


async def test_each_repair_of_an_agent_has_words_and_clears_itself(add_remote, broker):
    panel = await add_remote("lm36274")
    for key in sorted(WARNINGS - FIXABLE):
        await report(panel, broker, repairs=[key, "of_a_later_release"])
        assert panel.repairs == {key}
        assert "clears" in TEXTS["issues"][key]["description"]
    await report(panel, broker, repairs=[], faults=["chip_disabled"])
    assert panel.repairs == {"chip_disabled"}
    await report(panel, broker, faults=[])
    assert panel.repairs == set()


async def test_an_agent_that_cannot_open_its_backlight_shows_why(hass, sysfs, add_remote_device):
    panel = await add_remote_device(sysfs.add())
    await panel.agent.stop()
    panel.go_away()
    panel.agent.start(read_file)
    await until(lambda: "has no backlight" in str(panel.entry.runtime_data.last_exception))
    await pass_time(panel.hass, 31)
    assert panel.repairs == {"unreachable"}
    await panel.reload()
    assert (panel["backlight"], panel.repairs) == ("unavailable", {"unreachable"})


async def test_a_desktop_that_blanks_raises_a_repair(sysfs, add_device):
    output = sysfs.add_output()
    panel = await add_device(sysfs.add())
    await panel.on()
    for dpms, screen, repairs in (("Off", "asleep", {"desktop_blanks"}), ("On", "awake", set())):
        (output / "dpms").write_text(f"{dpms}\n")
        await panel.poll(after=2)
        assert (panel["screen"], panel.repairs) == (screen, repairs)


async def test_a_backlight_that_stays_away_raises_a_repair_with_the_cause(sysfs, add_device):
    panel = await add_device(sysfs.add("backlight/my_panel"))
    panel.go_away()
    await panel.poll()
    await pass_time(panel.hass, 20)
    assert panel.repairs == set()
    await pass_time(panel.hass, 31)
    cause = issue(panel, "unreachable").translation_placeholders["cause"]
    assert cause.startswith(r"Linux has no backlight backlight\/my\_panel\.")
    panel.come_back()
    await panel.poll()
    assert panel.repairs == set()


async def test_a_backlight_that_comes_back_with_too_few_steps_is_told(hass, sysfs, add_device):
    panel = await add_device(sysfs.add(), highest=200)
    panel.go_away()
    await panel.poll()
    panel.come_back()
    panel.device.put("max_brightness", 31)
    await panel.poll()
    await pass_time(hass, 31)
    assert "200" in issue(panel, "unreachable").translation_placeholders["cause"]
