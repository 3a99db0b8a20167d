"""Runs on the test board: a touchscreen, and a second reader that stands in for the browser.

It takes a named pipe and the device's name. Each line in the pipe is `down` or `up`. What the
reader gets is printed.
"""

import os
import sys
from threading import Thread
import time

from evdev import AbsInfo, InputDevice, UInput, ecodes

AXIS = AbsInfo(0, 0, 1000, 0, 0, 0)
AXES = ("ABS_X", "ABS_Y", "ABS_MT_POSITION_X", "ABS_MT_POSITION_Y", "ABS_MT_TRACKING_ID")
EVENTS = {
    ecodes.EV_KEY: [ecodes.BTN_TOUCH],
    ecodes.EV_ABS: [
        (ecodes.ABS_MT_SLOT, AbsInfo(0, 0, 4, 0, 0, 0)),
        *((getattr(ecodes, name), AXIS) for name in AXES),
    ],
}


def be_the_browser(device):
    for event in device.read_loop():
        if (event.type, event.code) == (ecodes.EV_KEY, ecodes.BTN_TOUCH):
            print("press" if event.value else "lift", flush=True)


pipe, name = sys.argv[1:]
screen = UInput(EVENTS, name, input_props=[ecodes.INPUT_PROP_DIRECT])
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
