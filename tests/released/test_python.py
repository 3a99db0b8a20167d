"""The modules, classes, functions and arguments that programs use."""

from enum import Enum
from importlib import import_module
from importlib.util import find_spec
import inspect
from inspect import Parameter

from custom_components import ti_backlight
from custom_components.ti_backlight import lm36xx
from tests.released.fixtures import each_release, names

# In addition to the exports of lm36xx, these are the public names that each release's docs, tests
# and benchmarks use. Private names, and other libraries' names in our modules, are not promised.
USED_BY_0_1 = {
    "lm36xx.bus": "ADAPTERS DEVICES",
    "lm36xx.cli": "main",
    "lm36xx.clock": "now sleep",
    "lm36xx.errors": "MESSAGES",
    "lm36xx.mqtt.agent": "Agent SAVE_DELAY_S",
    "lm36xx.mqtt.config": "I2CBus load_config",
    "lm36xx.mqtt.link": "RETRY_S STATE_LAG_S",
    "lm36xx.mqtt.protocol": "HEARTBEAT_S encode",
    "lm36xx.schema": "dump_saved load_saved",
    "lm36xx.sim": "EVENTS Transfer",
    "lm36xx.wiring": "probe",
    "remote": "SILENCE_S",
}
ADDED_BY_0_2 = {
    "diagnostics": "async_get_config_entry_diagnostics",
    "lm36xx.bus": "I2CReader bus_error",
    "lm36xx.calls": "Execute GetSaved OwnLight Room SourceProblem TouchGoesOn Wake",
    "lm36xx.cli.install": "install uninstall",
    "lm36xx.cli.target": "AGENT_FILE CHIP",
    "lm36xx.controller": "Observer Reading",
    "lm36xx.controller.judge": "Known Verdict judge",
    "lm36xx.dimming": "Curve",
    "lm36xx.events": "EventKind EventLog",
    "lm36xx.hardware": "make_backlight",
    "lm36xx.install.agent_file": "state_path",
    "lm36xx.install.broker": "BrokerError ECHO_TIMEOUT_S prove",
    "lm36xx.install.broker_keys": "parse_address",
    "lm36xx.install.password": "find put",
    "lm36xx.install.places": "AUTHORITY COMMAND CONFIG DROP_INS ENVIRONMENT ENVIRONMENT_MARK "
    "FORMER_UNIT PASSWORD PRIVATE_STATE RULES STATE SYSTEMD UNIT",
    "lm36xx.install.questions": "at_terminal",
    "lm36xx.install.rules": "adapter",
    "lm36xx.install.system": "not_owned",
    "lm36xx.install.toml_edit": "edit",
    "lm36xx.linux.adapters": "adapter_at",
    "lm36xx.linux.backlight": "BOOT_ID LinuxBacklight STEPS_PER_SECOND",
    "lm36xx.linux.class_device": "ClassDevice",
    "lm36xx.linux.devices": "find_device list_devices owner",
    "lm36xx.linux.fingers": "Fingers",
    "lm36xx.linux.input_devices": "bits find_input_devices",
    "lm36xx.linux.light_sensor": "LightSource READ_EVERY_S",
    "lm36xx.linux.options": "checked_info",
    "lm36xx.linux.source": "RETRY_S",
    "lm36xx.linux.sysfs": "DEV SYS",
    "lm36xx.linux.touch": "STUCK_FINGER_S TouchSource",
    "lm36xx.linux.touchscreen": "Touchscreen",
    "lm36xx.linux.udev": "backlight_rule",
    "lm36xx.message_schema": "AgentInfo",
    "lm36xx.model": "LinuxInfo NOTICES Sources",
    "lm36xx.mqtt.agent": "SAVE_REST_S",
    "lm36xx.mqtt.config": "Broker simulated_chip",
    "lm36xx.mqtt.protocol": "AVAILABILITY_MESSAGE COMMAND_MESSAGE INFO_MESSAGE REPLY_MESSAGE "
    "STATE_MESSAGE decode parse_call",
    "lm36xx.mqtt.rate": "MAX_PER_SECOND MAX_WAITING",
    "lm36xx.mqtt.systemd": "watchdog_interval_s",
    "lm36xx.mqtt.uptime": "now",
    "lm36xx.registers": "Write",
    "lm36xx.schema": "load_panel_saved",
    "lm36xx.screen.driver": "ScreenDriver",
    "lm36xx.screen.senses": "Senses",
    "lm36xx.sim.glitches": "Cut Flip Ignored WrongRegister Zeros",
    "lm36xx.state_file": "save",
    "lm36xx.version": "VERSION",
    "probes": "TIMEOUT_S",
}
ADDED_BY_0_3 = {
    "download": "async_install_line",
    "issues": "WARNINGS",
    "lm36xx.agent.agent": "Agent LOOK_EVERY_S LOOK_FOR_OLD_NAME_S SAVE_DELAY_S SAVE_REST_S",
    "lm36xx.agent.causes": "PROBE_TIMEOUT_S",
    "lm36xx.agent.client": "explain make_client",
    "lm36xx.agent.gate": "MAX_PER_SECOND MAX_WAITING",
    "lm36xx.agent.link": "Link RETRY_S STATE_LAG_S",
    "lm36xx.agent.uptime": "now",
    "lm36xx.backlights.chip": "Observer",
    "lm36xx.backlights.chip.judge": "Known Verdict judge",
    "lm36xx.backlights.device": "BOOT_ID LinuxBacklight",
    "lm36xx.backlights.device_options": "checked_info new_panel_options options_of",
    "lm36xx.backlights.kinds": "make_backlight make_dimmer",
    "lm36xx.cli": "cli",
    "lm36xx.cli.install": "calibrate",
    "lm36xx.cli.trials": "SETTLED_S TRIAL_S",
    "lm36xx.errors": "bus_error",
    "lm36xx.formats.config": "Broker I2CBus load_config read_file",
    "lm36xx.formats.models": "AgentInfo",
    "lm36xx.formats.protocol": "AVAILABILITY_MESSAGE COMMAND_MESSAGE HEARTBEAT_S INFO_MESSAGE "
    "REPLY_MESSAGE STATE_MESSAGE decode encode parse_call",
    "lm36xx.formats.state_file": "dump_saved load_panel_saved load_saved save worth_saving "
    "write_json",
    "lm36xx.install.bootstrap": "COMMAND FORMER OLDEST_PYTHON OUR_MARK PYTHON SCRATCH SYSTEMD "
    "TARGET TRIAL_MARK main",
    "lm36xx.install.broker": "clear_retained",
    "lm36xx.install.changes": "Changes",
    "lm36xx.install.password": "installed_text",
    "lm36xx.install.places": "AUTOSTART CERTIFICATE KEY MOUNTS TRIAL_MARK",
    "lm36xx.levels": "Curve",
    "lm36xx.linux.class_device": "APPARMOR_PROFILE",
    "lm36xx.linux.ddc": "NoReplyError parse_reply request",
    "lm36xx.linux.desktops": "blanking_advice",
    "lm36xx.linux.devices": "list_monitors successor",
    "lm36xx.linux.drm": "all_outputs_off",
    "lm36xx.linux.i2c": "ADAPTERS DEVICES I2CReader",
    "lm36xx.linux.input_devices": "touch_choices",
    "lm36xx.linux.sysfs": "read",
    "lm36xx.linux.systemd": "watchdog_interval_s",
    "lm36xx.model": "DarkBy",
    "lm36xx.panel.calls": "Execute GetSaved",
    "lm36xx.panel.worker": "LAST_WRITE_S TouchSource",
    "lm36xx.screen.display": "Display",
    "lm36xx.screen.senses": "OwnLight Room SleepButton SourceProblem TouchGoesOn Wake WakeButton",
    "lm36xx.sources.desktop": "Credentials DesktopSocket LOG_EVERY_S LONGEST_LINE Lines MAX_PEERS "
    "REST_S SOCKET credentials failure_in is_served",
    "lm36xx.sources.light_sensor": "LightSource READ_EVERY_S",
    "lm36xx.sources.source": "RETRY_S",
    "lm36xx.sources.touch": "STUCK_FINGER_S TouchSource Touchscreen find_input_devices",
    "lm36xx.ti.discovery": "probe",
    "lm36xx.ti.reader": "Reading",
    "lm36xx.ti.registers": "Write WriteLog",
    "lm36xx.ti.sim": "EVENTS Transfer",
    "lm36xx.ti.sim.glitches": "Cut Flip Ignored WrongRegister Zeros",
    "remote": "FIRST_ANNOUNCEMENT_TIMEOUT_S",
}
USED = {"0.1": USED_BY_0_1.items(), "0.2": ADDED_BY_0_2.items(), "0.3": ADDED_BY_0_3.items()}
# A class that is not exported promises only its constructor and the members that were used.
USED_MEMBERS = {
    "Agent": "run",
    "Changes": "write",
    "ClassDevice": "close write_fade_step",
    "DesktopSocket": "ask present start stop",
    "EventLog": "add recent",
    "Execute": "command",
    "Fingers": "feed restart",
    "LightSource": "measure",
    "Lines": "feed",
    "Link": "run",
    "LinuxBacklight": "advance close dark due dump execute fade poll saved state trusted",
    "Observer": "read shutdowns",
    "OwnLight": "millilux steady_millilux",
    "Reading": "flags image",
    "ScreenDriver": "advance due execute poll saved screen state trusted with_screen",
    "Senses": "take",
    "TouchSource": "set_dark start stop",
    "Transfer": "size",
    "WriteLog": "registers unverified",
}


