"""Editing the agent's file, in every form that the agent can read."""

import tomllib

from hypothesis import given, settings, strategies as st
import pytest

from custom_components.ti_backlight.lm36xx.install import agent_file

# The same two tables in the forms that TOML allows, and as people type them.
PANELS = [
    'panel.chip = "lm36274"\npanel.bus = 1\n',
    'panel = { chip = "lm36274", bus = 1 }\n',
    '[panel]\nchip = "lm36274"\nbus = 1\n',
    "[ panel ]\u00a0# Mine.\n\u00a0chip = “lm36274”  # Mine.\n'bus' = 1\n\n# Mine.\n",
]
ENDS = [
    "",
    "[wiring]\nmax_bias = 5,8 V # Mine.\npwm_input = TRUE",
    "[board.settings]\novp = 21\n[mqtt]\nhost = 'a'\n[board]\nvpos = 5.5\n\x1a",
]
CHANGES = st.dictionaries(
    st.sampled_from(
        ["id", "name", "panel.chip", "panel.bus", "panel.address", "mqtt.host", "board.vpos"]
    ),
    st.none() | st.booleans() | st.integers(0, 9) | st.text(max_size=4) | st.just([1, 2]),
) | st.just({"board.settings": {"ovp": 25, "mode": "a"}, "board.bias": True})


@pytest.mark.parametrize("panel", PANELS)
@pytest.mark.parametrize("end", ENDS)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(changes=CHANGES, line_end=st.sampled_from(["\n", "\r\n", "\r"]))
def test_an_edit_changes_its_keys_and_keeps_the_rest(panel, end, changes, line_end):
    before = f'id = "hall"\n{panel}{end}'.replace("\n", line_end)
    after = agent_file.edit(before, changes)
    wanted = agent_file.values_of(before) | changes
    assert agent_file.values_of(after) == {k: v for k, v in wanted.items() if v is not None}
    if "panel.chip" not in changes:
        assert after.count("# Mine.") == before.count("# Mine.")


def test_a_line_that_is_not_strict_toml_keeps_its_meaning_and_its_comment():
    before = "name = “No. #1” # Upstairs.\n[wiring]\nmax_bias = 5.8 V  # From the LCD.\n"
    assert agent_file.edit(before, {"wiring.lowest": 3}) == (
        'name = "No. #1" # Upstairs.\n[wiring]\nmax_bias = "5.8 V"  # From the LCD.\nlowest = 3\n'
    )


def test_a_board_table_is_written_with_its_settings():
    keys = {"board.settings": {"ovp": 21}, "board.vpos": 5.5, "board.bias": True}
    written = tomllib.loads(agent_file.edit(agent_file.NEW, keys))
    assert written["board"] == {"vpos": 5.5, "bias": True, "settings": {"ovp": 21}}
