"""Real servers. scripts/test --system installs them, and gives them loopback alone."""

import os
from pathlib import Path
import re

import pytest

from scripts.real_ha import RealHomeAssistant, free_port
from tests.support.board import Board
from tests.system.test_remote import new_broker  # noqa: F401

# Not the cache folder, which has the same name and is in every traceback.
OURS = r"(?<!/)ti_backlight|custom_components/ti_backlight"


@pytest.fixture(scope="session")
def installs():
    """The environments that this clone has been installed into: wheel, git and ha."""
    return Path(os.environ["INSTALLS"])


@pytest.fixture
def expected_logs():
    """Patterns of the only warnings and errors about us that Home Assistant may log. Add to it."""
    # A panel that a test has taken away is reported once.
    return ["We found a custom integration", "data: The (panel is offline|MQTT broker is not)"]


@pytest.fixture
def new_ha(tmp_path, expected_logs):
    ha = RealHomeAssistant(tmp_path / "ha", free_port())
    yield ha
    ha.stop(kill=True)
    records = re.split(r"\n(?=\S{0,8}\d{4}-\d\d-\d\d )", ha.log.read_text())
    expected = "|".join(expected_logs)
    ours = [one for one in records if re.search(OURS, one) and not re.search(expected, one)]
    assert [one for one in ours if re.search(" (WARNING|ERROR|CRITICAL) ", one)] == []


@pytest.fixture
def ha(new_ha):
    new_ha.start()
    return new_ha


@pytest.fixture
def board(tmp_path):
    """The test board, booted. See Board."""
    with Board(tmp_path) as board:
        yield board


@pytest.fixture
def systemd_board(tmp_path):
    """The test board, booted with systemd as its first process."""
    with Board(tmp_path, systemd=True) as board:
        yield board
