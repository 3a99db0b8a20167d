"""Runs on the test board. Print the medians of a monitor's changes: the agent's and ddcutil's."""

from collections.abc import Callable
import json
import os
from pathlib import Path
from statistics import median
import subprocess
import sys
import time

from paho.mqtt import client as mqtt, subscribe

CONNECTOR, CHANGES = sys.argv[1], int(sys.argv[2])
BUS = Path("/sys/class/drm", CONNECTOR, "ddc").resolve().name.removeprefix("i2c-")
KINDS = "reads", "level_writes", "power_writes"
# They stay open, so that watching them takes little of the board's one core.
COUNTS = {kind: os.open(f"/sys/module/monitor/parameters/{kind}", os.O_RDONLY) for kind in KINDS}
REST_S = 1  # The agent gives a monitor at most two writes a second.


def count(*kinds: str) -> int:
    """Return the sum of some of the monitor's counts."""
    return sum(int(os.pread(COUNTS[kind], 16, 0)) for kind in kinds)


def change(begin: Callable[[], subprocess.Popen | None]) -> tuple[float, float, int]:
    """Return the ms until the monitor has a change and until its process ends, and its requests."""
    requests, writes, start = count(*KINDS), count("level_writes"), time.monotonic()
    process = begin()
    while count("level_writes") == writes:
        assert time.monotonic() < start + 30, "The monitor got no write."
        time.sleep(0.005)
    written = time.monotonic()
    assert not process or process.wait() == 0
    ended = time.monotonic()
    time.sleep(REST_S)
    return (written - start) * 1000, (ended - start) * 1000, count(*KINDS) - requests


def by_agent(level: int) -> tuple[float, float, int]:
    """Publish a command, on a connection that is open already, as Home Assistant's is."""
    ticket = json.loads(subscribe.simple("lm36xx/hall/availability", hostname="127.0.0.1").payload)
    command = {"id": str(level), "action": "execute", "arguments": [{"level": level}]}
    message = json.dumps(command | {"version": 1, "ticket": ticket["ticket"]})
    time.sleep(0.2)  # The broker sees the ticket's connection end.
    return change(lambda: client.publish("lm36xx/hall/command", message).wait_for_publish())


def by_ddcutil(value: int) -> tuple[float, float, int]:
    """Run the command with its defaults, as other programs for wall panels do."""
    command = ["ddcutil", "--bus", BUS, "setvcp", "10", str(value)]
    return change(lambda: subprocess.Popen(command, stdout=subprocess.DEVNULL))


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.connect("127.0.0.1", keepalive=600)
client.loop()
# The two never set the same value. The first turn warms up QEMU's translation and the file cache.
turns = [(by_agent(250 - 10 * number), by_ddcutil(1 + number)) for number in range(CHANGES + 1)]
sides = zip(*turns[1:], strict=True)
print(json.dumps([[median(values) for values in zip(*side, strict=True)] for side in sides]))
