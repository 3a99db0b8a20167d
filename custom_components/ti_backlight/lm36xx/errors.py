"""The driver's errors. Each message names a cause and a remedy."""

from typing import Protocol

MESSAGES = {
    # BusError
    "no_bus": "There is no I²C bus {path}. Enable I²C on this machine and, in a container, "
    "pass the device in.",
    "no_i2c": "This machine has no I²C bus that can be seen from here. Enable I²C in its boot "
    "configuration, load the module i2c-dev, and reboot. On a Raspberry Pi that is "
    "dtparam=i2c_arm=on in config.txt. In a container, also pass the bus in with --device.",
    "no_permission": "No permission to open {path}. Add this user to the group that owns it, "
    "usually i2c. For an installed agent, run the installer again.",
    "device_not_allowed": "This process may not use {path}. In a container, pass the device in "
    "with --device. In a systemd unit, add it to DeviceAllow.",
    "address_busy": "A kernel driver owns address {address} on {path}, and offers no backlight. "
    "Remove the chip from the device tree. Removing it, or unbinding the driver, can let the "
    "chip's HWEN pin go low, so also enter the GPIO line that drives that pin.",
    "address_owned": "A kernel driver owns address {address} on {path}. Use the backlight that "
    "this driver offers, {device}, instead of the chip and the bus.",
    "other_adapter": "{path} is no longer this panel's adapter, {adapter}, so nothing is written "
    "there. Plug that adapter in again. If the panel has moved, reconfigure it in Home Assistant. "
    "For a remote panel, give the agent the new bus number or a new state file.",
    "adapter_away": "This panel's I²C adapter is not connected. Choose a bus only if the panel is "
    "on that bus now, because the panel's stored voltages will be written to the chip there.",
    "no_answer": "Nothing answers at {address} on {path}. Check the bus, the chip's supply, and "
    "that its HWEN or EN pin is high. If a GPIO line drives that pin, enter that line too.",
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
    "rail_stayed_off": "A rail of the LCD bias did not stay on at {address} on {path}. Look for a "
    "short circuit on the rails, and check the bus's wiring.",
    "no_gpio": "There is no GPIO line {line}. Give a name that gpioinfo lists, or a GPIO chip and "
    "a line number, such as gpiochip0:17. In a container, pass the GPIO chip in with --device.",
    "gpio_busy": "The GPIO line {line} is taken. Run gpioinfo to see which program or driver uses "
    "it, and stop that one. If it already holds the line high, leave the GPIO line empty here "
    "instead.",
    "gpio_permission": "No permission to open {path} for the GPIO line {line}. Add this user to "
    "the group that owns it, usually gpio.",
    "no_device": "Linux has no backlight {device}. Check its name, and that its driver is loaded.",
    "no_devices": "Linux drives no backlight on this machine. If the screen has a TI chip that no "
    "kernel driver owns, add it as a chip on an I²C bus. If the screen belongs to another machine, "
    "add it as a panel on another machine.",
    "bad_range": '{device} gives "{value}" as its max_brightness, so it cannot be dimmed. Choose '
    "another device, or check its entry in the device tree.",
    "bad_value": '{path} holds "{value}", which is not a whole number. Check the device\'s driver.',
    "device_permission": "No permission to write {device}. Add this user to the group video, put "
    "this line in /etc/udev/rules.d/90-backlight.rules, and reboot: {rule}",
    "read_only_sys": "{device} cannot be written, because /sys is read-only here. In a container, "
    "mount /sys writable with -v /sys:/sys. In a systemd unit, remove ProtectKernelTunables.",
    "container_denies": "{device} cannot be written, because the container's AppArmor profile "
    "forbids it. Start the container with --security-opt apparmor=unconfined.",
    "device_held": "{device} is held by another kernel driver, usually led-backlight. Choose the "
    "device in /sys/class/backlight instead.",
    "device_failed": "Linux's driver for {device} failed with {code}. The kernel log may give the "
    "reason.",
    "no_connector": "This machine has no connector for {device}. Choose a monitor that is plugged "
    "in, by its name in /sys/class/drm. A Raspberry Pi needs dtoverlay=vc4-kms-v3d in config.txt.",
    "no_monitor": "No monitor answers at {device}. Check its cable and its power, and that DDC/CI "
    "is on in its own menu.",
    "monitor_no_bus_fkms": "{device} has no I²C bus for DDC/CI, because this Raspberry Pi uses the "
    "old display driver. In config.txt, replace vc4-fkms-v3d with vc4-kms-v3d, and reboot.",
    "monitor_no_bus_hub": "{device} has no I²C bus for DDC/CI, which is usual behind a DisplayPort "
    "hub or a dock. Connect the monitor directly to this machine.",
    "monitor_no_bus_driver": "{device} has no I²C bus for DDC/CI, because its graphics driver "
    "offers none. Only the desktop can turn this monitor off.",
    "monitor_needs_i2c": "The I²C bus of {device} cannot be seen from here. Load the module "
    "i2c-dev, and add it to /etc/modules. In a container, also pass the bus in with --device.",
    "monitor_permission": "No permission to open {path}, the I²C bus of {device}. Add this user to "
    "the group that owns it, usually i2c. For an installed agent, run the installer again.",
    # Problems of a source. They are logged, and the backlight works on.
    "touch_missing": "No touchscreen matches {value}, so a touch cannot wake the screen. Check "
    "its cable, or choose another. In a container, pass /dev/input in.",
    "touch_permission": "No permission to read the touchscreen ({value}), so a touch cannot wake "
    "the screen. Add this user to the group input, or run the installer again.",
    "light_sensor_missing": "No light sensor that matches {value} gives a reading. Check that its "
    "driver is loaded, or choose another.",
    "light_sensor_permission": "No permission to read the light sensor ({value}). Let this user "
    "read its files in /sys/bus/iio/devices.",
    "light_sensor_failing": "The light sensor ({value}) was found, but reading it fails. Stop any "
    "other program that uses it, such as iio-sensor-proxy, and check its wiring.",
    # LinkError
    "no_new_panel": "No new panel has announced itself at the broker. Run journalctl -u lm36xx on "
    "the panel to see why, and check that both use the same broker.",
    "timeout": "The panel gave no result within {seconds} s. Check its bus. For a remote panel, "
    "also check its network, and that the broker's ACL lets the agent read its command topic.",
    "closed": "The connection to the panel is closing. Try again once the panel has been loaded "
    "again.",
    "offline": "The panel is offline. Check that it runs lm36xx serve and reaches the broker.",
    "no_broker": "The MQTT broker is not connected. Check the MQTT integration.",
    # RefusedError
    "invalid_bus": "{value} is not an I²C bus. Give its number, such as 1 or /dev/i2c-1.",
    "invalid_address": "{value} is not an I²C address. Give one from 0x08 to 0x77.",
    "decimal_address": "The address {typed} is read as a decimal number, which is {address}. If "
    "i2cdetect shows {typed}, write 0x{typed}.",
    "invalid_gpio": '"{value}" is not a GPIO line. Give the name of the line, or a GPIO chip and a '
    "line number, such as gpiochip0:17.",
    "invalid_device": '"{value}" is not the name of a backlight. Give backlight/NAME, leds/NAME '
    "or monitor/CONNECTOR.",
    "ambiguous_device": "Two devices are named {value}. Give backlight/{value} or leds/{value}.",
    "no_such_step": "{device} has no lit step {value}. Choose one from 1 to {high}.",
    "lowest_above_highest": "The lowest step, {lowest}, is above the highest, {highest}. Change "
    "one of them.",
    "cannot_watch": "Linux does not report a supported TI chip behind {device}, so there is no "
    "chip to watch. Stop watching the chip.",
    "cannot_darken_so": "{device} cannot go dark by {dark_by}. Choose one of {options}.",
    "invalid_strings": "An {chip} cannot be wired to these strings. Choose at least one of "
    "{strings}.",
    "string_needs_first": "An {chip} cannot light string 2 alone. Wire string 1 as well.",
    "min_above_max": "The lowest current must be below the highest. Change one of them.",
    "not_a_number": "{value} is not a finite number. Enter a number within the allowed range.",
    "out_of_range": "{name} cannot be {value}. This panel allows {low} to {high}.",
    "invalid_option": "{name} cannot be {value}. Choose one of {options}.",
    "unsupported": "This panel has no {name}. Check the chip and its wiring options.",
    "not_supported": "This panel cannot do that. Check the chip and its wiring options.",
    "no_bias_supply": "This panel has no bias supply that can be controlled. That requires an "
    "LM3627x or an LM3632A which no kernel driver owns.",
    "no_flash_led": "This panel has no flash LED. That requires an LM3632A whose wiring options "
    "say that a flash LED is fitted.",
    "no_string_test": "This panel has no string test. That requires an LM3692x which no kernel "
    "driver owns.",
    "no_software_reset": "This panel has no software reset, because Linux drives its backlight.",
    "no_such_string": "This panel has no string {number}. Check its wired strings.",
    "no_such_setting": "This panel has no setting {setting}. Check the chip and its wiring.",
    "headroom": "LCM_OUT must stay above both rails. The lowest value allowed now is {lowest} V.",
    "bias_over_limit": "A rail is set to {value} V, beyond this panel's limit of {limit} V. Lower "
    "it before turning the LCD bias on.",
    "lcm_out_over_limit": "This needs LCM_OUT at {value} V, beyond this panel's limit of "
    "{limit} V. Choose lower voltages, or raise the limit if the inductor allows it.",
    "torch_needs_strobe": "With the strobe input on, the torch would wait for the STROBE pin. "
    "Turn the torch or the strobe input off.",
    "pin_control": "The LCM_EN pins switch the rails. To switch them over I²C, turn off Bias pin "
    "control.",
    "no_such_rail": "This panel's LCD does not use {rail}. Check the wiring option for the rails.",
    "mode_needs_both_rails": "The chip's auto-sequence mode switches both rails, but this LCD "
    "uses only one. Choose the normal mode, or change the wiring option for the rails.",
    "mode_passes_supply": "In wake mode 1, the rails follow the chip's supply, which can be as "
    "high as {value} V, but this panel's limit is {limit} V. Choose wake mode 2, in which the "
    "rails are regulated.",
    "mode_sets_order": "This LCD needs VNEG to start first, but in auto-sequence mode, in a wake "
    "mode and under pin control the order cannot be chosen. Choose the normal mode without pin "
    "control, or change the rail order.",
    "set_by_stop_on_short": "The wiring option that shuts down on a shorted rail (stop_on_short) "
    "keeps this setting at stop_all. Turn that option off to choose another value.",
    "torch_and_flash": "The torch and the flash use the same LED. Turn on only one of them at a "
    "time.",
    "flash_resting": "The flash LED is cooling down. Try again in {seconds} s.",
    "not_simulated": "This panel is a real one. Choose a simulated panel.",
    "expired": "The command reached the panel too late and was dropped. Send it again.",
    "too_many_commands": "The panel accepts at most {limit} commands a second. Look for an "
    "automation that runs in a loop, or for a stuck bus in the agent's log.",
    "not_whole_number": "{value} is not a whole number. Enter a number without a fraction.",
    "no_fault_flags": "This panel has no fault flags. They are read from a TI chip, and Linux "
    "reports none behind this backlight.",
    "agent_too_old": "This panel's agent is too old for this action. Upgrade it with the install "
    "line that the panel's Agent entity shows.",
    "wake_after_shutdown": "The screen cannot be woken, because the chip has shut it down after a "
    "fault. Open the repair for this shutdown, or turn the backlight on.",
    "unexpected": "The agent failed with an unexpected error ({error}). Run journalctl -u lm36xx "
    "on the panel for the details, and report them as a bug.",
    "no_panel_in_target": "The target contains no panel. Choose a panel, one of its entities, or "
    "an area, floor or label that has one.",
    "not_a_panel": "{targets} does not exist or does not belong to a panel, so nothing was done. "
    "Correct the target.",
    "panels_failed": "The action failed on the following panels, and was carried out on any "
    "others. {failures}",
    "device_disabled": "This panel's device is disabled. Enable it on its device page, and try "
    "again.",
    "agent_forbids": "Only root and the users who may write to the backlight may control the "
    "agent. Run this with sudo, or join the group that owns the backlight, usually video or i2c.",
    "agent_busy": "The agent is already answering {limit} commands. Try again in a moment.",
    # FormatError
    "malformed": "The data is damaged or malformed ({problem}). Check the program that wrote it.",
    "unknown_version": "The data has format version {version}, which this release does not "
    "know. Upgrade to the release that wrote it.",
    "not_understood": "The panel and Home Assistant did not understand each other. Upgrade the "
    "agent and the integration.",
    "too_large": "The message is larger than {limit} bytes. Check the program that sent it.",
    "unknown_reason": "The panel reported {reason}, which this release does not know. Upgrade the "
    "integration to the same release as the panel's agent.",
    "invalid_config": "{path}: {problem}",
}


