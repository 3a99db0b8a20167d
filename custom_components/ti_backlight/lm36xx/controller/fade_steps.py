"""The brightness codes of a fade, and when each is due."""

from collections import deque

from ..dimming import Fade, Scale

# A thread that has just woken runs slowly, so one wake works out the steps for the next ones.
STEPS_AHEAD = 50


class FadeSteps:
    """Follows one fade. `due` is the time of its next step, or of its end."""

    def __init__(self, fade: Fade, scale: Scale, code: int, time: float) -> None:
        """Start from the code that was written at this time."""
        self._fade = fade
        self._scale = scale
        self._ahead: deque[tuple[int, float]] = deque()  # Each code, and until when it holds.
        self.due = fade.next_step(time, code, scale)

    def code_at(self, time: float) -> int | None:
        """Return the code for this time and move `due` on, or return None if the time is up."""
        ahead = self._ahead
        while ahead and ahead[0][1] <= time:
            ahead.popleft()
        if not ahead:
            self._work_out_steps(time)
            if not ahead:
                return None
        code, self.due = ahead[0]
        return code

    def _work_out_steps(self, time: float) -> None:
        fade, scale = self._fade, self._scale
        while len(self._ahead) < STEPS_AHEAD and not fade.ended(time):
            code = scale.code_between(fade.level(time))
            time = fade.next_step(time, code, scale)
            self._ahead.append((code, time))
