"""What can go wrong, each with its cause and its remedy."""

MESSAGES = {
    # BusError
    "no_bus": "There is no I²C bus {path}. Enable I²C on this machine and, in a container, "
    "pass the device in.",
    "no_permission": "No permission to open {path}. Add this user to the group that owns it, "
    "usually i2c.",
    "address_busy": "A kernel driver owns address {address} on {path}. Unbind that driver, "
    "or remove the chip from the device tree.",
    "no_answer": "Nothing answers at {address} on {path}. Check the bus, the chip's supply, "
    "and that its HWEN or EN pin is high.",
    "wrong_chip": "The device at {address} on {path} is not an {chip}. Check the chip's "
    "marking and the bus.",
    "unsupported_adapter": "The adapter {path} cannot read and write registers. Use one that "
    "supports SMBus byte data transfers.",
    "power_dip": "The chip at {address} on {path} lost power in the middle of a change. Check "
    "that its supply can carry the load.",
    "bad_read": "The chip at {address} on {path} gives a different answer to each read. Check "
    "the bus's wiring, pull-up resistors and speed.",
    "bad_write": "The chip at {address} on {path} did not take what was written. Check the bus's "
    "wiring, pull-up resistors and speed.",
    # LinkError
    "timeout": "The panel gave no result within {seconds} s. Check its bus and, for a remote "
    "panel, its network.",
    "closed": "The connection to the panel is closing. Try again once it has loaded.",
    "offline": "The panel is offline. Check that it runs lm36xx serve and reaches the broker.",
    "no_broker": "The MQTT broker is not connected. Check the MQTT integration.",
    # RefusedError
    "invalid_bus": "{value} is not an I²C bus. Give its number, such as 1 or /dev/i2c-1.",
    "invalid_address": "{value} is not an I²C address. Give one from 0x08 to 0x77.",
    "invalid_strings": "An {chip} cannot be wired to these strings. Choose at least one of "
    "{strings}.",
    "string_needs_first": "An {chip} cannot light string 2 alone. Wire string 1 as well.",
    "min_above_max": "The lowest current must be below the highest. Change one of them.",
    "not_a_number": "{value} is not a finite number. Give an ordinary one.",
    "out_of_range": "{name} cannot be {value}. This panel allows {low} to {high}.",
    "invalid_option": "{name} cannot be {value}. Choose one of {options}.",
    "unsupported": "This panel has no {name}. Check the chip and its wiring options.",
    "headroom": "LCM_OUT must stay above both rails. The lowest value allowed now is {lowest} V.",
    "bias_over_limit": "A rail is set to {value} V, beyond this panel's limit of {limit} V. "
    "Lower it before turning the bias on.",
    "lcm_out_over_limit": "This needs LCM_OUT at {value} V, beyond this panel's limit of "
    "{limit} V. Choose lower voltages, or raise the limit if the inductor allows it.",
    "torch_needs_strobe": "With the strobe input on, the torch would wait for the STROBE pin. "
    "Turn the torch or the strobe input off.",
    "pin_control": "The LCM_EN pins switch the rails. Turn pin control off to switch them "
    "over I²C.",
    "torch_and_flash": "Torch and flash share one LED. Ask for one at a time.",
    "flash_resting": "The flash LED is cooling down. Try again in {seconds} s.",
    "not_simulated": "This panel is a real one. Choose a simulated panel.",
    "expired": "The command reached the panel too late and was dropped. Send it again.",
    # FormatError
    "malformed": "The data is damaged or malformed ({problem}). Check what wrote it.",
    "unknown_version": "The data has format version {version}, which this release does not "
    "know. Upgrade to the release that wrote it.",
    "too_large": "The message is larger than {limit} bytes. Check what sent it.",
    "unknown_reason": "The panel reported {reason}, which this release does not know. Upgrade "
    "to the panel's release.",
    "invalid_config": "{path}: {problem}",
}


class PanelError(Exception):
    """Base of all errors. `reason` names the message, and `details` fills it in."""

    def __init__(self, reason: str, /, **details: object) -> None:
        """Build the English message, and keep its parts for translation."""
        self.reason = reason
        self.details = {key: str(value) for key, value in details.items()}
        super().__init__(MESSAGES[reason].format_map(self.details))


class BusError(PanelError):
    """The chip cannot be reached, or is not the one expected."""


class LinkError(PanelError):
    """The panel, local or remote, is not taking requests."""


class RefusedError(PanelError):
    """The request is invalid or unsafe. Nothing was written."""


class FormatError(PanelError):
    """A file or a message cannot be understood. Nothing of it was applied."""
