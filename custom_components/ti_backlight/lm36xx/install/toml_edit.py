"""Changes single keys of a TOML text with tomlkit, which keeps the comments and the layout."""

from collections.abc import Mapping, MutableMapping
import json
from typing import Any

import tomlkit
from tomlkit.items import Comment, Table, Whitespace


def edit(text: str, changes: Mapping[str, Any]) -> str:
    """Return a valid TOML text with keys such as `mqtt.host` set. A value of None removes a key."""
    line_end = "\r\n" if "\r\n" in text else "\n"
    text = text.replace("\r\n", "\n")
    if text and not text.endswith("\n"):
        text += "\n"
    for name, value in changes.items():
        document = tomlkit.parse(text)
        _set(document, name, value)
        text = document.as_string()
    return text.replace("\n", line_end)


def flatten(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a document's values by names such as `id` and `mqtt.host`."""
    values: dict[str, Any] = {}
    for name, value in document.items():
        if isinstance(value, dict):
            values |= {f"{name}.{key}": item for key, item in value.items()}
        else:
            values[name] = value
    return values


def _set(table: MutableMapping[str, Any], name: str, value: Any) -> None:
    """Set or remove a key below a table, and create the tables on the way to it."""
    key, _, rest = name.partition(".")
    if not rest and value is None:
        table.pop(key, None)
    elif not rest:
        _put(table, key, _item(value))
    elif key in table:
        _set(table[key], rest, value)
    elif value is not None:
        table[key] = _item(_nested(rest, value))


def _put(table: MutableMapping[str, Any], key: str, item: Any) -> None:
    """Set a key. A new one goes above a table's last comments, which introduce the next table."""
    body = table.value.body if isinstance(table, Table) else []
    comments = []
    while body and isinstance(body[-1][1], Comment | Whitespace):
        comments.append(body.pop())
    table[key] = item
    body.extend(reversed(comments))


def _nested(name: str, value: Any) -> dict[str, Any]:
    key, _, rest = name.partition(".")
    return {key: _nested(rest, value) if rest else value}


def _item(value: Any) -> Any:
    """Return a value in the form in which it is to be written."""
    if isinstance(value, Mapping):
        return {key: _item(item) for key, item in value.items()}
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, str):
        # tomlkit would use escapes of TOML 1.1, which the agent's reader, tomllib, may not know.
        # JSON's escapes are valid in every version, but JSON leaves DEL unescaped.
        return tomlkit.value(json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f"))
    return value
