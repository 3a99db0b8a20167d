"""The states of a monitor's power, and the table of their transitions."""

from enum import Enum, auto


class Power(Enum):
    """What a monitor should be, and how far it has got. Each comment says what is done next."""

    # It should be lit.
    POWERING_UP = auto()  # We darkened it. Send "on" at once, without asking first.
    WAKING = auto()  # Ask until it says that it is on, and send "on" if it does not.
    LIT = auto()  # Write each new step, read its echo, and ask once a minute.
    AWAY = auto()  # It has gone without our doing. Keep asking, but leave its power alone.
    # It should be dark.
    DARKENING = auto()  # Ask until it answers, since it ignores "off" while it starts. Send "off".
    OFF_SENT = auto()  # It answered just before our "off". Check that it has gone dark.
    DARK = auto()  # Check that it stays dark. Silence counts as dark.
    UNCONFIRMED = auto()  # It did not report its power before our "off". Silence proves nothing.


class Event(Enum):
    """What moves a monitor to another state."""

    TOLD_LIT = auto()
    MAKE_SURE = auto()  # Somebody wants to see the screen now.
    TOLD_DARK = auto()
    SENT_ON = auto()
    SENT_OFF = auto()
    SENT_OFF_BLIND = auto()
    FOUND_LIT = auto()
    FOUND_DARK = auto()
    LOST = auto()  # It is silent, says that it is off, or its cable or signal has changed.


POWERING_UP, WAKING, LIT, AWAY = Power.POWERING_UP, Power.WAKING, Power.LIT, Power.AWAY
DARKENING, OFF_SENT = Power.DARKENING, Power.OFF_SENT
DARK, UNCONFIRMED = Power.DARK, Power.UNCONFIRMED

# The state that an event leads to, from each state in which it counts.
TRANSITIONS: dict[Event, dict[Power, Power]] = {
    Event.TOLD_LIT:       {OFF_SENT: POWERING_UP, DARK: POWERING_UP,
                           DARKENING: WAKING, UNCONFIRMED: WAKING},
    Event.MAKE_SURE:      {LIT: WAKING, AWAY: WAKING},
    Event.TOLD_DARK:      {POWERING_UP: OFF_SENT,
                           WAKING: DARKENING, LIT: DARKENING, AWAY: DARKENING},
    Event.SENT_ON:        {POWERING_UP: WAKING},
    Event.SENT_OFF:       {DARKENING: OFF_SENT},
    Event.SENT_OFF_BLIND: {DARKENING: UNCONFIRMED},
    Event.FOUND_LIT:      {WAKING: LIT, AWAY: LIT,
                           OFF_SENT: DARKENING, DARK: DARKENING, UNCONFIRMED: DARKENING},
    Event.FOUND_DARK:     {OFF_SENT: DARK, UNCONFIRMED: DARK},
    Event.LOST:           {LIT: AWAY},
}  # fmt: skip
