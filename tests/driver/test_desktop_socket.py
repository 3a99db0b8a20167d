"""The agent's socket for the desktop helper, which any local user can reach."""

from contextlib import suppress
import logging
import math
from random import Random
import socket
import stat

import pytest
from pytest_socket import socket_allow_hosts

from custom_components.ti_backlight.lm36xx import clock
from custom_components.ti_backlight.lm36xx.sources import desktop
from scripts.real_ha import wait_for
from tests.support.fuzz import RUNS, damaged_bytes


@pytest.fixture
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("run") / "lm36xx/desktop"


@pytest.fixture
def agent(path, monkeypatch):
    monkeypatch.setattr(desktop, "REST_S", 0)
    agent = desktop.DesktopSocket(path)
    agent.start()
    yield agent
    assert agent.is_alive() or not path.exists()
    agent.stop()


@pytest.fixture
def connect(path):
    # Home Assistant's harness allows only loopback, and this test's socket is a file.
    socket_allow_hosts(["127.0.0.1"], allow_unix_socket=True)
    peers = []

    def connect():
        peers.append(peer := socket.socket(socket.AF_UNIX))
        peer.connect(str(path))
        peer.settimeout(30)
        return peer

    yield connect
    for peer in peers:
        peer.close()


def heard_to_the_end(peer):
    heard = b""
    with suppress(ConnectionResetError):
        while data := peer.recv(4096):
            heard += data
    return heard


def test_helpers_hear_each_wish_and_a_late_one_hears_the_last(agent, connect):
    assert not agent.present
    early = connect()
    early.sendall(b"done\n")
    wait_for(lambda: agent.present, "the helper")
    for on in (True, True, False):
        agent.ask(on)
    late = connect()
    assert late.recv(99) == b"off\n"
    agent.stop()
    assert (heard_to_the_end(early), heard_to_the_end(late)) == (b"on\non\noff\n", b"")
    assert not agent.present


def test_a_helper_that_goes_is_missed(agent, connect):
    helper = connect()
    helper.sendall(b"done\n")
    wait_for(lambda: agent.present, "the helper")
    before = clock.now()
    assert agent.left_at < before
    helper.close()
    agent.ask(False)
    wait_for(lambda: not agent.present, "the helper to be missed")
    assert before <= agent.left_at <= clock.now()


def test_any_user_can_reach_it_until_it_stops(agent, path):
    assert [stat.S_IMODE(one.stat().st_mode) for one in (path.parent, path)] == [0o755, 0o666]
    agent.stop()
    assert not path.exists()


def test_the_socket_of_a_killed_agent_is_taken_over(path, connect):
    path.parent.mkdir()
    with socket.socket(socket.AF_UNIX) as killed:
        killed.bind(str(path))
    agent = desktop.DesktopSocket(path)
    agent.start()
    agent.ask(True)
    assert connect().recv(99) == b"on\n"
    agent.stop()


def test_a_second_agent_leaves_the_first_its_socket(agent, path, connect, caplog):
    second = desktop.DesktopSocket(path)
    second.start()
    second.ask(False)
    second.stop()
    agent.ask(True)
    assert connect().recv(99) == b"on\n"
    assert "another agent has it" in caplog.text


def test_an_agent_that_is_slow_to_accept_is_not_taken_for_gone(path, connect):
    path.parent.mkdir()
    with socket.socket(socket.AF_UNIX) as slow:
        slow.bind(str(path))
        slow.listen(0)
        connect()
        assert desktop.is_served(path)


def test_an_agent_runs_without_the_socket_if_it_cannot_be_made(path, caplog):
    path.parent.mkdir()
    path.write_text("somebody's file")
    agent = desktop.DesktopSocket(path)
    agent.start()
    agent.ask(False)
    agent.stop()
    assert (agent.present, path.read_text()) == (False, "somebody's file")
    assert f"No desktop helper can connect to {path}" in caplog.text


def test_idle_peers_neither_keep_a_helper_out_nor_push_it_out(agent, connect, caplog):
    agent.ask(False)
    idle = [connect() for _ in range(3 * desktop.MAX_PEERS)]
    helper = connect()
    assert helper.recv(99) == b"off\n"
    helper.sendall(b"failed for now\n")
    wait_for(lambda: "for now" in caplog.text, "its answer")
    idle += [connect() for _ in range(3 * desktop.MAX_PEERS)]
    assert idle[-1].recv(99) == b"off\n"
    agent.ask(True)
    assert helper.recv(99) == b"on\n"
    agent.stop()
    assert sum(b"on" in heard_to_the_end(peer) for peer in idle) == desktop.MAX_PEERS - 1


