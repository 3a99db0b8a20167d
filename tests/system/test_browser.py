"""A new user's first minutes, in Chromium on a real Home Assistant.

All tests share one Home Assistant. Screenshots go to a temporary folder, or to $SCREENSHOTS.
"""

import json
import os
from pathlib import Path
import re
import shutil
from unittest.mock import patch

from playwright.sync_api import expect, sync_playwright
import pytest
import yaml

from scripts import demo
from scripts.real_ha import DOMAIN, ROOT, RealHomeAssistant, free_port, wait_for
from tests.support.facts import current_ma
from tests.support.manual import examples
from tests.system.conftest import OURS

pytestmark = pytest.mark.xdist_group("browser")
expect.set_options(timeout=30_000)

NAME = json.loads((ROOT / f"custom_components/{DOMAIN}/manifest.json").read_text())["name"]
PHONE, DESKTOP = 390, 1300

# All the text that is shown but blocks of code, through every shadow root.
TEXT = """() => {
    const texts = [];
    const walk = (node) => {
        if (node.nodeType === Node.TEXT_NODE) texts.push(node.data);
        if (["STYLE", "SCRIPT", "PRE"].includes(node.nodeName) || node.hidden) return;
        if (node.shadowRoot) walk(node.shadowRoot);
        node.childNodes.forEach(walk);
    };
    walk(document.body);
    return texts.join(" ");
}"""
# The texts that do not fit in a box which hides the rest.
CUT_OFF = """() => {
    const texts = [];
    const walk = (node, box) => {
        if (node.nodeType === Node.TEXT_NODE && node.data.trim() && box) {
            const range = document.createRange();
            range.selectNode(node);
            const text = range.getBoundingClientRect(), room = box.getBoundingClientRect();
            const over = text.right > room.right + 0.1 || text.bottom > room.bottom + 5;
            if (text.width && room.width > 1 && over) texts.push(node.data.trim());
        }
        if (node.nodeType === Node.ELEMENT_NODE) {
            const style = getComputedStyle(node);
            if (style.display === "none" || style.visibility === "hidden") return;
            if (style.overflowX !== "visible" && !["inline", "contents"].includes(style.display))
                box = ["hidden", "clip"].includes(style.overflowY) ? node : null;
        }
        const slotted = node.assignedNodes?.() ?? [];
        const children = slotted.length ? slotted : (node.shadowRoot ?? node).childNodes;
        children.forEach((child) => walk(child, box));
    };
    walk(document.body, null);
    return texts;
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

    def resize(self, width, height):
        self.page.set_viewport_size({"width": width, "height": height})

    def see(self, text):
        found = self.page.get_by_text(text).filter(visible=True).first
        expect(found).to_be_visible()
        return found

    def tap(self, text):
        """Click where a text is, which is often under the element that takes the click."""
        expect(self.page.locator("#ha-launch-screen")).to_have_count(0)
        self.see(text).click(force=True)

    def choose(self, text):
        self.see(text).click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).filter(visible=True).last.click()

    def look(self, name):
        """Keep a screenshot, and check that it has no raw key and no text that is cut off."""
        self.page.wait_for_timeout(700)
        self.page.screenshot(path=self.folder / f"{name}.png")
        assert set(RAW.findall(self.page.evaluate(TEXT))) <= TYPED_AS_SHOWN
        # Home Assistant's own line under a repair says who reported it, and is long on a phone.
        assert [one for one in self.cut_off() if not one.endswith(f" by {NAME}")] == []

    def remove_panels(self):
        """Remove them and MQTT as the frontend does, so that the next test starts afresh."""
        expect(self.page.locator("home-assistant-main")).to_be_attached()
        for domain in (DOMAIN, "mqtt"):
            for entry in self.ha.api(f"config/config_entries/entry?domain={domain}"):
                self.page.locator("home-assistant").evaluate(
                    "(app, path) => app.hass.callApi('DELETE', path)",
                    f"config/config_entries/entry/{entry['entry_id']}",
                )

    def cut_off(self):
        return self.page.evaluate(CUT_OFF)

    def read_device_page(self, name, entities, height):
        """Look at a panel's page at both widths, and check that each name shows in full."""
        shown = [one["original_name"] for one in entities.values() if not one["disabled_by"]]
        self.visit(f"config/devices/device/{entities['backlight']['device_id']}")
        for width, tall in ((DESKTOP, height - 200), (PHONE, height)):
            self.resize(width, tall)
            for one in shown:
                self.see(one)
            self.look(f"{name}-page-{width}")


