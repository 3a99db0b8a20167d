"""Which panel a command is for, and whether a running agent has it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..formats.arguments import SIMULATED_FAULT, Word, refuse_others
from ..formats.control import AgentError, find_socket
from ..formats.options import Group, in_groups
from ..install import places
from ..model import Info
from ..ti.chips import CHIPS
from . import locate
from .direct import Hardware
from .flags import config_option, given_flags, json_option, simulate_option, with_flags
from .sections import chip_option

if TYPE_CHECKING:
    from .running_agent import RunningAgent

AGENT_FILE = places.CONFIG
CHIP = Word(*CHIPS)

_DEVICE = in_groups(Group.DEVICE, Group.DEVICE_WIRING)
_CHIP = in_groups(Group.CHIP, Group.CHIP_WIRING)
_fault_option = chip_option(
    "--fault",
    "faults",
    type=SIMULATED_FAULT,
    multiple=True,
    metavar="NAME[:STRING]",
    help="Give the simulated chip a fault, such as thermal_shutdown or led_open:2.",
)


@dataclass(frozen=True)
class Target:
    """The panel as the user has named it. Nothing has been read yet."""

    config: Path | None = None
    simulate: bool = False
    flags: Mapping[str, Any] = field(default_factory=dict)  # Those of the table of options.
    faults: Sequence[tuple[str, int | None]] = ()

    @property
    def file(self) -> Path | None:
        """The agent's file that describes the panel. Without any flag it is the installed one."""
        if self.config and self.flags:
            raise click.UsageError("--config sets the panel and its wiring. Drop it, or them.")
        return self.config or (AGENT_FILE if not self.flags and AGENT_FILE.exists() else None)

    def reach(self, lit: Sequence[int] = ()) -> "RunningAgent | Hardware":
        """Return the running agent if there is one, and else the hardware itself."""
        try:
            return self.agent() or self.hardware(lit)
        except AgentError as refusal:
            if refusal.reason != "agent_forbids":
                raise
            # This user may still read the backlight. For a write, Linux refuses with a remedy.
            hardware = self.hardware(lit)
            if isinstance(hardware.info, Info) and hardware.info.simulated:
                raise
            return hardware

    def agent(self) -> "RunningAgent | None":
        """Return the agent that runs from the panel's file, if one does."""
        path = find_socket(self.file, simulate=self.simulate) if self.file else None
        if not path or self.faults:
            return None
        from .running_agent import connect  # noqa: PLC0415 - most commands never need it

        return connect(path)

    def hardware(self, lit: Sequence[int] = ()) -> Hardware:
        """Locate the hardware. `lit` holds the strings that the command is to light."""
        hardware = self._locate(lit)
        if self.faults:
            _simulate_faults(hardware, self.faults)
        if self.flags and not self.simulate and AGENT_FILE.exists():
            return replace(hardware, bypassed_file=AGENT_FILE)
        return hardware

    def _locate(self, lit: Sequence[int]) -> Hardware:
        flags, simulate = self.flags, self.simulate
        if file := self.file:
            return locate.from_file(file, simulate, services_state_folder(file))
        if "device" in flags:
            refuse_others(flags.keys() - _DEVICE.keys() | ({"simulate"} if simulate else set()))
        if "chip" in flags and ("bus" in flags or simulate):
            refuse_others(flags.keys() & _DEVICE.keys(), f"An {CHIPS[flags['chip']].label}")
            return locate.chip_from_flags(flags, simulate, lit)
        if not simulate and flags.keys() <= _DEVICE.keys():  # noqa: SIM102
            if info := locate.device_from_flags(flags):
                return Hardware(info)
        raise click.UsageError(
            "Give --chip and --bus, or --device, or --config. lm36xx scan lists what there is."
        )


def _simulate_faults(hardware: Hardware, faults: Sequence[tuple[str, int | None]]) -> None:
    from ..ti.sim import SimulatedChip  # noqa: PLC0415 - a real panel never needs it

    if not isinstance(hardware.bus, SimulatedChip):
        raise click.UsageError("--fault is for a simulated chip. Give --simulate too.")
    for name, string in faults:
        hardware.bus.simulate(name, string)


def with_target(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags that name a panel, and a Target as its first argument."""
    table = _CHIP | _DEVICE

    @wraps(command)
    def run(config: Path | None, simulate: bool, faults: Any, **options: Any) -> None:
        target = Target(config, simulate, given_flags(options, table), faults)
        command(target, **{key: value for key, value in options.items() if key not in table})

    flags = with_flags(*table.values())
    return config_option(json_option(flags(simulate_option(_fault_option(run)))))


def services_state_folder(path: Path) -> Path | None:
    """Return where the installed service keeps its state, if this is the file that it runs from."""
    return places.STATE if path.absolute() == AGENT_FILE and places.UNIT.exists() else None
