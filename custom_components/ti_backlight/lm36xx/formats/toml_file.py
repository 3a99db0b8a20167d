"""Reads a TOML file leniently. Errors never quote the file, because it may contain a secret."""

import codecs
from contextlib import suppress
import json
from pathlib import Path
import re
import tomllib
from typing import Any

from ..errors import FormatError
from .typed import INVISIBLE, LONGEST, SMART_QUOTES

MAX_BYTES = 1024 * 1024
MAX_CORRECTED_LINES = 200

_SPACE = rf"[\s{INVISIBLE}\x1a]"  # \x1a is the end-of-file mark of DOS.
_CONTROL = r"[\x00-\x08\x0a-\x1f\x7f]"  # TOML does not allow these in a comment.
_QUOTE = rf"[\"'{SMART_QUOTES}]"
_COMMENT = rf"{_SPACE}*(?:#.*)?"
_KEY = rf"{_SPACE}*([\w.-]+){_SPACE}*={_SPACE}*"
_TYPED_NUMBER = r"[-\u2212]?[0-9]*[.,]?[0-9]+(?:, ?[0-9]+)* ?[^\W\d]{0,3}"
_TABLE = rf"{_SPACE}*\[+{_SPACE}*([\w.-]+){_SPACE}*\]+{_COMMENT}"


def invalid(path: Path, problem: str, line: int | None = None) -> FormatError:
    """Return the error for a file, or for one of its lines."""
    problem = f"line {line}: {problem}" if line else problem
    return FormatError("invalid_config", path=path, problem=problem)


def read_text(path: Path) -> str:
    """Read a file in UTF-8, UTF-16 or UTF-32. Code pages cannot be detected, and are refused."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as err:
        raise invalid(path, f"{err.strerror}. Check the path and its permissions.") from err
    if len(data) > MAX_BYTES:
        raise invalid(path, "this file is far too large. Check the path.")
    try:
        return data.decode(_encoding(data))
    except UnicodeDecodeError as err:
        line = data.count(b"\n", 0, err.start) + 1
        raise invalid(path, "this is not UTF-8 text. Save it again as UTF-8.", line) from None


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2]:  # In UTF-16, one byte of an ASCII character is zero.
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8-sig"


class TomlFile:
    """A file's values, and the line of each key."""

    def __init__(self, path: Path) -> None:
        """Read it, or raise FormatError. Only lines that TOML refuses are read more leniently."""
        self.path = path
        text = read_text(path)
        self._line_end = "\r\n" if "\r\n" in text else "\n"
        self._lines = re.split(r"\r*\n|\r", text)
        self._typed_lines = list(self._lines)
        self.values = self._parse()

    def strict_text(self) -> str:
        """Return the file as valid TOML with the same values and comments, ready to be edited."""
        return self._line_end.join(map(_with_comment_of, self._typed_lines, self._lines))

    def invalid(self, key: str, problem: str) -> FormatError:
        """Return the error for a key such as `mqtt.port`."""
        return invalid(self.path, problem, self.line_of(key))

    def warning(self, key: str, problem: str) -> str:
        """Return the warning for a value that is allowed, but probably a mistake."""
        return str(self.invalid(key, problem))

    def line_of(self, key: str) -> int | None:
        """Return the number of a key's line. For a missing key, return its table's line."""
        numbers, table = {}, ""
        for number, line in enumerate(self._lines, 1):
            if match := re.fullmatch(_TABLE, line):
                numbers[match[1]], table = number, f"{match[1]}."
            elif match := re.match(_KEY, line):
                numbers[table + match[1]] = number
        while key and key not in numbers:
            key = key.rpartition(".")[0]
        return numbers.get(key)

    def text_of(self, key: str) -> str:
        """Return a key's line as it was typed, without its comment."""
        number = self.line_of(key)
        return self._lines[number - 1].partition("#")[0] if number else ""

    def _parse(self) -> dict[str, Any]:
        for _ in range(MAX_CORRECTED_LINES):
            try:
                return tomllib.loads("\n".join(self._lines))
            except tomllib.TOMLDecodeError as err:
                words, _, place = str(err).rpartition(" (at ")
            except (ValueError, RecursionError):
                raise invalid(self.path, "a value is far too long. Check the file.") from None
            at = re.match(r"line ([0-9]+)", place)
            number = int(at[1]) if at else self._first_bad_line()
            line = self._lines[number - 1]
            if (corrected := _corrected_line(line)) == line:
                break
            self._lines[number - 1] = corrected
        raise invalid(self.path, f"this is not valid TOML. {_cause(line, words)}", number)

    def _first_bad_line(self) -> int:
        """Find an unclosed quote or bracket, which the parser reports only at the file's end."""
        for number, line in enumerate(self._lines, 1):
            if re.match(_KEY, line) and not _parses(line):
                return number
        return len(self._lines)


