"""Each form shows its error at its field, where the user of a phone can see it."""

# The fixtures that are imported here are used again as the names of arguments.
# ruff: noqa: F811

from playwright.sync_api import expect
import pytest

from scripts.real_ha import DOMAIN
from tests.support.manual import TEXTS
from tests.system.test_browser import (  # noqa: F401
    browser,
    chromium,
    ha,
    make_machine,
    phone,
    shared_ha,
    start_flow,
)

pytestmark = pytest.mark.xdist_group("browser forms")

MENU = TEXTS["config"]["step"]["user"]["menu_options"]
LABELS = TEXTS["options"]["step"]["init"]["data"] | TEXTS["config"]["step"]["local"]["data"]
# The most space between an error and the field below it, in pixels.
GAP = 40


def field(phone, label):
    return phone.page.locator("ha-form ha-selector").filter(has_text=label).first


def enter(phone, key, value):
    """Type into a field, scroll to it as a user would have, and return it."""
    found = field(phone, LABELS[key])
    found.locator("input").first.fill(value)
    phone.page.wait_for_timeout(700)  # The other fields are still being laid out.
    found.evaluate("element => element.scrollIntoView({block: 'center'})")
    return found


def submit_and_see(phone, name, words, at=None):
    """Check that an error is wholly in view without scrolling, right above its field."""
    phone.press("Submit")
    error = phone.page.locator("ha-form ha-alert").filter(has_text=words)
    expect(error).to_be_visible()
    phone.look(f"error-{name}")
    expect(error).to_be_in_viewport(ratio=1)
    if at:
        above, below = error.bounding_box(), at.bounding_box()
        assert 0 <= below["y"] - (above["y"] + above["height"]) < GAP


def open_menu_item(phone, item):
    phone.visit(f"config/integrations/integration/{DOMAIN}")
    phone.page.locator("ha-config-entry-row").get_by_role("button", name="Menu").first.click()
    phone.choose(item)


def open_options(phone):
    phone.visit(f"config/integrations/integration/{DOMAIN}")
    phone.press("Configure")


def test_the_forms_of_a_chip(phone, make_machine):
    make_machine(chip="lm36274")
    start_flow(phone, MENU["local"])
    submit_and_see(phone, "local", "is not a GPIO line", enter(phone, "enable_gpio", "17"))
    enter(phone, "enable_gpio", "")
    phone.press("Submit")

    leds = enter(phone, "leds_per_string", "2.5")
    submit_and_see(phone, "wiring", "whole number", leds)
    enter(phone, "leds_per_string", "6")
    phone.press("Submit")
    phone.see("Auto sleep")

    open_options(phone)
    submit_and_see(phone, "chip-options", "below the highest", enter(phone, "min_current", "25"))

    open_menu_item(phone, "Reconfigure")
    submit_and_see(phone, "reconfigure", "is not an I²C address", enter(phone, "address", "0x80"))


def test_the_forms_of_a_linux_backlight(ha, phone, make_machine, expected_logs):
    expected_logs.append("Linux has no backlight")
    sysfs = make_machine(backlight="backlight/10-0045")
    folder, elsewhere = sysfs / "class/backlight/10-0045", sysfs / "unplugged"
    start_flow(phone, MENU["linux"])
    phone.see("backlight/10-0045")
    folder.rename(elsewhere)
    submit_and_see(phone, "linux", "Linux has no backlight", field(phone, "backlight/10-0045"))
    elsewhere.rename(folder)
    phone.press("Submit")
    phone.see("Auto sleep")

    open_options(phone)
    submit_and_see(phone, "device-options", "has no lit step 300", enter(phone, "lowest", "300"))

    open_menu_item(phone, "Reconfigure")
    phone.see("Choose another backlight")
    folder.rename(elsewhere)
    submit_and_see(
        phone, "change-device", "Linux has no backlight", field(phone, "backlight/10-0045")
    )
    elsewhere.rename(folder)


def test_the_form_of_a_remote_panel_names_the_broker(ha, phone, new_broker):
    broker = new_broker()
    assert ha.flow("mqtt", broker.form)["type"] == "create_entry"
    start_flow(phone, MENU["remote"])
    phone.see("into a terminal on the panel")
    broker.stop(kill=True)
    # This form has no field. Its error follows the instructions, which the user has read.
    phone.page.locator("ha-markdown").last.evaluate("text => text.scrollIntoView({block: 'end'})")
    submit_and_see(phone, "remote", "broker is not connected")
