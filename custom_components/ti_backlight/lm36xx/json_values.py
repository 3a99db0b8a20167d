"""The models as plain JSON values. Reading them back takes `schema`, which is slower to load."""

from collections.abc import Mapping, Set
from dataclasses import is_dataclass
from typing import Any

from .model import Command


def to_json(value: Any) -> Any:
    """Return a model, or anything made of models, as plain JSON values."""
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, Command):
        return to_json(value.given())
    if is_dataclass(value):
        return to_json(vars(value))
    if isinstance(value, Mapping):
        return {str(key): to_json(item) for key, item in value.items()}
    return sorted(value) if isinstance(value, Set) else [to_json(item) for item in value]
