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
        assert RAW.findall(self.page.evaluate(TEXT)) == []


@pytest.fixture
def browser(ha, tmp_path):
    folder = Path(os.environ.get("SCREENSHOTS", tmp_path))
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = chromium.new_page(viewport={"width": 1400, "height": 1100}, locale="en-GB")
        yield Browser(page, ha, folder)
        chromium.close()


def start_flow(browser, choice):
    browser.visit(f"config/integrations/dashboard/add?domain={DOMAIN}")
    browser.see("Do you want to set up TI Backlight?")
    browser.press("OK")
    option = browser.see(choice)
    browser.look("menu")
    option.click()


def test_a_new_user_adds_dims_and_sees_a_fault(ha, browser):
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


def test_a_missing_bus_is_explained_in_the_browser(browser):
    start_flow(browser, "A chip on this machine")
    browser.see("LM36274").click()
    browser.tap("I²C bus")
    browser.page.wait_for_timeout(700)
    browser.page.keyboard.type("999999")
    browser.page.wait_for_timeout(700)
    browser.tap("999999")
    browser.press("Submit")
    browser.see("There is no I²C bus /dev/i2c-999999")
    browser.look("local")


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


def test_the_demo_dashboard_in_the_browser(ha, browser):
    panels = demo.furnish(ha)
    browser.page.set_viewport_size({"width": 1500, "height": 580})
    browser.visit("")
    browser.see("LM36922")
    browser.look("demo")
    expect(browser.page.locator("hui-error-card, hui-warning")).to_have_count(0)
    browser.tap("Overheat")
    problem = panels["lm36274"]["problem"]["entity_id"]
    wait_for(lambda: ha.state(problem) == "on", "the fault", 30)
