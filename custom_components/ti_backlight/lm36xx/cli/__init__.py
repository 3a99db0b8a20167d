"""The `lm36xx` command."""

from collections.abc import Sequence
from importlib import import_module

import click

from ..errors import PanelError

# Each subcommand's module, and its name there.
COMMANDS = {
    "desktop": ("desktop", "desktop"),
    "dump": ("commands", "dump"),
    "faults": ("commands", "faults"),
    "flash": ("control", "flash"),
    "install": ("install", "install"),
    "uninstall": ("install", "uninstall"),
    "scan": ("scan", "scan"),
    "serve": ("serve", "serve"),
    "set": ("control", "set_"),
    "status": ("commands", "status"),
    "test-strings": ("commands", "test_strings"),
    "watch": ("commands", "watch"),
}


class LazyGroup(click.Group):
    """Imports a subcommand only when it is used, so that each starts quickly."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Return the names of the subcommands."""
        return sorted(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Import a subcommand, and return it."""
        if cmd_name not in COMMANDS:
            return None
        module, name = COMMANDS[cmd_name]
        command: click.Command = getattr(import_module(f".{module}", __name__), name)
        return command


@click.group(
    cls=LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="ti-backlight")
def cli() -> None:
    """Bring up, control and serve a backlight: any of Linux's, or a TI LM36xx chip.

    Reading a chip's fault flags clears them, and so takes them from a running Home Assistant or
    agent. Only faults, watch and test-strings read them.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code. An error is one line."""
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
