"""Access to the manual's examples, which tests run, and to the integration's English texts."""

import json
from pathlib import Path
import re

ROOT = Path(__file__).parents[2]
TEXTS = json.loads((ROOT / "custom_components/ti_backlight/translations/en.json").read_text())


def examples(page, language, heading=None):
    """Return the blocks of code on a page, or in one of its sections."""
    text = (ROOT / page).read_text()
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
