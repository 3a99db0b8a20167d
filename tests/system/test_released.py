"""Each release at one end of a real Mosquitto, and this clone at the other."""

import shutil
import subprocess

import pytest

from custom_components.ti_backlight.lm36xx.formats import protocol
from custom_components.ti_backlight.lm36xx.formats.models import AgentInfo
from custom_components.ti_backlight.lm36xx.model import LinuxInfo
from scripts.real_ha import DOMAIN, wait_for
from tests.released.fixtures import RELEASES, each_release
from tests.support.facts import current_ma
from tests.support.remote import discover, publish

SIMULATED_CHIP = '[panel]\nchip = "lm36274"\nsimulate = true\n[wiring]\nstrings = [1, 2]'


@pytest.fixture
def broker(new_broker):
    return new_broker()


@pytest.fixture
def released_ha(new_ha, release):
    shutil.rmtree(new_ha.folder / "custom_components")
    source = release.installed / "source"
    shutil.copytree(source / "custom_components", new_ha.folder / "custom_components")
    new_ha.start()
    return new_ha


@pytest.fixture
def serve(tmp_path, broker):
    """Start an environment's agent. `tables` is its file without the names and [mqtt]."""
    agents = {}

    def serve(environment, tables=SIMULATED_CHIP, panel_id="hall"):
        file, log = tmp_path / f"{panel_id}.toml", tmp_path / f"{panel_id}.log"
        file.write_text(
            f'id = "{panel_id}"\nname = "{panel_id.title()} panel"\n'
            f'state_file = "{panel_id}.json"\n{tables}\n'
            f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n'
        )
        command = [environment / "bin/lm36xx", "serve", "--config", file]
        with log.open("w") as output:
            agents[log] = subprocess.Popen(command, stdout=output, stderr=output)
        wait_for(lambda: "Connected" in log.read_text(), "the agent to connect")

    yield serve
    for agent in agents.values():
        agent.kill()
        agent.wait()
    for log in agents:
        assert "Traceback" not in log.read_text()
        assert "Ignoring" not in log.read_text()


def use_the_screen(ha, ids):
    """Let the screen dim and sleep, and wake it."""
    for key in ("dim_after", "off_after"):
        ha.call("number.set_value", entity_id=ids[key], value=2)
    ha.call("switch.turn_on", entity_id=ids["auto_sleep"])
    for stage in ("dim", "asleep"):
        wait_for(lambda stage=stage: ha.state(ids["screen"]) == stage, f"the screen to be {stage}")
    ha.call("number.set_value", entity_id=ids["dim_after"], value=600)
    ha.call("button.press", entity_id=ids["wake"])
    assert (ha.state(ids["screen"]), ha.state(ids["backlight"])) == ("awake", "on")


def use_night(ha, ids):
    """Turn on Night, which lowers the screen brightness only. Then press Sleep and Wake."""
    ha.call("light.turn_on", entity_id=ids["backlight"], brightness=255)
    ha.call("number.set_value", entity_id=ids["night_level"], value=40)
    ha.call("switch.turn_on", entity_id=ids["night"])
    wait_for(lambda: ha.state(ids["screen_brightness"]) == "40", "the night level")
    assert ha.api(f"states/{ids['backlight']}")["attributes"]["brightness"] == 255
    for button, stage in (("sleep", "asleep"), ("wake", "awake")):
        ha.call("button.press", entity_id=ids[button])
        wait_for(lambda stage=stage: ha.state(ids["screen"]) == stage, f"the screen to be {stage}")


def use_the_panel(ha, broker, release):
    """Add the panel `hall`, dim it, switch its LCD bias and cause a fault. Check the registers."""
    entities = discover(ha, broker)
    ids = {key: one["entity_id"] for key, one in entities.items()}
    light = entities["backlight"]

    def register(address):
        report = ha.api(f"diagnostics/config_entry/{light['config_entry_id']}")["data"]
        return int(report["registers"][f"0x{address:02x}"]["value"], 16)

    for level in (200, 40):
        ha.call("light.turn_on", entity_id=ids["backlight"], brightness=level)
        code = register(0x05) << 3 | register(0x04)
        assert 0.06 * 1.003040572**code == pytest.approx(current_ma(level), 0.005)
        assert ha.api(f"states/{ids['backlight']}")["attributes"]["brightness"] == level
    assert register(0x08) == 0x13

    for state, enable_bits in (("on", 0x06), ("off", 0x00)):
        ha.call(f"switch.turn_{state}", entity_id=ids["bias"])
        assert (ha.state(ids["bias"]), register(0x09) & 0x06) == (state, enable_bits)

    if release.has("0.2"):
        use_the_screen(ha, ids)
    if release.has("0.3"):
        use_night(ha, ids)

    assert ha.state(ids["problem"]) == "off"
    ha.call(f"{DOMAIN}.simulate", device_id=light["device_id"], event="thermal_shutdown")
    wait_for(lambda: ha.state(ids["thermal_shutdown"]) == "on", "the fault")
    assert (ha.state(ids["problem"]), ha.state(ids["backlight"])) == ("on", "off")


@each_release()
def test_the_released_agent_works_with_this_integration(ha, broker, serve, release, expected_logs):
    expected_logs.append("(?i:overheat|thermal.shutdown)")
    serve(release.installed / "agent")
    use_the_panel(ha, broker, release)


@each_release()
def test_this_agent_works_with_the_released_integration(
    released_ha, broker, serve, installs, release
):
    serve(installs / "wheel")
    use_the_panel(released_ha, broker, release)


@pytest.mark.parametrize("release", RELEASES[:1], ids=["0.1"])
def test_the_released_integration_passes_over_a_panel_that_it_cannot_show(
    released_ha, broker, serve, installs, release, expected_logs
):
    info = LinuxInfo(device="backlight/panel", lowest=1, highest=255)
    agent = AgentInfo(version="0.2.0", place=info.device, light_sensor=False)
    publish(
        broker, "lm36xx/porch/info", protocol.encode(name="Porch", info=info, agent=agent), "-r"
    )
    expected_logs.append("Ignoring the panel at 'lm36xx/porch/info'")
    serve(installs / "wheel")
    use_the_panel(released_ha, broker, release)
    assert "Ignoring the panel" in released_ha.log.read_text()
