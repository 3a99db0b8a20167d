"""`lm36xx serve`, with a folder for /sys, /dev and /run."""

import logging
import os
from pathlib import Path
import sys

from lm36xx.cli import main
from lm36xx.linux import sysfs, touchscreen

ROOT = os.environ["RUNTIME_DIRECTORY"] = sys.argv[1]

sysfs.SYS, sysfs.DEV = Path(ROOT), Path(ROOT, "dev")
touchscreen.ioctl = lambda *_: 0  # A named pipe has no grab, and no finger is down on it.
logging.disable(logging.INFO)
main(["serve", "--config", f"{ROOT}/agent.toml"])
