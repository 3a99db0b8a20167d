"""The controller that drives a free chip, and its parts.

Three terms are used throughout. The *goal* is the last complete configuration that the chip should
have. A register is *pending* if it must be written again to reach that goal. A *sequence* is a
change that takes several writes, such as restarting the rails.

| Module | Its job |
|---|---|
| `controller` | Implements the Backlight protocol with the other parts. |
| `keeper` | Holds the goal, reads the chip, and writes it until it is at the goal. |
| `judge` | Explains a reading as a `Finding`, such as a power loss or a shutdown. |
| `recovery` | Turns a finding into the next goal. |
| `planner`, `rails` | Turn commands into goals, and enforce the user's limits. |
| `wiring_settings` | Derives chip settings from the wiring, and finds those that do not suit it. |
| `set_up`, `board` | Apply changed wiring options and a [board] table at the start, and check it. |
| `short_guard` | Decides when `stop_on_short` stops the rails. |
| `writer` | Makes the writes, and tracks the registers that an interruption leaves pending. |
| `faults`, `supply`, `flash_timer` | Remember shutdowns, power losses and the flash's rest. |
| `report` | Builds the `State`, and the messages for the event log. |
| `string_test` | Tests the strings of an LM3692x. |
| `observer` | Reads a chip that a kernel driver or another program controls. |
"""

from .controller import Controller
from .observer import Observer

__all__ = ["Controller", "Observer"]
