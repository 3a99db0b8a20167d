"""What the trials of `lm36xx calibrate` have shown: its summary, and saving it."""

from dataclasses import dataclass, field, replace
import json
import os
from pathlib import Path
import platform
import stat

import click

from ..errors import PanelError
from ..formats import state_file
from ..formats.toml_file import read_text
from ..install import agent_file
from ..install.changes import Changes
from ..linux import desktop_advice, desktops, sysfs
from ..linux.desktop_kinds import Fact
from ..linux.input_devices import find_input_devices
from ..model import DarkBy, LinuxInfo, SavedDevice
from ..version import VERSION
from .output import show_values
from .trials import Darkness, Screen

# The values for the agent's file, by option. None removes an option.
Options = dict[str, int | str | None]


@dataclass
class Findings:
    """What the trials have shown."""

    lowest: int | None = None
    ways: dict[DarkBy, Darkness] = field(default_factory=dict)
    helper_facts: frozenset[Fact] = frozenset()

    def best_way(self) -> DarkBy | None:
        """Return the first way that works, preferring one in which a touch arrives."""
        working = [way for way, result in self.ways.items() if result.works]
        return min(working, key=lambda way: self.ways[way].touch is False, default=None)

    def options(self, info: LinuxInfo) -> Options:
        """Return the options of a panel that are to change."""
        options: Options = {"lowest": self.lowest} if self.lowest else {}
        way, present = self.best_way(), self.ways.get(info.dark_by, Darkness())
        if way:
            options["dark_by"] = way.value
        elif not present.came_back and DarkBy.BACKLIGHT in self.ways:
            # A screen that stays faintly lit is better than one that does not come back.
            options["dark_by"] = DarkBy.BACKLIGHT.value
        # What the owner has seen overrules what a monitor says of itself over DDC/CI.
        if info.connector and way and way is not DarkBy.DESKTOP:
            options["trust_dark"] = True
        elif info.trust_dark and ("dark_by" in options or present.tried):
            options["trust_dark"] = None
        return options


def show_summary(screen: Screen, touchscreen: str | None, findings: Findings) -> None:
    """Print the findings, and what the owner should do next."""
    info, device = screen.info, screen.device
    models = ("firmware/devicetree/base/model", "class/dmi/id/product_name")
    model = "".join(sysfs.read_optional(sysfs.SYS / name) for name in models).strip("\0")
    names = [one.name for one in find_input_devices(touchscreen)] if touchscreen else []
    lowest = findings.lowest or ("none of those tried" if info.highest > 1 else "it has only one")
    facts = desktops.survey(findings.helper_facts)
    rows = [
        ("Software", f"lm36xx {VERSION}, Linux {platform.release()}"),
        ("Machine", f"{model} {platform.machine()}".strip()),
        ("Desktop", ", ".join(sorted(facts)) or "none found"),
        ("Device", f"{device.name}, highest step {device.max_step}"),
        ("Touchscreen", ", ".join(names) or "none"),
        ("Lowest readable step", str(lowest)),
        *((f"Dark by {way}", _in_words(result)) for way, result in findings.ways.items()),
    ]
    click.echo("\nSummary, also for a bug report:")
    show_values(rows)
    click.echo()
    if not (way := findings.best_way()):
        click.echo("No way of going dark was found to work.")
    elif findings.ways[way].touch is False:
        click.echo("A touch cannot wake this screen. Only presence or Home Assistant can.")
    for advice in (_desktop_advice(findings, facts), desktops.blanking_advice()):
        if advice:
            click.echo(advice)


def _desktop_advice(findings: Findings, facts: frozenset[Fact]) -> str | None:
    """Return how to make the trial of the desktop possible, if it was wanted and did not work."""
    result = findings.ways.get(DarkBy.DESKTOP)
    if result is None or result.works:
        return None
    if Fact.HELPER in findings.helper_facts or Fact.CAGE in facts:
        return desktop_advice.obstacle(facts)
    steps = desktop_advice.go_dark(facts) or "Start `lm36xx desktop` in the desktop's session."
    return f"The desktop was not tried. {steps} Then run `sudo lm36xx calibrate` again."


def _in_words(result: Darkness) -> str:
    if not result.tried:
        return result.remark
    touch = {True: "a touch arrives", False: "no touch arrives", None: "touch not tried"}
    parts = (
        "goes dark" if result.dark else "does not go dark",
        "comes back" if result.came_back else "does NOT come back",
        touch[result.touch],
        result.remark,
    )
    return ", ".join(filter(None, parts))


def save(options: Options, file: Path | None) -> None:
    """Write the options into the agent's file. Without a file, tell the owner to set them."""
    listed = " and ".join(
        f"{name} = {str(bool(value)).lower() if name == 'trust_dark' else repr(value)}"
        for name, value in options.items()
    )
    if not options:
        click.echo("Nothing was changed.")
    elif not file:
        click.echo(f"Set {listed}, in the panel's options in Home Assistant or in an agent's file.")
    else:
        try:
            _edit(file, options)
        except (OSError, PanelError, click.ClickException) as err:
            cause = f" ({err.strerror})" if isinstance(err, OSError) else ""
            raise click.ClickException(
                f"{file} could not be changed{cause}. Set {listed} in its [wiring] yourself."
            ) from err
        click.echo(f"Saved {listed} in {file}.")


def forget_given_up(path: Path, info: LinuxInfo) -> None:
    """Let the agent go dark again, now that the owner has seen a way work."""
    saved = state_file.peek(path, info)
    if isinstance(saved, SavedDevice) and saved.given_up:
        try:
            _replace(path, json.dumps(state_file.dump_saved(replace(saved, given_up=None))))
        except OSError as err:
            click.echo(
                f"Warning: {path} could not be changed ({err.strerror}). If the screen still "
                "stays dim, submit its repair in Home Assistant.",
                err=True,
            )


def _edit(file: Path, options: Options) -> None:
    text = read_text(file)
    given = agent_file.values_of(text)
    # A key may be in either of two tables, but not in both.
    keys = {
        f"{'panel' if f'panel.{name}' in given else 'wiring'}.{name}": value
        for name, value in options.items()
    }
    if (edited := agent_file.edit(text, keys)) != text:
        agent_file.check(edited)
        _replace(file, edited)


def _replace(file: Path, text: str) -> None:
    """Replace a file's text in one step, keeping its owner and its permissions."""
    before = file.stat()
    with Changes() as changes:
        changes.write(file, text.encode(), stat.S_IMODE(before.st_mode))
        os.chown(file, before.st_uid, before.st_gid)
