"""Asking the user for values that no flag has given."""

from collections.abc import Sequence
import sys
from typing import Any

import click


def at_terminal() -> bool:
    """Tell whether standard input is a terminal, where somebody can answer."""
    return sys.stdin.isatty()


class Questions:
    """Asks at a terminal. Elsewhere, or with --yes, it names the flag that is missing."""

    def __init__(self, *, yes: bool) -> None:
        """With `yes`, which is the --yes flag, nothing is asked."""
        self.can_ask = not yes and at_terminal()

    def ask(self, question: str, flag: str, **prompt: Any) -> Any:
        """Return the answer. A default is only offered, and never taken without asking."""
        if not self.can_ask:
            raise click.UsageError(f"{question}: give this with {flag}.")
        return click.prompt(question, **prompt)

    def confirm(self, question: str, *, default: bool) -> bool:
        """Return yes or no, or the default if nobody can be asked."""
        return click.confirm(question, default=default) if self.can_ask else default

    def offer(self, what: str) -> bool:
        """Offer an optional step. The answer is one key press, which is not echoed."""
        if not self.can_ask:
            return False
        click.echo(f"Press y to {what}, or any other key to finish.")
        return click.getchar().lower() == "y"

    def choose(self, what: str, flag: str, names: Sequence[str]) -> int:
        """Return the index of the only name, or of the one that the user picks."""
        if len(names) == 1:
            return 0
        if not self.can_ask:
            raise click.UsageError(f"Choose the {what} with {flag}. Found: {'; '.join(names)}.")
        for number, name in enumerate(names, 1):
            click.echo(f"  {number}. {name}")
        return int(click.prompt(f"Which {what}", type=click.IntRange(1, len(names)))) - 1
