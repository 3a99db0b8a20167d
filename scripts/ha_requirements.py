"""Print the requirements of the Home Assistant components that an environment loads."""

import json
from pathlib import Path
import sys

import homeassistant
from homeassistant import bootstrap

HOME = Path(homeassistant.__file__).parent
COMPONENTS = {
    "test": {"mqtt", "diagnostics", "repairs", "automation"},
    "ha": {"mqtt", *bootstrap.DEFAULT_INTEGRATIONS, *bootstrap.CORE_INTEGRATIONS},
}

print(f"-c {HOME / 'package_constraints.txt'}")
waiting, seen = COMPONENTS[sys.argv[1]], set()
while waiting:
    seen.add(domain := waiting.pop())
    manifest = json.loads((HOME / "components" / domain / "manifest.json").read_text())
    print(*manifest.get("requirements", []), sep="\n")
    needs = manifest.get("dependencies", []) + manifest.get("after_dependencies", [])
    waiting |= set(needs) - seen
