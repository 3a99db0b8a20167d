"""Reads and edits the text of the agent's file, and checks it before it is written."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click
import voluptuous as vol

from ..errors import FormatError
from ..formats.config import Broker, Config, load_config
from ..formats.config_keys import switch
from ..formats.named_device import last_seen
from ..formats.toml_file import TomlFile, read_text
from ..model import Info, PanelInfo
from . import places, toml_edit

NEW = """\
# The backlight agent. After a change, run lm36xx install again: it checks this file, keeps your
# edits, gives the service the devices that are named here, and restarts it.
version = 1
"""


def read() -> str:
    """Return the installed file's text, which is empty if there is no file."""
    return read_text(places.CONFIG) if places.CONFIG.exists() else ""


def values_of(text: str) -> dict[str, Any]:
    """Return a text's values as the agent reads them, by names such as `mqtt.host`."""
    with _draft(text) as path:
        return toml_edit.flatten(TomlFile(path).values)


def edit(text: str, keys: Mapping[str, Any]) -> str:
    """Return the text with these keys set. A value of None removes a key.

    If nothing changes, the text is returned as it is. Otherwise, lines that the agent accepts but
    TOML does not, such as `max_bias = 5.8 V`, are also rewritten as valid TOML.
    """
    with _draft(text) as path:
        file = TomlFile(path)
    old = toml_edit.flatten(file.values)
    changes = {name: value for name, value in keys.items() if old.get(name) != value}
    return toml_edit.edit(file.strict_text(), changes) if changes else text


def check(text: str) -> Config:
    """Return the configuration in a text, or raise an error that names the invalid key."""
    with _draft(text) as path:
        config = load_config(path, folder=places.STATE)
        config.check_state_file()
    warnings = tuple(one.replace(str(path), str(places.CONFIG)) for one in config.warnings)
    return replace(config, path=places.CONFIG, warnings=warnings)


@contextmanager
def _draft(text: str) -> Iterator[Path]:
    """Put a text in a temporary file. Errors name the installed file instead."""
    with TemporaryDirectory() as folder:
        path = Path(folder, places.CONFIG.name)
        path.write_bytes(text.encode())
        try:
            yield path
        except FormatError as err:
            raise click.ClickException(str(err).replace(str(path), str(places.CONFIG))) from err


def check_without_panel(values: Mapping[str, Any]) -> Config:
    """Check only the id and the broker. This works even if the backlight is missing."""
    kept = {name: one for name, one in values.items() if name == "id" or name.startswith("mqtt.")}
    stand_in = {"panel.chip": "lm36274", "panel.simulate": True, "wiring.strings": [1]}
    return check(toml_edit.edit(NEW, kept | stand_in))


def broker_of(config: Config) -> Broker:
    """Return a file's broker. If a secret cannot be read, advise sudo, not looser permissions."""
    try:
        return config.broker()
    except FormatError as err:
        if isinstance(cause := err.__cause__, PermissionError) and cause.filename:
            problem = f"You may not read {cause.filename}. Run this again with sudo."
            raise click.ClickException(problem) from err
        raise


def state_path(values: Mapping[str, Any]) -> Path:
    """Return the file in which the service keeps the panel's state."""
    simulated = False
    with suppress(vol.Invalid):  # `check` reports a value that is not true or false.
        simulated = switch(values.get("panel.simulate", False))
    suffix = ".simulated.json" if simulated else ".json"
    if "state_file" not in values:
        return places.STATE / f"{values['id']}{suffix}"
    path = places.CONFIG.parent / str(values["state_file"])
    if places.STATE not in path.parents or ".." in path.parts:
        raise click.ClickException(
            f"The service can write only in {places.STATE}. Keep the state in a file there, and "
            f"correct state_file in {places.CONFIG}, which is {values['state_file']}."
        )
    return path


def state_for(device: str, path: Path) -> bytes | None:
    """Return the stored state with this device's name, or None if it needs no change."""
    if not (seen := last_seen(path)) or seen.name == device:
        return None
    return json.dumps(json.loads(path.read_bytes()) | {"device": device}).encode()


def is_of_another_kind(info: PanelInfo, path: Path) -> bool:
    """Return whether the stored state belongs to another chip, or to another kind of backlight."""
    ours = info.chip if isinstance(info, Info) else None
    if last_seen(path):  # The state belongs to a backlight that Linux drives.
        return ours is not None
    with suppress(OSError, ValueError, RecursionError, LookupError, TypeError):
        return bool(json.loads(path.read_bytes())["chip"] != ours)
    return False
