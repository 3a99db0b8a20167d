"""The installer's proof at the broker, and where the password goes."""

import errno
from pathlib import Path
import tomllib

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
import pytest

from custom_components.ti_backlight.lm36xx.cli import main
from custom_components.ti_backlight.lm36xx.install import (
    broker as proofs,
    broker_keys,
    password,
    places,
)
from tests.support.certificates import self_signed

PASSWORD = """ ünd "$HOME" 'battery' \\ `id` #1 """
AUTHORITY = Path(__file__).parents[1] / "fixtures/released/authority.pem"
pytestmark = pytest.mark.usefixtures("panel")


def mqtt():
    return tomllib.loads(places.CONFIG.read_text())["mqtt"]


def test_the_proof_leaves_no_trace_and_spares_a_running_agent(install, broker):
    assert "publish and subscribe" in install("--host broker")
    names = ("info", "availability", "state", "reply", "command")
    assert [topic for topic, _, _ in broker.published] == [f"lm36xx/hall/{one}" for one in names]
    assert not any(retain for _, _, retain in broker.published)
    assert not any(one.options.will for one in broker.clients)
    assert "lm36xx-hall" not in {one.options.identifier for one in broker.clients}


@pytest.mark.parametrize("hangs_up", [False, True])
def test_an_acl_is_named_with_the_topic(install, broker, hangs_up):
    broker.hangs_up, broker.unwritable = hangs_up, {"reply", "command"}
    assert "anonymous users write lm36xx/hall/reply" in install("--host broker", code=1)
    broker.unwritable = {"command"}
    assert "cannot be seen from here" in install("--host broker")


@pytest.mark.parametrize("how", [{"unreadable": {"command"}}, {"refuses_subscriptions": True}])
def test_commands_that_cannot_be_read_are_found_out(install, broker, how):
    vars(broker).update(how)
    assert "read lm36xx/hall/command" in install("--host broker", code=1)


def test_a_broker_that_allows_only_qos_0_is_used(install, uninstall, broker):
    broker.limits.MaximumQoS = 0
    assert "cannot be seen from here" in install("--host broker")
    broker.retained["lm36xx/hall/info"] = b"{}"
    uninstall()
    assert broker.retained == {}


def test_a_new_panel_does_not_take_the_id_of_one_that_is_online(install, broker):
    broker.retained["lm36xx/hall/availability"] = b'{"version":1,"ticket":"abc"}'
    assert "is online" in install("--host broker", code=1)
    broker.retained["lm36xx/hall/availability"] = b'{"version":1,"ticket":null}'
    install("--host broker")


def test_a_wrong_address_and_a_wrong_password_are_asked_again(install, broker):
    broker.login = ("hall", PASSWORD)
    assert "--username" in install("--host broker", code=1)
    assert "--host and --port" in install("--host other", code=1)
    output = install(answers=["other:1884", "broker", "", "wrong", "", PASSWORD])
    assert ("refused" in output, "is wrong" in output, "battery" in output) == (True, True, False)
    assert mqtt() == {"host": "broker", "username": "hall"}


def test_a_login_is_kept_when_the_address_is_asked_again(install, broker, monkeypatch):
    broker.login, prove = ("porter", "secret"), proofs.prove
    trouble = iter([None, proofs.BrokerError("It has gone."), None])

    def prove_with_trouble(*arguments, **options):
        if error := next(trouble):
            raise error
        return prove(*arguments, **options)

    monkeypatch.setattr(proofs, "prove", prove_with_trouble)
    install(answers=["broker:1884", "porter", "secret", "broker"])
    assert mqtt() == {"host": "broker", "username": "porter"}


@pytest.mark.parametrize("source", ["prompt", "file", "environment"])
def test_only_root_can_read_the_password(install, machine, broker, monkeypatch, tmp_path, source):
    broker.login = ("hall", PASSWORD)
    line = "--host broker --username hall --skip-broker-check"
    if source == "file":
        (tmp_path / "secret").write_bytes(f"{PASSWORD}\r\n".encode("utf-8-sig"))
        line += f" --password-file {tmp_path}/secret"
    elif source == "environment":
        monkeypatch.setenv("LM36XX_MQTT_PASSWORD", PASSWORD)
    before = machine.snapshot()
    output = install(f"{line} --dry-run", answers=[PASSWORD])
    assert (machine.snapshot(), machine.commands) == (before, [])
    assert all(f"==> {path} <==" in output for path in (places.CONFIG, places.RULES, places.UNIT))
    output += install(line, answers=[PASSWORD])
    assert broker.clients == []
    monkeypatch.delenv("LM36XX_MQTT_PASSWORD", raising=False)
    output += install()  # The broker takes what is read back.
    assert "battery" not in output + " ".join(machine.commands)
    files = [path for path in machine.root.rglob("*") if path.is_file()]
    assert [path for path in files if "battery" in path.read_text()] == [places.PASSWORD]
    assert [path.stat().st_mode & 0o777 for path in (places.PASSWORD, places.CONFIG)] == [
        0o600,
        0o644,
    ]


