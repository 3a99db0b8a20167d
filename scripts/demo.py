"""Start a real Home Assistant on loopback, with simulated panels and a dashboard."""

import argparse
from contextlib import suppress
from pathlib import Path
import signal
import socket
import sys
import tempfile

from scripts.demo_dashboard import PRESENCE, ROOM_LIGHT, SCREEN_CHIP, Entities, dashboard
from scripts.real_ha import RealHomeAssistant, free_port, wait_for

DASHBOARD = "wall-panels"
# The chip of each panel, and the level that it starts at.
PANELS = {"lm36272": 180, "lm36274": 255, "lm3632a": 120, "lm36922": 60}
IDLE_S = 3
# A tour of the scripts behind the first view's buttons, with the screen brightnesses that follow.
ACTS = (
    ("walk_out", ["50", "0"]),
    ("walk_in", ["100"]),
    ("night_or_day", ["40"]),
    ("walk_out", ["20", "0"]),
    ("ring_the_doorbell", ["100", "0"]),
    ("tap_the_screen", ["40"]),
    ("dark_or_bright_room", ["20"]),
    ("cut_the_screens_power", ["unavailable", "20"]),
    ("overheat_the_screen", ["0"]),
    ("light_the_screen", ["20"]),
)


def configure(ha: RealHomeAssistant) -> None:
    """Have the next start load the history, the logbook and template sensors."""
    ha.keep_history()
    with (ha.folder / "configuration.yaml").open("a") as configuration:
        configuration.write("logbook:\ntemplate:\n")


def add_the_room(ha: RealHomeAssistant) -> None:
    """Add the helpers, the sensors, the automations and the scripts of demo_home.yaml."""
    with (ha.folder / "configuration.yaml").open("a") as configuration:
        configuration.write(Path(__file__).with_name("demo_home.yaml").read_text())
    for domain in (
        "input_boolean",
        "input_button",
        "input_number",
        "template",
        "script",
        "automation",
    ):
        ha.call(f"{domain}.reload")


def set_options(ha: RealHomeAssistant, entry_id: str, **options: object) -> None:
    """Save a panel's options, and return once it runs with them."""
    flow = ha.api("config/config_entries/options/flow", {"handler": entry_id})
    ha.api(f"config/config_entries/options/flow/{flow['flow_id']}", options)
    # Saving only schedules a reload. This second reload waits for that one, and then for itself.
    ha.api(f"config/config_entries/entry/{entry_id}/reload", {})


def set_up_screen(ha: RealHomeAssistant, entry_id: str) -> Entities:
    """Have a panel follow the room and sleep within seconds. Return its entities."""
    set_options(
        ha,
        entry_id,
        wake_entities=[PRESENCE],
        lux_entity=ROOM_LIGHT,
        touch="simulated",
        on_while_asleep=True,
        poll_interval=1,
    )
    entities = ha.entities(entry_id)
    ids = {key: one["entity_id"] for key, one in entities.items()}
    numbers = {
        "dim_after": IDLE_S,
        "off_after": IDLE_S,
        "dim_to": 50,
        "night_level": 40,
        "dark_level": 20,
    }
    for key, value in numbers.items():
        ha.call("number.set_value", entity_id=ids[key], value=value)
    ha.call("switch.turn_on", entity_id=[ids["auto_sleep"], ids["auto_brightness"]])
    return entities


def fault_keys(ha: RealHomeAssistant, entities: Entities) -> list[str]:
    """Return the keys of a panel's sensors for single faults."""
    attributes = {one["entity_id"]: one["attributes"] for one in ha.api("states")}
    return [
        key
        for key, one in entities.items()
        if one["entity_category"] == "diagnostic"
        and attributes.get(one["entity_id"], {}).get("device_class") == "problem"
    ]