@pytest.fixture(scope="module")
def shared_ha(tmp_path_factory):
    """A Home Assistant that has guests/machine.py as an integration."""
    folder = tmp_path_factory.mktemp("browser")
    ha = RealHomeAssistant(folder / "ha", free_port())
    ha.keep_history()
    with (ha.folder / "configuration.yaml").open("a") as configuration:
        configuration.write("machine:\n")
    (machine := ha.folder / "custom_components/machine").mkdir()
    shutil.copy(ROOT / "tests/system/guests/machine.py", machine / "__init__.py")
    manifest = {"domain": "machine", "name": "Machine", "version": "1.0"}
    (machine / "manifest.json").write_text(json.dumps(manifest))
    # It imports the tests' fakes, and must not find this clone's custom_components beside them.
    (folder / "tests").symlink_to(ROOT / "tests")
    try:
        with patch.dict(os.environ, PYTHONPATH=str(folder)):
            ha.start()
        yield ha
    finally:
        ha.stop(kill=True)


@pytest.fixture
def make_machine(ha, tmp_path):
    """Give Home Assistant's machine this hardware and no other, and return its /sys."""

    def make(**hardware):
        ha.call("machine.make", folder=str(tmp_path / "machine"), **hardware)
        return tmp_path / "machine/sysfs"

    return make


@pytest.fixture
def ha(shared_ha, tmp_path, expected_logs):
    """The shared Home Assistant on a bare machine. A test must leave no complaint in its log."""
    shared_ha.call("machine.make", folder=str(tmp_path / "bare"))
    earlier = len(shared_ha.log.read_text())
    yield shared_ha
    records = re.split(r"\n(?=\S{0,8}\d{4}-\d\d-\d\d )", shared_ha.log.read_text()[earlier:])
    expected = "|".join(expected_logs)
    ours = [one for one in records if re.search(OURS, one) and not re.search(expected, one)]
    assert [one for one in ours if re.search(" (WARNING|ERROR|CRITICAL) ", one)] == []


@pytest.fixture(scope="module")
def chromium():
    """One profile for all tests, so that the frontend is fetched and signed in to once."""
    with sync_playwright() as playwright:
        program = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield program.new_context(locale="en-GB", reduced_motion="reduce")
        program.close()


@pytest.fixture
def browser(ha, chromium, tmp_path):
    with chromium.new_page() as page:
        browser = Browser(page, ha, Path(os.environ.get("SCREENSHOTS", tmp_path)))
        browser.resize(DESKTOP, 1100)
        yield browser
        browser.remove_panels()


@pytest.fixture
def phone(browser):
    browser.resize(PHONE, 844)
    return browser


def start_flow(browser, choice):
    browser.visit(f"config/integrations/dashboard/add?domain={DOMAIN}")
    browser.see(f"Do you want to set up {NAME}?")
    browser.press("OK")
    browser.choose(choice)


def finish_flow(browser, name, last_words):
    """Submit a flow's last form, read what it then says, and return the new panel's entities."""
    browser.press("Submit")
    browser.see(last_words)
    browser.look(f"{name}-added")
    (entry,) = browser.ha.api(f"config/config_entries/entry?domain={DOMAIN}")
    return browser.ha.entities(entry["entry_id"])


def test_a_new_user_adds_dims_and_repairs_a_fault(ha, browser, expected_logs):
    expected_logs.append("The chip shut down the backlight")
    page = browser.page
    start_flow(browser, "A simulated chip")
    browser.see("LM3632A").click()
    browser.look("chip")
    browser.press("Submit")
    browser.see("Highest LED current")
    browser.look("wiring")
    entities = finish_flow(browser, "lm3632a", "The simulated chip starts dark")
    light, device = entities["backlight"]["entity_id"], entities["backlight"]["device_id"]

    browser.read_device_page("lm3632a", entities, 3100)
    browser.resize(DESKTOP, 1100)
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


