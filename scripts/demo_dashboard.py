"""The demo's dashboard, which uses only Home Assistant's own cards."""

import base64
from pathlib import Path
from typing import Any

from scripts.real_ha import DOMAIN

type Card = dict[str, Any]
type Entities = dict[str, dict[str, Any]]  # The registry's entries for a panel, by key.

SCREEN_CHIP = "lm36274"
PRESENCE = "binary_sensor.hall_motion"
ROOM_LIGHT = "sensor.hall_illuminance"
SHUT_DOWN = "binary_sensor.screen_is_shut_down"
PASSERS_BY = "automation.people_pass_by"

WELCOME = """\
**Press a button, and watch the wall panel.** A simulated LM36274 lights its screen.

Until you press one, people walk in and out.
"""
# A template for the line under the picture. The function `caption` defines its variables.
CAPTION = """\
{% if screen == 'unavailable' %} **No power.** When it is back, the chip is restored.
{% elif shut_down == 'on' %} **Shut down by {{ 'overheating' if hot == 'on' else 'a fault' }}.**
Press **Turn it on again** to restore the LCD bias and the backlight.
{% elif screen == 'off' %} **Off.** Tap the screen to turn it on.
{% elif screen == 'asleep' %} **Asleep.** Walk in, tap the screen, or ring the doorbell.
{% elif screen == 'dim' %} **Dim.** Nobody has come, so it will soon sleep.
{% elif percent == '100' and (night == 'on' or lux | float < 50) %} **Bright** for the doorbell.
{% elif in_use == 'on' %} **Awake**, because you have touched it.
{% elif presence == 'off' %} **Awake.** Nobody is there, so it will soon dim.
{% elif lux | float < 50 %} **Awake**, and dimmer for a dark room.
{% elif night == 'on' %} **Awake**, and dimmer for the night.
{% else %} **Awake.** It dims a few seconds after you walk out.
{% endif %}
"""
CHIP_PARTS = (
    *(f"string_{number}" for number in range(1, 5)),
    *("bias", "vpos", "torch", "flash", "led_current", "power_losses", "problem"),
)


def perform(action: str, **data: object) -> dict[str, Any]:
    """Return a card's tap action that performs an action of Home Assistant."""
    return {"action": "perform-action", "perform_action": action, "data": data}


def heading(text: str, **options: object) -> Card:
    """Return the heading of a section."""
    return {"type": "heading", "heading": text, **options}


def tile(entity: dict[str, Any], **options: object) -> Card:
    """Return the card of one entity."""
    name = entity["original_name"]
    return {"type": "tile", "entity": entity["entity_id"], "name": name, **options}


def dimmer(entities: Entities) -> Card:
    """Return the card of a panel's backlight."""
    slider = [{"type": "light-brightness"}]
    wide = {"columns": "full"}
    return tile(
        entities["backlight"], features=slider, features_position="inline", grid_options=wide
    )


def picture(ids: dict[str, str]) -> Card:
    """Return a picture of a panel, which is as bright as its LEDs. A tap is a simulated touch."""
    drawing = base64.b64encode(Path(__file__).with_name("demo_panel.svg").read_bytes()).decode()
    filters = {str(percent): f"brightness({percent}%)" for percent in range(101)}
    return {
        "type": "picture-entity",
        "entity": ids["screen_brightness"],
        "image": f"data:image/svg+xml;base64,{drawing}",
        "state_filter": filters | {"unavailable": filters["0"]},
        "show_name": False,
        "show_state": False,
        "tap_action": perform("script.turn_on", entity_id="script.tap_the_screen"),
    }


def caption(ids: dict[str, str]) -> Card:
    """Return the line that says what the screen is doing, and why."""
    entities = {
        "screen": ids["screen"],
        "night": ids["night"],
        "lux": ROOM_LIGHT,
        "presence": PRESENCE,
        "percent": ids["screen_brightness"],
        "in_use": ids["in_use"],
        "shut_down": SHUT_DOWN,
        "hot": ids["thermal_shutdown"],
    }
    states = "".join(f"{{% set {name} = states('{one}') %}}" for name, one in entities.items())
    return {"type": "markdown", "content": states + CAPTION}