def _parses(line: str) -> bool:
    with suppress(ValueError, RecursionError):
        tomllib.loads(line)
        return True
    return False


def _with_comment_of(typed: str, corrected: str) -> str:
    """Return a corrected line with the comment that the correction removed."""
    if typed == corrected:
        return typed
    for sign in re.finditer(r"[ \t]*#", typed):
        # A sign inside a quoted value starts no comment. Cutting there would change the value.
        if _corrected_line(typed[: sign.start()]) == corrected:
            return corrected + re.sub(_CONTROL, "", typed[sign.start() :])
    return corrected


def _corrected_line(line: str) -> str:
    """Return the line as valid TOML, or unchanged if its meaning is not certain."""
    if re.fullmatch(_COMMENT, line):
        return ""
    if re.fullmatch(_TABLE, line):
        return re.sub(_SPACE, "", line.partition("#")[0])
    if (key := re.match(_KEY, line)) and (value := _corrected_value(line[key.end() :])):
        return f"{key[1]} = {value}"
    return line


def _corrected_value(text: str) -> str | None:
    if match := re.fullmatch(rf"""("(?:\\.|[^"\\])*"|'[^']*'){_COMMENT}""", text):
        return match[1]
    # The text may contain an apostrophe, but nothing else that could be the closing quote.
    quoted = re.fullmatch(
        rf"({_QUOTE})((?:(?!{_QUOTE}).|\b['\u2019]\b)*)({_QUOTE}){_COMMENT}", text
    )
    if quoted and set(quoted[1] + quoted[3]) & set(SMART_QUOTES):
        return json.dumps(quoted[2], ensure_ascii=False)
    bare = re.sub(_SPACE, " ", text.partition("#")[0]).strip()
    if _parses(f"key = {bare}"):
        return bare
    if re.fullmatch(rf"\[(?:[0-9, ]|{_QUOTE})*\]", bare):
        return re.sub(_QUOTE, '"', bare)
    if bare.lower() in ("true", "false"):
        return bare.lower()
    # A number with a unit or a comma becomes a string, which the key's own check then parses.
    if len(bare) <= LONGEST and re.fullmatch(_TYPED_NUMBER, bare):
        return json.dumps(bare)
    return None


def _cause(line: str, parser_message: str) -> str:
    key = re.match(_KEY, line)
    value = line[key.end() :] if key else ""
    if parser_message.startswith(("Cannot overwrite", "Cannot declare")):
        return "This key or table is given twice. Remove one."
    if not key:
        return "A line must be key = value, a [table], or a comment that starts with #."
    if re.fullmatch(_COMMENT, value):
        return "The value is missing. Give one, or remove the line."
    if value.startswith(("[", "{")):
        return "Check the brackets, commas and quotes. A list looks like [1, 2]."
    if not re.match(_QUOTE, value):
        return (
            'Put text in quotes, as in "hall". A switch is true or false, and a number is like 5.8.'
        )
    if "\\" in value:
        return "Write a backslash twice, or put the text in 'single quotes'."
    return 'Text needs one straight quote (") at each end, and only a # comment may follow it.'
