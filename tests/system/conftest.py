"""Real servers. scripts/test --system installs them, and gives them loopback alone."""

import os
from pathlib import Path
import re

import pytest

from scripts.real_ha import RealHomeAssistant, free_port
from scripts.real_mqtt import Mosquitto
from tests.support.board import Board
from tests.support.remote import AgentProcess

# Not the cache folder, which has the same name and is in every traceback.
OURS = r"(?<!/)ti_backlight|custom_components/ti_backlight"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Give the tests that share a boot to one worker, and start with the boards, which are slow."""
    for item in items:
        if boot := shared_boot(item):
            item.add_marker(pytest.mark.xdist_group(boot))
    items.sort(key=lambda item: not board_fixtures(item))


def board_fixtures(item):
    """Return the definitions of a test's fixtures whose names end in `board`."""
    definitions = item._fixtureinfo.name2fixturedefs  # noqa: SLF001 - pytest has no public way
    return [found[-1] for name, found in definitions.items() if name.endswith("board")]


def shared_boot(item):
    """Name the boot that a test shares with its class or its module, if it does."""
    for fixture in board_fixtures(item):
        if fixture.scope != "function":
            owner = item.cls if fixture.scope == "class" and item.cls else item.module
            indices = item.callspec.indices if hasattr(item, "callspec") else {}
            return f"{owner.__name__.rpartition('.')[2]}-{indices.get(fixture.argname, 0)}"
    return None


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


@pytest.fixture
def new_broker(tmp_path):
    brokers = []

    def make(*settings):
        brokers.append(Mosquitto(tmp_path, *settings))
        brokers[-1].start()
        return brokers[-1]

    yield make
    for broker in brokers:
        broker.stop(kill=True)


@pytest.fixture
def new_agent(tmp_path, installs, new_chip):
    agents = []

    def make(port, chip="lm36274", folder=tmp_path, **options):
        python = installs / "wheel/bin/python"
        agents.append(AgentProcess(folder, python, new_chip(chip), chip, port, **options))
        agents[-1].start()
        return agents[-1]

    yield make
    for agent in agents:
        agent.stop(kill=True)
        agent.server.shutdown()
        agent.server.server_close()
        assert "Traceback" not in agent.log.read_text()
