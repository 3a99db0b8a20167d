"""The screen brightness that we report during a long fade. It changes at most once in 5 s."""

from ..levels import Fade

REPORT_EVERY_S = 5


def reported_level(fade: Fade | None, now: float) -> int | None:
    """Return the level at the last report, or None if the fade is too short to follow."""
    if fade is None or (interval_s := _interval_s(fade)) is None:
        return None
    return round(fade.level(fade.start + _reports(fade, interval_s, now) * interval_s))


def next_report(fade: Fade | None, now: float) -> float | None:
    """Return when `reported_level` next changes, unless the end of the fade comes first."""
    if fade is None or (interval_s := _interval_s(fade)) is None or fade.ended(now):
        return None
    return fade.start + (_reports(fade, interval_s, now) + 1) * interval_s


def _interval_s(fade: Fade) -> float | None:
    """Divide the fade into equal parts, so that its end does not come too soon after a report."""
    parts = fade.duration_ms // (REPORT_EVERY_S * 1000)
    return fade.duration_ms / 1000 / parts if parts > 1 else None


def _reports(fade: Fade, interval_s: float, now: float) -> int:
    # The margin keeps rounding from placing a report's own time just before that report.
    return int((now - fade.start) / interval_s + 1e-6)
