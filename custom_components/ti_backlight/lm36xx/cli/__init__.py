"""The `lm36xx` command."""

from collections.abc import Sequence

import click

from ..errors import PanelError
from .commands import cli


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
