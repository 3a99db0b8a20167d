"""Lists as the commands print them: a table for people, or JSON for programs."""

from collections.abc import Iterable, Sequence
import json

import click
from tabulate import tabulate


def show_table(
    data: object, as_json: bool, rows: Iterable[Sequence[object]], headers: Sequence[str]
) -> None:
    """Print `data` as JSON, or else `rows` as a table."""
    click.echo(json.dumps(data) if as_json else tabulate(rows, headers, disable_numparse=True))
