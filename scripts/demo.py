"""Start a real Home Assistant on loopback, with simulated panels and a dashboard."""

import argparse
from contextlib import suppress
from pathlib import Path
import signal
import socket
import sys
import tempfile
from typing import Any

from scripts.real_ha import DOMAIN, RealHomeAssistant, free_port

type Entities = dict[str, dict[str, Any]]

DASHBOARD = "wall-panels"
# The chip of each panel, and the level that it starts at.
PANELS = {"lm36274": 200, "lm3632a": 120, "lm36922": 60}


def section(chip: str, entities: Entities) -> dict[str, Any]:
    """Return one panel's column of the dashboard."""

    def tile(key: str, **options: object) -> dict[str, Any]:
        one = entities[key]
        return {"type": "tile", "entity": one["entity_id"], "name": one["original_name"], **options}

    def button(name: str, icon: str, event: str) -> dict[str, Any]:
        data = {"device_id": entities["backlight"]["device_id"], "event": event}
        action = {"action": "perform-action", "perform_action": f"{DOMAIN}.simulate", "data": data}
        return {"type": "button", "text": name, "icon": icon, "tap_action": action}

    events = [
        button("Overheat", "mdi:thermometer-alert", "thermal_shutdown"),
        button("Cut power", "mdi:power-plug-off", "power_loss"),
    ]
    cards = [
        {"type": "heading", "heading": chip.upper(), "badges": events},
        tile("backlight", features=[{"type": "light-brightness"}], grid_options={"columns": 12}),
        *(tile(key) for key in sorted(entities) if key.startswith("string_") and key[7:].isdigit()),
        *(
            tile(key)
            for key in (
                "led_current",
                "problem",
                "bias",
                "vpos",
                "vneg",
                "lcm_out",
                "torch",
                "flash",
            )
            if key in entities
        ),
    ]
    return {"type": "grid", "cards": cards}


def furnish(ha: RealHomeAssistant) -> dict[str, Entities]:
    """Add the panels, light them, and make their dashboard the first page."""
    panels = {chip: ha.add_simulated(chip) for chip in PANELS}
    for chip, entities in panels.items():
        if "bias" in entities:
            ha.call("switch.turn_on", entity_id=entities["bias"]["entity_id"])
        ha.call(
            "light.turn_on", entity_id=entities["backlight"]["entity_id"], brightness=PANELS[chip]
        )
    sections = [section(chip, entities) for chip, entities in panels.items()]
    view = {"title": "Simulated panels", "type": "sections", "max_columns": 3, "sections": sections}
    ha.command("lovelace/dashboards/create", url_path=DASHBOARD, title="Panels", icon="mdi:tablet")
    ha.command("lovelace/config/save", url_path=DASHBOARD, config={"views": [view]})
    ha.command("frontend/set_system_data", key="core", value={"default_panel": DASHBOARD})
    return panels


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
        try:
            print("Starting Home Assistant...", flush=True)
            ha.start()
            panels = furnish(ha)
            print(
                f"Home Assistant {ha.api('config')['version']} runs at {ha.url}/{DASHBOARD}",
                flush=True,
            )
            if options.check:
                return 0 if check(ha, panels["lm36274"]) else 1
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
