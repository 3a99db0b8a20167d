"""Finding the panel's hardware, and turning it and the flags into keys of the agent's file.

Each function returns only the keys that are to change. A value of `None` removes its key.
"""

from collections.abc import Mapping
from contextlib import closing, suppress
import re
import socket
from typing import Any
import unicodedata

import click
import voluptuous as vol

from ..backlights.device_options import new_panel_options
from ..backlights.renamed import could_be_renamed
from ..errors import BusError
from ..formats.arguments import flag_of, flag_type, number, refuse_others
from ..formats.checks import PANEL_ID, PANEL_NAME
from ..formats.named_device import NamedDevice, last_seen
from ..formats.options import SUGGESTED, Group, Option, in_groups, wiring_options
from ..formats.typed import address_hint, parse_bus, plain
from ..formats.value_types import Number, Strings, Switch, Text
from ..linux import gpio
from ..linux.adapters import BoardBus
from ..linux.devices import (
    Device,
    find_device,
    likely_names,
    list_class_devices,
    list_devices,
    monitor_names,
)
from ..linux.i2c import I2CBus, list_adapters
from ..linux.iio import find_light_sensor, list_light_sensors
from ..linux.input_devices import find_input_devices, possible_touchscreens
from ..model import Wiring
from ..ti.chips import CHIPS, Chip
from ..ti.discovery import chip_adapters, suggested_wiring
from ..ti.wiring import to_options, usual_wiring
from . import agent_file
from .questions import Questions

Keys = dict[str, Any]

_DEVICE_WIRING = in_groups(Group.DEVICE_WIRING)
_CHIP_PLACE = in_groups(Group.CHIP)
_CHIP_WIRING = in_groups(Group.CHIP_WIRING)
_RUNNING = in_groups(Group.RUNNING)


def identity(old: Keys, flags: Mapping[str, Any], questions: Questions) -> Keys:
    """Return the id and the name. The id of a new panel is the host's name."""
    keys: Keys = {}
    for name, check in (("id", vol.All(plain, vol.Lower, PANEL_ID)), ("name", PANEL_NAME)):
        if name in flags:
            try:
                keys[name] = check(flags[name])
            except vol.Invalid as err:
                raise click.UsageError(f"{flag_of(name)}: {err.msg}.") from err
    if "id" not in old | keys:
        default = _id_from(socket.gethostname().partition(".")[0])
        keys = ({"id": default} if default else ask_name(questions)) | keys
    return keys


def ask_name(questions: Questions, default: str | None = None) -> Keys:
    """Ask for the panel's name, and return it with the id that follows from it."""

    def parse(typed: str) -> Keys:
        with suppress(vol.Invalid):
            return {"id": PANEL_ID(_id_from(typed)), "name": PANEL_NAME(plain(typed))}
        raise click.UsageError("Give a short name with a letter from a to z, or a digit, in it.")

    question = "A name for this panel, such as Hall"
    answer: Keys = questions.ask(question, "--id", default=default, value_proc=parse)
    return answer


def _id_from(name: str) -> str:
    without_accents = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    return re.sub(r"[^a-z0-9_-]+", "-", without_accents.lower()).strip("_-")[:64]


def backlight(
    old: Keys, flags: Mapping[str, Any], questions: Questions, *, dry_run: bool = False
) -> Keys:
    """Return the keys of [panel] and [wiring]."""
    if "device" in flags or "chip" in flags:
        is_device = "device" in flags
    elif "panel.device" in old or "panel.chip" in old:
        is_device = "panel.device" in old
    else:
        is_device = not flags.keys() & _CHIP_PLACE and _has_device()
    if is_device:
        refuse_others(flags.keys() & (_CHIP_PLACE | _CHIP_WIRING))
        keys = _device(old, flags, questions)
    else:
        refuse_others(flags.keys() & _DEVICE_WIRING, "A chip that no kernel driver owns")
        keys = _chip(old, flags, questions, dry_run)
    return keys | {option.path: flags[key] for key, option in _RUNNING.items() if key in flags}


