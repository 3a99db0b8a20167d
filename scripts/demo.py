"""Start a real Home Assistant on loopback, with simulated panels and a dashboard."""

import argparse
from contextlib import suppress
from pathlib import Path
import signal
import socket
import sys
import tempfile
from typing import Any

from scripts.real_ha import DOMAIN, RealHomeAssistant, free_port, wait_for

type Entities = dict[str, dict[str, Any]]

DASHBOARD = "wall-panels"
ROOM_LIGHT = "input_number.light_in_the_room"
# The chip of each panel, and the level that it starts at. The first sleeps and wakes.
PANELS = {"lm36274": 255, "lm3632a": 120, "lm36922": 60}
IDLE_S = 5
WIDE = {"grid_options": {"columns": 12}}


def tile(entity: dict[str, Any], **options: object) -> dict[str, Any]:
    """Return the card of one entity."""
    name = entity["original_name"]
    return {"type": "tile", "entity": entity["entity_id"], "name": name, **options}


def dimmer(entities: Entities) -> dict[str, Any]:
    """Return the card of a panel's backlight."""
    return tile(entities["backlight"], features=[{"type": "light-brightness"}], **WIDE)


def screen_sections(entities: Entities) -> list[dict[str, Any]]:
    """Return the controls of the panel that sleeps, and the graph of what its LEDs get."""
    wake = {"entity_id": entities["wake"]["entity_id"]}
    press = {"action": "perform-action", "perform_action": "button.press", "target": wake}
    slider = [{"type": "numeric-input", "style": "slider"}]
    controls = [
        {"type": "heading", "heading": "A panel that sleeps and wakes"},
        dimmer(entities),
        tile(entities["screen"]),
        tile(entities["wake"], tap_action=press, icon_tap_action=press, hide_state=True),
        {"type": "tile", "entity": ROOM_LIGHT, "features": slider, **WIDE},
        tile(entities["auto_sleep"]),
        tile(entities["auto_brightness"]),
    ]
    graph = {
        "type": "history-graph",
        "entities": [{"entity": entities["led_current"]["entity_id"], "name": "LED current"}],
        "hours_to_show": 0.02,
        "grid_options": {"columns": "full"},
    }
    heading = {"type": "heading", "heading": "The current through its LEDs"}
    return [{"type": "grid", "cards": controls}, {"type": "grid", "cards": [heading, graph]}]


def chip_section(chip: str, entities: Entities) -> dict[str, Any]:
    """Return the column of a panel that shows what its chip has, and how it recovers."""

    def button(name: str, icon: str, event: str) -> dict[str, Any]:
        data = {"device_id": entities["backlight"]["device_id"], "event": event}
        action = {"action": "perform-action", "perform_action": f"{DOMAIN}.simulate", "data": data}
        return {"type": "button", "text": name, "icon": icon, "tap_action": action}

    events = [
        button("Overheat", "mdi:thermometer-alert", "thermal_shutdown"),
        button("Cut power", "mdi:power-plug-off", "power_loss"),
    ]
    keys = ("led_current", "problem", "bias", "vpos", "torch", "flash")
    cards = [
        {"type": "heading", "heading": chip.upper(), "badges": events},
        dimmer(entities),
        *(tile(entities[key]) for key in keys if key in entities),
    ]
    return {"type": "grid", "cards": cards}


def make_it_sleep(ha: RealHomeAssistant, entities: Entities) -> Entities:
    """Have a panel follow the slider and sleep within seconds. Return its entities."""
    slider = {"min": 1, "max": 300, "initial": 300, "unit_of_measurement": "lx"}
    ha.command("input_number/create", name="Light in the room", icon="mdi:lamp", **slider)
    entry_id = entities["backlight"]["config_entry_id"]
    flow = ha.api("config/config_entries/options/flow", {"handler": entry_id})
    options = {"lux_entity": ROOM_LIGHT, "poll_interval": 1}
    ha.api(f"config/config_entries/options/flow/{flow['flow_id']}", options)
    wait_for(lambda: "auto_brightness" in ha.entities(entry_id), "the panel to reload")
    entities = ha.entities(entry_id)
    ids = {key: one["entity_id"] for key, one in entities.items()}
    wait_for(
        lambda: ha.api(f"config/config_entries/entry?domain={DOMAIN}")[0]["state"] == "loaded",
        "the panel",
    )
    ha.call("number.set_value", entity_id=[ids["dim_after"], ids["off_after"]], value=IDLE_S)
    ha.call("number.set_value", entity_id=ids["dim_to"], value=50)
    ha.call("switch.turn_on", entity_id=[ids["auto_sleep"], ids["auto_brightness"]])
    return entities


def furnish(ha: RealHomeAssistant) -> dict[str, Entities]:
    """Add the panels, light them, and make their dashboard the first page."""
    panels = {chip: ha.add_simulated(chip) for chip in PANELS}
    for chip, entities in panels.items():
        if "bias" in entities:
            ha.call("switch.turn_on", entity_id=entities["bias"]["entity_id"])
        ha.call(
            "light.turn_on", entity_id=entities["backlight"]["entity_id"], brightness=PANELS[chip]
        )
    sleeper, *others = panels
    panels[sleeper] = make_it_sleep(ha, panels[sleeper])
    sections = [
        *screen_sections(panels[sleeper]),
        *(chip_section(one, panels[one]) for one in others),
    ]
    view = {"title": "Simulated panels", "type": "sections", "max_columns": 2, "sections": sections}
    ha.command("lovelace/dashboards/create", url_path=DASHBOARD, title="Panels", icon="mdi:tablet")
    ha.command("lovelace/config/save", url_path=DASHBOARD, config={"views": [view]})
    ha.command("frontend/set_system_data", key="core", value={"default_panel": DASHBOARD})
    return panels


def check_sleep(ha: RealHomeAssistant, entities: Entities) -> None:
    """See a panel fall asleep by itself, and wake it. Raise TimeoutError if it does not."""
    screen, current = (entities[key]["entity_id"] for key in ("screen", "led_current"))
    wait_for(lambda: (ha.state(screen), ha.state(current)) == ("asleep", "0.0"), "sleep", 60)
    ha.call("button.press", entity_id=entities["wake"]["entity_id"])
    wait_for(lambda: float(ha.state(current)) > 19.9, "the panel to wake", 60)
    print("A panel fell asleep by itself, and woke.")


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
        "--check", action="store_true", help="dim a panel through the API, and exit"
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
        ha.keep_history()
        try:
            print("Starting Home Assistant...", flush=True)
            ha.start()
            panels = furnish(ha)
            print(
                f"Home Assistant {ha.api('config')['version']} runs at {ha.url}/{DASHBOARD}",
                flush=True,
            )
            if options.check:
                check_sleep(ha, panels["lm36274"])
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
