"""The scope's server, with no browser."""

import asyncio
import http.client
import re
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import aiohttp
import pytest

from motorloop.console import glossary
from motorloop.loop.safety.faults import FAULTS
from motorloop.loop.units import Units
from motorloop_tools.commands.scope import watchdog, widgets, wording
from motorloop_tools.remote.session import Fault
from support.scope import served, until


@pytest.fixture(scope="module")
def scope(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("scope"))
        with served() as running:
            yield running


def get(address, path=None, **headers):
    parts = urlsplit(address)
    token = parts.query.removeprefix("token=")
    connection = http.client.HTTPConnection(parts.netloc, timeout=30)
    fill = {"token": token, "port": parts.port}
    headers = {name: value.format(**fill) for name, value in headers.items()}
    connection.request("GET", (path or "/?token={token}").format(**fill), headers=headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def converse(scope, script):
    """Runs `script(send, expect)` as a page that keeps its heartbeat up."""
    origin, token = scope.address.split("/?token=")

    async def run():
        async with aiohttp.ClientSession() as client:
            page = await client.ws_connect(f"{origin}/{token}/socket", origin=origin)

            async def send(request):
                await page.send_json({"do": "beat"})
                await (page.send_str if isinstance(request, str) else page.send_json)(request)

            async def expect(kind, **fields):
                async for message in page:
                    await page.send_json({"do": "beat"})
                    if message.type == aiohttp.WSMsgType.TEXT:
                        if message.json().items() >= {"type": kind, **fields}.items():
                            return message.json()
                pytest.fail(f"no {kind} came")

            await expect("values")
            await script(send, expect)
            await page.close()

    asyncio.run(asyncio.wait_for(run(), 40))


def test_the_page_and_its_files_come_from_the_server_alone(scope):
    page = get(scope.address)
    policy = page.headers["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy and "frame-ancestors 'none'" in policy
    files = re.findall(r'(?:src|href)="(?!data:)([^"]+)"', page.text)
    assert [get(scope.address, file).status for file in files] == [200] * 2
    assert get(scope.address, "/{token}/..%2Fserver.py").status == 404


UPGRADE = {
    "Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}  # fmt: skip


@pytest.mark.parametrize(
    "path, headers",
    [
        ("/", {}),
        ("/?token=wrong", {}),
        ("/?token=%C3%A9", {}),
        ("/wrong/main.js", {}),
        (None, {"Host": "elsewhere.test:{port}"}),
        (None, {"Origin": "http://elsewhere.test"}),
        ("/{token}/socket", UPGRADE),
        ("/{token}/socket", {**UPGRADE, "Origin": "null"}),
        ("/{token}/socket", {**UPGRADE, "Origin": "http://127.0.0.1:1{port}"}),
        ("/wrong/socket", {**UPGRADE, "Origin": "http://127.0.0.1:{port}"}),
    ],
)
def test_a_wrong_token_host_or_origin_is_refused(scope, path, headers):
    assert get(scope.address, path, **headers).status == 403


def test_bad_requests_are_explained_and_change_nothing(scope):
    before = scope.values(0)

    async def script(send, expect):
        for request, words in [
            ("{torn", "does not know"),
            ("[1]", "does not know"),
            ({"do": "close"}, "does not know"),
            ({"do": "watch", "motor": 3}, "does not know"),
            ({"do": "set", "name": "kp", "value": -1}, "kp"),
            ({"do": "set", "name": "_axis", "value": 1}, "_axis"),
            ({"do": "speed", "rpm": 1e9}, "rpm"),
            ({"do": "step"}, "rpm"),
            ({"do": "move", "degrees": 90, "seconds": -1}, "seconds"),
            ({"do": "straight", "mm": 10}, "robot"),
            ({"do": "keys", "speeds": [100, 0]}, "robot"),
            ({"do": "disturb", "load": 2, "blocked": True}, "from 0 to 0.7"),
            ({"do": "disturb", "load": "much", "blocked": False}, "from 0 to 0.7"),
        ]:
            await send(request)
            assert words in (await expect("problem"))["text"]
        asked_s = scope.now_s
        until(lambda: scope.now_s > asked_s + 0.2)
        assert scope.get(0, "counts") == 0 and not scope.driven()

    converse(scope, script)
    assert scope.values(0) == before


def test_stop_ends_a_long_command_and_one_that_has_only_just_been_asked_for(scope):
    async def script(send, expect):
        await send({"do": "autotune"})
        await expect("state", driven=True)
        await send({"do": "speed", "rpm": 50})
        assert "Still tuning" in (await expect("problem"))["text"]
        await send({"do": "stop"})
        await expect("state", driven=False, doing=None)
        for _ in range(10):
            await send({"do": "step", "rpm": 50, "seconds": 30, "repeat": True})
            await send({"do": "stop"})
        await send({"do": "save"})
        await expect("said")
        until(lambda: not scope.busy(), 10)
        until(lambda: not scope.driven(), 0.5)

    converse(scope, script)


def test_a_repeated_move_goes_back_in_between(scope):
    until(lambda: scope.get(0, "rpm") == 0)  # the test before may have left it coasting
    start = scope.get(0, "degrees")

    async def script(send, expect):
        await send({"do": "move", "degrees": 45, "seconds": 0.3, "repeat": True})
        await expect("step_began", first=True)
        await expect("step_began", first=False)
        await send({"do": "repeat", "on": False})
        await expect("state", doing=None, driven=True)
        assert scope.get(0, "degrees") - start == pytest.approx(45, abs=5)

    converse(scope, script)


def test_autotunes_report_names_buttons_and_its_gains_are_marked_unsaved(scope):
    async def script(send, expect):
        await send({"do": "autotune"})
        while "keeps them" not in (text := (await expect("said"))["text"]):
            pass
        assert "The gains are in use. Save keeps them." in text
        assert "kp" in (await expect("values"))["unsaved"][0]

    converse(scope, script)


def test_no_fault_names_a_call_and_only_the_cause_is_shown():
    for name, text in FAULTS.values():
        (line,) = wording.fault_lines(["Motor 1"], [Fault(name, text)])
        assert not re.search(r"(check|autotune|clear|save)\(\)", line), line
    both = wording.fault_lines(["left", "right"], [Fault("group", "a"), Fault("stall", "b")])
    assert both == ["right, stall: b."]
    advice = wording.with_buttons("Run robot.check(). Then call motor.clear()")
    assert advice == "Press Check robot. Then press Clear fault"
    assert wording.with_buttons("Ctrl-C stops it.") == "Press Stop to end it."


def robot_profile(folder, motors, more=""):
    wiring = "".join(
        f"[[motor]]\npwm = [{4 * i}, {4 * i + 1}]\nencoder = [{4 * i + 2}, {4 * i + 3}]\n"
        for i in range(motors)
    )
    head = 'chip = "rp2040"\ncounts_per_rev = 600\nmax_rpm = 200\nrate = 500\n'
    path = folder / "robot.toml"
    path.write_text(f"{head}{wiring}[robot]\nwheel_mm = 60\ntrack_mm = 150\n{more}")
    return str(path)


def test_letting_go_of_the_keys_or_a_bad_speed_stops_the_wheels_but_not_an_arm(tmp_path):
    async def script(send, expect):
        await send({"do": "watch", "motor": 2})
        assert not (await expect("hello"))["strafes"]
        await send({"do": "speed", "rpm": 10})
        await expect("state", driven=True, doing=None)
        for ending in ({"do": "release"}, {"do": "steer", "speeds": ["fast", 0]}):
            await send({"do": "keys", "speeds": [100, 0]})
            while not all(scope.state.driven):
                await expect("state")
            await send(ending)
            await expect("state", doing=None)
            await send({"do": "steer", "speeds": [100, 0]})
            until(lambda: scope.state.driven == (False, False, True))

    with served(robot_profile(tmp_path, 3)) as scope:
        converse(scope, script)


@pytest.mark.slow
def test_keys_move_a_mecanum_robot_sideways(tmp_path):
    async def script(send, expect):
        await send({"do": "watch", "motor": 3})
        hello = await expect("hello")
        assert hello["strafes"] and {"rpm_0", "rpm_1", "rpm_2"} < {*hello["columns"]}
        await send({"do": "keys", "speeds": [0, 0, 100]})
        while (pose := (await expect("state"))["pose"] or (0, 0))[1] < 5:
            pass
        assert abs(pose[0]) < 1

    with served(robot_profile(tmp_path, 4, "base_mm = 120")) as scope:
        converse(scope, script)


def first_stop(polls_s, simulated=True):
    """When and why the motors are stopped, after a last beat at 0."""
    dog = watchdog.Watchdog(simulated)
    dog.beat(0)
    return next(((at_s, why) for at_s in polls_s if (why := dog.reason_to_stop(at_s))), None)


def test_only_a_page_that_froze_is_blamed():
    at_s, why = first_stop(i * 0.05 for i in range(1, 100))
    assert 0.75 < at_s < 0.9 and why == watchdog.FROZEN
    assert first_stop([0.05, 0.6, 1.1, 1.15], simulated=False) is None
    assert first_stop([0.05, 5, 5.05]) is None
    assert first_stop([0.05, 1], simulated=False) == (1, watchdog.HELD_UP)
    assert first_stop(i * 0.5 for i in range(1, 100)) == (2.5, watchdog.HELD_UP)


@pytest.mark.parametrize("units", [Units(1200, 250, 1000), Units(48, 9000, 5000)])
def test_every_slider_lies_within_its_range_and_reaches_the_default(units):
    rows = widgets.describe(dict(glossary.table(units)))
    for row in rows:
        assert row["low"] <= row["slider_low"] < row["slider_high"] <= row["high"], row
        assert row["slider_low"] > 0 or not row["log"]
        assert not row["default"] or row["slider_low"] <= row["default"] <= row["slider_high"]
    assert {"kp", "ki", "kd", "acceleration"} <= {row["name"] for row in rows if row["log"]}


def test_it_listens_on_loopback_alone(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    bound, create = [], socket.create_server
    monkeypatch.setattr(socket, "create_server", lambda at: bound.append(at) or create(at))
    with served():
        assert bound == [("127.0.0.1", 0)]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_the_command_prints_its_address_and_ends_on_ctrl_c(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "motorloop_tools", "scope", "--port", "sim", "--no-browser"],
        cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:  # fmt: skip
        try:
            address = next(line.split()[-1] for line in command.stdout if "http" in line)
            assert "motorloop scope" in get(address).text
            command.send_signal(signal.SIGINT)
            assert command.communicate(timeout=30)[1] == "" and command.returncode == 0
        finally:
            command.kill()