@pytest.mark.parametrize(("data", "code"), [(b"", 1), (b"a\nb", 1), (b"\xff", 1), (b"no user", 2)])
def test_a_password_that_cannot_be_used_is_refused(install, tmp_path, data, code):
    (tmp_path / "secret").write_bytes(data)
    assert "password" in install(f"--host broker --password-file {tmp_path}/secret", code=code)


@pytest.mark.parametrize("command", ["install", "uninstall"])
def test_the_password_goes_when_the_user_is_taken_out_of_the_file(request, install, command):
    install("--host broker")
    places.PASSWORD.write_text("LM36XX_MQTT_PASSWORD=secret\n")
    assert "needs a user" not in request.getfixturevalue(command)()
    assert password.find(password.installed_text()) is None


def test_a_password_file_of_the_users_own_stays(install, broker):
    broker.login = ("hall", "secret")
    install("--host broker --username hall --skip-broker-check")
    places.CONFIG.with_name("mine").write_text("secret\n")
    places.CONFIG.write_text(f'{places.CONFIG.read_text()}password_file = "mine"\n')
    install()
    assert (mqtt()["password_file"], places.PASSWORD.exists()) == ("mine", False)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("plain # word  ", "plain # word"),
        ("  a\\\\b\\ ", "a\\b "),
        ("it's", "it's"),
        ("'a \\ \"b'", 'a \\ "b'),
        ('"a \\" \\$ \\n"', 'a " $ \\n'),
        ("crlf\r", "crlf"),
        ("", None),
    ],
)
def test_an_environment_file_is_read_as_systemd_reads_it(value, expected):
    text = f"# Mine.\nLM36XX_MQTT_PASSWORD=old\nLM36XX_MQTT_PASSWORD={value}\nTZ=UTC\n"
    assert password.find(text) == expected
    assert password.put(text, "new") == 'LM36XX_MQTT_PASSWORD="new"\n# Mine.\nTZ=UTC\n'


def test_an_authority_is_copied_without_a_key(install, broker, tmp_path):
    key = Ed25519PrivateKey.generate().private_bytes(
        Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()
    )
    (tmp_path / "both.pem").write_bytes(AUTHORITY.read_bytes() + key)
    install(f"--host broker --ca-file {tmp_path}/both.pem")
    assert places.AUTHORITY.read_text() == AUTHORITY.read_text()
    assert (mqtt()["ca_file"], broker.clients[0].options.port) == (str(places.AUTHORITY), 8883)
    install("--no-tls")
    assert mqtt() == {"host": "broker", "tls": False}
    install(f"--ca-file {AUTHORITY}")
    assert mqtt()["tls"]


def test_port_8883_never_gets_a_password_in_plain_text(install, broker):
    install("--host broker:8883")
    assert all(one.options.tls_context for one in broker.clients)
    assert mqtt() == {"host": "broker", "port": 8883, "tls": True}


@pytest.mark.parametrize(
    ("first", "then", "port", "tls"),
    [
        ("tcp://broker", "broker:8883", 8883, True),
        ("broker:1883", "mqtts://broker", 8883, True),
        ("broker:8883", "mqtt://broker", 1883, False),
        ("broker:8883", "mqtts://broker --port 8884", 8884, True),
        ("tcp://broker:8883", "broker:8883", 8883, False),
        ("old:1884", "mqtt://broker", 1884, False),
        ("mqtts://old:8884", "broker", 8884, True),
    ],
)
def test_a_new_address_keeps_only_what_it_does_not_imply(install, broker, first, then, port, tls):
    install(f"--host {first} --skip-broker-check")
    install(f"--host {then}")
    install()
    used = {(one.options.port, bool(one.options.tls_context)) for one in broker.clients}
    assert used == {(port, tls)}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (" ha.local ", ["ha.local"]),
        ("mqtts://ha:8884/", ["ha", 8884, True]),
        ("tcp://ha:1883", ["ha", 1883, False]),
        ("SSL://ha", ["ha", True]),
        ("[::1]:1884", ["::1", 1884]),
        ("fd00::1", ["fd00::1"]),
        ("\u201cha:1884\u201d", ["ha", 1884]),
    ],
)
def test_an_address_is_read_as_people_write_it(text, values):
    assert list(broker_keys.parse_address(text).values()) == values


@pytest.mark.parametrize("typed", ["http://ha.local:8123", "my broker", "broker:0", "broker:99999"])
def test_what_is_no_address_is_asked_again(install, typed):
    assert "not a broker's address" in install(f"--host '{typed}'", code=2)
    assert "not a broker's address" in install(answers=[typed, "broker"])
    assert mqtt() == {"host": "broker"}


def test_an_address_with_a_password_is_not_repeated(install):
    assert "secret" not in install("--host mqtt://hall:secret@broker", code=2)


