"""Help that lists the flags for each kind of panel under a heading of their own."""

from functools import partial

import click


class DeviceOption(click.Option):
    """A flag that applies only to a Linux backlight or a monitor."""


class ChipOption(click.Option):
    """A flag that applies only to a TI chip."""


_HEADINGS: dict[type[click.Option], str] = {
    click.Option: "Options",
    DeviceOption: "For a backlight that Linux drives, or a monitor",
    ChipOption: "For a TI chip",
}
device_option = partial(click.option, cls=DeviceOption)
chip_option = partial(click.option, cls=ChipOption)


class PanelCommand(click.Command):
    """A subcommand that works on any kind of panel."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the options under their headings."""
        for kind, heading in _HEADINGS.items():
            options = [one for one in self.get_params(ctx) if type(one) is kind]
            if records := [record for one in options if (record := one.get_help_record(ctx))]:
                with formatter.section(heading):
                    formatter.write_dl(records)
