"""A screen on a backlight, run as its worker thread would run it."""

from contextlib import suppress

from custom_components.ti_backlight.lm36xx import Command, Features, PanelError, PowerOn
from custom_components.ti_backlight.lm36xx.backlights.kinds import make_backlight
from custom_components.ti_backlight.lm36xx.events import EventLog
from custom_components.ti_backlight.lm36xx.formats.state_file import dump_saved, load_panel_saved
from custom_components.ti_backlight.lm36xx.screen.display import Display
from custom_components.ti_backlight.lm36xx.screen.driver import ScreenDriver
from custom_components.ti_backlight.lm36xx.screen.senses import OwnLight, Room, Senses

HERE, GONE, UNKNOWN = Room(True, None), Room(False, None), Room(None, None)


class ScreenBench:
    touch = None  # Whether the panel has a touchscreen, from its next start.

    def __init__(self, bus, info, clock, power_on=PowerOn.RESTORE, new_display=Display):
        self.bus, self.info, self.clock, self.power_on = bus, info, clock, power_on
        self.new_display, self.stored = new_display, None
        self.start()

    def start(self):
        """Start from what was last stored, as after a kill."""
        saved = self.stored and load_panel_saved(self.stored, self.info)
        backlight = make_backlight(
            self.bus,
            self.info,
            power_on=self.power_on,
            saved=saved,
            events=EventLog(""),
            store=self._store_at_once,
        )
        self.driver = ScreenDriver(
            backlight,
            Features(self.info, screen=True, touch=self.touch),
            saved,
            self.power_on,
            self.new_display(),
            self._store_at_once,
        )
        self.senses = Senses(self.driver)
        self.poll()

    def _store_at_once(self, saved):
        self.stored = dump_saved(self.driver.with_screen(saved))

    def store(self):
        if saved := self.driver.saved():
            self.stored = dump_saved(saved)

    def stop(self):
        """Stop in order."""
        self.driver.stop()
        self.store()

    def restart(self):
        self.stop()
        self.start()

    def save_and_kill(self):
        self.store()
        self.start()

    def poll(self):
        with suppress(PanelError):
            self.driver.poll()

    def send(self, **fields):
        (refusal,) = self.driver.execute(Command(**fields))
        if refusal:
            raise refusal

    def set(self, **settings):
        self.send(settings=settings)

    def sense(self, sensed):
        with suppress(PanelError):
            self.senses.take(sensed)

    def run(self, seconds):
        """Let time pass, and return how often the worker had to wake."""
        end, wakes = self.clock.time + seconds, 0
        while (due := self.driver.due) is not None and due <= end + 1e-9:
            self.clock.time = max(self.clock.time, due)
            with suppress(PanelError):
                self.driver.advance()
            wakes += 1
        self.clock.time = max(self.clock.time, end)
        return wakes

    @property
    def state(self):
        return self.driver.state()


def bring_to(screen, stage):
    if stage == "off":
        screen.send(backlight=False)
    screen.run({"dim": 70, "asleep": 100}.get(stage, 10))
    assert screen.state.screen == stage


def lux(value):
    return OwnLight(round(value * 1000))