def test_the_address_from_home_assistant_is_tried_first_and_replaces_none(install):
    assert "refused" in install("--host-if-new other", code=1)
    assert "refused" in install("--host-if-new other:1884", answers=["broker"])
    install("--host-if-new other")
    assert mqtt() == {"host": "broker"}


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_password_file_from_windows_is_read(install, broker, tmp_path, encoding):
    broker.login = ("hall", PASSWORD)
    (tmp_path / "secret").write_bytes(f"{PASSWORD}\r\n".encode(encoding))
    install(f"--host broker --username hall --password-file {tmp_path}/secret")
    assert password.find(places.PASSWORD.read_text()) == PASSWORD


def test_an_upgrade_goes_on_while_the_broker_is_away(install, machine):
    install("--host away --skip-broker-check")
    for same in ("away --name Hall", "away:1883", "tcp://away"):
        assert "keep trying" in install(f"--host {same}")
    assert machine.running
    for change in ("--port 1884", "--id porch", "--tls", "--username hall"):
        assert "refused" in install(change, code=1)


def test_only_the_installed_authority_goes_untried(install, tmp_path):
    install(f"--host away --ca-file {AUTHORITY} --skip-broker-check")
    assert "keep trying" in install(f"--host away --ca-file {AUTHORITY}")
    assert "refused" in install(f"--ca-file {self_signed(tmp_path)[0]}", code=1)


@pytest.mark.parametrize("ticket", ["null", '"abc"'])
def test_a_second_raspberrypi_is_asked_for_a_name(install, broker, monkeypatch, ticket):
    monkeypatch.setattr("socket.gethostname", lambda: "raspberrypi")
    broker.retained["lm36xx/raspberrypi/availability"] = b'{"version":1,"ticket":%b}' % (
        ticket.encode()
    )
    assert "a letter from a to z" in install("--host broker", answers=["?", "Küche 2"])
    file = tomllib.loads(places.CONFIG.read_text())
    assert (file["id"], file["name"]) == ("kuche-2", "Küche 2")


@pytest.mark.parametrize(
    ("trouble", "warned"),
    [
        ({}, False),
        ({"retained": {"lm36xx/raspberrypi/availability": b'{"version":1,"ticket":null}'}}, True),
        ({"unwritable": {"command"}, "unreadable": {"availability"}}, True),
    ],
)
def test_a_raspberrypi_that_may_be_the_second_gets_a_warning_once(
    install, broker, monkeypatch, trouble, warned
):
    monkeypatch.setattr("socket.gethostname", lambda: "raspberrypi")
    vars(broker).update(trouble)
    assert ["Two panels" in install("--host broker") for _ in range(2)] == [warned, False]


def test_a_twin_that_the_acl_hides_keeps_its_topics(install, uninstall, broker):
    install("--host broker")
    broker.unreadable, broker.twin = {"availability"}, "lm36xx-hall"
    broker.retained["lm36xx/hall/info"] = b"{}"
    assert ("its topics are kept" in uninstall(), len(broker.retained)) == (True, 1)


@pytest.mark.parametrize("flags", ["--cert-file certificate --key-file key", "--cert-file both"])
def test_only_the_service_can_read_the_key_of_a_client_certificate(
    install, uninstall, machine, broker, monkeypatch, tmp_path, flags
):
    monkeypatch.chdir(tmp_path)
    certificate, key = self_signed(tmp_path)
    Path("both").write_text(key.read_text() + certificate.read_text())
    assert "belongs to it" in install("--host broker --cert-file certificate", code=1)
    assert "PRIVATE" not in install(f"--host broker {flags} --dry-run")
    install(f"--host broker {flags}")
    install()
    assert (mqtt()["cert_file"], mqtt()["key_file"]) == (str(places.CERTIFICATE), str(places.KEY))
    assert all(one.options.tls_context for one in broker.clients)
    files = [path for path in machine.root.rglob("*") if path.is_file()]
    assert [path for path in files if "PRIVATE" in path.read_text()] == [places.KEY]
    assert (places.KEY.stat().st_mode & 0o777, machine.given) == (0o600, {places.KEY})
    install("--no-tls")
    assert mqtt() == {"host": "broker", "tls": False}
    uninstall()
    assert not places.KEY.exists()


def test_a_user_who_may_not_read_the_key_is_sent_to_sudo(install, monkeypatch, tmp_path, capsys):
    def open_but_for_the_key(path, *arguments, real=Path.open, **options):
        if path == places.KEY:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, *arguments, **options)

    install("--host broker --cert-file {} --key-file {}".format(*self_signed(tmp_path)))
    monkeypatch.setattr(Path, "open", open_but_for_the_key)
    for line in ("install --dry-run --program /opt/x", f"serve --check --config {places.CONFIG}"):
        assert main(line.split()) == 1
        assert f"{places.KEY}. Run this again with sudo." in capsys.readouterr().err
