"""Recordings of what each release offered. A later release may add, but not remove or change.

To record more, check the release out in a scratch clone, and run today's tests/released there:

    git checkout 3a506c1 && git restore --source main tests/released tests/fixtures/released
    RECORD_RELEASE=0.3 scripts/test -n0 tests/released/record.py tests/released/test_*.py
"""

import json
import os
from pathlib import Path
import subprocess
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "tests/fixtures/released"
COMMITS = {"0.1": "c260eda", "0.2": "1c55535", "0.3": "3a506c1"}
RECORDING = os.environ.get("RECORD_RELEASE")
LINE_LENGTH = 200


class Release(NamedTuple):
    version: str
    commit: str

    @property
    def folder(self):
        return FOLDER / self.version

    @property
    def installed(self):
        """The folder with its `source` and the environment of its `agent`, in a system test."""
        return Path(os.environ[f"RELEASED_{self.version.replace('.', '_')}"])

    def has(self, version):
        """Return whether this release is the given version or a later one."""
        return list(COMMITS).index(version) <= list(COMMITS).index(self.version)

    def gather(self, added):
        """Return the items that this release has, given the items that each version added."""
        return [one for version, items in added.items() if self.has(version) for one in items]

    def load(self, name):
        return json.loads((self.folder / f"{name}.json").read_text())

    def record(self, name, value):
        compare = ["git", "diff", "--quiet", self.commit, "--", "custom_components", "blueprints"]
        same = subprocess.run(compare, cwd=ROOT, check=False).returncode == 0
        assert same, f"Only the source of {self.commit} may be recorded."
        (self.folder / f"{name}.json").write_text(compact(json.loads(json.dumps(value))) + "\n")

    def assert_kept(self, name, now):
        """Check that `now` contains everything in the release's recording of this name."""
        if RECORDING:
            self.record(name, now)
        assert_holds(self.load(name), now)


RELEASES = [Release(*one) for one in COMMITS.items() if RECORDING in (None, one[0])]


def each_release(since="0.1"):
    """Run a test for each `release`."""
    releases = [pytest.param(one, id=one.version) for one in RELEASES if one.has(since)]
    return pytest.mark.parametrize("release", releases)


def each_case(argument, added):
    """Run a test for each `release` and each of its cases, given those that each version added."""
    cases = [
        pytest.param(release, case, id=f"{release.version}-{case}")
        for release in RELEASES
        for case in release.gather(added)
    ]
    return pytest.mark.parametrize(("release", argument), cases)


def compact(value, indent=""):
    """Return JSON in which only the objects that are too long for a line are split."""
    line = json.dumps(value, ensure_ascii=False)
    if len(line) <= LINE_LENGTH or not isinstance(value, dict):
        return line
    inner = f"{indent} "
    members = [f"{inner}{json.dumps(key)}: {compact(one, inner)}" for key, one in value.items()]
    return "{\n" + ",\n".join(members) + f"\n{indent}}}"


def breaks(released, now, path=""):
    """Yield each difference between `released` and `now`, other than an added member."""
    if isinstance(released, dict) and isinstance(now, dict):
        for key, value in released.items():
            if key in now:
                yield from breaks(value, now[key], f"{path}/{key}")
            else:
                yield f"{path}/{key} is gone"
    elif path.endswith("/required"):  # A field may become optional, but none may become required.
        yield from (f"{path} has gained {name!r}" for name in now if name not in released)
    elif isinstance(released, list) and isinstance(now, list) and len(released) == len(now):
        for index, pair in enumerate(zip(released, now, strict=True)):
            yield from breaks(*pair, f"{path}/{index}")
    elif released != now or isinstance(released, bool) != isinstance(now, bool):
        yield f"{path} was {released!r}, and is {now!r}"


def assert_holds(released, now):
    found = list(breaks(released, json.loads(json.dumps(now))))
    assert not found, "\n".join(["This breaks a promise of a release:", *found])


def names(items):
    """Return names as the keys of an object, because an object may grow and a list may not."""
    return dict.fromkeys(sorted(map(str, items)), True)
