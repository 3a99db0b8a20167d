"""Runs on the test board: a touchscreen, and a second reader that stands in for the browser.

It takes a named pipe, the device's name and its kind. Each line in the pipe is `down` or `up`.
What the reader gets is printed.
"""

import os
import sys
from threading import Thread
import time

from evdev import AbsInfo, InputDevice, UInput, ecodes

AXIS = AbsInfo(0, 0, 1000, 0, 0, 0)
ONE_FINGER = [(ecodes.ABS_X, AXIS), (ecodes.ABS_Y, AXIS)]
MORE_FINGERS = [
    (ecodes.ABS_MT_SLOT, AbsInfo(0, 0, 4, 0, 0, 0)),
    (ecodes.ABS_MT_POSITION_X, AXIS),
    (ecodes.ABS_MT_POSITION_Y, AXIS),
    (ecodes.ABS_MT_TRACKING_ID, AXIS),
]
AXES = {"resistive": ONE_FINGER, "capacitive": ONE_FINGER + MORE_FINGERS}


def be_the_browser(device):
    for event in device.read_loop():
        if (event.type, event.code) == (ecodes.EV_KEY, ecodes.BTN_TOUCH):
            print("press" if event.value else "lift", flush=True)


pipe, name, kind = sys.argv[1:]
events = {ecodes.EV_KEY: [ecodes.BTN_TOUCH], ecodes.EV_ABS: AXES[kind]}
screen = UInput(events, name, input_props=[ecodes.INPUT_PROP_DIRECT])
Thread(target=be_the_browser, args=[InputDevice(screen.device.path)], daemon=True).start()
print("ready", flush=True)
touches = 0
# Opened for writing too, it does not end when a writer closes it.
with os.fdopen(os.open(pipe, os.O_RDWR)) as lines:
    for line in lines:
        down = line.strip() == "down"
        touches += down
        screen.write(ecodes.EV_ABS, ecodes.ABS_MT_TRACKING_ID, touches if down else -1)
        screen.write(ecodes.EV_KEY, ecodes.BTN_TOUCH, down)
        screen.syn()
        time.sleep(0.05)  # So lines that come together make a double tap.
