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
# A name must still fit if it is this much wider, as it can be in another version of the font.
ROOM_TO_SPARE = 0.1
# The frontend prefers a Roboto that is installed on the machine to its own, which has other widths.
FONTS = """<fontconfig>
  <include>/etc/fonts/fonts.conf</include>
  <selectfont><rejectfont>
    <pattern><patelt name="family"><string>Roboto</string></patelt></pattern>
  </rejectfont></selectfont>
</fontconfig>"""

# All visible text except blocks of code, including that inside shadow roots.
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
# The texts that would be cut off by their box if they were wider by the fraction `spare`.
CUT_OFF = """(spare) => {
    const texts = [];
    const walk = (node, box) => {
        if (node.nodeType === Node.TEXT_NODE && node.data.trim() && box) {
            const range = document.createRange();
            range.selectNode(node);
            const text = range.getBoundingClientRect(), room = box.getBoundingClientRect();
            const right = text.right + spare * text.width;
            const over = right > room.right + 0.1 || text.bottom > room.bottom + 5;
            if (text.width && room.width > 1 && over) texts.push(node.data.trim());
        }
        if (node.nodeType === Node.ELEMENT_NODE) {
            // The logbook shortens its rows by design, and shows them in full at a click.
            if (node.nodeName === "HA-LOGBOOK") return;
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
# Signs of a missing translation: a raw key, an unfilled placeholder, or the frontend's error.
RAW = re.compile(r"\b[a-z0-9]+_[a-z0-9_]+\b|\{\w+\}|Translation [Ee]rror")
# Words that look like raw keys, but that users must type exactly so into a configuration file.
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
        """Remove all panels and MQTT as the frontend does, so that the next test starts afresh."""
        expect(self.page.locator("home-assistant-main")).to_be_attached()
        for domain in (DOMAIN, "mqtt"):
            for entry in self.ha.api(f"config/config_entries/entry?domain={domain}"):
                self.page.locator("home-assistant").evaluate(
                    "(app, path) => app.hass.callApi('DELETE', path)",
                    f"config/config_entries/entry/{entry['entry_id']}",
                )

    def cut_off(self, spare=0):
        return self.page.evaluate(CUT_OFF, spare)

    def field(self, label):
        """Return the field of a form that has this label, together with its error."""
        return self.page.locator("ha-selector").filter(has_text=label).last

    def see_error(self, label, words):
        """Check that an error stands just above its field, and that both are in the window."""
        error = self.page.locator("ha-alert").filter(has_text=words)
        expect(error).to_be_visible()
        self.page.wait_for_timeout(700)
        self.page.screenshot(path=self.folder / f"error-{label}.png")
        expect(error).to_be_in_viewport(ratio=0.9)
        expect(self.field(label)).to_be_in_viewport()
        above, below = error.bounding_box(), self.field(label).bounding_box()
        assert 0 <= below["y"] - above["y"] - above["height"] < 50

    def read_device_page(self, name, entities, height):
        """Look at a panel's page at both widths, and check that each name has room to spare."""
        shown = [one["original_name"] for one in entities.values() if not one["disabled_by"]]
        self.visit(f"config/devices/device/{entities['backlight']['device_id']}")
        for width, tall in ((DESKTOP, height - 200), (PHONE, height)):
            self.resize(width, tall)
            for one in shown:
                self.see(one)
            self.look(f"{name}-page-{width}")
            assert set(shown).intersection(self.cut_off(ROOM_TO_SPARE)) == set()


