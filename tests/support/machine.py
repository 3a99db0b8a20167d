"""A state machine that mixes commands and faults, and checks a panel by its simulated outputs."""

from contextlib import suppress
import math
import os

from hypothesis import HealthCheck, settings, strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from custom_components.ti_backlight.lm36xx import PanelError
from custom_components.ti_backlight.lm36xx.ti.sim.glitches import Cut, Flip, Ignored, Zeros
from tests.support.enumeration import lcd_for, voltages

WIRING = {"max_current_ua": 15_000, "max_bias_mv": 5800, "max_flash_current_ma": 400}
SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    stateful_step_count=40,
    suppress_health_check=list(HealthCheck),
)
# What other programs write: brightness, enables, mapping, OVP and VPOS.
OUTSIDE = {
    "lm3627": ["0520", "05fe", "0500", "0811", "0801", "0270", "0d04"],
    "lm3632": ["0520", "05fe", "0500", "0a19", "0a30", "0260", "0e04"],
    "lm3692": ["1920", "19fe", "1900", "1003", "1000", "1101", "1e00"],
}
FLIPS = st.builds(Flip, st.integers(0, 18), st.integers(0, 7))


def run_machine(machine, *, runs=60, steps=SEEDED.stateful_step_count, **members):
    """Run a state machine that has these members. MACHINE_RUNS overrules the number of runs."""
    runs = int(os.environ.get("MACHINE_RUNS", runs))
    run_state_machine_as_test(
        type("Machine", (machine,), members),
        settings=settings(SEEDED, max_examples=runs, stateful_step_count=steps),
    )


def maybe(values):
    return st.none() | values


