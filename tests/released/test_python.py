"""The modules, classes, functions and arguments that programs use."""

from enum import Enum
from importlib import import_module
import inspect
from inspect import Parameter
from pkgutil import walk_packages

from custom_components import ti_backlight
from custom_components.ti_backlight import lm36xx
from tests.released.fixtures import assert_kept, load, names

# Beside the exports of lm36xx: what the release's docs, tests and benchmarks import or replace.
USED = {
    "lm36xx.bus": "ADAPTERS DEVICES",
    "lm36xx.cli": "main",
    "lm36xx.clock": "now sleep",
    "lm36xx.errors": "MESSAGES",
    "lm36xx.mqtt.agent": "Agent SAVE_DELAY_S",
    "lm36xx.mqtt.config": "I2CBus load_config",
    "lm36xx.mqtt.link": "RETRY_S STATE_LAG_S aiomqtt time",
    "lm36xx.mqtt.protocol": "HEARTBEAT_S encode",
    "lm36xx.schema": "dump_saved load_saved",
    "lm36xx.sim": "EVENTS Transfer",
    "lm36xx.wiring": "probe",
    "remote": "SILENCE_S",
}
# Agent is not exported, and its other methods serve only its link to the broker.
USED_MEMBERS = {"Agent": {"run"}}


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"{ti_backlight.__name__}.{module}"), name)


def describe_call(function):
    """Return how each argument can be given. One may gain a way, or a default."""
    arguments = {}
    for position, one in enumerate(inspect.signature(function).parameters.values()):
        ways = {}
        if one.kind in (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            ways["position"] = position
        if one.default is not Parameter.empty:
            ways["default"] = "a function" if callable(one.default) else repr(one.default)
        stars = {Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**"}
        arguments[stars.get(one.kind, one.name)] = ways
    return {"arguments": arguments} | (
        {"async": True} if inspect.iscoroutinefunction(function) else {}
    )


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith(ti_backlight.__name__)


def describe(thing):
    if inspect.isfunction(thing) and is_ours(thing):
        return describe_call(thing)
    if not (inspect.isclass(thing) and is_ours(thing)):
        return {}
    if issubclass(thing, Enum):
        return {"values": {one.name: one.value for one in thing}}
    members = {
        name: describe_call(member) if inspect.isfunction(member) else {}
        for name, member in inspect.getmembers(thing)
        if not name.startswith("_") and not hasattr(Exception, name)
    }
    members = {name: members[name] for name in USED_MEMBERS.get(thing.__name__, members)}
    bases = names(base.__name__ for base in thing.__mro__[1:] if base.__name__ in lm36xx.__all__)
    described = {"bases": bases, "members": members}
    return described if getattr(thing, "_is_protocol", False) else described | describe_call(thing)


def describe_all():
    paths = [f"lm36xx.{name}" for name in lm36xx.__all__]
    paths += [f"{module}.{name}" for module, used in USED.items() for name in used.split()]
    return {path: describe(resolve(path)) for path in paths}


def required(described):
    arguments = described.get("arguments", {}).items()
    return {name for name, ways in arguments if "default" not in ways and "*" not in name}


def test_every_module_can_be_imported():
    found = [one.name for one in walk_packages(ti_backlight.__path__, f"{ti_backlight.__name__}.")]
    assert_kept("modules", names(found))
    for name in load("modules"):
        if not name.endswith("__main__"):  # Importing that one runs the command.
            import_module(name)


def test_functions_and_classes_keep_their_arguments():
    assert_kept("python", describe_all())


def test_a_new_argument_is_optional():
    now = describe_all()
    for path, released in load("python").items():
        assert required(now[path]) <= required(released), path
        for name, member in released.get("members", {}).items():
            assert required(now[path]["members"][name]) <= required(member), f"{path}.{name}"


async def test_objects_keep_their_attributes():
    info = lm36xx.Info("lm3632a", lm36xx.Wiring(strings=frozenset({1})))
    sim, chip = lm36xx.simulated_chip("lm3632a"), lm36xx.CHIPS["lm3632a"]
    panel = lm36xx.LocalPanel(sim, info)
    await panel.close()
    used = [
        (panel, "error features info on_change saved state"),
        (
            panel.features,
            "bias flags flash model numbers pwm_duty pwm_input settings string_test strings",
        ),
        (lm36xx.Controller(sim, info), "features trusted"),
        (lm36xx.I2CBus(1, 0x11), "address path"),
        (lm36xx.LinkError("offline"), "details reason"),
        (chip, "decode flags lit name settings stops"),
        (
            sim,
            "address bias_control block_transfers brightness_lsb broken_rules code connected "
            "errors flag_bits flash_led_ma flashes lcm_out_mv on_transfer pwm_duty registers "
            "seconds_per_byte set_pins string_defects strings strobe vneg_mv vneg_undershoots "
            "vpos_mv",
        ),
    ]
    gone = [(one, name) for one, text in used for name in text.split() if not hasattr(one, name)]
    assert gone == []
