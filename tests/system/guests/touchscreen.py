"""Runs on the test board: a touchscreen with the given name, which is tapped at each SIGUSR1."""

import signal
import sys

from evdev import AbsInfo, UInput, ecodes

AXIS = AbsInfo(0, 0, 1000, 0, 0, 0)
EVENTS = {
    ecodes.EV_KEY: [ecodes.BTN_TOUCH],
    ecodes.EV_ABS: [(ecodes.ABS_X, AXIS), (ecodes.ABS_Y, AXIS)],
}

signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
screen = UInput(EVENTS, sys.argv[1], input_props=[ecodes.INPUT_PROP_DIRECT])
print("made", flush=True)
while signal.sigwait([signal.SIGUSR1]):
    for down in (1, 0):
        screen.write(ecodes.EV_KEY, ecodes.BTN_TOUCH, down)
        screen.syn()
