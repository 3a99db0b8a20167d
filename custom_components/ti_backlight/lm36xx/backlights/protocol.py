"""What every kind of backlight can do, whether we drive its chip or Linux does."""

from collections.abc import Callable
from typing import Any, Protocol

from ..errors import RefusedError
from ..levels import Fade
from ..model import Command, PanelSaved, State
from .light import Light


class Backlight(Protocol):
    """Carries out commands and fades, and knows its state.

    Its methods block, and are for one thread at a time. They raise a PanelError if the hardware
    cannot be reached.
    """

    @property
    def trusted(self) -> bool:
        """Whether the state is known: the hardware has been read, and nothing has failed since."""

    @property
    def dark(self) -> bool:
        """Whether the LEDs are known to give no light now. In a fade to off they still do."""

    @property
    def due(self) -> float | None:
        """The time at which `advance` has work, if it has any."""

    @property
    def light(self) -> Light:
        """Where the LEDs are to end up. Until the hardware is read, that is the stored light."""

    @property
    def fade(self) -> Fade | None:
        """The fade that is running, if one is."""

    @property
    def step(self) -> int:
        """The number that the hardware holds for the level of lit LEDs. No option changes it."""

    def rounded(self, level: int) -> int:
        """Return the level that the hardware's step for this level reads back as."""

    def poll(self) -> None:
        """Read the hardware. Adopt what another program changed, and recover from an outage."""

    def execute(
        self, *commands: Command, given_up: Callable[[], bool] = ..., late_s: float = 0
    ) -> list[RefusedError | None]:
        """Carry out commands as one change. Return for each why it was refused, or None.

        They were given `late_s` ago, and a fade counts from then.
        """

    def advance(self) -> bool:
        """Do the work that is due, such as a step of a fade. Tell whether the state may differ."""

    def state(self) -> State:
        """Return the state, without touching the hardware."""

    def saved(self) -> PanelSaved | None:
        """Return what to store for the next start, once the hardware has been read."""

    def dump(self) -> dict[str, dict[str, Any]]:
        """Read what the hardware holds, and return it decoded."""

    def interrupt(self) -> None:
        """Make reads give up from now on. This is the only method that another thread may call."""

    def close(self) -> None:
        """Release the hardware, and leave it as it is."""
