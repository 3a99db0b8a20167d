"""A real terminal, at which a test is the user. The board runs this with bare Python."""

import os
from pathlib import Path
import re
import select

# Where a command of its own finds lm36xx, and the variables that would tell it of a desktop.
HOME = str(Path(__file__).parents[2] / "custom_components/ti_backlight")
VARIABLES = ("SWAYSOCK", "WAYLAND_DISPLAY", "DISPLAY", "XDG_CURRENT_DESKTOP", "XDG_SESSION_TYPE")


class Terminal:
    """`device` is the end that a program reads and writes."""

    def __init__(self):
        self._keyboard, self.device = os.openpty()
        self.shown, self._seen = "", 0

    def expect(self, pattern, seconds=120):
        """Wait until the program shows this, after what was last expected. Return the match."""
        while not (match := re.compile(pattern).search(self.shown, self._seen)):
            assert select.select([self._keyboard], [], [], seconds)[0], f"{pattern}: {self.shown}"
            self.shown += os.read(self._keyboard, 4096).decode(errors="replace")
        self._seen = match.end()
        return match

    def type(self, text):
        os.write(self._keyboard, text.encode())

    def answer(self, question, line):
        self.expect(question)
        self.type(f"{line}\n")

    def close(self):
        os.close(self.device)
        os.close(self._keyboard)