def test_each_way_in_says_what_is_missing_and_leads_on(phone):
    start_flow(phone, "A chip on an I²C bus")
    phone.see("This machine has no I²C bus")
    phone.look("local-missing")
    phone.press("Submit")
    phone.see("A simulated chip")
    phone.look("menu")
    phone.choose("A backlight that Linux drives")
    phone.see("Linux drives no backlight")
    phone.look("linux-missing")
    phone.press("Submit")
    phone.choose("A panel on another machine")
    phone.see("Set up the MQTT integration first")
    phone.look("remote-missing")


def test_a_new_user_makes_a_linux_backlight_sleep(ha, phone, make_machine, expected_logs):
    expected_logs.append("No touchscreen matches auto")
    page, sysfs = phone.page, make_machine(backlight="backlight/10-0045")
    start_flow(phone, "A backlight that Linux drives")
    phone.see("backlight/10-0045")
    phone.look("device")
    entities = finish_flow(phone, "device", "Nothing could wake a sleeping screen yet")

    phone.resize(PHONE, 1700)
    phone.visit(f"config/integrations/integration/{DOMAIN}")
    phone.press("Configure")
    phone.see("Stay awake while on")
    phone.look("device-options")
    phone.tap("Touchscreen")
    page.wait_for_timeout(700)
    page.get_by_text("auto", exact=True).filter(visible=True).first.click(force=True)
    page.wait_for_timeout(700)
    phone.press("Submit")
    phone.see("Options successfully saved")

    def row(kind, key):
        return page.locator(f"hui-{kind}-entity-row").filter(
            has_text=entities[key]["original_name"]
        )

    phone.read_device_page("device", entities, 1800)
    for key in ("dim_after", "off_after"):
        field = row("number", key).locator("input")
        field.fill("1")
        field.press("Tab")
    row("toggle", "auto_sleep").locator("ha-entity-toggle").click()
    brightness = sysfs / "class/backlight/10-0045/brightness"
    wait_for(lambda: brightness.read_text() == "0\n", "the dark", 30)
    expect(page.locator("hui-sensor-entity-row").first).to_contain_text("Asleep")
    ha.call("number.set_value", entity_id=entities["dim_after"]["entity_id"], value=600)
    row("button", "wake").get_by_role("button", name="Press").click()
    wait_for(lambda: brightness.read_text() == "200\n", "the light", 30)

    phone.resize(PHONE, 844)
    phone.visit("config/repairs")
    phone.tap("the touchscreen is missing")
    phone.see("a touch cannot wake the screen")
    phone.look("touch-repair")

    (card,) = map(yaml.safe_load, examples("docs/automations.md", "yaml", "A card for a panel"))
    ha.command(
        "lovelace/dashboards/create", url_path="the-manual", title="Manual", show_in_sidebar=False
    )
    ha.command("lovelace/config/save", url_path="the-manual", config={"views": [{"cards": [card]}]})
    phone.visit("the-manual")
    phone.see("Screen brightness")
    phone.look("card")
    expect(page.locator("hui-error-card, hui-warning")).to_have_count(0)

    too_long = "A name that is far too long for its row on a phone"
    night = entities["night"]["entity_id"]
    ha.command("config/entity_registry/update", entity_id=night, name=too_long)
    phone.visit(f"config/devices/device/{entities['night']['device_id']}")
    wait_for(lambda: too_long in "".join(phone.cut_off()), "the check to see it cut off", 30)


def test_a_new_user_adds_a_monitor(ha, phone, make_machine):
    make_machine(monitor="HDMI-A-1")
    start_flow(phone, "A backlight that Linux drives")
    phone.see("HDMI-A-1")
    phone.look("monitor")
    entities = finish_flow(phone, "monitor", "Nothing could wake a sleeping screen yet")
    # With a source of lux, the page has the settings for the room's light too.
    ha.command("input_number/create", name="Lux", min=1, max=1000)
    entry_id = entities["backlight"]["config_entry_id"]
    demo.set_options(ha, entry_id, lux_entity="input_number.lux")
    phone.read_device_page("monitor", ha.entities(entry_id), 1800)
    phone.see("80%")
    phone.visit(f"config/integrations/integration/{DOMAIN}")
    phone.press("Configure")
    phone.see("Stay awake while on")
    phone.look("monitor-options")


