"""What the installer can tell of a real Mosquitto."""

from dataclasses import replace
import ssl

import pytest

from custom_components.ti_backlight.lm36xx.formats.config import Broker
from custom_components.ti_backlight.lm36xx.install.broker import BrokerError, clear_retained, prove
from scripts.real_ha import free_port
from tests.support.certificates import self_signed
from tests.support.mosquitto import PASSWORD, announcement, retained, secured


def hall(broker, **changes):
    login = Broker(host="127.0.0.1", port=broker.port, username="hall", password=PASSWORD, tls=None)
    return replace(login, **changes)


def refusal(broker, panel_id="hall"):
    with pytest.raises(BrokerError) as caught:
        prove(broker, panel_id, is_new=True)
    return caught.value.message


def test_under_the_manuals_acl_a_running_agent_is_not_disturbed(new_broker, new_agent, tmp_path):
    broker = new_broker(secured(tmp_path))
    assert prove(hall(broker), "hall", is_new=True) is False
    assert retained(broker) == {}
    new_agent(broker.port, password=PASSWORD)
    before = announcement(broker)
    prove(hall(broker), "hall", is_new=False)
    assert announcement(broker) == before  # It differs for each connection.
    assert "write lm36xx/porch/info" in refusal(hall(broker), "porch")
    assert "password is wrong" in refusal(hall(broker, password="wrong"))
    assert "connection was refused" in refusal(hall(broker, port=free_port()))


def test_under_the_manuals_acl_a_twin_keeps_its_topics(new_broker, new_agent, tmp_path):
    broker = new_broker(secured(tmp_path))
    twin = new_agent(broker.port, password=PASSWORD)
    announcement(broker)
    clear_retained(hall(broker), "hall")
    assert len(retained(broker)) == 3
    twin.stop()
    clear_retained(hall(broker), "hall")
    assert retained(broker) == {}


def test_reading_is_proved_where_a_command_may_be_sent(new_broker, new_agent, tmp_path):
    broker = new_broker()
    agent = new_agent(broker.port)
    agent.logged("Connected")
    assert prove(hall(broker), "hall", is_new=False) is True
    assert "Ignoring" not in agent.log.read_text()
    write_only = new_broker(secured(tmp_path, "pattern write lm36xx/%u/#\n"))
    assert "read lm36xx/hall/command" in refusal(hall(write_only))


def test_a_broker_that_allows_only_qos_0_is_tried_and_cleared(new_broker, new_agent):
    broker = new_broker("allow_anonymous true\nmax_qos 0")
    assert prove(hall(broker), "hall", is_new=True) is False
    agent = new_agent(broker.port)
    announcement(broker)
    agent.stop()
    clear_retained(hall(broker), "hall")
    assert retained(broker) == {}


def test_a_wrong_certificate_is_told_from_a_port_without_tls(new_broker, tmp_path):
    certificate, key = self_signed(tmp_path)
    broker = new_broker(f"allow_anonymous true\ncertfile {certificate}\nkeyfile {key}")
    trusting = ssl.create_default_context(cafile=certificate)
    assert prove(hall(broker, tls=trusting), "hall", is_new=True) is True
    assert "--ca-file" in refusal(hall(broker, tls=ssl.create_default_context()))
    assert "does not speak TLS" in refusal(hall(new_broker(), tls=trusting))
