"""Forms and repairs give advice for the desktop and the connector that a panel really has."""

from functools import partial
import json
from pathlib import Path

from homeassistant.helpers import issue_registry as ir
import pytest

from custom_components import ti_backlight
from custom_components.ti_backlight.lm36xx.agent.agent import Agent
from custom_components.ti_backlight.lm36xx.linux.desktop_kinds import Fact
from custom_components.ti_backlight.lm36xx.sources.desktop import DesktopSocket
from tests.support import rig
from tests.support.rig import answer, start_flow, suggestions
from tests.support.steps import wait
from tests.support.sysfs import add_etc_file, add_processes, install_tools

pytestmark = pytest.mark.usefixtures("clock")

TEXTS = json.loads(
    Path(ti_backlight.__file__).with_name("translations").joinpath("en.json").read_text()
)


def shown(panel):
    """Return the text of the panel's only repair, as its owner reads it."""
    (issue,) = ir.async_get(panel.hass).issues.values()
    texts = TEXTS["issues"][issue.translation_key]
    text = texts.get("description") or texts["fix_flow"]["step"]["confirm"]["description"]
    return text.format_map(issue.translation_placeholders)


class ConnectedHelper(DesktopSocket):
    """The agent's socket with a helper on it, whose tool does only what `obey` does."""

    present = True
    facts = frozenset()

    def obey(self, on):
        pass

    def ask(self, on):
        self.obey(on)


@pytest.fixture
def helper(monkeypatch, tmp_path):
    helper = ConnectedHelper(tmp_path / "unused")
    monkeypatch.setattr(rig, "Agent", partial(Agent, desktop=helper))
    return helper


@pytest.mark.parametrize(
    ("processes", "said", "not_said"),
    [
        ([b"Xorg :0", b"lxsession"], "xset s off dpms 0 0 0", "Run `sudo raspi-config`"),
        ([b"labwc", b"wf-panel-pi", b"swayidle"], "Run `sudo raspi-config`", "xset"),
        ([b"labwc", b"wf-panel-pi"], "already off", "raspi-config"),
    ],
)
async def test_blanking_gets_the_setting_of_this_desktop(
    sysfs, add_device, processes, said, not_said
):
    add_processes(sysfs, *processes)
    add_etc_file(sysfs, "rpi-issue")
    output = sysfs.add_output()
    panel = await add_device(sysfs.add())
    await panel.on()
    (output / "dpms").write_text("Off\n")
    await wait(panel, 2)
    assert (said in shown(panel), not_said in shown(panel)) == (True, False)
    (output / "dpms").write_text("On\n")
    await wait(panel, 2)
    assert panel.repairs == set()


@pytest.mark.parametrize(
    ("recorded", "tools", "said"),
    [
        ("labwc", ["wlopm"], "`~/.config/labwc/autostart` has the line"),
        ("labwc,xdg_autostart", [], "needs `wlopm`"),
        ("cage", [], "cage cannot turn its video output off"),
        ("", [], "For a panel on another machine"),
    ],
)
async def test_a_missing_helper_gets_the_step_for_the_desktop_that_the_installer_saw(
    plug_monitor, add_remote_device, monkeypatch, tmp_path, recorded, tools, said
):
    monkeypatch.setenv("LM36XX_DESKTOP", recorded)
    install_tools(monkeypatch, tmp_path, *tools)
    panel = await add_remote_device(plug_monitor())
    await panel.call("sleep", "press")
    await wait(panel, 2, 6)
    assert said in shown(panel)


@pytest.mark.parametrize(
    ("facts", "said"),
    [
        ({Fact.XORG, Fact.NO_DPMS}, "without its DPMS extension"),
        ({Fact.LABWC, Fact.WAYVNC}, "wayvnc is running"),
        ({Fact.SWAY}, "journalctl -u lm36xx"),
    ],
)
async def test_a_helper_that_runs_is_not_blamed(
    plug_monitor, add_remote_device, helper, facts, said
):
    helper.facts = frozenset({Fact.HELPER, *facts})
    panel = await add_remote_device(plug_monitor())
    await panel.call("sleep", "press")
    for seconds, key in (([2, 6], "cannot_darken_advice"), ([31, 6] * 3, "stays_lit")):
        await wait(panel, *seconds)
        assert panel.repairs == {key}
        assert (said in shown(panel), "log in again" in shown(panel).lower()) == (True, False)


@pytest.mark.parametrize("forced", [False, True])
async def test_a_cure_for_an_input_scan_is_not_advised_once_it_is_in_place(
    sysfs, plug_monitor, add_remote_device, helper, forced
):
    add_processes(sysfs, b"sway")
    line = "quiet vc4.force_hotplug=1" if forced else "quiet"
    (sysfs.root.with_name("proc") / "cmdline").write_text(line)
    monitor = plug_monitor()
    helper.obey = lambda on: setattr(monitor, "dpms", "On" if on else "Off")
    panel = await add_remote_device(monitor)
    await panel.call("sleep", "press")
    for _ in range(3):
        await wait(panel, 2, 5)
        monitor.dpms = "On"
        await wait(panel, 1)
    assert panel.repairs == {"lights_itself"}
    assert ("force_hotplug" in shown(panel), "input scan" in shown(panel)) == (not forced, True)


async def test_a_connector_without_a_bus_is_named_as_the_cause(hass, plug_monitor, add_device):
    panel = await add_device(plug_monitor(bus=None), dark_by="ddc")
    await panel.call("sleep", "press")
    for _ in range(8):
        await wait(panel, 31, 6)
        assert panel.repairs <= {"monitor_no_bus"}
    assert "vc4-fkms-v3d" in shown(panel)


async def test_the_form_says_that_a_connector_has_no_bus(hass, plug_monitor):
    done = await answer(hass, await start_flow(hass, "linux"), device=plug_monitor(bus=None).name)
    assert "no I²C bus" in TEXTS["config"]["create_entry"][done["description"]]


async def test_the_form_suggests_the_monitor_before_backlights_that_light_nothing(
    hass, sysfs, plug_monitor
):
    for name in ("acpi_video0", "acpi_video1"):
        sysfs.add(f"backlight/{name}").put("type", "firmware")
    sysfs.add_output("VGA-1", "unknown")
    monitor = plug_monitor()
    form = await start_flow(hass, "linux")
    offered = [one["value"] for one in form["data_schema"].schema["device"].config["options"]]
    assert suggestions(form)["device"] == monitor.name
    assert {"backlight/acpi_video1", "monitor/VGA-1"} < set(offered)


async def test_the_form_points_to_a_touchscreen_that_acts_as_a_mouse(hass, sysfs, sources):
    sources.add_input(name="WaveShare WS170120", kind="absolute mouse")
    done = await answer(hass, await start_flow(hass, "linux"), device=sysfs.add().name)
    assert "acts as a mouse" in TEXTS["config"]["create_entry"][done["description"]]
    assert "touch" not in done["options"]
