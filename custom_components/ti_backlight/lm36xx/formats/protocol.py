"""The topics and messages that pass between a panel and Home Assistant. See docs/protocol.md."""

from collections.abc import Callable
import json
from typing import Any

import voluptuous as vol

from ..errors import BusError, FormatError, LinkError, PanelError, RefusedError
from ..model import to_json
from ..panel import calls
from ..screen.rooms import Room
from .checks import FLAGS, INTEGER, NAME, NUMBER_KEY, PANEL_NAME, check_version, integer, parse
from .models import AGENT, COMMAND, INFO, STATE

VERSION = 1
MAX_BYTES = 64 * 1024
# How often a panel says that it is online, and renews the ticket that commands must carry.
HEARTBEAT_S = 10

_TOKEN = vol.All(str, vol.Match(r"[A-Za-z0-9_-]{1,64}\Z"))
_ERROR_TYPES = {"bus": BusError, "link": LinkError, "refused": RefusedError, "format": FormatError}


def topic(panel_id: str, name: str) -> str:
    """Return one of a panel's topics."""
    return f"lm36xx/{panel_id}/{name}"


def encode(**members: object) -> bytes:
    """Return a message made of models and JSON values."""
    message = {"version": VERSION, **to_json(members)}
    return json.dumps(message, separators=(",", ":")).encode()


def decode(schema: Callable[[Any], Any], payload: bytes | bytearray | str) -> dict[str, Any]:
    """Return a message's members, or raise FormatError."""
    sent = payload.encode(errors="replace") if isinstance(payload, str) else payload
    if len(sent) > MAX_BYTES:
        raise FormatError("too_large", limit=MAX_BYTES)
    try:
        data = json.loads(payload)
    except (ValueError, RecursionError) as err:
        raise FormatError("malformed", problem="it is not JSON") from err
    members = check_version(data, VERSION)
    try:
        return dict(parse(schema, members))
    except RecursionError as err:
        raise FormatError("malformed", problem="it is nested too deeply") from err


def dump_error(error: PanelError | None) -> dict[str, Any] | None:
    """Return an error as a message carries it."""
    if error is None:
        return None
    kind = next(name for name, model in _ERROR_TYPES.items() if isinstance(error, model))
    details = {key: text[:300] for key, text in error.details.items()}
    return {"type": kind, "reason": error.reason, "details": details}


def _load_error(data: dict[str, Any]) -> PanelError:
    model, reason = _ERROR_TYPES[data["type"]], data["reason"]
    try:
        return model(reason, **data["details"])
    except KeyError:
        # A newer agent may have more reasons than this release.
        return model("unknown_reason", reason=reason)


def _report(fields: dict[Any, Any]) -> vol.Schema:
    return vol.Schema(fields, required=True, extra=vol.REMOVE_EXTRA)


_DETAILS = vol.All(dict, vol.Length(max=16), {NAME: vol.All(str, vol.Length(max=300))})
_ERROR = vol.Maybe(
    vol.All(
        _report({"type": vol.In(list(_ERROR_TYPES)), "reason": NAME, "details": _DETAILS}),
        _load_error,
    )
)
_STATUS = {"state": vol.Maybe(STATE), "outage": _ERROR, "ended_faults": FLAGS}

INFO_MESSAGE = _report({"name": PANEL_NAME, "info": INFO, vol.Optional("agent"): AGENT})
AVAILABILITY_MESSAGE = _report({"ticket": vol.Maybe(_TOKEN)})
STATE_MESSAGE = _report(_STATUS)
REPLY_MESSAGE = _report({"id": _TOKEN, "result": vol.Maybe(dict), "error": _ERROR, **_STATUS})

COMMAND_MESSAGE = vol.Schema(
    {
        vol.Required("id"): _TOKEN,
        vol.Required("ticket"): _TOKEN,
        vol.Required("action"): str,
        vol.Optional("arguments", default=list): list,
    }
)
# The arguments of each action that a panel takes from the network.
_ACTIONS: dict[str, tuple[Any, ...]] = {
    "execute": (COMMAND,),
    "reset": (),
    "test_strings": (),
    "dump": (),
    "simulate": (NAME, vol.Maybe(INTEGER)),
    "acknowledge": (FLAGS,),
    "events": (),
    "wake": (),
    "sleep": (),
    "timed_wake": (vol.Maybe(INTEGER),) * 3,
    "leave": (),
    "retry_dark": (),
    "room": (vol.Maybe(bool), vol.Maybe(integer(0)), vol.Maybe(bool), _TOKEN),
}
# Releases before 0.4 send and accept only the first two arguments of `room`.
_RELEASED_ROOM_ARGUMENTS = 2
_ARGUMENTS = {action: [vol.Schema(one) for one in schemas] for action, schemas in _ACTIONS.items()}


def dump_call(call: calls.Call) -> dict[str, Any]:
    """Return the members of a command message that name a call."""
    arguments = list(call) if isinstance(call, tuple) else []
    if isinstance(call, Room) and not call.sender:
        arguments = arguments[:_RELEASED_ROOM_ARGUMENTS]
    return {"action": calls.ACTIONS[type(call)], "arguments": arguments}


def parse_call(action: str, arguments: list[Any]) -> calls.Call:
    """Return the call that a command message names, or raise FormatError."""
    schemas = _ARGUMENTS.get(action)
    if action == "room" and len(arguments) == _RELEASED_ROOM_ARGUMENTS:
        schemas = _ARGUMENTS[action][:_RELEASED_ROOM_ARGUMENTS]
    if schemas is None or len(schemas) != len(arguments):
        raise FormatError("malformed", problem="no such action takes these arguments")
    checked = [parse(schema, argument) for schema, argument in zip(schemas, arguments, strict=True)]
    return calls.BY_ACTION[action](*checked)


_RESULTS: dict[type[calls.Call], vol.Schema] = {
    calls.CheckStrings: vol.Schema({NUMBER_KEY: NAME}),
    calls.Dump: vol.Schema(dict),
    calls.GetEvents: vol.Schema({vol.Required("events"): list}, extra=vol.ALLOW_EXTRA),
}


def parse_result(call: calls.Call, result: object) -> object:
    """Return the checked result of a call, or raise FormatError."""
    return parse(_RESULTS[type(call)], result) if type(call) in _RESULTS else None
