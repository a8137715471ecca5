"""The console, in a real browser and by hand."""

import asyncio
import http.client
import json
import os
import re
import shutil
import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from urllib.parse import urlsplit

import aiohttp
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from drivers.devices import Velocity
from drivers.operators.teleop_input import TeleopInput
from runtime.console import auth as auth_module
from runtime.console.auth import ConsoleAuth
from runtime.console.pad import Pad
from runtime.console.view import ConsoleView
from tests.helpers import SITE_WORLD, STUDIO, console, simulate, wait_until

SLOW_REPEAT = "repeat", "--map", "studio", "--set", "drive.speed_mps=0.05"
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page, errors = playwright.chromium.launch(executable_path=chromium).new_page(), []
        page.on("pageerror", errors.append)
        yield page
        assert not errors


def test_a_route_is_taught_by_the_pad(cli, page, tmp_path):
    with console(cli, "teach", "--world", STUDIO, "--out", tmp_path / "run") as (robot, url):
        page.goto(url)
        expect(page.locator("#activity")).to_have_text("Standing: waiting for the operator")
        pad = page.locator("#pad").bounding_box()
        page.mouse.move(pad["x"] + pad["width"] / 2, pad["y"] + 15)
        page.mouse.down()
        expect(page.locator("#figures")).to_have_text(re.compile(r"^[23]\.\d m"))
        page.mouse.up()
        expect(page.locator("#activity")).to_contain_text("Standing")
        page.wait_for_timeout(700)  # for it to brake
        page.click("#finish")
        expect(page.locator("#activity")).to_have_text("The map is saved")
        assert robot.wait() == 0
    info = cli("maps", "info", "studio").json
    assert info["complete"]
    assert info["length_m"] == pytest.approx(np.ptp(np.loadtxt(tmp_path / "run/truth.tum")[:, 1]), abs=0.05)
    assert info["length_m"] > 1.8


def test_swap_pause_and_stop_with_a_name_that_looks_like_markup(cli, taught, page, tmp_path):
    (planner := tmp_path / "<img src=x>.py").write_text("raise ValueError('<b>bold</b>')")
    with console(cli, *SLOW_REPEAT, "--set", f"console.planners={json.dumps([str(planner)])}") as (robot, url):
        page.goto(url)
        expect(page.locator("#actors")).to_contain_text("visual odometry")
        page.select_option("#planner", str(planner))
        expect(page.locator("#notice")).to_contain_text("<b>bold</b>")
        assert page.locator("img").count() == 0

        page.select_option("#planner", "passive")
        expect(page.locator("#events")).to_contain_text("now passive")
        page.click("#pause")
        expect(page.locator("#activity")).to_have_text("Standing: paused")
        page.get_by_text("Resume").click()
        expect(page.locator("#activity")).to_have_text("driving")
        page.click("#stop")
        expect(page.locator("#activity")).to_have_text("stopped on request")
        summary = json.loads(robot.communicate()[0])
    assert (robot.returncode, summary["outcome"], summary["planner"]) == (3, "stopped", "passive")


def test_a_browser_is_refused_without_the_token_or_from_another_origin(cli, taught, page):
    with console(cli, *SLOW_REPEAT) as (_, url):
        address = urlsplit(url)
        assert address.hostname == "127.0.0.1"
        assert page.goto(url.partition("?")[0]).status == 403
        live = f"ws://{address.netloc}/live?{address.query}"
        opens = """url => new Promise(done =>
            Object.assign(new WebSocket(url), {onopen: () => done(true), onerror: () => done(false)}))"""
        assert page.evaluate(opens, live)  # from its own origin, with the token
        assert not page.evaluate(opens, f"{live}x")
        page.goto(f"http://localhost:{address.port}/")
        assert not page.evaluate(opens, live)

        rebound = http.client.HTTPConnection(address.netloc)
        rebound.request("GET", f"/?{address.query}", headers={"Host": f"robot.example:{address.port}"})
        assert rebound.getresponse().status == 403


def test_the_headline_tells_motion_from_speed_and_warns_of_a_base_that_is_not_ours(cli, taught, page):
    with console(cli, *SLOW_REPEAT) as (_, url):
        page.goto(url)
        expect(page.locator("#actors")).to_contain_text("visual odometry")
        assert page.locator("#warning").is_hidden()
        headline = """changes => {
            showWords({ ...state.status, speed_mps: 0, turn_dps: 0, ...changes });
            return $("activity").textContent;
        }"""
        for changes, expected in [
            ({"activity": "passing an obstacle", "speed_mps": 0.3}, "passing an obstacle"),
            ({"activity": "watching", "speed_mps": -0.2}, "watching"),
            ({"activity": "driving", "turn_dps": 20}, "driving"),
            ({"activity": "driving blind"}, "Standing: driving blind"),
        ]:
            assert page.evaluate(headline, changes) == expected
        page.evaluate("handlers.hello({ ...run, warning: 'cannot stop the base' })")
        expect(page.locator("#warning")).to_be_visible()


