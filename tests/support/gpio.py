"""GPIO chips, in place of python-periphery's. The system tests use Linux's own."""

import errno

from tests.support.linux import fail


class FakeLine:
    def __init__(self, name, on_change=lambda high: None):
        self.name, self.on_change = name, on_change
        self.high = self.taken = False
        self.error = None
        self.rises = 0

    def write(self, high):
        if self.error:
            fail(self.error)
        self._drive(high)

    def close(self):
        self.taken = False
        self._drive(False)

    def _drive(self, high):
        self.rises += high > self.high
        if high != self.high:
            self.high = high
            self.on_change(high)


class FakeGpio:
    def __init__(self, devices):
        self.devices, self.chips = devices, {}

    def add(self, chip, *names):
        (self.devices / chip).touch()
        self.chips[str(self.devices / chip)] = lines = [FakeLine(name) for name in names]
        for number, line in enumerate(lines):
            line.devpath, line.line = str(self.devices / chip), number
        return lines

    def add_hwen(self, sim):
        """Give a simulated chip a HWEN pin, which is low: gpiochip1:1, named HWEN."""

        def follow(high):
            sim.connected = high
            sim.power_cycle()

        self.add("gpiochip0", "LED")
        _, line = self.add("gpiochip1", "", "HWEN")
        line.on_change, sim.connected = follow, False
        return line

    def request(self, path, wanted, direction, label):
        if path not in self.chips:
            fail(errno.ENOENT)
        lines = self.chips[path]
        if isinstance(wanted, int) and wanted >= len(lines):
            fail(errno.EINVAL)
        line = lines[wanted] if isinstance(wanted, int) else {a.name: a for a in lines}[wanted]
        if line.taken:
            fail(errno.EBUSY)
        line.write(direction == "high")
        line.taken = True
        return line
