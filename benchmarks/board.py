"""A monitor on the test board, dimmed through a running agent and by ddcutil."""

from collections.abc import Iterator
import json
from pathlib import Path
import platform
import tempfile

from benchmarks.figures import Figure, ratio
from benchmarks.panel_files import agent_file
from tests.support.board import Board
from tests.support.display import CONNECTOR

CHANGES = 7


def monitor(fraction: float) -> Iterator[Figure]:
    """Time changes of brightness, and count their requests. All of it runs on the board."""
    if platform.machine() != "x86_64":
        yield Figure("Monitor: the test board needs an x86-64", "not measured", "")
        return
    with tempfile.TemporaryDirectory() as folder, Board(Path(folder), display=True) as board:
        board.write("/tmp/mosquitto.conf", "listener 1883 127.0.0.1\nallow_anonymous true\n")
        board.start("mosquitto -c /tmp/mosquitto.conf").logged("running")
        board.write("/tmp/agent.toml", agent_file(f"monitor/{CONNECTOR.partition('-')[2]}"))
        board.start("lm36xx serve --config /tmp/agent.toml").logged("Connected")
        script = f"benchmarks/guests/dimming.py {CONNECTOR} {round(CHANGES * fraction)}"
        output = board.check(f"/opt/lm36xx/bin/python {script}", 300)
        ours, theirs = json.loads(output.splitlines()[-1])  # paho may have complained before it.
    (written, _, requests), (their_write, their_end, their_requests) = ours, theirs
    yield ratio("Monitor: a change, against ddcutil's run", written, their_end, "{:.0f} ms", 1 / 3)
    yield ratio("Monitor: a change, against ddcutil's write", written, their_write, "{:.0f} ms")
    shown = f"{requests:g}", f"{their_requests:g}"
    yield Figure("Monitor: requests for a change", *shown, "= 1", requests != 1)
