"""The scope's page in headless Chromium, on a simulated robot."""

import json

import numpy as np
import pytest

from motorloop_tools.cli import main
from motorloop_tools.commands.scope import instrument
from motorloop_tools.remote import session
from support.scope import chromium, served, until

MARKUP = '<img src="x" onerror="document.title = 1">'


@pytest.fixture(scope="module")
def browser():
    with chromium() as context:
        yield context


@pytest.fixture(scope="module")
def scope(browser, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("scope"))
        with served("pico-robot", MARKUP) as running:
            yield running


def open_page(browser, scope):
    page = browser.new_page()
    page.errors = []
    page.on("pageerror", lambda error: page.errors.append(error))
    page.on("console", lambda message: message.type == "error" and page.errors.append(message))
    page.goto(scope.address, timeout=90_000)
    page.wait_for_selector("#plot .js-line", state="attached")
    return page


@pytest.fixture
def page(browser, scope, monkeypatch):
    """Loading takes seconds, so the tests share a tab. Each leaves the robot at rest."""
    # A busy computer can hold the browser up for so long that the scope stops the motors.
    monkeypatch.setattr(session, "_VOUCH_S", 60)
    monkeypatch.setattr(instrument, "_SILENCE_S", 60)
    tab = browser.pages[-1] if browser.pages else open_page(browser, scope)
    yield tab
    assert tab.errors == []
    if not tab.is_closed():
        tab.keyboard.press("Space")
        tab.wait_for_selector("#status:text-is('Off')")
    until(lambda: not scope.driven() and scope.get(0, "rpm") == scope.get(1, "rpm") == 0)


def enter(page, field, value):
    page.fill(field, str(value))
    page.press(field, "Enter")


def run(page, scope):
    page.click("#speed button")
    until(scope.driven)


def traces(page):
    return page.evaluate("Object.fromEntries(plot.data.map((line) => [line.name, line.y]))")


def saved_csv(page, path):
    with page.expect_download() as download:
        page.click("#csv")
    download.value.save_as(path)
    return np.genfromtxt(path, delimiter=",", names=True)


def test_steps_are_measured_compared_zoomed_and_saved_for_identify(page, tmp_path, capsys):
    page.fill("#seconds", "0.5")
    page.click("#step button")
    page.wait_for_selector("#rise:has-text('ms')")
    first = page.text_content("#rise")
    assert 30 < int(first.split()[0]) < 150
    enter(page, "#set-ki", 0.2)
    page.click("#step button")
    page.wait_for_selector(f"#rise-before:text-is('was {first}')")
    assert "%" in page.text_content("#overshoot") and "ms" in page.text_content("#settling")
    until(lambda: traces(page).keys() == {
        "set point", "speed", "position error", "duty", "P", "I", "D", "feed-forward", "torque",
        "step before",
    })  # fmt: skip

    rows = saved_csv(page, tmp_path / "scope.csv")
    assert len(rows) > 500 and np.diff(rows["time_s"]) == pytest.approx(0.001)
    fit = ["identify", str(tmp_path / "scope.csv"), "--json", "--out", str(tmp_path / "fit.png")]
    assert main(fit) == 0
    model = json.loads(capsys.readouterr().out)
    assert model["rpm_per_duty"] == pytest.approx(250, rel=0.1) and model["quality"] != "poor"

    box = page.locator("#plot").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 350, box["y"] + 80, steps=3)
    page.mouse.up()
    page.wait_for_selector("#unzoom")
    assert 50 < len(saved_csv(page, tmp_path / "zoomed.csv")) < 150


def test_identify_reads_the_live_view_too(page, scope, tmp_path, capsys):
    run(page, scope)
    until(lambda: scope.get(0, "rpm") > 125)
    page.fill("#speed input", "200")  # at one speed, friction cannot be told from the gain
    page.click("#speed button")
    until(lambda: scope.get(0, "rpm") > 195)
    page.keyboard.press("Space")
    until(lambda: scope.get(0, "rpm") < 60)
    page.click("#pause")
    saved_csv(page, tmp_path / "live.csv")
    fit = ["identify", str(tmp_path / "live.csv"), "--json", "--out", str(tmp_path / "fit.png")]
    assert main(fit) == 0
    model = json.loads(capsys.readouterr().out)
    assert model["rpm_per_duty"] == pytest.approx(260, rel=0.08) and model["start_duty"] is None


def test_the_settings_follow_the_table(page, scope):
    table = scope.table(0)
    assert page.locator(".setting code").all_text_contents() == list(table)
    enter(page, "#set-kp", -1)
    page.wait_for_selector("#problem:has-text('kp')")
    until(lambda: float(page.input_value("#set-kp")) == pytest.approx(table["kp"].default))
    page.fill("#set-kp-slider", "575")
    until(lambda: scope.get(0, "kp") == pytest.approx(2 * table["kp"].default, rel=0.01))
    page.check("#set-spline")
    until(lambda: scope.values(0)["spline"])
    page.click("summary:text('moves')")
    enter(page, "#set-limits-low", -10)
    enter(page, "#set-limits-high", 20)
    until(lambda: scope.values(0)["limits"] == (-10, 20))
    page.click("#defaults")
    until(lambda: page.input_value("#set-limits-low") == "" and not page.is_checked("#set-spline"))


