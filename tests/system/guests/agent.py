"""The installed lm36xx command, with its chip in the test's process, where it outlives it."""

import sys
from xmlrpc.client import ServerProxy

from lm36xx.cli import main
from lm36xx.formats import config


class BusOfTheTest:
    def __init__(self, port, address):
        self.path, self.address = "the test's bus", address
        chip = ServerProxy(f"http://127.0.0.1:{port}")
        self.read, self.write = chip.read, chip.write

    def open(self):
        return True

    def close(self):
        pass


config.I2CBus = BusOfTheTest  # The bus number is the port.
sys.exit(main())
