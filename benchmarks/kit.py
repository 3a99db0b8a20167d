"""The test kit, installed from the wheel and run by pytest with the harness's defaults."""

from collections.abc import Iterator
import json
from pathlib import Path
import shutil
import tempfile

from benchmarks.figures import Figure
from benchmarks.installed import GUESTS, INSTALLS
from tests.support.outside_project import run_pytest, write_project


def hour(_: float) -> Iterator[Figure]:
    """Time a simulated hour with Auto sleep and Auto brightness on."""
    with tempfile.TemporaryDirectory() as path:
        write_project(folder := Path(path))
        shutil.copy(GUESTS / "simulated_hour.py", folder / "test_hour.py")
        done = run_pytest(INSTALLS / "harness/bin/python", folder)
        assert done.returncode == 0, done.stdout + done.stderr
        for result in sorted(folder.glob("*.json")):
            seconds = json.loads(result.read_text())
            name = f"A simulated hour in the test kit: {result.stem}"
            yield Figure(name, f"{seconds:.2f} s", "3600 s", "< 1 s", seconds >= 1)
