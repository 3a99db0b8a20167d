"""A new user's first minutes, in Chromium on a real Home Assistant.

Screenshots go to the test's temporary folder, or to $SCREENSHOTS.
"""

import os
from pathlib import Path
import re
import shutil

from playwright.sync_api import expect, sync_playwright
import pytest

from scripts import demo
from scripts.real_ha import DOMAIN, wait_for
from tests.support.facts import current_ma
from tests.system.test_remote import new_agent  # noqa: F401 - a fixture

expect.set_options(timeout=30_000)

# All the text that is shown, through every shadow root.
TEXT = """() => {
    const texts = [];
    const walk = (node) => {
        if (node.nodeType === Node.TEXT_NODE) texts.push(node.data);
        if (["STYLE", "SCRIPT"].includes(node.nodeName) || node.hidden) return;
        if (node.shadowRoot) walk(node.shadowRoot);
        node.childNodes.forEach(walk);
    };
    walk(document.body);
    return texts.join(" ");
}"""
# A word with an underscore in lower case, a placeholder, or the frontend's own complaint.
RAW = re.compile(r"\b[a-z0-9]+_[a-z0-9_]+\b|\{\w+\}|Translation [Ee]rror")
# What users must type just so, in a file of their machine's.
TYPED_AS_SHOWN = {"i2c_arm"}


class Browser:
    def __init__(self, page, ha, folder):
        self.page, self.ha, self.folder = page, ha, folder

    def visit(self, path):
        self.page.goto(f"{self.ha.url}/{path}")

    def see(self, text):
        found = self.page.get_by_text(text).filter(visible=True).first
        expect(found).to_be_visible()
        return found

    def tap(self, text):
        """Click where a text is, which is often under the element that takes the click."""
        expect(self.page.locator("#ha-launch-screen")).to_have_count(0)
        self.see(text).click(force=True)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).filter(visible=True).last.click()

    def look(self, name):
        """Keep a screenshot, and check that no raw key shows in it."""
        self.page.wait_for_timeout(700)
        self.page.screenshot(path=self.folder / f"{name}.png")
        assert set(RAW.findall(self.page.evaluate(TEXT))) <= TYPED_AS_SHOWN


@pytest.fixture
def ha(new_ha, sysfs):
    """A Home Assistant that sees a folder of the test's as /sys."""
    module = new_ha.folder / f"custom_components/{DOMAIN}/lm36xx/linux/sysfs.py"
    module.write_text(module.read_text().replace('Path("/sys")', f"Path({str(sysfs.root)!r})"))
    new_ha.keep_history()
    new_ha.start()
    return new_ha


@pytest.fixture
def browser(ha, tmp_path):
    folder = Path(os.environ.get("SCREENSHOTS", tmp_path))
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = chromium.new_page(viewport={"width": 1400, "height": 1100}, locale="en-GB")
        yield Browser(page, ha, folder)
        chromium.close()


@pytest.fixture
def phone(browser):
    browser.page.set_viewport_size({"width": 390, "height": 844})
    return browser


def start_flow(browser, choice):
    browser.visit(f"config/integrations/dashboard/add?domain={DOMAIN}")
    browser.see("Do you want to set up TI Backlight?")
    browser.press("OK")
    option = browser.see(choice)
    browser.look("menu")
    option.click()


def test_a_new_user_adds_dims_and_repairs_a_fault(ha, browser, expected_logs):
    expected_logs.append("The chip shut down the backlight")
    page = browser.page
    start_flow(browser, "A simulated chip")
    browser.see("LM3632A").click()
    browser.look("chip")
    browser.press("Submit")
    browser.see("Highest LED current")
    browser.look("wiring")
    browser.press("Submit")
    browser.see("Name and assign")
    (entry,) = wait_for(lambda: ha.api(f"config/config_entries/entry?domain={DOMAIN}"), "the entry")
    entities = wait_for(lambda: ha.entities(entry["entry_id"]), "the entities")
    light, device = entities["backlight"]["entity_id"], entities["backlight"]["device_id"]

    browser.visit(f"config/devices/device/{device}")
    browser.see("LCD bias VPOS")
    browser.look("device")
    page.locator("hui-toggle-entity-row").filter(has_text="Backlight").locator(
        "state-badge"
    ).first.click()
    slider = page.locator("ha-control-slider").first
    expect(slider).to_be_visible()
    page.wait_for_timeout(700)
    box = slider.bounding_box()
    middle = box["x"] + box["width"] / 2
    page.mouse.move(middle, box["y"] + box["height"] * 0.9)
    page.mouse.down()
    page.mouse.move(middle, box["y"] + box["height"] * 0.3, steps=10)
    page.mouse.up()
    level = wait_for(lambda: ha.api(f"states/{light}")["attributes"]["brightness"], "the level", 30)
    assert 160 < level < 200
    current = float(ha.state(entities["led_current"]["entity_id"]))
    assert current == pytest.approx(current_ma(level, "lm3632a"), 0.004)
    browser.look("slider")
    page.keyboard.press("Escape")

    overheating = page.locator("hui-simple-entity-row").filter(has_text="Overheating")
    expect(overheating).to_contain_text("OK")
    ha.call(f"{DOMAIN}.simulate", device_id=device, event="thermal_shutdown")
    expect(overheating).to_contain_text("Problem")
    browser.look("fault")
    browser.visit("config/repairs")
    browser.tap("Simulated LM3632A: shut down by overheating")
    browser.see("The chip grew too hot")
    browser.look("repair")
    browser.press("Submit")
    wait_for(lambda: ha.state(light) == "on", "the picture", 30)