@pytest.fixture(scope="module")
def shared_ha(tmp_path_factory):
    """A Home Assistant that has guests/machine.py as an integration."""
    folder = tmp_path_factory.mktemp("browser")
    ha = RealHomeAssistant(folder / "ha", free_port())
    demo.configure(ha)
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
    """The shared Home Assistant on a bare machine. A test must log no warning about us."""
    shared_ha.call("machine.make", folder=str(tmp_path / "bare"))
    earlier = len(shared_ha.log.read_text())
    yield shared_ha
    records = re.split(r"\n(?=\S{0,8}\d{4}-\d\d-\d\d )", shared_ha.log.read_text()[earlier:])
    expected = "|".join(expected_logs)
    ours = [one for one in records if re.search(OURS, one) and not re.search(expected, one)]
    assert [one for one in ours if re.search(" (WARNING|ERROR|CRITICAL) ", one)] == []


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    """One profile for all tests, so that the frontend is fetched and signed in to once."""
    (fonts := tmp_path_factory.mktemp("fonts") / "fonts.conf").write_text(FONTS)
    with sync_playwright() as playwright:
        program = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=["--font-render-hinting=none"],
            env=os.environ | {"FONTCONFIG_FILE": str(fonts)},
        )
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


def finish_flow(browser, name, closing_text):
    """Submit a flow's last form, read what it then says, and return the new panel's entities."""
    browser.press("Submit")
    browser.see(closing_text)
    browser.look(f"{name}-added")
    (entry,) = browser.ha.api(f"config/config_entries/entry?domain={DOMAIN}")
    return browser.ha.entities(entry["entry_id"])


def assert_on_while_asleep_is_ticked(browser):
    expect(browser.field("Show as on while asleep").locator("input")).to_be_checked()


def test_a_new_panel_survives_automations_while_it_sleeps(ha, browser):
    start_flow(browser, "A simulated panel")
    browser.choose("A plain display")
    browser.press("Submit")
    assert_on_while_asleep_is_ticked(browser)
    entities = finish_flow(browser, "display", "The simulated panel is ready")
    light, screen = (entities[key]["entity_id"] for key in ("backlight", "screen"))

    def seen():
        return ha.state(screen), ha.api(f"states/{light}")["attributes"]["brightness"]

    ha.call("light.turn_on", entity_id=light, brightness=200)
    ha.call(f"{DOMAIN}.sleep", entity_id=light)
    ha.call("scene.create", scene_id="before", snapshot_entities=[light])
    ha.call("light.turn_on", entity_id=light, brightness_step_pct=10)
    assert seen() == ("asleep", 224)
    ha.call("scene.turn_on", entity_id="scene.before")
    assert seen() == ("asleep", 200)
    dim = {"action": "light.turn_on", "entity_id": light, "data": {"brightness": 100}}
    automation = {"triggers": {"trigger": "event", "event_type": "dusk"}, "actions": dim}
    ha.api("config/automation/config/dusk", automation)
    wait_for(lambda: ha.api("events/dusk", {}) and seen() == ("asleep", 100), "the automation", 30)

    browser.visit(f"config/devices/device/{entities['backlight']['device_id']}")
    rows = browser.page.locator("hui-sensor-entity-row")
    expect(rows.filter(has_text="Asleep")).to_be_visible()
    ha.call(f"{DOMAIN}.simulate", device_id=entities["backlight"]["device_id"], event="touch")
    expect(rows.filter(has_text="Screen brightness")).to_contain_text("39%")
    browser.look("display-woken")


def test_each_form_shows_its_error_at_its_field(ha, phone, make_machine):
    make_machine(chip="lm36922", backlight="backlight/10-0045")

    def submit(label, value):
        """Scroll to a field as a user must, fill it in, and submit the form."""
        expect(phone.field(label)).to_be_attached()
        phone.page.wait_for_timeout(1000)  # A new form moves the focus to its first field.
        phone.field(label).locator("input").first.fill(value)
        phone.field(label).evaluate("field => field.scrollIntoView({block: 'center'})")
        phone.press("Submit")

    start_flow(phone, "A chip on an I²C bus")
    submit("GPIO line of HWEN", "gpiochip9:1")
    phone.see_error("GPIO line of HWEN", "There is no GPIO line")
    submit("GPIO line of HWEN", "")
    submit("Lowest LED current", "24")
    phone.see_error("Lowest LED current", "must be below the highest")

    ha.flow(DOMAIN, {"next_step_id": "linux"}, {"device": "backlight/10-0045"})
    phone.visit(f"config/integrations/integration/{DOMAIN}")
    phone.press("Configure")
    submit("Lowest step", "300")
    phone.see_error("Lowest step", "has no lit step 300")


