"""Puts the program in /opt/lm36xx, and then runs `lm36xx install` with the same arguments.

scripts/install runs this file in a clone, and it is the `__main__` of Home Assistant's download.
It therefore imports only the standard library. It must also start on a Python that is too old, so
that it can say so.

The program is a plain folder of modules, because a virtual environment would stop working when the
system's Python is upgraded.
"""

from __future__ import annotations

from collections.abc import Iterator
import errno
import fcntl
import os
from pathlib import Path
import shutil
import signal
import subprocess
import sys
import sysconfig
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING
import zipfile

if TYPE_CHECKING:  # This module does not exist before Python 3.11.
    from importlib.resources.abc import Traversable

PYTHON = "/usr/bin/python3"  # The service cannot run a Python that is in a home folder.
OLDEST_PYTHON = (3, 11)

# The module `places` defines the same paths, and explains the two marker files.
TARGET = Path("/opt/lm36xx")
OUR_MARK, TRIAL_MARK = "made-by-scripts-install", "on-trial"
COMMAND = Path("/usr/local/bin/lm36xx")
SYSTEMD = Path("/run/systemd/system")

SCRATCH = Path("/opt/lm36xx.being-installed")
FORMER = Path("/opt/lm36xx.before-install")

# The install line uses this flag for its downloads, and passes it on with all the other flags.
ANY_CERTIFICATE = "--any-certificate"

_REQUIREMENTS = "requirements.txt"
_PIP_OPTIONS = (
    "--require-hashes --no-deps --only-binary :all: --no-compile --no-cache-dir --retries 2 "
    "--quiet --disable-pip-version-check"
)
_NEEDED_MB = 20
_DISK_FULL = f"The disk is full, and nothing has changed. Free {_NEEDED_MB} MB, and try again."
_INTERRUPTIONS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_LAUNCHER = f"""\
#!{PYTHON} -IS
import os
import sys

folder = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
sys.path.insert(0, os.path.join(folder, "lib"))
from lm36xx.cli import main

sys.exit(main())
"""


class BootstrapError(Exception):
    """The program cannot be installed. The message tells the user why."""


def code_in(folder: Traversable, name: str = "lm36xx") -> Iterator[tuple[str, bytes]]:
    """Yield the name and the content of each file of the package that a panel needs."""
    for entry in sorted(folder.iterdir(), key=lambda one: one.name):
        if entry.name.startswith("."):
            continue
        if entry.is_dir():
            yield from code_in(entry, f"{name}/{entry.name}")
        elif entry.name.endswith(".py") or entry.name == _REQUIREMENTS:
            yield f"{name}/{entry.name}", entry.read_bytes()


def main(arguments: list[str]) -> int:
    """Install or upgrade, and return the exit code. After a failure, the old program stays."""
    arguments = [one for one in arguments if one != ANY_CERTIFICATE]
    os.umask(0o022)  # The service's user must be able to read the program.
    for number in _INTERRUPTIONS:
        signal.signal(number, lambda *_: sys.exit(130))
    try:
        if sys.version_info < OLDEST_PYTHON:
            raise BootstrapError(
                "This needs Python 3.11 or later, as Debian 12 and Raspberry Pi OS Bookworm have."
            )
        if {"--dry-run", "--help", "-h"} & set(arguments):
            return _dry_run(arguments)
        return _install(arguments) if os.geteuid() == 0 else _again_as_root(arguments)
    except (BootstrapError, OSError) as err:
        is_full = isinstance(err, OSError) and err.errno == errno.ENOSPC
        _say(f"Error: {_DISK_FULL if is_full else err}")
        return 1


def _say(text: str) -> None:
    sys.stderr.write(f"{text}\n")


def _download() -> Path | None:
    """Return the zip file that contains this module, or None if the module is in a clone."""
    home = Path(__file__).parent
    return home if home.is_file() else None


def _again_as_root(arguments: list[str]) -> int:
    if not shutil.which("sudo"):
        raise BootstrapError("This needs root. Become root with su -, and run it again.")
    _say("==> This needs root, so sudo may ask for your password")
    return _run_in_foreground("sudo", PYTHON, "-I", _download() or __file__, *arguments)


def _run_in_foreground(*command: str | Path) -> int:
    """Run a command that handles signals itself, and return its exit code."""
    for number in _INTERRUPTIONS:
        signal.signal(number, lambda *_: None)  # The command would inherit SIG_IGN.
    return subprocess.run(command, check=False).returncode


def _dry_run(arguments: list[str]) -> int:
    if not _pip():
        raise BootstrapError("This installs nothing, but needs the package python3-venv.")
    with TemporaryDirectory() as folder:
        _build(Path(folder))
        command = [PYTHON, "-IS", f"{folder}/bin/lm36xx", "install"]  # /tmp may be noexec.
        return _run_in_foreground(*command, "--program", TARGET / "bin/lm36xx", *arguments)


