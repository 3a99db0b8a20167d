"""What a person can feel of the driver and the agent, as installed, in processes of their own."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
import json
import os
from pathlib import Path
from statistics import median, quantiles
import subprocess
import tempfile
import time
from typing import Any

from benchmarks.figures import Figure, memory_mb, ratio
from scripts.real_ha import free_port, wait_for
from scripts.real_mqtt import Mosquitto

GUESTS = Path(__file__).parent / "guests"
PROGRAMS = Path(os.environ["INSTALLS"], "wheel/bin")
STARTS = 40
IDLE_S = 60
BACKLIGHT = {"max_brightness": 255, "brightness": 0, "actual_brightness": 0, "bl_power": 0}
FILES = {
    **{
        f"class/backlight/{device}/{file}": value
        for device in ("panel", "peer", "bare")
        for file, value in BACKLIGHT.items()
    },
    "class/input/event0/device/name": "Glass",
    "class/input/event0/device/properties": "2",
    "class/input/event0/device/capabilities/abs": "3",
    "bus/iio/devices/iio:device0/name": "opt3001",
    "bus/iio/devices/iio:device0/in_illuminance_input": "100.000000",
    "dev/i2c-1": "",
    "dev/input/.keep": "",
}
AGENT = """id = "bench"
state_file = "state.json"
panel = {{ device = "backlight/panel", power_on = "on" }}
mqtt = {{ host = "127.0.0.1", port = {port} }}
"""


@contextmanager
def fake_sys() -> Iterator[Path]:
    """Make a folder in memory with two backlights, a touchscreen and a light sensor."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for name, value in FILES.items():
            (file := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"{value}\n")
        os.mkfifo(Path(folder, "dev/input/event0"))
        yield Path(folder)


def guest(script: str, *arguments: object, python: Path = PROGRAMS / "python") -> Any:
    """Run a script of `guests`, and return the JSON that it prints."""
    return json.loads(subprocess.check_output([python, GUESTS / script, *map(str, arguments)]))


def waking() -> Iterator[Figure]:
    """Time a touch on a dark screen, and count the bytes that light a chip."""
    with fake_sys() as root:
        for kind, (ours, bare) in guest("waking.py", root).items():
            yield ratio(f"Touch to light, {kind}", median(ours) * 1e6, median(bare) * 1e6, "µs", 2)
            worst, bare_worst = (quantiles(times, n=100)[-1] * 1000 for times in (ours, bare))
            shown = f"{worst:.2f} ms", f"{bare_worst:.2f} ms"
            yield Figure("  99 % of touches within", *shown, "<= 10 ms", worst <= 10)
    released = guest("lighting.py", python=Path(os.environ["RELEASED"], "agent/bin/python"))
    for chip, (size, writes) in guest("lighting.py").items():
        most = released[chip][0]
        name = f"Bytes from dark to lit, {chip.upper()}"
        yield Figure(name, str(size), f"writes alone: {writes}", f"<= {most}", size <= most)


def device_fade() -> Iterator[Figure]:
    """Take the CPU time and the end of a fade on a class device."""
    with fake_sys() as root:
        sides = guest("fading.py", root)
    ours_us, peer_us, bare_us = (median(cpu for cpu, _ in fades) * 1e6 for fades in sides)
    baselines = f"{peer_us:.0f} µs; bare {bare_us:.0f}"
    figure = ratio("CPU of a 1 s fade, class device", ours_us, peer_us, "µs", 0.5)
    yield replace(figure, baseline=baselines)
    ours, peer, _ = (max(late for _, late in fades) * 1000 for fades in sides)
    yield Figure("  its latest end", f"{ours:+.1f} ms", f"{peer:+.1f} ms", "<= 20 ms", ours <= 20)


def starting() -> Iterator[Figure]:
    """Time whole processes. They see the folder as /sys/class, and so run unchanged."""
    with fake_sys() as root, ExitStack() as stack:
        subprocess.run(["mount", "--bind", root / "class", "/sys/class"], check=True)
        stack.callback(subprocess.run, ["umount", "/sys/class"], check=True)
        yield from _commands()
        yield _agent_start(root)