def test_a_new_user_adds_a_chip_on_a_bus(phone, make_machine):
    make_machine(chip="lm36922")
    start_flow(phone, "A chip on an I²C bus")
    expect(phone.page.get_by_role("radio", name="LM36922")).to_be_checked()
    phone.look("local")
    phone.press("Submit")
    phone.see("Say what is connected to the LM36922")
    phone.look("local-wiring")
    assert "led_open" in finish_flow(phone, "local", "Nothing could wake a sleeping screen yet")


def test_a_new_user_adds_a_remote_panel_on_a_phone(new_broker, new_agent, ha, phone):
    broker = new_broker()
    assert ha.flow("mqtt", broker.form)["type"] == "create_entry"
    start_flow(phone, "A panel on another machine")
    phone.see("into a terminal on the panel")
    phone.look("remote")
    new_agent(broker.port, "lm3632a").logged("Connected")
    phone.press("Submit")
    phone.see("Add the panel")
    phone.look("remote-confirm")
    entities = finish_flow(phone, "remote", "Auto sleep")
    assert entities.keys() >= {"agent", "night", "torch"}


def test_options_and_settings_in_the_browser(ha, browser):
    entities = ha.add_simulated("lm36274")
    for one in entities.values():
        ha.command("config/entity_registry/update", entity_id=one["entity_id"], disabled_by=None)
    ha.api(f"config/config_entries/entry/{one['config_entry_id']}/reload", {})
    browser.resize(DESKTOP, 3400)
    browser.visit(f"config/devices/device/{one['device_id']}")
    browser.see("4.7 µH")
    browser.look("settings")
    browser.resize(DESKTOP, 1900)
    browser.visit(f"config/integrations/integration/{DOMAIN}")
    browser.press("Configure")
    browser.see("Backlight after a power loss")
    browser.look("options")


def test_a_visitor_sees_each_act_of_the_demo(ha, browser, expected_logs):
    expected_logs += ["The chip shut down the", "Nothing answers", "found at its reset values"]
    page, panels = browser.page, demo.furnish(ha)
    picture = page.locator("hui-picture-entity-card hui-image .container")

    def press(button, *percents):
        """Press a button, and see the picture go through these brightnesses."""
        page.locator("hui-shortcut-card").filter(has_text=button, visible=True).click()
        for percent in percents:
            expect(picture).to_have_css("filter", f"brightness({percent / 100:g})")

    browser.resize(DESKTOP, 760)
    browser.visit("")
    browser.see("Press a button")
    # Nobody has pressed anything yet, and the screen moves all the same.
    for brightness in ("0", "1"):
        expect(picture).to_have_css("filter", f"brightness({brightness})")
    press("Make it night", 40)
    press("Darken the room", 20)
    press("Make it day")
    press("Light the room", 100)
    press("Cut the power", 0)
    browser.see("No power")
    expect(picture).to_have_css("filter", "brightness(1)")
    press("Walk out", 50, 0)
    browser.see("Walk in, or tap the screen")
    browser.look("demo-asleep")
    press("Walk in", 100)
    page.wait_for_timeout(2000)  # For the graph of the README's picture.
    browser.look("demo")
    press("Overheat the chip", 0)
    browser.see("After a fault it stays dark")
    browser.look("demo-overheated")
    press("Turn it on again", 100)
    browser.resize(PHONE, 1200)
    browser.look("demo-phone")

    browser.resize(DESKTOP, 2000)
    browser.visit(f"{demo.DASHBOARD}/chips")
    browser.tap("LED string open")
    problem = panels["lm36922"]["problem"]["entity_id"]
    wait_for(lambda: ha.state(problem) == "on", "the fault", 30)
    browser.look("demo-chips")
    expect(page.locator("hui-error-card, hui-warning")).to_have_count(0)