def sources(old: Keys | None, flags: Mapping[str, Any], questions: Questions) -> Keys:
    """Return the keys of [screen]. An installed panel gains a source only through a flag."""
    found = {
        "touch": ("touchscreen", [one.name for one in find_input_devices("auto")]),
        "light_sensor": ("light sensor", [one.name for one in list_light_sensors()]),
    }
    keys: Keys = {}
    for name, (what, all_names) in found.items():
        names = list(dict.fromkeys(all_names))
        if (wanted := _source(flags[name]) if name in flags else None) == "none":
            keys[f"screen.{name}"] = None
        elif wanted is not None:
            find = find_input_devices if name == "touch" else find_light_sensor
            if wanted != "auto" and not find(wanted):
                raise click.UsageError(
                    f'There is no {what} "{wanted}". Give {flag_of(name)} auto, none, or a name. '
                    f"Found: {'; '.join(names) or 'none'}."
                )
            keys[f"screen.{name}"] = wanted
        elif names and old is None:
            # Any light sensor sees the room, so only a touchscreen is worth a question.
            ask = name == "touch" and len(names) > 1 and questions.can_ask
            chosen = names[questions.choose(what, flag_of(name), names)] if ask else "auto"
            keys[f"screen.{name}"] = chosen
        elif name == "touch" and old is None:
            keys |= _offer_pointer(questions)
    return keys


def _offer_pointer(questions: Questions) -> Keys:
    """Ask about each device that may be a touchscreen which acts as a mouse."""
    for name in possible_touchscreens():
        if questions.confirm(f'Is "{name}" the touchscreen?', default=False):
            return {"screen.touch": name}
    return {}


def _source(typed: str) -> str:
    """Return `auto` or `none`, however they are typed, or else a device's name."""
    word = plain(typed).lower()
    return word if word in ("auto", "none") else typed.strip()


def _has_device() -> bool:
    """Tell whether a new panel uses a device. A free chip is preferred to a monitor."""
    return bool(list_class_devices() or (not _free_chips({}) and monitor_names()))


def _without_backlight(old: Keys) -> Keys:
    """Remove the keys of a backlight that is being replaced, since its limits would not fit."""
    kept = [option.path for option in _RUNNING.values()]
    return dict.fromkeys(
        name
        for name in old
        if name.startswith(("panel.", "wiring.", "board.")) and name not in kept
    )


def _device(old: Keys, flags: Mapping[str, Any], questions: Questions) -> Keys:
    keys: Keys = {}
    if "panel.device" in old and "device" not in flags:
        keys = _follow_rename(old)
    else:
        device = find_device(flags["device"]) if "device" in flags else _choose_device(questions)
        if "panel.device" not in old or not _is_installed_device(device, old):
            keys = _without_backlight(old) | {"panel.device": device.name}
            for name, value in new_panel_options(device).items():
                keys[f"wiring.{name}"] = min(value, flags.get("highest", value))
            old = {}
        elif not _installed_device(old):
            keys["panel.device"] = device.name
    # These may be in either table, and stay where the user has put them.
    for key in filter(flags.__contains__, _DEVICE_WIRING):
        present = [path for path in (f"panel.{key}", f"wiring.{key}") if path in old]
        keys[present[0] if present else _DEVICE_WIRING[key].path] = flags[key]
    return keys


def _choose_device(questions: Questions) -> Device:
    """Return the only device, or ask. If nobody can be asked, a clear favourite is taken."""
    if not questions.can_ask and len(likely := likely_names()) == 1:
        return find_device(likely[0])
    found = list_devices()
    return found[questions.choose("backlight", "--device", [one.name for one in found])]


def _installed_device(old: Keys) -> Device | None:
    """Return the device that the installed file names, unless it is gone."""
    with suppress(BusError):
        return find_device(str(old["panel.device"]))
    return None


def _is_installed_device(device: Device, old: Keys) -> bool:
    """Tell whether a device is the installed one, possibly under a new name."""
    if installed := _installed_device(old):
        return installed.name == device.name
    seen = last_seen(agent_file.state_path(old)) if "id" in old else None
    steps = {
        name.partition(".")[2]: int(step)
        for name, step in old.items()
        if name.endswith((".lowest", ".highest")) and str(step).isdecimal()
    }
    return could_be_renamed(
        device, str(old["panel.device"]), steps, seen.max_step if seen else None
    )


def _follow_rename(old: Keys) -> Keys:
    """Return the new name of the installed device, if Linux has given it one."""
    if "id" not in old:
        return {}
    state = agent_file.state_path(old)
    info, renamed = NamedDevice(str(old["panel.device"]), {}).find(state, last_seen(state))
    return {"panel.device": info.device} if renamed else {}


