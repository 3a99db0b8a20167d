"""`lm36xx install` and `lm36xx uninstall`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
import sysconfig
from typing import Any

import click

from ..errors import PanelError
from ..formats.arguments import PATH, whole_number
from ..formats.config import Config
from ..formats.options import OPTIONS
from ..install import installation, places, plan, system
from ..install.questions import Questions
from ..model import LinuxInfo
from .calibrate import calibrate
from .flags import given_flags, with_flags
from .sections import PanelCommand

_yes_option = click.option("--yes", "-y", is_flag=True, help="Ask nothing.")


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, PanelError) as err:
        raise click.ClickException(str(err)) from err
    except UnicodeEncodeError as err:
        raise click.UsageError("An argument is not UTF-8 text. Check the terminal.") from err


def _this_program() -> Path:
    if Path(__file__).resolve().is_relative_to(places.ENVIRONMENT.resolve()):
        return places.ENVIRONMENT / "bin/lm36xx"
    return Path(sysconfig.get_path("scripts"), "lm36xx")


@click.command(cls=PanelCommand)
@click.option("--id", help="Names the topics. The default is this host's name.")
@click.option("--name", help="The panel's name in Home Assistant.")
@click.option("--host", metavar="HOST[:PORT]", help="The MQTT broker.")
@click.option("--host-if-new", metavar="HOST[:PORT]", help="The broker, unless one is installed.")
@click.option("--port", type=whole_number(), metavar="N", help="The broker's port.")
@click.option("--username", help="The panel's user at the broker.")
@click.option(
    "--password-file", type=PATH, metavar="PATH", help="A file with that user's password."
)
@click.option("--tls/--no-tls", default=None, help="Whether the broker speaks TLS.")
@click.option("--ca-file", type=PATH, metavar="PATH", help="The broker's certificate authority.")
@click.option("--cert-file", type=PATH, metavar="PATH", help="The panel's client certificate.")
@click.option("--key-file", type=PATH, metavar="PATH", help="The key of that certificate.")
@click.option("--skip-broker-check", is_flag=True, help="Do not test the broker's login.")
@with_flags(*OPTIONS.values())
@_yes_option
@click.option("--dry-run", is_flag=True, help="Print the files, and write nothing.")
# In a dry run, the bootstrap runs this from a temporary folder, and names the final path here.
@click.option("--program", type=click.Path(path_type=Path), hidden=True)
def install(yes: bool, dry_run: bool, program: Path | None, **options: Any) -> None:
    """Set the agent up as a service, and start it.

    If you run it again, it keeps your edits and changes only what a flag asks for. The password is
    asked for, or taken from --password-file or from LM36XX_MQTT_PASSWORD. Certificates and keys
    are copied to /etc.
    """
    if not dry_run:
        system.require_root_and_systemd()
    flags = given_flags(options, options)
    program = program or _this_program()
    questions, is_new = Questions(yes=yes), not places.CONFIG.exists()
    with _plain_errors():
        if not dry_run:
            system.load_i2c_for_monitors()
        checked = plan.make(flags, questions, program, dry_run=dry_run)
        if dry_run:
            plan.show(checked)
        else:
            installation.install(checked)
    for note in checked.notes:
        click.echo(note)
    if not dry_run:
        config = checked.config
        click.echo(
            f"The agent runs, and starts at each boot. Its file is {places.CONFIG}.\n"
            f"  Backlight: {config.place or 'simulated'}\n"
            f"  Touchscreen: {config.sources.touch or 'none'}\n"
            f"  Light sensor: {config.sources.light_sensor or 'none'}\n"
            f"{_next_step(config)}"
        )
        if isinstance(config.info, LinuxInfo) and (is_new or "device" in flags):
            _offer_calibration(questions)


def _next_step(config: Config) -> str:
    if not config.has_broker:
        return (
            "The file names no broker, so the panel runs by itself. To offer it to Home Assistant, "
            "run this again with --host."
        )
    return (
        "Home Assistant needs this project's integration, and MQTT with the same broker.\n"
        f'If "{config.name}" is new to it, add it under Settings > Devices & services, where it '
        "shows as discovered."
    )


def _offer_calibration(questions: Questions) -> None:
    """Offer to run `lm36xx calibrate`. The agent stays installed however that ends."""
    try:
        if questions.offer("find the lowest readable step, and the best way to go dark"):
            click.get_current_context().invoke(calibrate, config=places.CONFIG)
            return
    except (click.Abort, KeyboardInterrupt, EOFError):
        click.echo()
    except (click.ClickException, PanelError) as err:
        click.echo(err, err=True)
    click.echo("To try the screen out later, run: sudo lm36xx calibrate")


@click.command()
@_yes_option
def uninstall(yes: bool) -> None:
    """Remove the service with its files and its state, and clear its retained topics."""
    system.require_root_and_systemd()
    if not installation.is_installed():
        click.echo("The agent is not installed.")
        return
    question = f"Remove the agent, {places.CONFIG} and the stored state?"
    if not yes and not Questions(yes=False).confirm(question, default=False):
        raise click.ClickException("Nothing was removed. To remove it unasked, give --yes.")
    with _plain_errors():
        installation.uninstall()
    click.echo("The agent is removed. Delete its device in Home Assistant too.")
