"""Carries out an installation plan, and removes an installation."""

from contextlib import suppress
import errno
from functools import partial
from pathlib import Path
import shutil

import click

from ..errors import PanelError
from ..formats.config import Broker
from ..formats.state_file import set_aside
from ..model import LinuxInfo
from . import agent_file, broker, broker_keys, password, places, system
from .changes import Changes
from .plan import Plan, is_secret
from .wake import wake_before_leaving


def install(plan: Plan) -> None:
    """Write the files and start the service, or else leave the machine as it was."""
    with Changes() as changes:
        # Stop first, because a running service with DynamicUser occupies our user name.
        if system.service_runs():
            changes.on_failure(partial(system.service, "start", "--no-block"))
            system.service("stop")
        if system.user_id() is None:
            system.add_user()
            changes.on_failure(system.remove_user)
        _prepare_state(changes, plan.state_move)
        changes.keep(plan.config.state_file)  # An older agent refuses what the new one saves.
        _follow_backlight(changes, plan)
        _write_files(changes, plan)
        if system.service("is-enabled", check=False) != "enabled":
            system.service("enable")
            changes.on_failure(partial(system.service, "disable"))
        changes.on_failure(_stop_and_forget)
        system.start_service()
        if places.TRIAL_MARK.exists():
            places.TRIAL_MARK.unlink()
            changes.on_failure(places.TRIAL_MARK.touch)
    if plan.former:
        _clear_topics(*plan.former)


def is_installed() -> bool:
    """Return whether there is anything to remove."""
    return system.user_id() is not None or any(
        path.exists() for path in (*_installed_paths(), *_program())
    )


def uninstall() -> None:
    """Remove everything that was installed. If this fails, it can be run again."""
    if system.service_runs():
        system.service("stop")
    if places.UNIT.exists():
        system.service("disable")
    system.service("reset-failed", check=False)
    with suppress(PanelError, click.ClickException):  # The file or the backlight may be gone.
        wake_before_leaving()
    try:
        if "mqtt.host" in (values := agent_file.values_of(agent_file.read())):
            _clear_topics(broker_keys.installed(values, password.installed_text()), values["id"])
    except (PanelError, click.ClickException) as err:
        click.echo(f"The retained topics were not cleared, as the broker is not known: {err}")
    for path in _installed_paths():
        _remove(path)
    for folder in places.AUTOSTART.parents[:2]:
        with suppress(OSError):  # These folders are empty only on a machine without a desktop.
            folder.rmdir()
    system.reload_units()
    system.apply_rules([])
    if system.user_id() is not None:
        system.remove_user()
    for path in _program():
        _remove(path)


def _installed_paths() -> list[Path]:
    return [
        places.UNIT,
        places.DROP_INS,
        places.FORMER_UNIT,
        places.RULES,
        places.CONFIG,
        places.PASSWORD,
        places.AUTHORITY,
        places.CERTIFICATE,
        places.KEY,
        places.AUTOSTART,
        places.STATE,
        places.PRIVATE_STATE,
    ]


def _program() -> list[Path]:
    """Return the command's own files, if the bootstrap made them."""
    if not places.ENVIRONMENT_MARK.exists():
        return []
    linked = places.COMMAND.resolve().is_relative_to(places.ENVIRONMENT.resolve())
    return [places.COMMAND, places.ENVIRONMENT] if linked else [places.ENVIRONMENT]


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        try:
            shutil.rmtree(path)
        except OSError as err:
            if err.errno != errno.EBUSY or any(path.iterdir()):  # A mount point stays, empty.
                raise
    else:
        path.unlink(missing_ok=True)


def _write_files(changes: Changes, plan: Plan) -> None:
    """Write the files, and reload systemd. udev is triggered only if that is necessary."""
    old_rules = places.RULES.read_bytes() if places.RULES.exists() else None
    rules_change = plan.files.get(places.RULES, old_rules) != old_rules
    needs_udev = rules_change or system.not_owned(plan.devices)
    changes.on_failure(system.reload_units)
    if needs_udev:
        changes.on_failure(partial(system.apply_rules, system.owned()))
    changes.make_folder(places.AUTOSTART.parent)
    for path, data in plan.files.items():
        changes.write(path, data, 0o600 if is_secret(path) else 0o644)
    if places.KEY.exists():
        system.give(places.KEY)
    system.reload_units()
    if needs_udev:
        system.apply_rules(plan.devices)
    if missing := system.not_owned(plan.devices):
        raise click.ClickException(
            f"udev did not give {missing[0]} to the user {places.USER}. Check "
            f"{places.RULES}, and look for a later rule that sets another owner."
        )


def _stop_and_forget() -> None:
    system.service("stop")
    system.service("reset-failed", check=False)


def _prepare_state(changes: Changes, move: tuple[Path, Path] | None) -> None:
    """Put the state where the service looks for it. systemd then makes the service its owner."""
    state, private = places.STATE, places.PRIVATE_STATE
    if state.is_symlink() and state.resolve() == private.resolve() and private.is_dir():
        changes.on_failure(partial(state.symlink_to, state.readlink()))
        state.unlink()
        _move(changes, private, state)
    if not state.exists():
        changes.on_failure(partial(_remove, state))
    elif move and move[0].exists() and not move[1].exists():
        _move(changes, *move)


def _follow_backlight(changes: Changes, plan: Plan) -> None:
    """Pass the state on to a new device, or set it aside if the agent would reject it."""
    info, path = plan.config.info, plan.config.state_file
    if isinstance(info, LinuxInfo) and (state := agent_file.state_for(info.device, path)):
        changes.write(path, state, 0o644)
    elif agent_file.is_of_another_kind(info, path) and (kept := set_aside(path)):
        changes.on_failure(partial(kept.rename, path))
        plan.notes.append(f"This backlight starts with new settings. The old ones are in {kept}.")


def _move(changes: Changes, old: Path, new: Path) -> None:
    old.rename(new)
    changes.on_failure(partial(new.rename, old))


def _clear_topics(target: Broker, panel_id: str) -> None:
    try:
        broker.clear_retained(target, panel_id)
    except broker.BrokerError as err:
        click.echo(
            f"{err.message}\nSo its retained topics were not cleared, and Home Assistant will "
            "discover this panel again. To clear them, add the broker's host and login to:\n"
            f"  mosquitto_sub -t 'lm36xx/{panel_id}/#' --remove-retained -W 1"
        )
