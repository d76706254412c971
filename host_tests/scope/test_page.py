"""The scope's page in headless Chromium, on a simulated robot."""

import json

import numpy as np
import pytest

from motorloop_tools.cli import main
from support.scope import chromium, served, until

MARKUP = '<img src="x" onerror="document.title = 1">'

# Keeps what was last sent to the painter, and how many frames that has finished.
WATCH_PAINTER = """
window.framesPainted = 0;
window.Worker = class extends Worker {
  constructor(...given) {
    super(...given);
    this.addEventListener("message", () => framesPainted++);
  }
  postMessage(message, ...rest) {
    if (message.panels) window.picture = message;
    super.postMessage(message, ...rest);
  }
};
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as context:
        yield context


@pytest.fixture(scope="module")
def scope(browser, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("scope"))
        with served("xrp", MARKUP) as running:
            yield running


def open_page(browser, scope):
    page = browser.new_page()
    page.errors = []
    page.on("pageerror", lambda error: page.errors.append(error))
    page.on("console", lambda message: message.type == "error" and page.errors.append(message))
    page.add_init_script(WATCH_PAINTER)
    page.goto(scope.address, timeout=90_000)
    until(lambda: page.evaluate("framesPainted"))
    return page


@pytest.fixture
def page(browser, scope):
    """The tests share a tab, with its dead-man as it ships. Each leaves the robot at rest."""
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


def lines(page):
    """What is drawn, as (column, values). A gap is NaN."""
    drawn = "picture.panels.flatMap(({ lines }) => lines).map(({ column, y }) => [column, [...y]])"
    return [(column, np.array(values, float)) for column, values in page.evaluate(drawn)]


def newest(page, column):
    values = dict(lines(page)).get(column, [])
    return values[-1] if len(values) else None


def number(page, column):
    return float(page.text_content(f"#now-{column}").split()[0].rstrip("°").replace("–", "nan"))


def let_pass(scope, seconds):
    end_s = scope.now_s + seconds
    until(lambda: scope.now_s > end_s)


def hold(page, scope, key):
    page.click("h1")
    page.keyboard.down(key)
    until(scope.driven)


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
    page.wait_for_selector("#rise:has-text('ms')")
    assert "%" in page.text_content("#overshoot") and "ms" in page.text_content("#settling")
    until(lambda: [column for column, _ in lines(page)].count("speed_rpm") == 2)
    assert {"setpoint_rpm", "error_deg", "duty", "p", "i", "d", "feedforward"} < {
        *dict(lines(page))
    }

    rows = saved_csv(page, tmp_path / "scope.csv")
    assert ",".join(rows.dtype.names) == (
        "time_s,setpoint_rpm,speed_rpm,duty,p,i,d,feedforward,torque,position_deg,error_deg"
    )
    assert len(rows) > 500 and np.diff(rows["time_s"]) == pytest.approx(0.001)
    fit = ["identify", str(tmp_path / "scope.csv"), "--json", "--out", str(tmp_path / "fit.png")]
    assert main(fit) == 0
    model = json.loads(capsys.readouterr().out)
    assert model["rpm_per_duty"] == pytest.approx(120, rel=0.1) and model["quality"] != "poor"

    box = page.locator("#plot").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 80)
    page.mouse.down()
    page.mouse.move(box["x"] + 350, box["y"] + 80, steps=3)
    page.mouse.up()
    page.wait_for_selector("#unzoom")
    assert 50 < len(saved_csv(page, tmp_path / "zoomed.csv")) < 150

    page.mouse.move(box["x"] + 300, box["y"] + 60)
    at_s = float(page.text_content(".cursor").split()[0])
    (row,) = rows[np.isclose(rows["time_s"], at_s)]
    readout = page.locator("label[for=signal-speed_rpm] .readout")
    assert float(readout.text_content()) == pytest.approx(row["speed_rpm"], abs=0.051)


def test_figures_belong_to_the_plot_shown(page, scope):
    page.fill("#seconds", "0.3")
    page.click("#step button")
    until(scope.driven)
    page.wait_for_selector("#error:has-text('rpm')")
    page.wait_for_selector("#status:text-is('Off')")
    page.click("#show-live")
    assert page.is_hidden("#figures")
    page.fill("#seconds", "20")
    page.click("#move button")
    page.wait_for_selector("#figures")
    page.keyboard.press("Space")
    until(lambda: not scope.driven())
    assert page.locator("#figures dd").all_text_contents() == ["–", ""] * 4


@pytest.mark.slow
def test_identify_reads_the_live_view_too(page, scope, tmp_path, capsys):
    run(page, scope)
    until(lambda: scope.get(0, "rpm") > 57)
    page.fill("#speed input", "100")  # at one speed, friction cannot be told from the gain
    page.click("#speed button")
    until(lambda: scope.get(0, "rpm") > 97)
    page.keyboard.press("Space")
    until(lambda: scope.get(0, "rpm") < 30)
    page.click("#pause")
    saved_csv(page, tmp_path / "live.csv")
    fit = ["identify", str(tmp_path / "live.csv"), "--json", "--out", str(tmp_path / "fit.png")]
    assert main(fit) == 0
    model = json.loads(capsys.readouterr().out)
    assert model["rpm_per_duty"] == pytest.approx(125, rel=0.08) and model["start_duty"] is None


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


def test_each_caption_gives_its_sliders_ends(page):
    found = page.locator(".setting [type=range]").evaluate_all("""(all) => all.map((slider) => {
        const field = slider.nextElementSibling, changed = slider.oninput, timer = setTimeout;
        const [notch, text] = [slider.value, field.value];
        window.setTimeout = () => null;  // so that nothing is sent to the board
        const ends = [slider.min, slider.max].map((end) => {
            slider.value = end;
            changed();
            return field.valueAsNumber;
        });
        [window.setTimeout, slider.value, field.value] = [timer, notch, text];
        return [field.id, field.nextElementSibling.firstChild.textContent, ends];
    })""")  # fmt: skip
    assert "set-kp" in [name for name, _, _ in found]
    for name, caption, ends in found:
        said = [float(end) for end in caption.split(";")[0].split(" to ")]
        assert said == pytest.approx(ends, rel=0.005), name


def test_save_keeps_every_motors_changes_and_until_then_they_are_marked(page, scope):
    for motor, name in enumerate(["Motor 1 (left)", "Motor 2 (right)"]):
        page.select_option("#motor", index=motor)
        page.wait_for_selector(f"#whose:text-is('{name}')")
        enter(page, "#set-kp", 0.011 + motor / 1000)
        page.wait_for_selector(f"#unsaved:has-text('{name}')")
        marked = page.locator(".setting.unsaved code").all_text_contents()
        assert "kp" in marked and "kd" not in marked
    page.reload()
    page.wait_for_selector("#unsaved:has-text('Motor 1 (left), Motor 2 (right)')")
    page.click("#save")
    page.wait_for_selector("#unsaved", state="hidden")
    assert page.locator(".unsaved").count() == 0
    with open("motorloop-sim.json") as file:
        saved = [entry["settings"]["kp"] for entry in json.load(file)["motors"]]
    assert saved == pytest.approx([0.011, 0.012])
    page.select_option("#motor", index=0)
    page.wait_for_selector("#whose:has-text('left')")


def test_live_numbers_and_a_simulated_load_and_block(page, scope):
    page.fill("#speed input", "50")
    run(page, scope)
    let_pass(scope, 0.5)
    until(lambda: number(page, "speed_rpm") == pytest.approx(50, abs=2))
    assert number(page, "volts_0") == pytest.approx(6, abs=0.1)
    free_duty = number(page, "duty")
    page.fill("#load", "0.3")
    until(lambda: number(page, "duty") == pytest.approx(free_duty + 0.3, abs=0.04))
    until(lambda: number(page, "amps_0") == pytest.approx(0.34, abs=0.05))
    assert number(page, "speed_rpm") == pytest.approx(50, abs=10)
    page.check("#block")
    page.wait_for_selector("#fault:has-text('stall')")
    assert "(Check tells" in page.text_content("#fault") and "()" not in page.inner_text("#alerts")
    page.reload()
    page.wait_for_selector("#load-share:text-is('30%')")
    assert page.is_checked("#block")
    page.uncheck("#block")
    page.fill("#load", "0")
    page.click("#clear")
    page.wait_for_selector("#fault", state="hidden")


def test_signals_are_chosen_and_a_move_shows_its_target_and_both_wheels(page, scope):
    page.click("#signals summary")
    page.check("#signal-amps_0")
    page.uncheck("#signal-d")
    until(lambda: {"amps_0", "d"} & {*dict(lines(page))} == {"amps_0"})
    start_deg = scope.get(0, "degrees")
    enter(page, "#turn input", 45)
    until(lambda: newest(page, "speed_rpm") < -20 and newest(page, "rpm_1") > 20)
    page.wait_for_selector("#status:text-is('Driving')")
    goal_deg = start_deg - 45 * 155 / 60
    until(lambda: newest(page, "target_deg") == pytest.approx(goal_deg, abs=1))
    drawn = dict(lines(page))
    assert drawn["position_deg"][-1] == pytest.approx(goal_deg, abs=3)
    page.keyboard.press("Space")
    until(lambda: np.isnan(newest(page, "target_deg")))


def test_the_robot_drives_while_keys_are_held(page, scope):
    hold(page, scope, "ArrowUp")
    until(lambda: scope.get(0, "rpm") > 40 and scope.get(1, "rpm") > 40)
    page.keyboard.down("a")
    until(lambda: scope.get(1, "rpm") - scope.get(0, "rpm") > 60)
    page.keyboard.up("ArrowUp")
    until(lambda: scope.get(0, "rpm") < -20)
    page.keyboard.up("a")
    until(lambda: not scope.driven())


ENDINGS = {
    "blur": lambda page: page.evaluate("dispatchEvent(new Event('blur'))"),
    "a field": lambda page: page.focus("#set-kp"),
    "a shortcut": lambda page: page.keyboard.press("Meta"),
    "stop": lambda page: page.keyboard.press("Space"),
    "a lost connection": lambda page: page.reload(),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_key_that_is_still_down_stops_driving_after(page, scope, ending):
    hold(page, scope, "w")
    ENDINGS[ending](page)
    until(lambda: not scope.driven())
    page.wait_for_selector("#controls:enabled")
    page.keyboard.down("w")  # the keyboard's own repeat
    let_pass(scope, 0.2)
    assert not scope.driven()
    page.keyboard.up("w")


def test_keys_in_a_field_do_not_drive(page, scope):
    page.focus("#seconds")
    page.keyboard.down("ArrowLeft")
    let_pass(scope, 0.2)
    assert not scope.driven()
    page.keyboard.up("ArrowLeft")


def test_the_page_is_small(page):
    sizes = page.evaluate("performance.getEntries().map((entry) => entry.decodedBodySize ?? 0)")
    assert 20_000 < sum(sizes) < 300_000


def test_lost_ticks_leave_a_gap_and_pause_holds_the_picture(page, scope):
    page.click("#show-live")
    scope.lose_batches = 2
    page.wait_for_selector("#lost:has-text('ticks lost')")
    page.click("#pause")
    frames = page.evaluate("framesPainted")
    page.set_viewport_size({"width": 1360, "height": 768})  # which draws it afresh
    until(lambda: page.evaluate("picture.width < 945 && framesPainted") > frames)
    held, paused_s = page.evaluate("picture.range"), scope.now_s
    assert np.isnan(dict(lines(page))["speed_rpm"]).any()
    until(lambda: scope.now_s > paused_s + 0.3)
    assert page.evaluate("picture.range") == held
    page.click("#pause")
    until(lambda: page.evaluate("picture.range") != held)


def test_ten_minutes_of_ticks_take_no_more_room_and_keep_their_spikes(page):
    kept, spike, points = page.evaluate("""async () => {
        const { History } = await import(document.scripts[0].src.replace("main", "history"));
        const history = new History(["y"], 0.001);
        for (let tick = 0; tick < 600000; tick++) history.add([tick, tick === 590001 ? 7 : 0]);
        const { y } = history.line("y", 0, 600000, 0, 500);
        return [history.columns.y.length, Math.max(...y), y.length];
    }""")
    assert (kept, spike) == (60001, 7) and points < 1500


def test_a_board_that_sends_every_20th_tick_has_an_unbroken_line(page):
    lost, gaps, under_cursor = page.evaluate("""async () => {
        const { View } = await import(document.scripts[0].src.replace("main", "view"));
        const { live } = new View(["y"], 0.001, 20);
        for (let tick = 1; tick < 5000; tick += 20) if (tick !== 2001) live.add([tick, 1]);
        const gaps = live.line("y", 0, 5000, 0, 500).y.filter(Number.isNaN).length;
        return [live.lost, gaps, live.sampled(110)];
    }""")
    assert (lost, gaps, under_cursor) == (20, 1, 101)


def test_a_fault_is_explained_and_cleared(page, scope):
    scope.set(0, "overspeed_rpm", 30)
    page.click("#speed button")
    page.wait_for_selector(
        "#fault:has-text('Motor 1 (left), overspeed: the shaft passed overspeed_rpm')"
    )
    scope.set(0, "overspeed_rpm", 180)
    page.click("#clear")
    page.wait_for_selector("#fault", state="hidden")
    assert scope.get(0, "fault") is None


def test_a_robots_path_is_drawn_and_each_motor_can_be_chosen(page, scope):
    scope.set("robot", "pose", (0, 0, 0))
    enter(page, "#straight input", 40)
    page.wait_for_selector("#pose:has-text('x 40 mm')")
    blue_px = """path.getContext("2d").getImageData(0, 0, path.width, path.height).data
        .filter((blue, i, all) => i % 4 === 2 && blue > all[i - 2] + 100).length"""
    until(lambda: page.evaluate(blue_px) > 20)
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


def test_slow_frames_do_not_stop_the_motors(page, scope):
    run(page, scope)
    busy = "{ const end = Date.now() + %d; while (Date.now() < end); }"
    page.workers[0].evaluate(busy % 1200)  # the painter, for longer than any patience
    page.evaluate(busy % 550)  # the page's own thread
    let_pass(scope, 0.2)
    assert scope.driven() and page.is_hidden("#problem")


def test_a_frozen_page_stops_the_motors_within_a_second(page, scope):
    run(page, scope)
    page.evaluate(
        "setTimeout(() => { const end = Date.now() + 2000; while (Date.now() < end); }, 50)"
    )
    until(lambda: not scope.driven())
    assert scope.driven_s - scope.beat_s < 1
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
    assert scope.driven_s - scope.beat_s < 1
