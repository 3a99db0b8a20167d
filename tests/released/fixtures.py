"""What the release gave, as files, and the rule that it is held to: add, but never take or change.

To record more, put the release's source in a scratch clone and run the tests there:

    git restore --source c260eda --staged --worktree custom_components blueprints
    RECORD_RELEASE=1 scripts/test tests/released/record.py tests/released/test_*.py
"""

import json
import os
from pathlib import Path
import subprocess

RELEASE = "c260eda"
ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "tests/fixtures/released"


def load(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def record(name, value):
    compare = ["git", "diff", "--quiet", RELEASE, "--", "custom_components", "blueprints"]
    same = subprocess.run(compare, cwd=ROOT, check=False).returncode == 0
    assert same, f"Only the source of {RELEASE} may be recorded."
    (FOLDER / f"{name}.json").write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n")


def breaks(released, now, path=""):
    """Yield each way in which `now` is not `released` with members added to its objects."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key in now:
                yield from breaks(value, now[key], f"{path}/{key}")
            else:
                yield f"{path}/{key} is gone"
    elif isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        for index, pair in enumerate(zip(released, now, strict=True)):
            yield from breaks(*pair, f"{path}/{index}")
    elif released != now or isinstance(released, bool) != isinstance(now, bool):
        yield f"{path} was {released!r}, and is {now!r}"


def assert_holds(released, now):
    found = list(breaks(released, json.loads(json.dumps(now))))
    assert not found, "\n".join([f"This breaks a promise of {RELEASE}:", *found])


def assert_kept(name, now):
    """Check that `now` holds all that the release gave in its place."""
    if os.environ.get("RECORD_RELEASE"):
        record(name, now)
    assert_holds(load(name), now)


def names(items):
    """Return names in a form that may gain more, which a list may not."""
    return dict.fromkeys(sorted(map(str, items)), True)