def test_another_user_cannot_push_a_helper_out(agent, connect, monkeypatch):
    users = iter([1000, *[1001] * 30])
    monkeypatch.setattr(desktop, "credentials", lambda _: desktop.Credentials(1, next(users), 1))
    agent.ask(False)
    helper = connect()
    for _ in range(30):
        other = connect()
        assert other.recv(99) == b"off\n"
        other.sendall(b"done\n")
    agent.ask(True)
    agent.stop()
    assert heard_to_the_end(helper) == b"off\non\n"


def test_a_peer_that_never_reads_holds_nothing_up(agent, connect):
    connect().sendall(b"done\n")
    wait_for(lambda: agent.present, "the peer")
    for _ in range(100_000):
        agent.ask(False)
    wait_for(lambda: not agent.present, "the peer to be dropped")


@pytest.mark.parametrize("said", [b"off\n", b"\n", b"x" * 300, b"failed " + b"x" * 300 + b"\n"])
def test_a_peer_that_says_anything_else_is_dropped(agent, connect, caplog, said):
    agent.ask(True)
    helper, peer = connect(), connect()
    peer.sendall(said)
    assert heard_to_the_end(peer) == b"on\n"
    assert (connect().recv(99), helper.recv(99)) == (b"on\n", b"on\n")
    assert not [one for one in caplog.records if one.name == desktop.__name__]


def test_failures_are_logged_as_plain_text_once_a_minute(agent, connect, caplog, clock):
    def fail(cause):
        peer = connect()
        peer.sendall(b"done\n" + (b"failed %s\n" % cause) * 100)
        peer.shutdown(socket.SHUT_WR)
        heard_to_the_end(peer)

    fail(b"100%s \x1b[2J\r\xff")
    fail(b"too soon")
    clock.sleep(desktop.LOG_EVERY_S)
    fail(b"later")
    logged = [one.getMessage() for one in caplog.records if one.levelno == logging.WARNING]
    assert [one.partition("failed: ")[2] for one in logged] == ["100%s ?[2J?\ufffd", "later"]


def test_damaged_answers_give_a_short_plain_cause_or_are_refused():
    random, causes, refused = Random(17), [], 0
    for _ in range(RUNS * 10):
        data, lines = damaged_bytes(random, "done\nfailed wlopm: no output\n"), desktop.Lines()
        cut = random.randint(0, len(data))
        try:
            answers = lines.feed(data[:cut]) + lines.feed(data[cut:])
            causes += filter(None, map(desktop.failure_in, answers))
        except ValueError:
            refused += 1
        else:
            assert answers == data.split(b"\n")[:-1]
    assert min(refused, len(causes)) > RUNS
    assert all(one.isprintable() and len(one) <= desktop.LONGEST_LINE for one in causes)


def test_a_program_that_says_nothing_is_no_helper(agent, connect):
    agent.ask(False)
    silent = connect()
    assert silent.recv(99) == b"off\n"
    assert (agent.present, agent.facts) == (False, set())
    silent.shutdown(socket.SHUT_WR)
    heard_to_the_end(silent)
    assert agent.left_at == -math.inf


def test_a_released_helper_gets_a_request_that_it_can_answer(agent, connect):
    agent.name_output("HDMI-A-1")
    helper = connect()
    assert helper.recv(99) == b"on\nhello HDMI-A-1\n"
    helper.sendall(b"done\n")
    wait_for(lambda: agent.present, "the helper")
    agent.ask(False)
    assert connect().recv(99) == b"hello HDMI-A-1\noff\n"


def test_only_known_facts_are_kept_and_only_the_lasting_ones_outlive_the_helper(agent, connect):
    helper = connect()
    helper.sendall(b"facts labwc wayvnc [click](here) from_the_future\n")
    wait_for(lambda: agent.present, "the helper")
    assert agent.facts == {"helper", "labwc", "wayvnc"}
    helper.close()
    wait_for(lambda: agent.facts == {"labwc"}, "the helper to be missed")


def test_a_complaint_that_repeats_is_logged_once(agent, connect, caplog, clock):
    for words in (b"no theme", b"no theme", b"no output"):
        peer = connect()
        peer.sendall(b"said %s\n" % words)
        peer.shutdown(socket.SHUT_WR)
        heard_to_the_end(peer)
        clock.sleep(desktop.LOG_EVERY_S)
    logged = [one.getMessage() for one in caplog.records if one.levelno == logging.WARNING]
    assert [one.partition("reports: ")[2] for one in logged] == ["no theme", "no output"]
