"""The examples in the manual, so that tests run what users will paste."""

from pathlib import Path
import re

ROOT = Path(__file__).parents[2]


def examples(page, language, heading=None):
    """Return the blocks of code on a page, or in one of its sections."""
    text = (ROOT / page).read_text()
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
