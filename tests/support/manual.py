"""The examples in the manual, so that tests run what users will paste."""

from pathlib import Path
import re

ROOT = Path(__file__).parents[2]


def examples(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE
    )