def _chip(old: Keys, flags: Mapping[str, Any], questions: Questions, dry_run: bool) -> Keys:
    place: Keys = {
        key: option.type.parse(flags[key]) if isinstance(option.type, Text) else flags[key]
        for key, option in _CHIP_PLACE.items()
        if key in flags
    }
    for usual in {chip.address for chip in CHIPS.values()} if "address" in place else ():
        if hint := address_hint(flags["address"], place["address"], usual):
            raise click.UsageError(hint)
    wiring = {name: flags[name] for name in _CHIP_WIRING if name in flags}
    keys: Keys = {}
    old_chip = str(old.get("panel.chip", "")).strip().lower()
    if not old_chip or place.get("chip", old_chip) != old_chip:
        if old_chip:
            kept = [name for name in ("bus", "enable_gpio") if f"panel.{name}" in old]
            place = {name: old[f"panel.{name}"] for name in kept} | place
        if not {"chip", "bus"} <= place.keys():
            place = _find_chip(place, questions) | place
        chip = CHIPS[place["chip"]]
        suggested = to_options(chip, _suggested_wiring(chip, place, dry_run))
        wiring = ask_wiring(chip, suggested, wiring, questions)
        keys = _without_backlight(old)
    keys |= {f"panel.{name}": value for name, value in place.items()}
    if "address" in place:  # A number would be written in decimal, and addresses are known in hex.
        keys["panel.address"] = f"0x{place['address']:02x}"
    return keys | {f"wiring.{name}": value for name, value in wiring.items()}


def _free_chips(place: Keys) -> list[Keys]:
    """Look for free chips, by reading only. Chips of one family can look alike."""
    return [
        {"chip": name, "bus": bus}
        for bus in (list_adapters() if "bus" in place else chip_adapters())
        for name, chip in CHIPS.items()
        if (place.get("chip", name), parse_bus(place.get("bus", bus))) == (name, bus)
        and _chip_answers(chip, I2CBus(bus, place.get("address", chip.address)))
    ]


def _find_chip(place: Keys, questions: Questions) -> Keys:
    found = _free_chips(place)
    if not found:
        raise click.ClickException(
            "No backlight was found. Check that the display is connected. For a TI chip, enable "
            "I²C, and if its HWEN pin is on a GPIO line, give --chip, --bus and --enable-gpio."
        )
    names = [f"{one['chip']} on bus {one['bus']}" for one in found]
    return found[questions.choose("chip", "--chip and --bus", names)]


def _chip_answers(chip: Chip, bus: I2CBus) -> bool:
    with closing(bus), suppress(BusError):
        return chip.recognises(chip.register_file(bus, read_flags=False))
    return False


def _suggested_wiring(chip: Chip, place: Keys, dry_run: bool) -> Wiring:
    """Read the wiring from the chip. A dry run drives no GPIO line, and may lack access."""
    line = place.get("enable_gpio")
    if dry_run and line:
        return usual_wiring(chip)
    bus = BoardBus(parse_bus(place["bus"]), place.get("address", chip.address), None, line)
    try:
        return suggested_wiring(chip, bus)
    except BusError as err:
        if dry_run and err.reason == "no_permission":
            return usual_wiring(chip)
        raise
    finally:
        if line:
            gpio.release_line(line)  # The service needs the line.


def ask_wiring(chip: Chip, suggested: Keys, given: Keys, questions: Questions) -> Keys:
    """Return a new chip's wiring: what the flags give, and the answers to the other questions."""
    options, suggested = wiring_options(chip), suggested | SUGGESTED
    refuse_others(given.keys() - options.keys(), f"An {chip.label}")
    wiring: Keys = {}
    for key, option in options.items():
        question = option.question
        if key in given:
            wiring[key] = given[key]
        elif question and (not question.only_with or wiring[question.only_with]):
            default = suggested[key] if question.offers_default else None
            wiring[key] = _ask_option(option, question.text, default, questions)
        elif option.always_written:
            wiring[key] = suggested[key]
    return wiring


def _ask_option(option: Option, question: str, default: Any, questions: Questions) -> Any:
    match option.type:
        case Switch():
            return questions.confirm(question, default=default)
        case Number(unit=unit, low=low, high=high):
            within = number(unit, click.FloatRange(low, high))
            return questions.ask(
                f"{question}, in {unit}", option.flag, type=within, default=default
            )
        case Strings():
            default = ",".join(default)
    return questions.ask(question, option.flag, type=flag_type(option.type), default=default)
