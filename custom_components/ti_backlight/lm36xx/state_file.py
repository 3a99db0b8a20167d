"""A panel's stored state in a file of its own."""

from contextlib import suppress
from itertools import count
import json
import logging
import os
from pathlib import Path

from .errors import FormatError
from .model import PanelInfo, PanelSaved
from .schema import dump_saved, load_panel_saved

_LOGGER = logging.getLogger(__name__)


def set_aside(path: Path) -> Path:
    """Move a file that cannot be used to where no later save overwrites it."""
    names = (path.with_name(f"{path.name}.rejected-{number}") for number in count(1))
    kept = next(name for name in names if not name.exists())
    with suppress(OSError):
        path.rename(kept)
    return kept


def peek(path: Path, info: PanelInfo) -> PanelSaved | None:
    """Return another program's stored state if it can be used, and leave the file alone."""
    with suppress(OSError, FormatError, ValueError, RecursionError):
        return load_panel_saved(json.loads(path.read_bytes()), info)
    return None


def load(path: Path, info: PanelInfo) -> PanelSaved | None:
    """Return the stored state. One that cannot be used is reported, and kept beside."""
    try:
        return load_panel_saved(json.loads(path.read_bytes()), info)
    except FileNotFoundError:
        return None
    except OSError as err:
        _LOGGER.error("The stored state cannot be read, and was not applied: %s", err)
    except (FormatError, ValueError, RecursionError) as err:
        kept = set_aside(path)
        _LOGGER.error("The stored state was not applied, and is kept as %s: %s", kept, err)
    return None


def save(path: Path, saved: PanelSaved) -> None:
    """Store a panel's state."""
    write_json(path, dump_saved(saved))


def write_json(path: Path, data: object) -> None:
    """Replace the file, so that a power cut at any moment leaves the old one or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.tmp")
    with draft.open("w", encoding="utf-8") as file:
        json.dump(data, file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    parent = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(parent)
    finally:
        os.close(parent)
