"""Asking the panel's owner what he sees, while a trial's time runs."""

import os
import select
import sys
import termios

import click

_ANSWERS = {"y": True, "yes": True, "n": False, "no": False}


def ask(question: str) -> None:
    """Show a question. What was typed before it is no answer to it."""
    termios.tcflush(sys.stdin, termios.TCIFLUSH)
    click.echo(f"{question} ", nl=False)


def has_answered(within_s: float) -> bool:
    """Wait for a line, and leave it to be read."""
    return bool(select.select([sys.stdin], [], [], within_s)[0])


def answer() -> str:
    """Wait for a line, and return it in lower case. Ctrl-D ends the command as Ctrl-C does."""
    try:
        line = os.read(sys.stdin.fileno(), 4096)
    except OSError:  # The terminal has gone.
        line = b""
    if not line:
        raise click.Abort
    return line.decode(errors="replace").strip().lower()


def yes_or_no() -> bool | None:
    """Wait for a line, and return None if it is neither."""
    return _ANSWERS.get(answer())


def confirm(question: str) -> bool:
    """Ask until the answer is yes or no."""
    while True:
        ask(f"{question} [y/n]")
        if (said := yes_or_no()) is not None:
            return said