def buttons(ids: dict[str, str]) -> list[Card]:
    """Return the buttons for the scripts of demo_home.yaml. Opposite ones take turns to show."""

    def button(name: str, icon: str, script: str, **shown_while: str) -> Card:
        return {
            "type": "shortcut",
            "label": name,
            "icon": f"mdi:{icon}",
            "tap_action": perform("script.turn_on", entity_id=f"script.{script}"),
            "visibility": [{"condition": "state", **shown_while}] if shown_while else [],
        }

    night, dark = ids["night"], "1.0"
    return [
        button("Walk in", "walk", "walk_in", entity=PRESENCE, state="off"),
        button("Walk out", "exit-run", "walk_out", entity=PRESENCE, state="on"),
        button("Make it night", "weather-night", "night_or_day", entity=night, state_not="on"),
        button("Make it day", "weather-sunny", "night_or_day", entity=night, state="on"),
        button("Darken the room", "lamp", "dark_or_bright_room", entity=ROOM_LIGHT, state_not=dark),
        button("Light the room", "lamp", "dark_or_bright_room", entity=ROOM_LIGHT, state=dark),
        button("Ring the doorbell", "doorbell", "ring_the_doorbell"),
        button("Cut the power", "power-plug-off", "cut_the_screens_power"),
        button("Overheat the chip", "fire", "overheat_the_screen", entity=SHUT_DOWN, state="off"),
        button("Turn it on again", "power", "light_the_screen", entity=SHUT_DOWN, state="on"),
    ]


def screen_view(entities: Entities) -> dict[str, Any]:
    """Return the first view: a screen, what a visitor can do to it, and what its LEDs got."""
    ids = {key: one["entity_id"] for key, one in entities.items()}
    graph = {
        "type": "history-graph",
        "entities": [{"entity": ids["led_current"], "name": "LED current"}],
        "hours_to_show": 0.017,  # With less than a minute, the axis shows no seconds.
        "grid_options": {"columns": "full"},
    }
    readings = [tile(entities[key]) for key in ("screen_brightness", "in_use", "problem")]
    passers_by = {
        "type": "tile",
        "entity": PASSERS_BY,
        "icon": "mdi:walk",
        "tap_action": {"action": "toggle"},
    }
    columns = [
        [picture(ids), caption(ids), *buttons(ids)],
        [dimmer(entities), *readings, passers_by, graph],
    ]
    return {
        "title": "A screen",
        "path": "screen",
        "header": {"card": {"type": "markdown", "content": WELCOME, "text_only": True}},
        "sections": [{"type": "grid", "cards": cards} for cards in columns],
    }


def chip_section(chip: str, entities: Entities, faults: list[str]) -> dict[str, Any]:
    """Return the column that shows what a chip has, and causes its faults."""
    device = entities["backlight"]["device_id"]
    cut_power = {
        "type": "button",
        "text": "Cut the power",
        "icon": "mdi:power-plug-off",
        "tap_action": perform("script.cut_power", chip=device),
    }
    rows = [
        {
            "entity": entities[fault]["entity_id"],
            "name": entities[fault]["original_name"],
            "tap_action": perform(f"{DOMAIN}.simulate", device_id=device, event=fault),
        }
        for fault in sorted(faults)
    ]
    title = f"{chip.upper()}, which lights the screen" if chip == SCREEN_CHIP else chip.upper()
    cards = [
        heading(title, badges=[cut_power]),
        dimmer(entities),
        *(tile(entities[key]) for key in CHIP_PARTS if key in entities),
        heading("Tap a fault to cause it", heading_style="subtitle"),
        {"type": "entities", "entities": rows},
    ]
    return {"type": "grid", "cards": cards}


def dashboard(panels: dict[str, Entities], faults: dict[str, list[str]]) -> dict[str, Any]:
    """Return the dashboard, given each chip's entities and the keys of its fault sensors."""
    chips = [chip_section(chip, entities, faults[chip]) for chip, entities in panels.items()]
    views = [
        screen_view(panels[SCREEN_CHIP]),
        {"title": "Four chips", "path": "chips", "sections": chips},
    ]
    return {"views": [{"type": "sections", "max_columns": 2, **view} for view in views]}
