"""The broker's password, and the environment file from which systemd passes it to the agent."""

from pathlib import Path
import re

import click

from ..errors import FormatError
from ..formats.config import PASSWORD_VARIABLE
from ..formats.toml_file import read_text
from . import places

_ASSIGNMENT = re.compile(rf"^[ \t]*{PASSWORD_VARIABLE}[ \t]*=[ \t]*(.*?)\r?$\n?", re.MULTILINE)
# systemd reads a value as any number of quoted parts, followed by an unquoted one.
_PART = re.compile(r"""[ \t]*(?:'([^']*)'|"((?:\\.|[^"\\])*)"|(\S.*))""")


def checked(password: str) -> str:
    """Return the password, or raise an error if the environment file cannot hold it."""
    if not re.fullmatch(r"[^\x00-\x1f\x7f\ud800-\udfff]+", password):
        raise click.ClickException("The password must be one line of UTF-8 text, and not empty.")
    return password


def from_file(path: Path) -> str:
    """Return the password that a file holds as its only line."""
    try:
        return checked(read_text(path).rstrip("\r\n"))
    except FormatError as err:
        raise click.ClickException(f"--password-file: {err}") from err


def installed_text() -> str:
    """Return the text of the environment file, which is empty if there is none."""
    try:
        return places.PASSWORD.read_bytes().decode(errors="surrogateescape")
    except FileNotFoundError:
        return ""


def find(text: str) -> str | None:
    """Return the password that systemd takes from an environment file."""
    password = ""
    for value in _ASSIGNMENT.findall(text)[-1:]:
        for single, double, plain in _PART.findall(value):
            password += single + re.sub(r'\\(["\\`$])', r"\1", double)
            password += re.sub(r"\\(.)|[ \t]+$", r"\1", plain)
    return password or None


def put(text: str, password: str | None) -> str:
    """Return an environment file with this password, and with its other lines as they were."""
    if find(text) == password:
        return text
    others = _ASSIGNMENT.sub("", text)
    if password is None:
        return others
    escaped = re.sub(r'["\\`$]', r"\\\g<0>", password)
    return f'{PASSWORD_VARIABLE}="{escaped}"\n{others}'
