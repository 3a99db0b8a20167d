"""The name of a GPIO line, as users give it. Checking it needs no GPIO library."""

import re

from ..errors import RefusedError


def parse_line(text: str) -> str:
    """Return a line's name, or its place as in `gpiochip0:17`, or raise RefusedError."""
    line = text.strip().removeprefix("/dev/")
    if line.isdigit() or not re.fullmatch(r"[^\x00-\x1f]{1,64}", line):
        raise RefusedError("invalid_gpio", value=text)
    return line
