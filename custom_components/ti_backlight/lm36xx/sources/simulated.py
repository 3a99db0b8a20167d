"""The touchscreen of a simulated panel."""

from .. import clock
from ..screen.senses import Sensed
from .touch_gate import TouchGate

# The name that chooses a simulated panel's own touchscreen or light sensor.
SIMULATED = "simulated"


class SimulatedTouchscreen:
    """Follows the rules of a real touchscreen, and counts the taps that reach the dashboard."""

    def __init__(self, shows_after_s: float) -> None:
        """`shows_after_s` is the time from any wake until the picture can be seen."""
        self.delivered_taps = 0
        self._gate = TouchGate(shows_after_s)

    def set_dark(self, dark: bool) -> None:
        """Say whether the next touch is to be hidden."""
        self._gate.dark = dark
        self._gate.hides(clock.now())

    def set_locked(self, locked: bool) -> None:
        """Say whether the touch lock is on."""
        self._gate.locked = locked

    def tap(self) -> list[Sensed]:
        """Press and lift a finger, and return what to report to the screen."""
        now = clock.now()
        self.delivered_taps += not self._gate.hides(now)
        return self._gate.take(now, began=True, lifted=True, down=False)
