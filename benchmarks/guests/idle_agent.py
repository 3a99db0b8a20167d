"""`lm36xx serve`, with a folder for /sys and /dev."""

from pathlib import Path
import sys

import hardware
from lm36xx.cli import main

hardware.use_folder(Path(sys.argv[1]))
main(["serve", "--config", sys.argv[2]])