def test_a_new_user_adds_dims_and_repairs_a_fault(ha, browser, expected_logs):
    expected_logs.append("The chip shut down the backlight")
    page = browser.page
    start_flow(browser, "A simulated panel")
    browser.see("LM3632A").click()
    browser.look("chip")
    browser.press("Submit")
    browser.see("Highest LED current")
    browser.look("wiring")
    entities = finish_flow(browser, "lm3632a", "The simulated panel is ready")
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
    phone.see("A simulated panel")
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
    assert_on_while_asleep_is_ticked(phone)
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
    phone.see("Describe what is connected to the LM36922")
    phone.look("local-wiring")
    assert_on_while_asleep_is_ticked(phone)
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
    assert_on_while_asleep_is_ticked(phone)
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
    ids = {key: entity["entity_id"] for key, entity in panels[demo.SCREEN_CHIP].items()}

    def screen(key):
        return ha.state(ids[key])

    def press(button, *percents):
        """Press a button, and see the picture go through these brightnesses."""
        page.locator("hui-shortcut-card").filter(has_text=button, visible=True).click()
        for percent in percents:
            expect(picture).to_have_css("filter", f"brightness({percent / 100:g})")

    browser.resize(DESKTOP, 760)
    browser.visit("")
    browser.see("Press a button")
    # The passers-by wake the screen before the visitor has pressed anything.
    for brightness in ("0", "1"):
        expect(picture).to_have_css("filter", f"brightness({brightness})")
    press("Make it night", 40)
    press("Walk out", 20, 0)
    browser.see("Walk in, tap the screen, or ring the doorbell")
    browser.look("demo-asleep")
    press("Ring the doorbell", 100)
    browser.see("for the doorbell")
    expect(picture).to_have_css("filter", "brightness(0)")
    assert (screen("screen"), screen("night")) == ("asleep", "on")
    picture.click(force=True)
    expect(picture).to_have_css("filter", "brightness(0.4)")
    assert ha.api(f"states/{ids['woke']}")["attributes"]["event_type"] == "touch"

    press("Darken the room", 20)
    press("Make it day")
    press("Light the room", 100)
    page.wait_for_timeout(3000)  # For the graph of the README's picture.
    browser.look("demo")
    press("Cut the power", 0)
    browser.see("No power")
    press("Make it night", 40)  # A button also works during a power cut, which it ends.
    press("Make it day", 100)

    press("Overheat the chip", 0)
    browser.see("Shut down by overheating")
    page.locator("hui-tile-card").filter(has_text="Backlight").locator("ha-tile-icon").click()
    wait_for(lambda: screen("screen") == "awake", "the backlight", 30)
    press("Walk out")
    browser.see("Shut down by overheating")
    browser.look("demo-overheated")
    press("Turn it on again", 100)
    wait_for(lambda: screen("bias") == "on", "the LCD bias", 30)
    browser.resize(PHONE, 1200)
    browser.look("demo-phone")

    browser.resize(DESKTOP, 2000)
    browser.visit(f"{demo.DASHBOARD}/chips")
    browser.tap("LED string open")
    problem = panels["lm36922"]["problem"]["entity_id"]
    wait_for(lambda: ha.state(problem) == "on", "the fault", 30)
    browser.look("demo-chips")
    expect(page.locator("hui-error-card, hui-warning")).to_have_count(0)

    browser.resize(DESKTOP, 5000)  # The logbook draws only the rows that are in view.
    browser.visit(f"logbook?device_id={panels[demo.SCREEN_CHIP]['backlight']['device_id']}")
    browser.see("lost power")
    page.screenshot(path=browser.folder / "demo-logbook.png")
