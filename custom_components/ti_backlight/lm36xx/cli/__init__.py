"""The `lm36xx` command."""

import atexit
from collections.abc import Sequence
import gc
from importlib import import_module
import re

import click

from ..errors import PanelError
from ..version import VERSION

# The module and the function of each subcommand, in the order in which the help lists them.
COMMANDS = {
    "scan": ("scan", "scan"),
    "status": ("commands", "status"),
    "set": ("control", "set_"),
    "wake": ("screen", "wake"),
    "sleep": ("screen", "sleep"),
    "watch": ("commands", "watch"),
    "calibrate": ("calibrate", "calibrate"),
    "install": ("install", "install"),
    "uninstall": ("install", "uninstall"),
    "serve": ("serve", "serve"),
    "desktop": ("desktop", "desktop"),
    "dump": ("commands", "dump"),
    "faults": ("commands", "faults"),
    "flash": ("commands", "flash"),
    "reset": ("commands", "reset"),
    "test-strings": ("commands", "test_strings"),
}
_EXAMPLES = """\b
Examples:
  lm36xx scan           Find out what this machine has.
  lm36xx set 50         Dim its screen to 50 %.
  sudo lm36xx install   Offer it to Home Assistant.
  lm36xx help set       Show a command's options.
"""


class LazyGroup(click.Group):
    """Imports a subcommand only when it is used, so that each starts quickly."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Return the names of the subcommands."""
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Import a subcommand, and return it."""
        if cmd_name not in COMMANDS:
            return None
        module, name = COMMANDS[cmd_name]
        command: click.Command = getattr(import_module(f".{module}", __name__), name)
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Treat `help` as `--help`, and `help set` as `set --help`."""
        if args[:1] == ["help"]:
            args = [*(word for word in args[1:2] if word != "help"), "--help"]
        return super().parse_args(ctx, args)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Return the subcommand, or raise an error that names the nearest one."""
        try:
            return super().resolve_command(ctx, args)
        except click.UsageError as err:
            raise click.UsageError(f"There is no command {args[0]!r}. {_hint(args[0])}") from err


def _hint(word: str) -> str:
    from difflib import get_close_matches  # noqa: PLC0415 - only a mistyped command needs it

    if re.fullmatch(r"on|off|\+?[0-9]+%?", word.lower()):
        return f"Did you mean lm36xx set {word}?"
    if nearest := get_close_matches(word.lower(), [*COMMANDS, "help"], n=1):
        return f"Did you mean lm36xx {nearest[0]}?"
    return "lm36xx help lists them."


@click.group(
    cls=LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=_EXAMPLES,
)
@click.version_option(VERSION)
def cli() -> None:
    """Start with lm36xx scan, which finds this machine's screen and says how to reach it.

    The other commands control that screen. It can be a Linux backlight, a monitor or a TI chip.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. An error is printed as one line."""
    # At its exit Python searches every object for cycles, which slows a short command down.
    atexit.register(gc.freeze)
    try:
        return cli.main(arguments, "lm36xx", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as err:
        err.show()
        return err.exit_code
    except click.ClickException as err:
        message, code = err.format_message(), err.exit_code
    except PanelError as err:
        message, code = str(err), 1
    except click.Abort:
        return 130
    click.echo(f"Error: {' '.join(message.split())}", err=True)
    return code