def furnish(ha: RealHomeAssistant) -> dict[str, Entities]:
    """Add the panels, light them, and make their dashboard the first page."""
    add_the_room(ha)
    panels = {chip: ha.add_simulated(chip) for chip in PANELS}
    for chip, entities in panels.items():
        if "bias" in entities:
            ha.call("switch.turn_on", entity_id=entities["bias"]["entity_id"])
        ha.call(
            "light.turn_on", entity_id=entities["backlight"]["entity_id"], brightness=PANELS[chip]
        )
    panels[SCREEN_CHIP] = set_up_screen(ha, panels[SCREEN_CHIP]["backlight"]["config_entry_id"])
    faults = {chip: fault_keys(ha, entities) for chip, entities in panels.items()}
    ha.command("lovelace/dashboards/create", url_path=DASHBOARD, title="Panels", icon="mdi:tablet")
    ha.command("lovelace/config/save", url_path=DASHBOARD, config=dashboard(panels, faults))
    ha.command("frontend/set_system_data", key="core", value={"default_panel": DASHBOARD})
    return panels


def check_acts(ha: RealHomeAssistant, entities: Entities) -> None:
    """Run the script of each button. Raise TimeoutError if the screen does not follow."""
    sensor = entities["screen_brightness"]["entity_id"]
    ha.call("script.light_the_screen")
    for script, percents in ACTS:
        ha.call("script.turn_on", entity_id=f"script.{script}")
        for percent in percents:
            wait_for(lambda p=percent: ha.state(sensor) == p, f"{percent} after {script}", 60)
        print(f"Screen brightness after {script}: {', then '.join(percents)}")


def check(ha: RealHomeAssistant, entities: Entities) -> bool:
    """Dim a panel from full to half lightness, which is 18.4 % of its 20 mA."""
    followed = True
    for when, percent, expected_ma in (("before", 100, 20), ("after", 50, 3.72)):
        ha.call(
            "light.turn_on", entity_id=entities["backlight"]["entity_id"], brightness_pct=percent
        )
        # Diagnostics read the chip again, so the sensor's figure comes from its registers.
        ha.api(f"diagnostics/config_entry/{entities['backlight']['config_entry_id']}")
        sensor = entities["led_current"]["entity_id"]
        current_ma = float(ha.state(sensor))
        print(f"LED current {when}: {current_ma:.2f} mA at {percent} %")
        followed &= abs(current_ma / expected_ma - 1) < 0.01
    print("The panel followed." if followed else "The panel did not follow.")
    return followed


def main() -> int:
    """Run the demo until Ctrl-C, or the check."""
    parser = argparse.ArgumentParser("scripts/demo", description=__doc__)
    parser.add_argument(
        "--check", action="store_true", help="try the buttons through the API, and exit"
    )
    parser.add_argument("--port", type=int, help="the port on 127.0.0.1 (default: 8123)")
    options = parser.parse_args()
    port = options.port or (free_port() if options.check else 8123)
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError, OverflowError:
        parser.exit(1, f"Port {port} is taken or not allowed. Choose another with --port.\n")

    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    with (
        tempfile.TemporaryDirectory(prefix="ti_backlight-demo-") as folder,
        suppress(KeyboardInterrupt),
    ):
        ha = RealHomeAssistant(Path(folder), port)
        configure(ha)
        try:
            print("Starting Home Assistant...", flush=True)
            ha.start()
            panels = furnish(ha)
            print(
                f"Home Assistant {ha.api('config')['version']} runs at {ha.url}/{DASHBOARD}",
                flush=True,
            )
            if options.check:
                check_acts(ha, panels[SCREEN_CHIP])
                return 0 if check(ha, panels["lm36922"]) else 1
            print("Ctrl-C stops it, and nothing is kept.", flush=True)
            # 100 is how Home Assistant asks to be restarted.
            while (code := ha.process.wait()) == 100:
                ha.start()
            return code
        finally:
            ha.stop()
    return 130 if options.check else 0


if __name__ == "__main__":
    sys.exit(main())