def test_lost_ticks_leave_a_gap_and_pause_holds_the_picture(page, scope):
    page.click("#show-live")
    scope.lose_batches = 2
    page.wait_for_selector("#lost:has-text('ticks lost')")
    page.click("#pause")
    until(lambda: page.evaluate("plot.layout.hovermode"))  # which only a still picture has
    held, paused_s = page.evaluate("plot.layout.xaxis.range"), scope.now_s
    assert None in traces(page)["speed"]
    until(lambda: scope.now_s > paused_s + 0.3)
    assert page.evaluate("plot.layout.xaxis.range") == held
    page.click("#pause")
    until(lambda: page.evaluate("plot.layout.xaxis.range") != held)


def test_ten_minutes_of_ticks_take_no_more_room_and_keep_their_spikes(page):
    kept, spike, points = page.evaluate("""async () => {
        const { History } = await import(document.scripts[1].src.replace("main", "history"));
        const history = new History(["y"], 0.001);
        for (let tick = 0; tick < 600000; tick++) history.add([tick, tick === 590001 ? 7 : 0]);
        const { y } = history.line("y", 0, 600000, 0, 500);
        return [history.columns.y.length, Math.max(...y), y.length];
    }""")
    assert (kept, spike) == (60001, 7) and points < 1500


def test_a_fault_is_explained_and_cleared(page, scope):
    scope.set(0, "overspeed_rpm", 30)
    page.click("#speed button")
    page.wait_for_selector("#fault:has-text('Motor 1, overspeed: the shaft passed overspeed_rpm')")
    scope.set(0, "overspeed_rpm", 375)
    page.click("#clear")
    page.wait_for_selector("#fault", state="hidden")
    assert scope.get(0, "fault") is None


def test_a_robots_path_is_drawn_and_each_motor_can_be_chosen(page, scope):
    scope.set("robot", "pose", (0, 0, 0))
    enter(page, "#straight input", 40)
    until(lambda: page.evaluate("path.data[0].x.at(-1)") == pytest.approx(40, abs=1))
    scope.set(1, "kp", 0.0042)
    page.select_option("#motor", index=1)
    until(lambda: page.input_value("#set-kp") == "0.0042")
    page.select_option("#motor", index=0)
    until(lambda: page.input_value("#set-kp") != "0.0042")


def test_text_stays_text(page):
    assert page.text_content("#board") == MARKUP and page.locator("img").count() == 0


@pytest.mark.parametrize("width", [683, 1366])
def test_stop_is_in_view_and_nothing_spills_sideways(page, scope, width):
    page.set_viewport_size({"width": width, "height": 768})
    run(page, scope)
    page.locator("summary").last.scroll_into_view_if_needed()
    assert page.evaluate("document.documentElement.scrollWidth") == width
    stop = page.locator("#stop").bounding_box()
    assert 0 <= stop["y"] < 20 and stop["x"] + stop["width"] <= width
    page.mouse.click(stop["x"] + 9, stop["y"] + 9)
    until(lambda: not scope.driven())


@pytest.mark.parametrize("focus", ["#speed button", "#set-kp"])
def test_the_space_bar_stops_and_presses_nothing(page, scope, focus):
    run(page, scope)
    page.press(focus, "Space")
    until(lambda: not scope.driven())
    stopped_s = scope.now_s
    until(lambda: scope.now_s > stopped_s + 0.2)
    assert not scope.driven()


def test_a_frozen_page_stops_the_motors_within_a_second(page, scope, monkeypatch):
    run(page, scope)
    monkeypatch.undo()  # the fixture's patience
    page.evaluate(
        "setTimeout(() => { const end = Date.now() + 2000; while (Date.now() < end); }, 50)"
    )
    until(lambda: not scope.driven())
    assert scope.driven_s - scope.vouched_s < 1
    page.wait_for_selector("#problem:has-text('the page did not respond')")
    assert not scope.driven()


def test_hiding_the_tab_stops_the_motors(page, scope):
    run(page, scope)
    page.evaluate("""() => {  // a headless tab is never hidden
        Object.defineProperty(document, "hidden", { value: true, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
        delete document.hidden;
    }""")
    until(lambda: not scope.driven())
    page.wait_for_selector("#problem:has-text('this tab was hidden')")


def test_a_second_tab_takes_over_and_closing_it_stops_the_motors(browser, page, scope):
    run(page, scope)
    second = open_page(browser, scope)
    page.wait_for_selector("#offline:has-text('another tab')")
    until(lambda: not scope.driven())
    page.close()
    run(second, scope)
    second.close()
    until(lambda: not scope.driven())
    assert scope.driven_s - scope.vouched_s < 1
