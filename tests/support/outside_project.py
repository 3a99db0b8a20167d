"""A project of somebody else's, made of nothing but the examples in docs/testing.md."""

import os
import subprocess

from tests.support.manual import examples

PAGE = "docs/testing.md"
CONFTEST, *EXAMPLE_TESTS = examples(PAGE, "python")


def write_project(folder):
    """Write the two files that the page asks for, and no test."""
    (folder / "conftest.py").write_text(CONFTEST)
    (folder / "pytest.ini").write_text(examples(PAGE, "ini")[0])


def run_pytest(python, folder, *arguments):
    """Run the pytest program beside a Python, with no way to import from this clone."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYT")}
    # With -I, the working directory is not on the import path, as with the `pytest` command.
    command = [python, "-I", "-m", "pytest", "-q", *arguments]
    return subprocess.run(
        command, cwd=folder, env=inherited, capture_output=True, text=True, check=False
    )
