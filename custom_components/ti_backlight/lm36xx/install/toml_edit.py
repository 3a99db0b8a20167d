"""Changing single keys of a TOML text, and leaving its comments and its layout alone."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
import json
import re
import tomllib
from typing import Any

import click


@dataclass
class Statement:
    """A table's header, a key with its whole value, a comment or an empty line."""

    text: str
    table: str  # Empty above the first header.
    key: str | None = None
    is_header: bool = False


def edit(text: str, changes: Mapping[str, Any]) -> str:
    """Return a text with keys such as `mqtt.host` set. None removes a key."""
    for name, value in changes.items():
        with suppress(tomllib.TOMLDecodeError):
            wanted = flatten(tomllib.loads(text)) | {name: value}
            text = _with_key(text, name, value)
            if flatten(tomllib.loads(text)) == {k: v for k, v in wanted.items() if v is not None}:
                continue
        raise click.ClickException(
            f"The agent's file is written so that {name} cannot be changed safely. Change it in "
            "an editor, and run this again without its flag."
        )
    return text


def flatten(document: Mapping[str, Any]) -> dict[str, Any]:
    """Return a document's values by names such as `id` and `mqtt.host`."""
    values: dict[str, Any] = {}
    for name, value in document.items():
        if isinstance(value, dict):
            values |= {f"{name}.{key}": one for key, one in value.items()}
        else:
            values[name] = value
    return values


def _with_key(text: str, name: str, value: Any) -> str:
    table, _, key = name.rpartition(".")
    end = "\r\n" if "\r\n" in text else "\n"
    statements = list(_statements(text if text.endswith("\n") or not text else text + end))
    in_table = [one for one in statements if one.table == table and (one.key or one.is_header)]
    line = f"{key} = {_literal(value)}"
    if old := next((one for one in in_table if one.key == key), None):
        old.text = "" if value is None else line + _comment(old.text) + end
    elif value is None:
        return text
    elif in_table:
        in_table[-1].text += line + end
    elif table:
        statements.append(Statement(f"{end}[{table}]{end}{line}{end}", table))
    else:
        statements.insert(0, Statement(line + end, table))
    return "".join(one.text for one in statements)


def _statements(text: str) -> Iterator[Statement]:
    table = lines = ""
    for line in re.findall(r"[^\n]*\n", text):
        lines += line
        try:
            name = next(iter(tomllib.loads(lines)), None)
        except tomllib.TOMLDecodeError:
            continue  # The value goes on in the next line.
        if name is not None and lines.lstrip().startswith("["):
            table = name
            yield Statement(lines, table, is_header=True)
        else:
            yield Statement(lines, table, name)
        lines = ""


def _comment(statement: str) -> str:
    """Return the comment after a value, with the spaces before it."""
    for sign in re.finditer(r"[ \t]*#", statement):
        with suppress(tomllib.TOMLDecodeError):  # That sign is inside the value.
            tomllib.loads(statement[: sign.start()])
            return statement[sign.start() :].rstrip("\r\n")
    return ""


def _literal(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    # JSON writes texts, numbers and lists as TOML does, but does not escape DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
