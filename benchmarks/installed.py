"""The driver, the command and the agent as installed, in processes of their own."""

from collections.abc import Iterator
from contextlib import ExitStack
import json
import os
from pathlib import Path
import re
from statistics import median, quantiles
import subprocess
import time
from typing import Any

from benchmarks.figures import Figure, busy_cores, ratio
from benchmarks.panel_files import agent_file, panel_folder
from scripts.real_ha import wait_for
from scripts.real_mqtt import Mosquitto
from tests.support import mosquitto

INSTALLS = Path(os.environ["INSTALLS"])
PROGRAMS = INSTALLS / "wheel/bin"
GUESTS = Path(__file__).parent / "guests"
COMMANDS = (
    "lm36xx set --device backlight/panel --brightness",
    "rpi-backlight /sys/class/backlight/peer --set-brightness",
)
TOUCHES = 600
STARTS = 40
IDLE_S = 60
# The settings that lead a lit screen to each stage, and keep it there.
STAGES = {"awake": {"dim_after_s": 3600}, "asleep": {"dim_after_s": 1, "off_after_s": 1}}


def start_guest(stack: ExitStack, script: str, *arguments: object, **options: Any) -> int:
    """Run a script of `guests` on the installed package until the stack closes. Return its pid."""
    line = [PROGRAMS / "python", GUESTS / script, *map(str, arguments)]
    process = stack.enter_context(subprocess.Popen(line, **options))
    stack.callback(process.kill)
    return process.pid


def touch(fraction: float) -> Iterator[Figure]:
    """Time touches on a dark backlight, against a thread that only reads them and writes."""
    return _time_touches("waking.py", fraction)


def touch_monitor(fraction: float) -> Iterator[Figure]:
    """Time touches on a dark monitor in the same way."""
    return _time_touches("waking_monitor.py", fraction)


def _time_touches(script: str, fraction: float) -> Iterator[Figure]:
    with panel_folder() as root, busy_cores():
        line = [PROGRAMS / "python", GUESTS / script, root, str(round(TOUCHES * fraction))]
        printed = subprocess.check_output(line)
    for kind, sides in json.loads(printed).items():
        ours, bare = (quantiles(times, n=100)[-1] * 1000 for times in sides)
        name = f"Touch to light under load, 99th percentile: {kind}"
        yield ratio(name, ours, bare, "{:.2f} ms", 2)


def command(fraction: float) -> Iterator[Figure]:
    """Time `lm36xx set` against rpi-backlight. Both see the folder as /sys/class."""

    def milliseconds(line: str, level: int) -> float:
        program, *arguments = line.split()
        start = time.monotonic()
        subprocess.check_output([PROGRAMS / program, *arguments, str(level)])
        return (time.monotonic() - start) * 1000

    with panel_folder() as root, ExitStack() as stack:
        subprocess.run(["mount", "--bind", root / "class", "/sys/class"], check=True)
        stack.callback(subprocess.run, ["umount", "/sys/class"], check=True)
        levels = range(10, 10 + round(STARTS * fraction))
        turns = [[milliseconds(line, level) for line in COMMANDS] for level in levels]
    ours, peer = map(median, zip(*turns, strict=True))
    yield ratio("lm36xx set", ours, peer, "{:.0f} ms", 2.5)


def idle(fraction: float) -> Iterator[Figure]:
    """Watch an awake agent, a sleeping one and a bare process, all at the same time."""
    with ExitStack() as stack:
        brokers, pids = {}, {}
        for stage in STAGES:
            brokers[stage], pids[stage] = _start_agent(stack, stage)
        bare_root = stack.enter_context(panel_folder())
        pids["bare"] = start_guest(stack, "idle_baseline.py", bare_root, brokers["awake"].port)
        time.sleep(5)  # Fades end, and the first state is saved.
        start, before = time.monotonic(), {name: _cpu_s(pid) for name, pid in pids.items()}
        time.sleep(IDLE_S * fraction)
        seconds = time.monotonic() - start
        cpu = {name: (_cpu_s(pid) - before[name]) / seconds * 100 for name, pid in pids.items()}
        sizes = {name: _memory_mb(pid) for name, pid in pids.items()}
        assert all(_is_in(stage, brokers[stage]) for stage in STAGES)
    for stage in STAGES:
        yield ratio(f"Idle agent, CPU: {stage}", cpu[stage], cpu["bare"], "{:.3f} %", 2)
    size = max(sizes[stage] for stage in STAGES)
    shown = f"{size:.1f} MB", f"{sizes['bare']:.1f} MB"
    yield Figure("Idle agent, memory", *shown, "<= 35 MB", size > 35)


def _start_agent(stack: ExitStack, stage: str) -> tuple[Mosquitto, int]:
    """Bring an agent with both sources to a stage. Return its own broker, and its process id."""
    root = stack.enter_context(panel_folder())
    broker = Mosquitto(root)
    broker.start()
    stack.callback(broker.stop)
    text = agent_file("backlight/panel", port=broker.port, sources=("touch", "light_sensor"))
    (root / "agent.toml").write_text(text)
    stack.callback(os.close, os.open(root / "dev/input/event0", os.O_RDWR))
    pid = start_guest(stack, "idle_agent.py", root)
    wait_for(lambda: mosquitto.ticket(broker), "the agent to connect")
    settings = {"auto_sleep": True, "auto_brightness": True, **STAGES[stage]}
    mosquitto.execute(broker, settings=settings)
    wait_for(lambda: _is_in(stage, broker), f"the screen to be {stage}")
    return broker, pid


def _is_in(stage: str, broker: Mosquitto) -> bool:
    state = mosquitto.retained(broker)["lm36xx/hall/state"]["state"]
    assert not state["source_problems"]
    return state["screen"] == stage and state["settings"]["auto_brightness"]


def _cpu_s(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


def _memory_mb(pid: int) -> float:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) * 1024 / 1e6
