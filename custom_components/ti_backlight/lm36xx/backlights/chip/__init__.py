"""The controller, which drives one chip, and the parts that it is made of.

| Module | Its job |
|---|---|
| `controller` | Takes the calls, and joins the parts. |
| `keeper` | Holds the goal, which is the registers that the chip should have, and recovers it. |
| `judge` | Says what a reading means, as a `Finding`. |
| `recovery` | Turns a finding into the next goal. |
| `planner`, `rails` | Turn commands and readings into goals. The user's limits bind here. |
| `wiring_settings` | Derives chip settings from the wiring, and finds those that do not suit it. |
| `set_up`, `board` | Apply changed wiring options and a [board] table at the start, and check it. |
| `short_guard` | Decides when `stop_on_short` stops the rails. |
| `writer` | Writes, and keeps track of what a failure or a kill leaves to be put back. |
| `faults`, `supply`, `flash_timer` | Remember shutdowns, power losses and the flash's rest. |
| `report` | Makes the `State`, and the sentences for the event log. |
| `string_test` | Tests an LM3692x's strings. |
| `observer` | Reads a chip that somebody else drives. |
"""

from ...ti.reader import Reading
from .controller import Controller
from .observer import Observer

__all__ = ["Controller", "Observer", "Reading"]
