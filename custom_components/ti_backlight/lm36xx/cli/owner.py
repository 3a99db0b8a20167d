"""Asking the panel's owner what the screen shows, without stopping a trial's timer."""

import os
import select
import sys
import termios

import click

_ANSWERS = {"y": True, "yes": True, "n": False, "no": False}


def ask(question: str) -> None:
    """Show a question, and discard whatever was typed before it."""
    termios.tcflush(sys.stdin, termios.TCIFLUSH)
    click.echo(f"{question} ", nl=False)


def has_answered(within_s: float) -> bool:
    """Return whether a line is typed within this time. The line is not consumed."""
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
    """Wait for a line. Return True for yes, False for no, and None for anything else."""
    return _ANSWERS.get(answer())


def confirm(question: str) -> bool:
    """Ask until the answer is yes or no."""
    while True:
        ask(f"{question} [y/n]")
        if (said := yes_or_no()) is not None:
            return said
