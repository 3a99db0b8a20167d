"""A simulated chip with a probe on it, and a Controller to drive it."""

from dataclasses import dataclass, replace
from itertools import groupby

from custom_components.ti_backlight.lm36xx import Command, Controller, Info, PowerOn, Wiring, clock
from custom_components.ti_backlight.lm36xx.events import EventLog
from custom_components.ti_backlight.lm36xx.formats.state_file import dump_saved, load_saved


class Clock:
    """A clock that advances only when the code under test sleeps."""

    def __init__(self):
        self.time = 1000.0

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += seconds


@dataclass(frozen=True)
class Outputs:
    """What a meter would show at one moment."""

    time: float
    leds_ma: dict[int, float]
    vpos_mv: int
    vneg_mv: int
    lcm_out_mv: int
    flash_led_ma: int

    @property
    def lit(self):
        return {n for n, current in self.leds_ma.items() if current}

    @property
    def current_ma(self):
        return max(self.leds_ma.values())


class Probe:
    """Records every transfer, and the outputs after every write."""

    def __init__(self, sim):
        self.sim = sim
        self.transfers = []
        self.history = []
        sim.on_transfer = self._record

    def _record(self, transfer):
        self.transfers.append(transfer)
        if transfer.write:
            self.history.append(self.now)

    def clear(self):
        self.transfers.clear()
        self.history.clear()

    @property
    def now(self):
        names = ("vpos_mv", "vneg_mv", "lcm_out_mv", "flash_led_ma")
        values = (getattr(self.sim, name, 0) for name in names)
        return Outputs(clock.now(), self.sim.led_currents_ma, *values)

    @property
    def writes(self):
        return [transfer for transfer in self.transfers if transfer.write]

    @property
    def peak_ma(self):
        return max((one.current_ma for one in self.history), default=0)

    def stages(self, view):
        """Return what `view` saw of the outputs over time, without repeats."""
        return [stage for stage, _ in groupby(map(view, self.history))]


class Bench:
    """A Controller, run as its worker thread would run it."""

    def __init__(self, name, probe, clock, power_on=PowerOn.RESTORE, strings=None, **wiring):
        self.probe, self.sim, self.clock, self.power_on = probe, probe.sim, clock, power_on
        self.info = Info(name, Wiring(strings=frozenset(strings or self.sim.strings), **wiring))
        self.log = EventLog(name)
        self.stored = []  # Each state that the Controller has asked to store immediately.
        self.start(None)

    def start(self, saved):
        """Start a new Controller from a stored state, and have it read the chip."""
        saved = saved and load_saved(dump_saved(saved), self.info.chip)
        self.controller = Controller(
            self.sim,
            self.info,
            power_on=self.power_on,
            saved=saved,
            events=self.log,
            store=self.stored.append,
        )
        self.features = self.controller.features
        self.controller.poll()

    @property
    def events(self):
        return [event.kind for event in self.log.recent()]

    def send(self, **fields):
        (refusal,) = self.controller.execute(Command(**fields))
        if refusal:
            raise refusal

    def poll(self):
        self.controller.poll()
        return self.state

    @property
    def state(self):
        return self.controller.state()

    def reported(self):
        """Return the state, unless the chip is out of reach."""
        return self.state if self.controller.trusted else None

    def reset(self):
        self.controller.reset()

    def test_strings(self):
        return self.controller.test_strings()

    def run(self, seconds):
        """Let time pass, and return how often the worker had to wake."""
        end, wakes = self.clock.time + seconds, 0
        while (due := self.controller.due) is not None and due <= end + 1e-9:
            self.clock.time = max(self.clock.time, due)
            self.controller.advance()
            wakes += 1
        self.clock.time = max(self.clock.time, end)
        return wakes

    def rewire(self, **wiring):
        """Change the wiring that the next Controller is given."""
        self.info = replace(self.info, wiring=replace(self.info.wiring, **wiring))

    def restart(self, **wiring):
        """Stop in good order and start again, as a restart of the host or new options would."""
        self.rewire(**wiring)
        self.start(self.controller.saved())
        return self.state
