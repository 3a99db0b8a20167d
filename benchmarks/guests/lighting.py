"""Print the bytes on the bus from dark to lit for each family. The release runs this too."""

import json

from lm36xx import Command, Controller, Info, Wiring, simulated_chip

sizes = {}
for name in ("lm36274", "lm3632a", "lm36922"):
    chip, transfers = simulated_chip(name), []
    controller = Controller(chip, Info(name, Wiring(strings=frozenset({1, 2}))))
    for command in (Command(backlight=True, level=50), Command(backlight=False)):
        controller.execute(command)
    controller.poll()
    chip.on_transfer = transfers.append
    controller.execute(Command(backlight=True, level=200))
    sizes[name] = [
        sum(one.size for one in transfers if one.write or all_) for all_ in (True, False)
    ]
print(json.dumps(sizes))