def _medians_ms(*timers: Callable[[int], float]) -> list[float]:
    turns = [[timer(number) for timer in timers] for number in range(STARTS)]
    return [median(times) * 1000 for times in zip(*turns, strict=True)]


def _commands() -> Iterator[Figure]:
    def timer(line: str) -> Callable[[int], float]:
        def run(number: int) -> float:
            program, *arguments = line.format(10 + number).split()
            start = time.monotonic()
            subprocess.run([PROGRAMS / program, *arguments], check=True, stdout=subprocess.DEVNULL)
            return time.monotonic() - start

        return run

    device, simulated, peer = _medians_ms(
        timer("lm36xx set --device backlight/panel --brightness {}"),
        timer("lm36xx set --simulate --chip lm36274 --brightness {}"),
        timer("rpi-backlight /sys/class/backlight/peer --set-brightness {}"),
    )
    yield ratio("lm36xx set, class device", device, peer, "ms", 2)
    yield ratio("lm36xx set --simulate", simulated, peer, "ms", 2)


def _agent_start(root: Path) -> Figure:
    (file := root / "agent.toml").write_text(AGENT.format(port=free_port()))
    brightness = root / "class/backlight/panel/brightness"

    def timer(*command: object) -> Callable[[int], float]:
        def run(_: int) -> float:
            # A kill can leave one of these plain files empty.
            for name in ("brightness", "bl_power"):
                brightness.with_name(name).write_text("0\n")
            start = time.monotonic()
            with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
                while brightness.read_text() != "255\n" and time.monotonic() < start + 30:
                    time.sleep(0.001)
                taken = time.monotonic() - start
                process.kill()
            assert taken < 30, f"{command} lit nothing"
            return taken

        return run

    imports = "import click, asyncio, tomllib, voluptuous, smbus2"
    ours, bare = _medians_ms(
        timer(PROGRAMS / "lm36xx", "serve", "--config", file),
        timer(PROGRAMS / "python", "-c", f"{imports}; open('{brightness}', 'w').write('255\\n')"),
    )
    return ratio("Agent's start to a lit panel", ours, bare, "ms", 1.5)


def idle_agent() -> Iterator[Figure]:
    """Watch an agent that is connected, and has a touchscreen and a light sensor."""
    with fake_sys() as root, ExitStack() as stack:
        broker = Mosquitto(root)
        broker.start()
        stack.callback(broker.stop)
        sources = 'screen = { touch = "auto", light_sensor = "auto" }\n'
        (file := root / "agent.toml").write_text(AGENT.format(port=broker.port) + sources)
        stack.callback(os.close, os.open(root / "dev/input/event0", os.O_RDWR))
        log = stack.enter_context((root / "agent.log").open("w"))
        command = [PROGRAMS / "python", GUESTS / "idle_agent.py", root, file]
        agent = stack.enter_context(subprocess.Popen(command, stderr=log))
        stack.callback(agent.kill)
        wait_for(lambda: "Connected" in (root / "agent.log").read_text(), "the agent")
        time.sleep(5)  # It saves its first state meanwhile.
        assert "WARNING" not in (root / "agent.log").read_text()
        before = _cpu_s(agent.pid)
        time.sleep(IDLE_S)
        percent, size = (_cpu_s(agent.pid) - before) / IDLE_S * 100, memory_mb(agent.pid)
    yield Figure("Idle agent with sources: CPU", f"{percent:.3f} %", "", "< 0.1 %", percent < 0.1)
    yield Figure("  its memory", f"{size:.1f} MB", "", "<= 35 MB", size <= 35)


def _cpu_s(pid: int) -> float:
    threads = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


PARTS = {
    "waking": waking,
    "device_fade": device_fade,
    "starting": starting,
    "idle_agent": idle_agent,
}
