"""Every setting against the register value that its datasheet gives for it."""

import pytest

from custom_components.ti_backlight.lm36xx import CHIPS, Features, Info, RefusedError, Wiring

# Each line: a setting, a value, and the register and its content after that one change from reset.
VECTORS = {
    "lm36274": """
        ovp_threshold 17_v 02 08 | ovp_threshold 29_v 02 68 | ovp_shutdown on 02 38
        mapping exponential 02 20 | pwm_polarity active_low 02 2c | pwm_ramp on 02 2a
        switching_frequency 500_khz 03 0d | ramp_time 800_ms 03 dd | ramp_time 8_s 03 fd
        pwm_sample_rate 1_mhz 03 89 | pwm_hysteresis 6_or_3_lsb 03 8f
        auto_frequency_low 67 06 43 | auto_frequency_high 101 07 65
        bias_mode normal 09 98 | bias_mode auto_sequence 09 b8 | bias_mode wake_1 09 d8
        bias_mode wake_2 09 f8 | vpos_discharge off 09 08 | vneg_discharge off 09 10
        bias_pin_control on 09 99 | bias_short_mode stop_bias 0a 91 | bias_short_mode stop_all 0a d1
        vpos_ramp 1024_us 0a 31 | vneg_ramp_us 4608 0a 18
        vpos_short_filter 500_us 0b 08 | vneg_short_filter 100_us 0b 03
        string_1_feedback_disable on 10 0e | string_2_feedback_disable on 10 16
        string_3_feedback_disable on 10 26 | string_4_feedback_disable on 10 46
        pwm_filter 100_ns 10 02 | pwm_sample_24_mhz on 10 07
        inductor 15_uh 11 b5 | current_limit 1800_ma 11 37
    """,
    "lm3632a": """
        ovp_threshold 18_v 02 10 | mapping exponential 02 20 | pwm_polarity active_low 02 38
        switching_frequency 1_mhz 03 8d | ramp_time 50_ms 03 45 | pwm_sample_rate 1_mhz 03 09
        pwm_hysteresis 4_lsb 03 0e | flash_frequency 2_mhz 07 6f | flash_current_limit 1900_ma 07 0f
        input_monitor_threshold_mv 3200 08 06 | strobe_input on 09 10 | tx_input on 09 04
        input_monitor_action torch_current 09 02 | input_monitor on 09 01 | ovp_shutdown on 0a 20
        bias_wake on 0c 98 | vpos_ramp 500_us 0c 58 | bias_auto_sequence on 0c 38
        vpos_discharge off 0c 08 | vneg_discharge off 0c 10 | bias_pin_control on 0c 19
    """,
    "lm36922": """
        mapping exponential 11 e1 | pwm_ramp on 11 41 | ramp on 11 71 | ramp_rate 4_ms 11 6b
        adjust_polarity active_low 11 60 | pwm_sample_rate 24_mhz 12 b3
        pwm_polarity active_low 12 53 | pwm_hysteresis 6_lsb 12 7b | pwm_filter off 12 70
        frequency_shift on 13 2f | switching_frequency 500_khz 13 4f | inductor 22_uh 13 7f
        ovp_threshold 21_v 13 67 | current_limit 750_ma 13 6c
        auto_frequency_high 200 15 c8 | auto_frequency_low 47 16 2f | adjust_threshold 16 17 10
        short_detection on 1e 0f | overheat_shutdown on 1e 03 | ocp_shutdown on 1e 05
        ovp_shutdown on 1e 06
    """,
}


def vectors(chip):
    for line in VECTORS[chip].strip().replace("\n", "|").split("|"):
        name, word, register, content = line.split()
        value = int(word) if word.isdigit() else {"on": True, "off": False}.get(word, word)
        yield (
            name,
            "off" if name == "pwm_filter" and not value else value,
            int(register, 16),
            int(content, 16),
        )


@pytest.mark.parametrize("chip", VECTORS)
def test_each_setting_writes_its_bits_and_no_other(bench, chip):
    for name, value, register, content in vectors(chip):
        panel = bench(chip, pwm_input=True, max_current_ua=25_000)
        expected = panel.sim.registers | {register: content}
        panel.send(settings={name: value})
        if name == "mapping":  # The level is kept, so it gets a new code.
            expected |= {a: panel.sim.registers[a] for a in (0x04, 0x05) if a in expected}
        assert panel.sim.registers == expected, name
        assert panel.poll().settings[name] == value
    assert {name for name, *_ in vectors(chip)} == CHIPS[chip].settings.keys()


@pytest.mark.parametrize(
    ("chip", "write", "name", "value"),
    [
        ("lm36274", (0x02, 0xE8), "ovp_threshold", "29_v"),
        ("lm36274", (0x11, 0xF5), "inductor", "15_uh"),
        ("lm36274", (0x0A, 0x51), "bias_short_mode", "report"),
        ("lm36274", (0x0D, 0x3F), "vpos_mv", 6500),
        ("lm36274", (0x0C, 0x01), "lcm_out_mv", 4050),
        ("lm36274", (0x0C, 0x3F), "lcm_out_mv", 7150),
        ("lm3632a", (0x0D, 0x3F), "lcm_out_mv", 6400),
        ("lm3632a", (0x0F, 0x29), "vneg_mv", -6000),
        ("lm3632a", (0x06, 0xFF), "torch_current_ma", 375),
        ("lm3632a", (0x07, 0xFF), "flash_duration_ms", 1024),
        ("lm3632a", (0x07, 0xEF), "flash_frequency", "2_mhz"),
        ("lm36922", (0x12, 0xF3), "pwm_sample_rate", "24_mhz"),
    ],
)
def test_codes_at_the_edge_are_decoded(bench, chip, write, name, value):
    state = bench(chip, [write]).state
    assert (vars(state) | state.settings)[name] == value


def test_bits_of_others_are_kept_and_fixed_ones_are_forced(bench):
    panel = bench("lm36272", [(0x04, 0xA7), (0x0D, 0xDE), (0x08, 0x6C), (0x10, 0xE6), (0x11, 0x01)])
    settings = {"inductor": "10_uh", "pwm_filter": "off"}
    panel.send(backlight=True, level=1, vpos_mv=5000, settings=settings)
    found = [panel.sim.registers[address] for address in (0x04, 0x0D, 0x08, 0x10, 0x11)]
    assert found == [0xA1, 0xD4, 0x73, 0x80, 0x75]


@pytest.mark.parametrize(
    "fields",
    [
        {"level": 0},
        {"transition_ms": -1},
        {"torch": True},
        {"settings": {"mapping": "cubic"}},
        {"settings": {"auto_frequency_low": 256}},
        {"settings": {"auto_frequency_low": True}},
        {"settings": {"pwm_ramp": True}},
    ],
)
def test_bad_commands_write_nothing(bench, fields):
    panel = bench("lm36922")
    panel.probe.clear()
    with pytest.raises(RefusedError):
        panel.send(backlight=True, **fields)
    assert panel.probe.transfers == []


@pytest.mark.parametrize(
    "wiring", [{"max_current_ua": 25_100}, {"min_current_ua": 49}, {"max_bias_mv": 6050}]
)
def test_wiring_beyond_the_chip_is_refused(wiring):
    with pytest.raises(RefusedError, match="This panel allows"):
        Features(Info("lm3632a", Wiring(strings=frozenset({1}), **wiring)))