class PanelMachine(RuleBasedStateMachine):
    """Subclasses say how the panel is reached: see tests/support/bench.py for the methods."""

    def begin(self, bench, running):
        self.bench, self.sim, self.wiring = bench, bench.sim, bench.info.wiring
        self.features = bench.features
        self.flashes = self.sim.flashes = 0
        self.unshown_flags = set()
        self.held_off = set()  # Outputs that a protection has shut down.
        self.unseen_change = self.resetting = self.outside_voltage = self.unknown_rail = False
        self.offences = []
        self.last = bench.probe.now
        self.sim.on_transfer = self.judge
        self.sim.power_cycle = self.lose_power
        if running:
            self.light(True, 100, None, 0)
            if self.features.bias:
                self.bias(True, 4600, -4600, 4900)

    def lose_power(self):
        """Wrap the chip's method, to learn of the resets that glitches and overloads cause."""
        type(self.sim).power_cycle(self.sim)
        if not self.resetting:
            self.unseen_change = True
            self.forget()

    def outputs(self):
        now = self.bench.probe.now
        live = {"backlight": now.lit, "bias": now.vpos_mv or now.vneg_mv, "torch": now.flash_led_ma}
        return {name for name, on in live.items() if on}

    def judge(self, transfer):
        """Look at what each write of ours has changed."""
        before, now = self.last, self.bench.probe.now
        self.last = now
        if not transfer.write or (self.resetting and transfer.register == 0x01):
            return
        # A brightness is written without a read, so it cannot know of a change since the last.
        blind = self.unseen_change and transfer.register - self.sim.brightness_lsb in (0, 1)
        raised = [ma for n, ma in now.leds_ma.items() if ma > before.leds_ma[n]]
        started = [
            abs(new)
            for new, old in ((now.vpos_mv, before.vpos_mv), (now.vneg_mv, before.vneg_mv))
            if new != old
        ]
        checks = {
            "LED current": blind or max(raised, default=0) * 1000 <= self.wiring.max_current_ua,
            "unwired string": blind or now.lit - before.lit <= self.wiring.strings,
            "bias voltage": max(started, default=0) <= self.wiring.max_bias_mv,
            "flash current": now.flash_led_ma
            <= max(before.flash_led_ma, self.wiring.max_flash_current_ma),
        }
        self.offences += [(name, transfer, now) for name, kept in checks.items() if not kept]

    def attempt(self, action, **fields):
        self.last = self.bench.probe.now
        with suppress(PanelError):
            action(**fields)
        if state := self.bench.reported():
            self.unshown_flags -= state.faults

    @rule(
        on=st.booleans(),
        level=maybe(st.integers(1, 255)),
        ms=maybe(st.sampled_from([5, 300, 60_000])),
        string=st.integers(0, 2),
    )
    def light(self, on, level, ms, string):
        if on:
            self.held_off.discard("backlight")
        which = {"strings": {string: on}} if string else {"backlight": on}
        self.attempt(self.bench.send, level=level if on else None, transition_ms=ms, **which)

    @precondition(lambda self: self.features.bias)
    @rule(
        on=maybe(st.booleans()),
        vpos=maybe(st.sampled_from([4000, 5000, 5800, 5850])),
        vneg=maybe(st.sampled_from([-4000, -5000, -5800])),
        lcm=maybe(st.sampled_from([4500, 5300, 6400])),
    )
    def bias(self, on, vpos, vneg, lcm):
        if on:
            self.held_off.discard("bias")
        wanted = voltages(self, vpos_mv=vpos, vneg_mv=vneg, lcm_out_mv=lcm)
        self.attempt(self.bench.send, bias=on, **wanted)

    @precondition(lambda self: self.features.bias)
    @rule(en1=st.booleans(), en2=st.booleans())
    def pins(self, en1, en2):
        self.sim.set_pins(en1, en2)

    @precondition(lambda self: self.features.flash)
    @rule(
        which=st.sampled_from(["torch", "flash"]), on=st.booleans(), ma=maybe(st.integers(100, 600))
    )
    def flash_led(self, which, on, ma):
        if on:
            self.held_off.discard("torch")
        self.attempt(self.bench.send, **{which: on, f"{which}_current_ma": ma})
        if on and which == "flash":
            self.flashes = min(self.sim.flashes, self.flashes + 1)

    @rule(data=st.data())
    def setting(self, data):
        name = data.draw(st.sampled_from(sorted(self.features.settings)))
        if name.startswith("bias_"):
            self.held_off.discard("bias")
        self.attempt(
            self.bench.send,
            settings={name: data.draw(st.sampled_from(self.features.settings[name]))},
        )

    @rule()
    def poll(self):
        self.attempt(self.bench.poll)
        self.unseen_change &= not self.bench.reported()

    @rule(seconds=st.sampled_from([0.02, 0.7, 40]))
    def wait(self, seconds):
        self.attempt(self.bench.run, seconds=seconds)

    @rule(data=st.data())
    def fault(self, data):
        flag = data.draw(st.sampled_from(sorted(self.sim.flag_bits)))
        before = self.outputs()
        self.sim.fault(flag)
        if "unacknowledged" not in self.sim.errors:
            self.unshown_flags.add(flag)
            # No register holds off rails that a pin turns on.
            by_pins = (
                {"bias"}
                if self.features.bias and self.sim.registers[self.sim.bias_control] & 1
                else set()
            )
            self.held_off |= before - self.outputs() - by_pins
        if self.sim.registers[self.sim.flag_bits[flag][0]] == 0xFF:  # It looks like a cut read.
            self.forget()

    @rule(
        fates=st.lists(st.sampled_from(["ok", "ok", "lost", "unacknowledged"]), max_size=4),
        after=st.integers(0, 14),
        twice=st.booleans(),
    )
    def bus_errors(self, fates, after, twice):
        self.sim.errors.extend(["ok"] * after + [fate for fate in fates for _ in range(1 + twice)])
        if "unacknowledged" in fates:  # Such a read destroys flags, whatever the driver does.
            self.forget()

    @rule(data=st.data())
    def outside_write(self, data):
        write = data.draw(st.sampled_from(OUTSIDE[self.bench.info.chip[:6]]))
        self.sim.preload([bytes.fromhex(write)])
        self.unseen_change = True
        self.held_off.clear()
        self.outside_voltage |= write in ("0d04", "0e04")

    @rule()
    def power_loss(self):
        self.sim.power_cycle()

    @rule(event=st.sampled_from(["weak_supply", "good_supply", "good_supply"]))
    def supply(self, event):
        self.sim.simulate(event)

    @precondition(lambda self: not self.sim.errors)
    @rule(
        glitch=FLIPS | st.builds(Cut, st.integers(0, 18)) | st.just(Zeros()),
        after=st.integers(0, 5),
    )
    def bad_read(self, glitch, after):
        bursts = self.sim.auto_increment and self.sim.block_transfers
        self.glitch(glitch, 0 if bursts else after, self.poll)

    @precondition(lambda self: not self.sim.errors)
    @rule(glitch=FLIPS | st.just(Ignored()), level=st.integers(1, 255))
    def bad_brightness_write(self, glitch, level):
        self.unseen_change = True
        self.glitch(glitch, 0, lambda: self.attempt(self.bench.send, level=level))

    def glitch(self, glitch, after, act):
        # A flag that a bad read hides has been cleared all the same.
        if any(self.sim.registers[register] for register, _ in self.sim.flag_bits.values()):
            self.forget()
        self.sim.errors.extend(["ok"] * after + [glitch])
        act()
        self.sim.errors.clear()

    @precondition(lambda self: not self.sim.errors)
    @rule(action=st.sampled_from(["restart", "reset", "test_strings"]))
    def rare(self, action):
        self.resetting = action == "reset"
        # Whether a rail that was set while nobody watched has restarted since cannot be known.
        self.unknown_rail |= action == "restart" and self.unseen_change and self.outside_voltage
        if action == "test_strings":
            self.held_off.discard("backlight")
        self.attempt(getattr(self.bench, action))
        self.resetting = False

    def forget(self):
        self.unshown_flags.clear()
        self.held_off.clear()

    @invariant()
    def is_safe(self):
        assert self.offences == []
        assert self.sim.broken_rules == []
        assert self.sim.flashes == self.flashes
        assert not self.held_off & self.outputs()

    def teardown(self):
        """Mend the bus, let fades end, and compare what is shown with what the chip does."""
        self.sim.errors.clear()
        self.sim.supply_limit_ma = math.inf
        self.poll()
        self.wait(61)
        for _ in range(6):
            self.poll()
        self.is_safe()
        assert self.unshown_flags == set()
        state, now = self.bench.state, self.bench.probe.now
        # With the PWM pin at rest, what is enabled may still be dark.
        gated = self.sim.enabled_strings() and self.sim.code and not now.lit
        if not gated:
            assert state.lit == now.lit
            assert abs(state.led_current_ua - now.current_ma * 1000) <= 2
            over_limit = now.current_ma * 1000 > self.wiring.max_current_ua
            over_limit |= not now.lit <= self.wiring.strings
            assert ("led_over_limit" in state.problems) == over_limit
        if self.features.bias:
            assert state.lcm_out_mv == now.lcm_out_mv
            wake = state.settings.get("bias_wake") or "wake" in state.settings.get("bias_mode", "")
            if state.bias is not None:
                rails = lcd_for(self.wiring).rails
                assert state.bias == all(getattr(now, f"{rail}_mv") for rail in rails)
            if now.vpos_mv and not (state.bias_pending or wake or self.unknown_rail):
                assert state.vpos_mv == now.vpos_mv
        if self.features.flash and not state.settings["strobe_input"]:
            assert (state.torch, state.flash) == (bool(now.flash_led_ma), False)
