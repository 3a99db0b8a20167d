"""Works out everything that an installation will write, before anything is written."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Any

import click

from ..errors import PanelError
from ..formats.config import Broker, Config
from . import access, advice, agent_file, broker_keys, panel_keys, password, places, unit
from .questions import Questions

_HEADING = "# Written by lm36xx install, which leaves it alone once it is edited. Checksum: "


@dataclass
class Plan:
    """An installation that has been checked."""

    config: Config
    devices: list[Path]  # The service's user must own these files after udev has run.
    files: dict[Path, bytes] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # These two are set when the panel gets another id.
    state_move: tuple[Path, Path] | None = None
    former: tuple[Broker, str] | None = None


def make(flags: Mapping[str, Any], questions: Questions, program: Path, *, dry_run: bool) -> Plan:
    """Ask for whatever the flags and the installed files do not say, and check the result."""
    notes = []
    if dry_run and not unit.can_run(program):
        notes.append(
            f"A service cannot run {program}, so these files name {places.PROGRAM}, where "
            "scripts/install puts the program. Change that path if you put it elsewhere."
        )
        program = places.PROGRAM
    old_text = agent_file.read()
    old = agent_file.values_of(old_text)
    keys = panel_keys.identity(old, flags, questions)
    keys |= panel_keys.backlight(old, flags, questions, dry_run=dry_run)
    keys |= panel_keys.sources(old or None, flags, questions)
    text = agent_file.edit(old_text or agent_file.NEW, keys)
    values = agent_file.values_of(text)

    # The panel is checked first, so that nobody types a password in vain. Until the broker is
    # known, "-" stands in for its host.
    panel = agent_file.check(
        agent_file.edit(text, {} if "mqtt.host" in old else {"mqtt.host": "-"})
    )
    state = agent_file.state_path(values)  # This refuses a place that the service cannot write.
    old_state = agent_file.state_path(old) if "id" in old else state
    needed = access.needed_by(panel, old_state)
    unit_text = unit.text(program, needed)

    # A dry run may not be able to read the installed password, and sends nothing to the broker.
    old_secrets = "" if dry_run else password.installed_text()
    login = broker_keys.from_flags(values, flags, password.find(old_secrets))
    # A board file has no [mqtt], and gets none until a flag asks for a broker.
    has_mqtt = any(name.startswith("mqtt.") for name in old)
    if not old or has_mqtt or login.keys or "host_if_new" in flags:
        interview = broker_keys.Interview(login, values, flags, questions)
        if dry_run or flags.get("skip_broker_check"):
            interview.complete_without_broker()
        else:
            interview.prove(is_new=not has_mqtt or values["id"] != old.get("id"))
    text = agent_file.edit(text, login.keys)

    plan = Plan(agent_file.check(text), needed.files)
    plan.notes += [*notes, *plan.config.warnings]
    plan.files[places.CONFIG] = places.CONFIG.read_bytes() if text == old_text else text.encode()
    if (secrets := password.put(old_secrets, login.password)) or old_secrets:
        plan.files[places.PASSWORD] = secrets.encode(errors="surrogateescape")
    for key, file in login.tls_files.items():
        copy = broker_keys.copy_of(key)
        plan.files[copy] = file.read_bytes() if is_secret(copy) else broker_keys.certificates(file)
    _add_generated(plan, places.RULES, "".join(f"{rule}\n" for rule in needed.rules))
    _add_generated(plan, places.UNIT, unit_text)
    _add_generated(plan, places.AUTOSTART, unit.autostart(program))
    plan.notes += advice.notes(plan.config.info, has_touch=bool(plan.config.sources.touch))
    if old.get("id", plan.config.id) != plan.config.id and "mqtt.host" in old:
        plan.state_move = (old_state, agent_file.state_path(values | login.keys))
        with suppress(PanelError, click.ClickException):  # Such a file never reached a broker.
            plan.former = (broker_keys.installed(old, old_secrets), old["id"])
    return plan


def is_secret(path: Path) -> bool:
    """Return whether a file can contain a secret. A unit that the user wrote can contain one."""
    return path in (places.PASSWORD, places.KEY, places.FORMER_UNIT)


def show(plan: Plan) -> None:
    """Print the files, except for the secret ones."""
    for path, data in plan.files.items():
        click.echo(f"\n==> {path} <==")
        click.echo("(not shown: it is secret)\n" if is_secret(path) else data, nl=False)
    click.echo("\nThis was a dry run. Nothing was written, and the broker was not tried.")


def _with_heading(body: bytes) -> bytes:
    return f"{_HEADING}{sha256(body).hexdigest()[:8]}\n".encode() + body


def _content(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def _is_first_installation() -> bool:
    """Return whether the installer wrote none of the existing files, so it may replace them."""
    generated = (places.RULES, places.UNIT, places.AUTOSTART)
    return not any(_HEADING.encode() in _content(path) for path in generated)


def _add_generated(plan: Plan, path: Path, body: str) -> None:
    """Add a generated file to the plan, unless the user has edited the installed copy."""
    old = _content(path)
    is_ours = not path.exists() or old == _with_heading(old.partition(b"\n")[2])
    # An empty file, or a link to /dev/null, disables the file. That always counts as an edit.
    if not (is_ours or (old and _is_first_installation())):
        plan.notes.append(
            f"{path} has your edits, and is kept. To get a new one, delete it and install again."
        )
        return
    if not is_ours and path == places.UNIT:
        plan.files[places.FORMER_UNIT] = old
        plan.notes.append(f"The unit that was there before is kept as {places.FORMER_UNIT}.")
    plan.files[path] = _with_heading(body.encode())