class PanelError(Exception):
    """Base of all errors. `reason` names the message, and `details` fills it in.

    The detail `variant` names a more exact message. Programs that do not know it, such as an
    older release at the other end of a link, still understand the reason.
    """

    def __init__(self, reason: str, /, **details: object) -> None:
        """Build the English message, and keep its parts for translation."""
        self.reason = reason
        self.details = {key: str(value) for key, value in details.items()}
        variant = self.details.get("variant", reason)
        self.message_key = variant if variant in MESSAGES else reason
        super().__init__(MESSAGES[self.message_key].format_map(self.details))


class BusError(PanelError):
    """The chip cannot be reached, or is not the one expected."""


class LinkError(PanelError):
    """The panel, local or remote, is not taking requests."""


class RefusedError(PanelError):
    """The request is invalid or unsafe. Nothing was written."""


class FormatError(PanelError):
    """A file or a message cannot be understood. Nothing of it was applied."""


def unsupported(name: str) -> RefusedError:
    """Return the error for a part that a panel lacks, which has the message `no_<name>`."""
    return RefusedError("unsupported", name=name, variant=f"no_{name.lower().replace(' ', '_')}")


# The errors that a wrong address can cause.
CHIP_NOT_FOUND = ("no_answer", "wrong_chip", "address_busy")


class _OnABus(Protocol):
    @property
    def path(self) -> str: ...

    @property
    def address(self) -> int: ...


def bus_error(bus: _OnABus, reason: str, **details: str) -> BusError:
    """Return an error that includes the bus and the address."""
    return BusError(reason, path=bus.path, address=f"0x{bus.address:02x}", **details)