def test_each_way_in_says_at_once_what_is_missing(phone):
    for name, choice, text in (
        ("local", "A chip on an I²C bus", "This machine has no I²C bus"),
        ("linux", "A backlight that Linux drives", "Linux drives no backlight"),
        ("remote", "A panel on another machine", "Set up the MQTT integration first"),
    ):
        start_flow(phone, choice)
        phone.see(text)
        phone.look(f"phone-{name}-missing")


def test_a_new_user_makes_a_linux_backlight_sleep(ha, phone, sysfs, expected_logs):
    expected_logs.append("No touchscreen matches auto")
    page, backlight = phone.page, sysfs.add("backlight/10-0045", step=200)
    start_flow(phone, "A backlight that Linux drives")
    phone.see("backlight/10-0045")
    phone.look("phone-linux")
    phone.press("Submit")
    phone.see("Name and assign")
    (entry,) = wait_for(lambda: ha.api(f"config/config_entries/entry?domain={DOMAIN}"), "the entry")
    entities = wait_for(lambda: ha.entities(entry["entry_id"]), "the entities")

    page.set_viewport_size({"width": 390, "height": 1500})
    phone.visit(f"config/integrations/integration/{DOMAIN}")
    phone.press("Configure")
    phone.see("Stay awake while on")
    phone.look("phone-linux-options")
    phone.tap("Touchscreen")
    page.wait_for_timeout(700)
    page.get_by_text("auto", exact=True).filter(visible=True).first.click(force=True)
    page.wait_for_timeout(700)
    phone.press("Submit")
    phone.see("Options successfully saved")

    phone.visit(f"config/devices/device/{entities['backlight']['device_id']}")
    for name in ("Screen dims after", "Screen stays dim for"):
        field = page.locator("hui-number-entity-row").filter(has_text=name).locator("input")
        field.fill("2")
        field.press("Tab")
    row = page.locator("hui-toggle-entity-row").filter(has_text="Sleep when idle")
    row.locator("ha-entity-toggle").click()
    phone.see("Asleep")
    brightness = backlight.folder / "brightness"
    wait_for(lambda: brightness.read_text() == "0\n", "the dark", 30)
    phone.look("phone-linux-device")
    phone.press("Press")
    wait_for(lambda: brightness.read_text() == "200\n", "the light", 30)

    page.set_viewport_size({"width": 390, "height": 844})
    phone.visit("config/repairs")
    phone.tap("the touchscreen is missing")
    phone.see("a touch cannot wake the screen")
    phone.look("phone-touch-repair")


def test_a_new_user_adds_a_remote_panel_on_a_phone(ha, phone, new_broker, new_agent):  # noqa: F811
    broker = new_broker()
    assert ha.flow("mqtt", broker.form)["type"] == "create_entry"
    start_flow(phone, "A panel on another machine")
    phone.see("sudo scripts/install")
    phone.look("phone-remote")
    new_agent(broker.port, "lm3632a").logged("Connected")
    phone.press("Submit")
    phone.see("Add the panel")
    phone.look("phone-confirm")
    phone.press("Submit")
    phone.see("Name and assign")
    (device,) = (
        one for one in ha.command("config/device_registry/list") if one["model"] == "LM3632A"
    )
    phone.page.set_viewport_size({"width": 390, "height": 2600})
    phone.visit(f"config/devices/device/{device['id']}")
    phone.see("LCD bias LCM_OUT")
    phone.look("phone-remote-device")


def test_options_and_settings_in_the_browser(ha, browser):
    entities = ha.add_simulated("lm36274")
    for one in entities.values():
        ha.command("config/entity_registry/update", entity_id=one["entity_id"], disabled_by=None)
    ha.api(f"config/config_entries/entry/{one['config_entry_id']}/reload", {})
    browser.page.set_viewport_size({"width": 1400, "height": 3400})
    browser.visit(f"config/devices/device/{one['device_id']}")
    browser.see("4.7 µH")
    browser.look("settings")
    browser.page.set_viewport_size({"width": 1400, "height": 1300})
    browser.visit(f"config/integrations/integration/{DOMAIN}")
    browser.press("Configure")
    browser.see("Backlight after a power loss")
    browser.look("options")


def test_the_demo_dashboard_in_the_browser(ha, browser, expected_logs):
    expected_logs.append("The chip shut down the")
    panels = demo.furnish(ha)
    screen = panels["lm36274"]["screen"]["entity_id"]
    browser.page.set_viewport_size({"width": 1300, "height": 740})
    browser.visit("")
    browser.see("LM36922")
    for lux in (300, 40, 300):
        wait_for(lambda: ha.state(screen) == "asleep", "sleep", 30)
        ha.call("input_number.set_value", entity_id=demo.ROOM_LIGHT, value=lux)
        browser.page.wait_for_timeout(4000)
        browser.page.get_by_text("Wake", exact=True).click(force=True)
        wait_for(lambda: ha.state(screen) == "awake", "the panel to wake", 30)
    browser.page.wait_for_timeout(2000)
    browser.look("demo")
    expect(browser.page.locator("hui-error-card, hui-warning")).to_have_count(0)
    browser.tap("Overheat")
    problem = panels["lm3632a"]["problem"]["entity_id"]
    wait_for(lambda: ha.state(problem) == "on", "the fault", 30)
