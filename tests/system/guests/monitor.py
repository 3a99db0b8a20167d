"""Sends the board's monitor quick commands. The arguments are `dark_by`, then levels or `off`."""

from contextlib import closing
import sys
import time

from lm36xx import Command, PowerOn
from lm36xx.backlights.device_options import checked_info
from lm36xx.backlights.kinds import make_backlight
from lm36xx.events import EventLog
from lm36xx.linux.devices import list_monitors

(device,) = list_monitors()
info = checked_info(device, {"dark_by": sys.argv[1]})
options = {"power_on": PowerOn.RESTORE, "saved": None, "events": EventLog("Test"), "store": None}
with closing(make_backlight(None, info, **options)) as backlight:
    backlight.poll()
    print(device.name, device.max_step, backlight.state().level)
    for word in sys.argv[2:]:
        lit = word != "off"
        backlight.execute(Command(backlight=lit, level=int(word) if lit else None))
    while (due := backlight.due) is not None:
        time.sleep(max(0, due - time.monotonic()))
        backlight.advance()
    print("dark" if backlight.dark else "lit", *backlight.state().repairs)