def test_an_error_in_the_console_costs_a_teach_nothing(cli, monkeypatch, tmp_path):
    urls = []
    gathered = []
    real_gather = ConsoleView.gather

    def gather(view):
        gathered.append(view)
        if len(gathered) <= 2:
            raise ZeroDivisionError("in the view")
        return real_gather(view)

    async def watch():
        async with aiohttp.ClientSession() as session, session.ws_connect(urls[0].replace("/?", "/live?")) as live:
            await live.send_json({"type": "ready"})
            return [message.json()["type"] async for message in live]

    def browse():
        wait_until(lambda: urls)
        return asyncio.run(watch())

    class NotedAuth(ConsoleAuth):
        def __init__(self, *parts):
            urls.append(self.url)

    monkeypatch.setattr(ConsoleView, "gather", gather)
    monkeypatch.setattr(auth_module, "ConsoleAuth", NotedAuth)
    with ThreadPoolExecutor() as pool:
        heard = pool.submit(browse)
        done = cli("teach", "--fast", "--world", STUDIO, "--console", "--set=teach.operator=script", "--out", "run")
    assert heard.result() == ["hello", "state", "ended"]
    assert (done.status, done.err.count("ZeroDivisionError: in the view")) == (0, 1)
    assert json.loads((tmp_path / "run/summary.json").read_text())["outcome"] == "saved"


async def test_a_browser_cannot_name_code_or_drive_a_repeat(cli, taught, tmp_path):
    (tmp_path / "mine.py").write_text(f"open({os.fspath(tmp_path / 'ran')!r}, 'w')")
    wishes = [
        {"type": "swap", "planner": str(tmp_path / "mine.py")},
        {"type": "swap", "planner": "os:getcwd"},
        {"type": "drive", "forward": 1},
        {"type": "drive", "forward": 9},
        "nonsense",
    ]
    with console(cli, *SLOW_REPEAT) as (_, url):
        async with aiohttp.ClientSession() as session, session.ws_connect(url.replace("/?", "/live?")) as live:
            assert (await live.receive_json())["type"] == "hello"
            for wish in wishes:  # it never says that it is ready, and so gets no states
                await live.send_json(wish)
                assert (await live.receive_json())["text"].startswith("Refused")
        wait_until(lambda: cli("status").json["speed_mps"] > 0)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("host", "allowed"),
    [("127.0.0.1:1", True), ("LOCALHOST:1", True), ("192.0.2.1:1", False), ("[", False), ("", False)],
)
def test_only_the_consoles_own_names_are_let_in(host, allowed):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        auth = ConsoleAuth(listener, "127.0.0.1", "secret")
        assert (auth.objection(host, f"http://{host}", "secret") is None) == allowed
        assert auth.objection(host, "null", "secret")
        assert auth.objection(host, None, "sécret")


def test_a_port_in_use_is_one_line(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cli("teach", "--console", "--set", f"console.port={taken.getsockname()[1]}").assert_refused("cannot listen")


@pytest.mark.parametrize("trouble", ["silence", "delay", "a second browser"])
def test_the_pad_stops_when_its_driver_goes_quiet(trouble):
    async def main(clock, bus):
        pad, moving = Pad(TeleopInput(Velocity(0.5, 0.3), 0.4, clock), clock), []
        push = partial(pad.push, forward=1, turn=0)
        while (now := clock.now()) < 4:
            if now < 2:
                push("first", seen_at=now)
            if trouble == "delay" and now >= 2:
                push("first", seen_at=1.2)
            if trouble == "a second browser" and now < 2:
                pad.push("second", -1, 1, now)
            velocity = await pad.teleop.read()
            assert velocity.forward >= 0 == velocity.turn
            moving += [clock.now()] * any(velocity)
        return max(moving)

    assert 2 <= simulate(main) <= 2.25


def test_a_phone_sends_the_robot_to_a_place_and_marks_a_photograph(cli, site_map, page):
    assert cli("maps", "rename-place", "site", "desk", "<img src=x>").status == 0
    page.set_viewport_size({"width": 360, "height": 740})
    with console(cli, "serve", "--map", "site", "--world", SITE_WORLD) as (_, url):
        page.goto(url)
        expect(page.locator("#activity")).to_have_text("Standing: waiting for a goal")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        x, y = page.evaluate("toCanvas(mapFraming(), [2.5, 0])")
        page.click("#map", position={"x": x + 5, "y": y - 5})
        expect(page.locator("#goals")).to_contain_text("1. <img src=x>")
        expect(page.locator("#way-key")).to_be_visible()
        assert page.locator("img").count() == 0
        page.click("#goals button")
        expect(page.locator("#goals")).to_be_hidden()
        expect(page.locator("#activity")).to_have_text("Standing: waiting for a goal")
        page.click("#map", position={"x": 5, "y": 5})
        expect(page.locator("#notice")).to_contain_text("knows no way there")

        page.fill("#name", "valve")
        pan_deg = cli("status").json["pan_deg"]
        page.click("#camera", position={"x": 300 if pan_deg > 0 else 20, "y": 120})
        wait_until(lambda: abs(cli("status").json["pan_deg"] - pan_deg) > 20)
        page.click("#photo")
        expect(page.locator("#notice")).to_have_text("Marked valve.")
    assert cli("maps", "info", "site").json["places"][-1]["photo"]
