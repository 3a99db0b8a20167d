"""How the `compat` module serves old module paths and names."""

from importlib import import_module
from pathlib import Path
import subprocess
import sys
from unittest.mock import patch

import pytest

from custom_components.ti_backlight import lm36xx
from custom_components.ti_backlight.lm36xx import compat
from custom_components.ti_backlight.lm36xx.backlights import chip
from custom_components.ti_backlight.lm36xx.linux import i2c

# A small integration with one row of each kind, which uses the real mechanism.
FILES = {
    "__init__.py": "from . import lm36xx",
    "present.py": "VALUE = 1",
    "lm36xx/__init__.py": "from . import compat\ncompat.install()",
    "lm36xx/folder/__init__.py": "from . import early",
    "lm36xx/folder/early.py": "NEW = 2",
    "lm36xx/folder/late.py": "OWN = 3",
    "lm36xx/leftover/__pycache__/old.pyc": "",
}
ROWS = """
MOVED = {
    "..former": "..present", "deleted": "", "folder.late": "folder.early",
    "leftover": "folder.early", "oldest": "folder.late",
}
RENAMED = {"folder.early.OLD": "folder.early.NEW", "..present.OLD": "..present.VALUE"}
ADAPTERS = {"folder.late.Adapter": lambda: type("Adapter", (), {})}
"""


def old_module(name):
    return import_module(compat._absolute(name))  # noqa: SLF001


def test_every_row_leads_somewhere():
    for old, homes in compat.MOVED.items():
        for name in (old, *homes.split()):
            old_module(name)
    for path in (*compat.RENAMED, *compat.ADAPTERS):
        module, _, name = path.rpartition(".")
        assert hasattr(old_module(module), name), path


def test_patching_a_name_at_its_old_path_patches_it_at_its_new_path():
    old, before = old_module("bus"), i2c.DEVICES
    with patch.object(old, "DEVICES", "elsewhere"):
        assert i2c.DEVICES == old.DEVICES == "elsewhere"
    assert i2c.DEVICES == old.DEVICES == before


def test_importing_an_old_module_does_not_change_the_new_package():
    old_module("controller.judge")
    assert chip.judge.__name__.endswith("backlights.chip.judge")


def run_python(folder, script):
    command = [sys.executable, "-c", f"import sys; sys.path.append({str(folder)!r})\n{script}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stderr == ""
    return done.stdout.strip()


def test_the_driver_alone_has_its_old_modules_and_leaves_other_imports_to_python():
    script = (
        "before = list(sys.meta_path); import lm36xx\n"
        "print(sys.meta_path[:-1] == before, lm36xx.sim.Transfer.__name__, lm36xx.events.__name__)"
    )
    assert run_python(Path(lm36xx.__file__).parents[1], script) == "True Transfer lm36xx.events"


@pytest.mark.parametrize(
    ("script", "printed"),
    [
        ("from sample.former import VALUE; print(VALUE)", "1"),
        ("from sample.present import OLD; print(OLD)", "1"),
        ("from sample.lm36xx.folder.early import OLD; print(OLD)", "2"),
        ("from sample.lm36xx.folder import early; early.OLD = 5; print(early.NEW)", "5"),
        ("from sample.lm36xx.folder.late import *; print(NEW, OWN)", "2 3"),
        ("from sample.lm36xx.oldest import OLD, OWN; print(OLD, OWN)", "2 3"),
        ("from sample.lm36xx.folder import late; print(late.Adapter is late.Adapter)", "True"),
        ("import sample.lm36xx.deleted as old; print(hasattr(old, 'NEW'))", "False"),
        ("from sample.lm36xx.leftover import NEW; print(NEW)", "2"),
    ],
)
def test_each_kind_of_row(tmp_path, script, printed):
    source = Path(compat.__file__).read_text().replace("\n_DRIVER = ", f"{ROWS}\n_DRIVER = ")
    for name, text in (FILES | {"lm36xx/compat.py": source}).items():
        file = tmp_path / "sample" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)
    assert run_python(tmp_path, script) == printed
