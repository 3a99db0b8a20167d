"""The table of stages: what can happen to a screen, and which stage that leads to."""

from enum import Enum, auto

from ..model import Stage, WokeBy

AWAKE, DIM, ASLEEP, OFF = Stage.AWAKE, Stage.DIM, Stage.ASLEEP, Stage.OFF


class Trigger(Enum):
    """What can move the screen to another stage."""

    TOUCH = auto()  # A finger comes down.
    TOUCH_GOES_ON = auto()  # That finger moves or lifts.
    PRESENCE = auto()
    ARRIVAL = auto()  # Presence, if `motion_wakes` lets it wake a screen that was turned off.
    WAKE = auto()  # The Wake button or the wake action.
    TURN_ON = auto()  # "On" for a dark screen, or without a level.
    TURN_OFF = auto()
    IDLE = auto()  # The time of the present stage is up.
    SLEEP = auto()  # The Sleep button or the sleep action.
    DIM_NOW = auto()  # The same after a protective shutdown, which disables waking.
    SLEEP_DISABLED = auto()  # Auto sleep is turned off, or nothing could wake the screen.
    OUTPUT_ON = auto()  # The desktop has ended its blanking.
    FOUND_LIT = auto()  # Another program, or `power_on`, has lit the LEDs.
    FOUND_DARK = auto()  # Another program has darkened the LEDs.
    CUT_OFF = auto()  # A protective shutdown or a power loss has darkened the LEDs.


# For each trigger, the stage that it leads to from each stage in which it counts. Whenever a
# trigger counts, the time of the stage starts again.
TRANSITIONS: dict[Trigger, dict[Stage, Stage]] = {
    Trigger.TOUCH:          {AWAKE: AWAKE,  DIM: AWAKE,  ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.TOUCH_GOES_ON:  {AWAKE: AWAKE,  DIM: AWAKE},
    Trigger.PRESENCE:       {AWAKE: AWAKE,  DIM: AWAKE,  ASLEEP: AWAKE},
    Trigger.ARRIVAL:        {AWAKE: AWAKE,  DIM: AWAKE,  ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.WAKE:           {AWAKE: AWAKE,  DIM: AWAKE,  ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.TURN_ON:        {AWAKE: AWAKE,  DIM: AWAKE,  ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.TURN_OFF:       {AWAKE: OFF,    DIM: OFF,    ASLEEP: OFF},
    Trigger.IDLE:           {AWAKE: DIM,    DIM: ASLEEP},
    Trigger.SLEEP:          {AWAKE: ASLEEP, DIM: ASLEEP},
    Trigger.DIM_NOW:        {AWAKE: DIM,    DIM: DIM},
    Trigger.SLEEP_DISABLED: {               DIM: AWAKE,  ASLEEP: AWAKE},
    Trigger.OUTPUT_ON:      {AWAKE: AWAKE,  DIM: AWAKE,  ASLEEP: AWAKE},
    Trigger.FOUND_LIT:      {               DIM: AWAKE,  ASLEEP: AWAKE, OFF: AWAKE},
    Trigger.FOUND_DARK:     {AWAKE: OFF,    DIM: ASLEEP},
    Trigger.CUT_OFF:        {AWAKE: OFF,    DIM: OFF},
}  # fmt: skip

# Only these triggers light a screen that a protection has turned off.
OVERRIDE_A_SHUTDOWN = {Trigger.TURN_ON, Trigger.FOUND_LIT}

# The cause that the Woke event names for each trigger.
WANTED_BY = {
    Trigger.TOUCH: WokeBy.TOUCH,
    Trigger.TOUCH_GOES_ON: WokeBy.TOUCH,
    Trigger.PRESENCE: WokeBy.PRESENCE,
    Trigger.ARRIVAL: WokeBy.PRESENCE,
    Trigger.WAKE: WokeBy.COMMAND,
    Trigger.TURN_ON: WokeBy.COMMAND,
}
