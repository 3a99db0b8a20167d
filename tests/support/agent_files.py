"""Agents' files that several tests start from."""

CLEAN = """\
version = 1
id = "hall"             # Names the topics.
name = "Anna's hall"

[panel]
chip = "lm36274"
bus = 1
poll_interval = 1.5

[wiring]
strings = [1, 2]
max_current = 20        # mA a string
max_bias = 5.8
pwm_input = true

[mqtt]
host = "127.0.0.1"
username = "hall"
port = 1883
"""

FILE = 'id = "hall"\n[panel]\ndevice = "{}"\n{}\n[mqtt]\nhost = "127.0.0.1"\n'

GOOD = """\
id = "hall"
name = "Küche [1]"

[panel]
chip = "lm36274"
bus = 1

[wiring]
strings = [1, 2]
max_current = 12.5

[mqtt]
host = "127.0.0.1"
"""

BOARD = """\
id = "hall"

[panel]
chip = "lm36274"
bus = 1
power_on = "on"

[wiring]
strings = [1, 2]
max_bias = 5.5

[board]
vpos = 5.4
vneg = -5.2
lcm_out = 5.9
bias = true

[board.settings]
ovp_threshold = "25_v"
"""