def resolve(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"{ti_backlight.__name__}.{module}"), name)


def describe_default(value):
    if callable(value):
        return "a function"
    # Such an object may gain members, which its repr would show.
    if is_ours(value) and not isinstance(value, Enum):
        return f"a {type(value).__name__}"
    return repr(value)


def describe_call(function):
    """Return how each argument can be given. A later release may add a position or a default."""
    arguments = {}
    for position, one in enumerate(inspect.signature(function).parameters.values()):
        ways = {}
        if one.kind in (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            ways["position"] = position
        if one.default is not Parameter.empty:
            ways["default"] = describe_default(one.default)
        stars = {Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**"}
        arguments[stars.get(one.kind, one.name)] = ways
    return {"arguments": arguments} | (
        {"async": True} if inspect.iscoroutinefunction(function) else {}
    )


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith(ti_backlight.__name__)


def describe(name, thing):
    if inspect.isfunction(thing) and is_ours(thing):
        return describe_call(thing)
    if not (inspect.isclass(thing) and is_ours(thing)):
        return {}
    if issubclass(thing, Enum):
        # The numbers that auto() assigns are not promised.
        return {"values": {one.name: one.value if isinstance(one, str) else {} for one in thing}}
    members = {
        key: describe_call(member) if inspect.isfunction(member) else {}
        for key, member in inspect.getmembers(thing)
        if not key.startswith("_") and not hasattr(Exception, key)
    }
    if name not in lm36xx.__all__:
        members = {
            key: members[key] for key in USED_MEMBERS.get(name, "").split() if key in members
        }
    bases = names(base.__name__ for base in thing.__mro__[1:] if base.__name__ in lm36xx.__all__)
    described = {"bases": bases, "members": members}
    plain_error = issubclass(thing, Exception) and not inspect.isfunction(thing.__init__)
    if plain_error or getattr(thing, "_is_protocol", False):  # These have no signature.
        return described
    return described | describe_call(thing)


def describe_all(release):
    paths = [f"lm36xx.{name}" for name in lm36xx.__all__]
    paths += [f"{module}.{name}" for module, used in release.gather(USED) for name in used.split()]
    return {path: describe(path.rpartition(".")[2], resolve(path)) for path in paths}


def required(described):
    arguments = described.get("arguments", {}).items()
    return {name for name, ways in arguments if "default" not in ways and "*" not in name}


@each_release()
def test_every_module_can_be_imported(release):
    for name in release.load("modules"):
        if name.endswith("__main__"):  # Importing this module would run the command.
            assert find_spec(name)
        else:
            import_module(name)


@each_release()
def test_functions_and_classes_keep_their_arguments(release):
    release.assert_kept("python", describe_all(release))


@each_release()
def test_a_new_argument_is_optional(release):
    now = describe_all(release)
    for path, released in release.load("python").items():
        if not released:  # It was a built-in function or a constant, with no recorded signature.
            continue
        assert required(now[path]) <= required(released), path
        for name, member in released.get("members", {}).items():
            assert required(now[path]["members"][name]) <= required(member), f"{path}.{name}"


def missing(used):
    return [(one, name) for one, text in used for name in text.split() if not hasattr(one, name)]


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
    assert missing(used) == []


def test_the_objects_of_0_2_keep_their_attributes(plug_device):
    device = resolve("lm36xx.linux.devices.find_device")(plug_device("plain").name)
    info = resolve("lm36xx.linux.options.checked_info")(device, {})
    files = resolve("lm36xx.linux.class_device.ClassDevice")(device.name)
    backlight = resolve("lm36xx.linux.backlight.LinuxBacklight")(files, info)
    features = lm36xx.Features(info, screen=True)
    driver = resolve("lm36xx.screen.driver.ScreenDriver")(backlight, features, None, "restore")
    events = resolve("lm36xx.events.EventLog")("Hall")
    events.add(resolve("lm36xx.events.EventKind").BAD_READ, "A read was bad.")
    used = [
        (device, "address bus chip name"),
        (info, "chip curve device highest lowest watch_chip"),
        (backlight, "dark due fade trusted"),
        (features, "screen"),
        (driver, "backlight"),
        (driver.screen, "automatic since"),
        (events.recent()[0], "kind message time"),
        (resolve("lm36xx.linux.input_devices.find_input_devices")("auto")[0], "name path"),
        (resolve("lm36xx.linux.fingers.Fingers")(), "down"),
    ]
    assert missing(used) == []
