"""Checking a [board] table before anything is written."""

from collections.abc import Iterator
from dataclasses import replace

from ...errors import RefusedError
from ...model import BIAS_NUMBERS, Command, Info
from .planner import Planner


class BoardRefusedError(RefusedError):
    """A value of [board] cannot be applied. `key` names it, such as `board.vpos`."""

    def __init__(self, key: str, cause: RefusedError) -> None:
        """Keep the reason and the details of the refusal."""
        super().__init__(cause.reason, **cause.details)
        self.key = key


def check_board(info: Info) -> None:
    """Raise BoardRefusedError unless a chip at its reset values can take the whole board."""
    if not (board := info.board):
        return
    planner = Planner(info)
    goal = planner.first_goal(None)

    def refusal(command: Command) -> RefusedError | None:
        try:
            planner.follow(goal, command, goal.image, {}, 0)
        except RefusedError as error:
            return error
        return None

    if not (error := refusal(board)):
        return
    # A part of the table may fail for a reason that the rest removes, such as a mode that starts
    # the rails at their reset voltages. So the key at fault is the first to give the same error.
    for key, part in _growing_parts(board):
        if (found := refusal(part)) and (found.reason, found.details) == (
            error.reason,
            error.details,
        ):
            raise BoardRefusedError(key, error) from error
    raise BoardRefusedError("board", error) from error


def _growing_parts(board: Command) -> Iterator[tuple[str, Command]]:
    """Yield each key of the table, with a command that has it and all keys before it."""
    part = Command()
    for name in BIAS_NUMBERS:
        if (value := getattr(board, name)) is not None:
            part = replace(part, **{name: value})
            yield f"board.{name.removesuffix('_mv')}", part
    for name, value in board.settings.items():
        part = replace(part, settings={**part.settings, name: value})
        yield f"board.settings.{name}", part
    if board.bias is not None:
        yield "board.bias", replace(part, bias=board.bias)
