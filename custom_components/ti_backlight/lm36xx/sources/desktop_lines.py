"""The lines that the agent and the desktop helper exchange on the agent's socket.

| From   | Line           | Meaning                                                        |
|--------|----------------|----------------------------------------------------------------|
| agent  | `on`, `off`    | Switch the output.                                             |
| agent  | `hello OUTPUT` | The panel's output, or `*`. It cancels the requests before it. |
| helper | `done`         | The tool has ended without an error.                           |
| helper | `failed CAUSE` | The tool has failed.                                           |
| helper | `said WORDS`   | The tool has ended without an error, but printed a complaint.  |
| helper | `facts FACT…`  | What the helper knows of its desktop.                          |

A helper of release 0.3 ignores `hello`. An agent of that release hangs up on `said` and `facts`, so
a helper sends those only after a `hello`.
"""

import re

ON, OFF, HELLO = b"on", b"off", b"hello "
DONE, FAILED, SAID, FACTS = b"done", b"failed ", b"said ", b"facts "
ALL_OUTPUTS = "*"
LONGEST_LINE = 256


class Lines:
    """Splits what arrives on a socket into lines of a bounded length."""

    def __init__(self) -> None:
        """Start at the beginning of a line."""
        self._unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the lines that the data completes, or raise ValueError if one is too long."""
        pieces = (self._unfinished + data).split(b"\n")
        if max(map(len, pieces)) > LONGEST_LINE:
            raise ValueError("The line is too long.")
        self._unfinished = pieces.pop()
        return pieces


def line(prefix: bytes, text: str = "") -> bytes:
    """Return a whole line, cut to the longest that the other end accepts."""
    return (prefix + " ".join(text.split()).encode(errors="replace"))[:LONGEST_LINE] + b"\n"


def text_after(prefix: bytes, received: bytes) -> str | None:
    """Return the printable text of a line that has this prefix, or None for any other line."""
    if not received.startswith(prefix):
        return None
    text = received.removeprefix(prefix).decode(errors="replace")
    return "".join(character if character.isprintable() else "?" for character in text)


def failure_in(answer: bytes) -> str | None:
    """Return the cause in a `failed` line, or None for `done`. Raise ValueError for any other."""
    if (cause := text_after(FAILED, answer)) is None and answer != DONE:
        raise ValueError("This is no answer.")
    return cause


def output_in(received: bytes) -> str | None:
    """Return the output that a `hello` names, or None for any other line.

    The name is passed to a tool, so anything that is not a connector's name means all outputs.
    """
    if (text := text_after(HELLO, received)) is None:
        return None
    name = text.partition(" ")[0]  # A later release may add words.
    return name if re.fullmatch(r"[A-Za-z][A-Za-z0-9-]*", name) else ALL_OUTPUTS