def _install(arguments: list[str]) -> int:
    if not SYSTEMD.is_dir():
        raise BootstrapError(
            "This machine does not run systemd. docs/installer.md explains how to install by hand."
        )
    for folder in (TARGET.parent, COMMAND.parent):
        folder.mkdir(parents=True, exist_ok=True)
    _lock()
    _keep_one_program()  # A power cut may have interrupted the previous installation.
    if shutil.disk_usage(TARGET.parent).free < _NEEDED_MB * 1_000_000:
        raise BootstrapError(_DISK_FULL)
    if not _pip():
        _install_pip()
    id_before = _invocation_id()
    try:
        _build(SCRATCH)  # The running agent keeps its program until the new one is complete.
        os.sync()
        if TARGET.exists():
            TARGET.rename(FORMER)
        SCRATCH.rename(TARGET)
        return _run_in_foreground(TARGET / "bin/lm36xx", "install", *arguments)
    finally:
        for number in _INTERRUPTIONS:
            signal.signal(number, signal.SIG_IGN)
        failed = (TARGET / TRIAL_MARK).exists()
        _keep_one_program()
        if failed and id_before is not None and _invocation_id() != id_before:
            _systemctl("restart", "--no-block")  # The service is still running the new program.


def _lock() -> None:
    """Prevent other installations from running until this process exits."""
    try:
        fcntl.flock(os.open(TARGET.parent, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise BootstrapError(
            "Another installation is running. Wait until it has finished."
        ) from None


def _keep_one_program() -> None:
    """Keep the new program if its service has started successfully, and otherwise the old one."""
    shutil.rmtree(SCRATCH, ignore_errors=True)
    if (TARGET / TRIAL_MARK).exists():
        _discard(TARGET)
    if FORMER.exists() and TARGET.exists():
        _discard(FORMER)
    elif FORMER.exists():
        FORMER.rename(TARGET)
    program = TARGET / "bin/lm36xx"
    if (TARGET / OUR_MARK).exists() and COMMAND.resolve() != program.resolve():
        COMMAND.unlink(missing_ok=True)
        COMMAND.symlink_to(program)


def _discard(folder: Path) -> None:
    """Delete a program. It is renamed first, so that no partial copy remains under its name."""
    folder.rename(SCRATCH)
    shutil.rmtree(SCRATCH, ignore_errors=True)


def _build(folder: Path) -> None:
    _say("==> Fetching the agent's libraries, which can take a minute")
    library, launcher = folder / "lib", folder / "bin/lm36xx"
    download = _download()
    package: Traversable = (
        zipfile.Path(download, "lm36xx/") if download else Path(__file__).parents[1]
    )
    launcher.parent.mkdir(parents=True)
    launcher.write_text(_LAUNCHER)
    launcher.chmod(0o755)
    for name, content in code_in(package):
        (library / name).parent.mkdir(parents=True, exist_ok=True)
        (library / name).write_bytes(content)
    wanted: list[str | Path] = [
        "--requirement",
        library / "lm36xx/install" / _REQUIREMENTS,
        "--target",
        library,
    ]
    with TemporaryDirectory(dir=folder) as for_pip:  # /tmp may be small, or full.
        _run(
            [PYTHON, "-I", f"{_pip()}/pip", "install", *_PIP_OPTIONS.split(), *wanted],
            failure="The agent's libraries could not be fetched, and nothing has changed. Check "
            "that this machine reaches the internet, and that its date is right.",
            TMPDIR=for_pip,
        )
    # The service cannot write here, so it would otherwise compile every module at every start.
    _run([PYTHON, "-I", "-m", "compileall", "-q", library], failure="The program is damaged.")
    for mark in (OUR_MARK, TRIAL_MARK):
        (folder / mark).touch()


def _pip() -> Path | None:
    """Return the wheel of pip that comes with Python's venv. It runs without being installed."""
    ensurepip = Path(sysconfig.get_path("stdlib"), "ensurepip")
    if not (ensurepip / "__init__.py").exists():
        return None
    folder = Path(sysconfig.get_config_var("WHEEL_PKG_DIR") or ensurepip / "_bundled")
    return max(folder.glob("pip-*.whl"), default=None)


def _install_pip() -> None:
    _say("==> Installing python3-venv")
    for step in (["update"], ["install", "python3-venv"]):
        _run(
            ["apt-get", "-qq", *step],
            failure="python3-venv could not be installed, and nothing has changed. Check that "
            "this machine reaches the internet, and apt's sources.",
            DEBIAN_FRONTEND="noninteractive",
        )


def _run(command: list[str | Path], *, failure: str, **variables: str) -> None:
    """Run a tool without showing its output. If it fails, raise an error with its last line."""
    environment = {**os.environ, **variables, "LC_ALL": "C.UTF-8"}
    environment.pop("LM36XX_MQTT_PASSWORD", None)
    done = subprocess.run(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        check=False,
    )
    if done.returncode:
        last_line = done.stdout.strip().rpartition("\n")[2]
        is_full = os.strerror(errno.ENOSPC) in done.stdout
        raise BootstrapError(_DISK_FULL if is_full else f"{failure} ({last_line})")


def _invocation_id() -> str | None:
    """Return systemd's id for the current run of the service, or None if it is stopped."""
    if _systemctl("is-active") not in ("active", "activating"):
        return None
    return _systemctl("show", "--value", "--property=InvocationID")


def _systemctl(*arguments: str) -> str:
    command = ["systemctl", *arguments, "lm36xx.service"]
    return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
