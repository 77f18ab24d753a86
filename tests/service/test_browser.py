import json
import os
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.builders import TWO_BUS_TABLES, invoke, write
from tests.support.feeders import VALLEY
from tests.support.service import ENDLESS_DAY, PATIENCE_S, QUICK_DAY, unzipped, zipped

BROWSER = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
PHONE = {"width": 360, "height": 740}
EXPECTED = "status of 422|ERR_CONNECTION_ABORTED"  # A form with mistakes, and a server that a test took away.
DESK = {"width": 1200, "height": 800}
UNLABELLED = """[...document.querySelectorAll('input:not([type=hidden]), select, textarea')]
    .filter((each) => !each.labels.length && !each.ariaLabel).map((each) => each.name)"""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not BROWSER, reason="the browser tests need chromium on the PATH, or in CHROMIUM"),
]


@pytest.fixture
def page(server):
    """A test fails on any error of a script, and on anything that is fetched from elsewhere."""
    troubles = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=["--disable-background-networking"])
        page = browser.new_page(base_url=server.url, viewport=DESK)
        page.set_default_timeout(1000 * PATIENCE_S)
        expect.set_options(timeout=1000 * PATIENCE_S)
        page.on("dialog", lambda dialog: dialog.accept())
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("console", lambda message: troubles.extend([message.text] * (not re.search(EXPECTED, message.text))))
        page.on("request", lambda sent: troubles.extend([sent.url] * (not sent.url.startswith((server.url, "data:")))))
        yield page
        browser.close()
    assert troubles == []


def press(page, name):
    """After checking that the page fits a phone, and that its fields have names."""
    page.wait_for_load_state()
    page.set_viewport_size(PHONE)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    assert page.evaluate(UNLABELLED) == []
    page.set_viewport_size(DESK)
    page.get_by_role("button", name=name, exact=True).or_(page.get_by_role("link", name=name, exact=True)).click()


def download(page, name):
    with page.expect_download() as started:
        press(page, name)
    started.value.save_as(path := Path(started.value.suggested_filename))
    return path


def test_a_first_visit_reaches_a_comparison_by_keyboard_alone(page, controlled_day):
    page.goto("/")
    for key in ("Tab", "Enter", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".answer")).to_contain_text(f"VQ from 1,269.32 to {controlled_day.summary['vq']:.2f}")
    expect(page.locator(".pane h3")).to_have_text(["No control at 07:00", "With control at 07:00"])

    def shown():
        pane = page.locator(".pane").last
        return [pane.locator(part).first.inner_html() for part in (".feeder", ".chart:has(.chosen)", "table")]

    before = shown()
    page.get_by_role("slider").focus()
    for _ in range(5):
        page.keyboard.press("ArrowRight")
    expect(page.locator(".pane h3")).to_have_text(["No control at 12:00", "With control at 12:00"])
    assert all(then != now for then, now in zip(before, shown(), strict=True))
    v_pu = controlled_day.voltages.query("interval == 12 and bus == 18").v_pu.item()
    assert f"Bus 18: {v_pu:.4f} p.u." in shown()[0]
    page.get_by_label("Show").select_option(index=1)
    page.wait_for_url(re.compile("local"))
    page.reload()
    expect(page.locator(".pane h3")).to_have_text(["Local control at 12:00", "With control at 12:00"])


def test_upload_edit_run_explore_audit_and_download(page):
    page.goto("/")
    page.get_by_label("Network", exact=True).set_input_files([write(*table) for table in TWO_BUS_TABLES.items()])
    press(page, "Upload the network")
    expect(page.locator(".answer")).to_contain_text("0.9795 p.u. at bus 2")
    press(page, "Start with example devices")

    rows = "".join(f"2024-05-02 {hour}:00;{200 + hour},5\n" for hour in range(10, 14))
    page.get_by_label("A file of profiles").set_input_files(write("meter.csv", "Zeit;Last (kW)\n" + rows))
    press(page, "Upload profiles")
    expect(page.locator(".chart")).to_contain_text("Last (kW)")
    press(page, "Use it")
    expect(page.locator("main")).to_contain_text("From 2024-05-02 10:00")

    page.get_by_label("Kind of device to add").select_option("capacitor")
    press(page, "Add")
    for label, text in {"Name": "Mill bank", "Bus": "3", "Steps": "2", "Step (Mvar)": "0,1", "Owner": "Mill"}.items():
        page.get_by_label(re.compile(f"^{re.escape(label)}( needed)?$")).fill(text)
    press(page, "Save")
    expect(page.get_by_label("Bus needed")).to_be_focused()
    expect(page.get_by_label("Bus needed")).to_have_accessible_description(re.compile("The network has no bus 3"))
    expect(page.get_by_label("Step (Mvar)")).to_have_accessible_description(re.compile("with a decimal point"))
    page.get_by_label("Bus needed").fill("2")
    page.get_by_label("Step (Mvar)").fill("0.1")
    press(page, "Save")
    press(page, "Edit Mill bank")
    page.get_by_label("Steps needed").fill("4")
    press(page, "Save")
    press(page, "Remove MG1")
    expect(page.locator(".rows").last).not_to_contain_text("MG1")
    expect(page.locator(".rows").last).to_contain_text("steps = 4; step_mvar = 0.1")

    for name, data in unzipped(download(page, "Download the scenario").read_bytes()).items():
        write(f"own/{name}", "").write_bytes(data)
    own = json.loads(invoke("run", "own/network-day.toml", "--optimiser", "milp", "--json", "--out", "run").stdout)
    page.get_by_text("Options for this run only").click()
    page.get_by_label("Optimiser").select_option("milp")
    press(page, "Run one day")
    expect(page.locator("main")).to_contain_text(own["digest"])
    assert download(page, "ledger.csv").read_bytes() == Path("run/ledger.csv").read_bytes()
    assert own["digest"] in download(page, "The report").read_text()
    archive = download(page, "The whole folder")

    press(page, "Audit the payments")
    expect(page.locator(".passed")).to_contain_text("The audit passed")
    press(page, "Statement for Mill")
    assert float(page.locator(".answer strong").inner_text()) == pytest.approx(own["payments"]["Mill"], abs=0.01)

    for label, files, digest, verdict in (
        ("As a zip", archive, "0" * 64, "failed"),
        ("as a folder", "run", own["digest"], "passed"),
    ):
        page.goto("/audit")
        page.get_by_label(label).set_input_files(files)
        page.get_by_label("Digest").first.fill(digest)
        press(page, "Upload and audit")
        expect(page.locator("main")).to_contain_text(f"The audit {verdict}")


