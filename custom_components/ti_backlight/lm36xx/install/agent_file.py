"""The agent's file as the installer sees it: a text to edit, and to check before it is written."""

import codecs
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
import tomllib
from typing import Any

import click

from ..errors import FormatError
from ..mqtt.config import Config, load_config
from . import places, toml_edit

NEW = """\
# The backlight agent. After a change, run lm36xx install again: it checks this file, keeps your
# edits, gives the service the devices that are named here, and restarts it.
version = 1
"""


def read() -> str | None:
    """Return the installed file's text, which is valid TOML, or None if there is no file."""
    try:
        data = places.CONFIG.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if wide else "utf-8-sig")
        tomllib.loads(text)
    except FileNotFoundError:
        return None
    except (OSError, ValueError) as err:
        load_config(places.CONFIG)  # It has the better words for nearly every cause.
        raise click.ClickException(
            f"{places.CONFIG} is not plain TOML: {err}. Correct it."
        ) from err
    return text


def check(text: str) -> Config:
    """Return what the agent would make of a text, or raise an error that names the key."""
    with TemporaryDirectory() as folder:
        draft = Path(folder, places.CONFIG.name)
        draft.write_bytes(text.encode())
        try:
            config = load_config(draft)
        except FormatError as err:
            raise click.ClickException(str(err).replace(str(draft), str(places.CONFIG))) from err
    return replace(config, path=places.CONFIG)


def check_without_panel(values: Mapping[str, Any]) -> Config:
    """Check only the id and the broker. This works while the backlight is gone."""
    kept = {name: one for name, one in values.items() if name == "id" or name.startswith("mqtt.")}
    stand_in = {"panel.chip": "lm36274", "panel.simulate": True, "wiring.strings": [1]}
    return check(toml_edit.edit(NEW, kept | stand_in))


def state_path(values: Mapping[str, Any]) -> Path:
    """Return the file in which the service keeps the panel's state."""
    suffix = ".simulated.json" if values.get("panel.simulate") else ".json"
    if "state_file" not in values:
        return places.STATE / f"{values['id']}{suffix}"
    path = places.CONFIG.parent / str(values["state_file"])
    if not path.is_relative_to(places.STATE) or ".." in path.parts:
        raise click.ClickException(
            f"The service can write only in {places.STATE}. Move {values['state_file']} there, "
            f"and correct state_file in {places.CONFIG}."
        )
    return path
