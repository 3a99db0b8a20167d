"""A folder in memory that stands for a panel's /sys and /dev, and holds its agent's file."""

from collections.abc import Iterator
from contextlib import contextmanager
import os
from pathlib import Path
import tempfile

LIGHT_SENSOR = "bus/iio/devices/iio:device0/in_illuminance_input"
_BACKLIGHT = {"max_brightness": 255, "brightness": 0, "actual_brightness": 0, "bl_power": 0}
_FILES = {
    **{
        f"class/backlight/{device}/{file}": value
        for device in ("panel", "peer")
        for file, value in _BACKLIGHT.items()
    },
    "class/drm/card1-DSI-1/status": "connected",
    "class/drm/card1-DSI-1/dpms": "On",
    "dev/i2c-1": "",
    "dev/input/.keep": "",
}
_SOURCES = {
    "class/input/event0/device/name": "Glass",
    "class/input/event0/device/properties": "2",
    "class/input/event0/device/capabilities/abs": "3",
    "bus/iio/devices/iio:device0/name": "opt3001",
    LIGHT_SENSOR: "100.000000",
}
_AGENT = """id = "hall"
state_file = "state.json"
panel = {{ device = "{device}", power_on = "on" }}
wiring.dark_by = "{dark_by}"
mqtt = {{ host = "127.0.0.1", port = {port} }}
"""


@contextmanager
def panel_folder(*, sources: bool = True) -> Iterator[Path]:
    """Make two backlights and a video output. The sources are a touchscreen and a light sensor."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        for name, value in (_FILES | _SOURCES if sources else _FILES).items():
            (file := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            file.write_text(f"{value}\n")
        os.mkfifo(Path(folder, "dev/input/event0"))
        yield Path(folder)


def agent_file(device: str, *, port: int = 1883, sources: tuple[str, ...] = ()) -> str:
    """Return the text of an agent's file, for a broker on loopback."""
    dark_by = "ddc" if device.startswith("monitor/") else "backlight"
    text = _AGENT.format(device=device, dark_by=dark_by, port=port)
    return text + "".join(f'screen.{source} = "auto"\n' for source in sources)
