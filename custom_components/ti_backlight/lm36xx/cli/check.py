"""`lm36xx serve --check`, which shows what the agent understands of its file."""

import os
from pathlib import Path

import click

from ..formats.board import board_values
from ..formats.config import PASSWORD_VARIABLE, TLS_FILES, Config, load_config
from ..install import agent_file, places
from ..model import Info
from ..ti.chips import CHIPS
from ..ti.wiring import limits, to_options
from .output import show_values, text
from .target import services_state_folder


def check_file(path: Path, simulate: bool) -> None:
    """Print the file's values and warnings, or raise FormatError."""
    config = load_config(path, simulate=simulate, folder=services_state_folder(path))
    config.check_state_file()
    understood = _understood(config).items()
    show_values((key, text("none" if value is None else value)) for key, value in understood)
    for warning in (*config.warnings, *config.notices):
        click.echo(f"Warning: {warning}", err=True)


def _understood(config: Config) -> dict[str, object]:
    """Return the file's values with their defaults, and where the password comes from."""
    return {
        "file": config.path,
        "id": config.id,
        "name": config.name,
        "state_file": config.state_file,
        **_hardware(config),
        "poll_interval": f"{config.poll_interval_s:g} s",
        "power_on": config.power_on,
        **config.sources._asdict(),
        **(_broker(config) if config.has_broker else {"broker": None}),
    }


def _broker(config: Config) -> dict[str, object]:
    broker = agent_file.broker_of(config)
    return {
        "broker": f"{broker.host}:{broker.port}",
        "username": broker.username,
        "password from": _password_source(config),
        "tls": bool(broker.tls),
        **{key: config.file(key) for key in TLS_FILES},
    }


def _password_source(config: Config) -> Path | str | None:
    if file := config.file("password_file"):
        return file
    if services_state_folder(config.path) and places.PASSWORD.exists():
        return places.PASSWORD
    return f"${PASSWORD_VARIABLE}" if os.environ.get(PASSWORD_VARIABLE) else None


def _hardware(config: Config) -> dict[str, object]:
    if not isinstance(info := config.info, Info):
        return vars(info)
    chip = CHIPS[info.chip]
    wiring = to_options(chip, info.wiring)
    for name, limit in limits(chip).items():
        wiring[name] = f"{wiring[name]:g} {limit.unit}".strip() if name in wiring else None
    return {
        "chip": info.chip,
        "simulate": info.simulated,
        "bus": config.bus,
        "address": f"0x{config.address:02x}",
        "enable_gpio": config.enable_gpio,
        **wiring,
        **(board_values(info.board) if info.board else {}),
    }