def test_the_explorer_keeps_its_time_and_its_place_and_outlasts_the_server(page, server, small, small_day):
    finer = server.finish("/api/runs", {"scenario": small, "control": "off", "step": "15min"})
    page.set_viewport_size(PHONE)
    page.goto(f"/runs/{small_day['id']}?interval=1")
    page.get_by_label("Show").select_option(f"{finer['id']}:off")
    expect(page.locator(".pane h3")).to_contain_text("No control, run")
    expect(page.locator(".pane h3")).to_contain_text("at 01:00")
    expect(page.get_by_role("slider")).to_have_value("4")

    dispatch = page.locator(".scroll", has_text="Renewable")
    dispatch.evaluate("(table) => (table.scrollLeft = 20)")
    page.get_by_role("slider").press("ArrowRight")
    expect(page.locator(".pane h3")).to_contain_text("at 01:15")
    assert dispatch.evaluate("(table) => table.scrollLeft") == 20

    page.route("**/interval?*", lambda route: route.abort("connectionaborted"), times=1)
    page.get_by_role("slider").press("ArrowRight")
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    expect(page.locator(".pane h3")).to_contain_text("at 01:30")


def test_a_planner_reaches_the_least_cost_of_an_opendss_feeder_without_editing_text(page):
    page.goto("/")
    feeder = {"name": "valley.zip", "mimeType": "application/zip", "buffer": zipped(VALLEY)}
    page.get_by_label("Network", exact=True).set_input_files(feeder)
    press(page, "Upload the network")
    page.get_by_role("button", name="Start with its own devices").dblclick()
    expect(page.locator("#settings")).to_be_visible()
    press(page, "Edit prices")
    page.get_by_label("Loss (per MWh)").fill("70")
    page.get_by_role("button", name="Save").dblclick()
    expect(page.locator("main")).to_contain_text("loss_per_mwh = 70")
    press(page, "Compare controls")
    expect(page.locator(".answer")).to_contain_text(re.compile(r"^Control costs [\d,.]+ EUR"))
    expect(page.locator(".chart").first).to_contain_text("Cost over the day")
    page.get_by_label("Phase", exact=True).select_option("2")
    expect(page.locator(".feeder").last).to_contain_text("grey buses lack it")
    assert page.locator(".pane .phase-1").count() == 0


def test_watching_and_cancelling(page, server):
    endless = server.post("/api/runs", ENDLESS_DAY)
    waiting = server.post("/api/runs", QUICK_DAY)
    page.goto("/runs")
    link = page.locator(f"[href='/runs/{waiting}']")
    link.focus()
    server.http.post(f"/api/runs/{waiting}/cancel")
    expect(page.locator("li", has=link).locator(".status")).to_have_text("cancelled")
    expect(link).to_be_focused()

    page.goto(f"/runs/{endless}")
    expect(page.get_by_role("status")).to_have_text(re.compile(r"Running: \d+ of 1440 intervals"))
    expect(page.get_by_role("status")).not_to_have_text(page.get_by_role("status").inner_text())
    press(page, "Cancel the run")
    expect(page.locator(".answer")).to_have_text("It was cancelled.")
    press(page, "Delete run " + re.search(r"Run (\d+)", page.locator("main").inner_text())[1])
    page.wait_for_url("/runs")
    press(page, "API")
    press(page, "Set up")
