"""Branches, goals, photographs and learning, from the command line and from Python, in simulation."""

import json
import math
import signal
from pathlib import Path

import anyio
import numpy as np
import pytest

import gazeway
from benchmarks.goals import aim_error_deg, arrivals
from maps.stored import read_map
from tests.helpers import SHORT_WORLD, SITE_WORLD, wait_until

BENCH = "Prüfstand №1"
IN_THE_SITE = "--map", "site", "--fast", "--world", SITE_WORLD


def world_with(folder, world, extra):
    lines = [line for line in world.read_text().splitlines() if not line.startswith(extra.split()[0])]
    (folder / "changed.toml").write_text("\n".join([*lines, extra]))
    return folder / "changed.toml"


def test_a_map_of_format_1_is_extended_and_the_branch_is_driven_to_and_replayed(cli, short_map, tmp_path):
    path = short_map / "maps/short.gazeway"
    before = list(read_map(path)[1].file.rows())
    world = world_with(tmp_path, SHORT_WORLD, "route = { points = [[0.8, 0.1], [1.6, 0.1], [2.3, 0.7]] }")
    common = "--map", "short", "--fast", "--set", "sim.imperfect=true"
    taught = cli("teach", *common, "--extend", "--world", world, "--end", "far end", "--record").json
    assert (taught["outcome"], taught["branch"], taught["joins"][0]["branch"]) == ("saved", "far end", "main")
    assert list(read_map(path)[1].file.rows()) == before
    assert (short_map / "maps/short.gazeway.format1").exists()
    assert cli("replay", taught["run_folder"]).json["joins"] == taught["joins"]

    stored = path.read_bytes()
    run = cli("repeat", *common, "--world", SHORT_WORLD, "--to", "far end", "--record").json
    ((goal, end),) = arrivals(run)
    assert (run["outcome"], goal["state"], run["collisions"]) == ("arrived", "arrived", 0)
    assert math.dist(end, (2.3, 0.7)) < 0.05
    assert "far end" in Path(run["run_folder"], "report.html").read_text()
    assert cli("replay", run["run_folder"]).json["goals"] == run["goals"]
    assert cli("repeat", *common, "--world", SHORT_WORLD).json["distance_m"] == pytest.approx(1.2, abs=0.05)
    assert path.read_bytes() == stored


def test_an_extension_that_finds_no_known_place_leaves_the_map_alone(cli, site_map, tmp_path):
    before = site_map.read_bytes()
    world = world_with(tmp_path, SITE_WORLD, "seed = 9")
    done = cli("teach", *IN_THE_SITE, "--extend", "--world", world, "--set", "mission.lost_timeout_s=2", text=True)
    assert done.status == 3
    assert "no place in the map was recognised" in done.out
    assert "The map is as it was" in done.out
    assert site_map.read_bytes() == before


def test_a_blocked_way_is_left_for_the_other_and_then_there_is_none(cli, site_map, tmp_path):
    settings = "drive.corridor_m=0", "site.reroute_after_s=1", "mission.blocked_timeout_s=3", "drive.turn_dps=40"
    flags = [word for setting in settings for word in ("--set", setting)]
    boxes = ["{ at = [1.1, 0], size = [0.2, 0.2, 0.4] }", "{ at = [1.6, 1.3], size = [0.2, 0.2, 0.4] }"]
    runs = []
    for count in 1, 2:
        world = world_with(tmp_path, SITE_WORLD, f"boxes = [{', '.join(boxes[:count])}]")
        runs.append(cli("repeat", *IN_THE_SITE, "--world", world, "--to", "desk", *flags))
    round_it, blocked = (run.json for run in runs)
    assert (round_it["outcome"], round_it["collisions"]) == ("arrived", 0)
    assert round_it["driven_m"] > 4
    assert math.dist(next(arrivals(round_it))[1], (2.5, 0)) < 0.05
    assert (runs[1].status, blocked["outcome"], blocked["collisions"]) == (3, "blocked", 0)
    assert "did not get to 'desk'" in blocked["reason"]


async def test_a_serving_robot_takes_goals_and_photographs_from_python(site_map):
    settings = {"sim.fast": True, "sim.world": SITE_WORLD, "sim.imperfect": True}
    async with gazeway.connect("site", command="serve", data_dir=site_map.parent.parent, settings=settings) as robot:
        with pytest.raises(gazeway.InputError, match="nearest match is 'desk'"):
            await robot.go_to("dusk")
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(robot.go_to, "desk")
            while (await robot.status())["distance_m"] < 0.8:
                await anyio.sleep(0.02)
            with pytest.raises(gazeway.RefusedError, match="only while the robot stands"):
                await robot.look(0, 0)
            tasks.cancel_scope.cancel()
        while (status := await robot.status())["goals"] or status["speed_mps"]:
            await anyio.sleep(0.02)

        with pytest.raises(gazeway.RefusedError, match="already a place named 'dock'"):
            await robot.mark("dock")
        await robot.look(-45, 15)
        await robot.mark("<gauge>/..", photo=True)
        for place in "dock", "<gauge>/..":
            assert (await robot.go_to(place))["state"] == "arrived"
    run = await robot.wait()
    assert [goal["state"] for goal in run["goals"]] == ["cancelled", "arrived", "arrived"]
    photo, _ = read_map(site_map)[1].photo_at("<gauge>/..")
    assert np.degrees(photo.angles) == pytest.approx((-45, 15), abs=0.5)
    folder = Path(run["run_folder"])
    assert aim_error_deg(folder, run["goals"][-1]) < 0.3
    report = (folder / "report.html").read_text()
    assert "&lt;gauge&gt;/..</h2>" in report
    assert "<gauge>" not in report


def test_serve_is_sent_round_by_commands_and_ends_well_when_it_is_told_to(cli, site_map):
    with cli.running("serve", *IN_THE_SITE) as robot:
        cli("go", "desk", "dcok").assert_refused("nearest match is 'dock'")
        cli("look", 100, 0).assert_refused("the head pans from -60 to 60")
        assert cli("pause").status == 0
        assert [goal["place"] for goal in cli("go", "desk", "dock", "desk").json["goals"]] == ["desk", "dock", "desk"]
        assert cli("cancel", "desk").json["cancelled"] == ["desk", "desk"]
        assert cli("maps", "rename-branch", "site", "round", "scenic").status == 0  # a robot holds up no writer
        assert cli("resume").status == 0
        done = cli("go", BENCH, "--wait")
        assert (done.status, done.json["goals"][0]["state"]) == (0, "arrived")
        assert cli("mark", "new").status == 0
        wait_until(lambda: cli("status").json["activity"] == "waiting for a goal")
        robot.send_signal(signal.SIGTERM)
        summary = json.loads(robot.communicate()[0])
    assert (robot.returncode, summary["outcome"]) == (0, "stopped")
    assert sorted(goal["state"] for goal in summary["goals"]) == ["arrived"] * 2 + ["cancelled"] * 2
    info = cli("maps", "info", "site").json
    assert (info["branches"][1]["name"], info["places"][-1]["name"]) == ("scenic", "new")


def test_a_changed_wall_is_learnt_once_and_the_original_still_matches(cli, tmp_path):
    posters = (
        f"{{ at = [{x}, {y}], size = [1.1, 1.2], height_m = 0.8, edition = E{x} }}"
        for x in (1, 2, 3, 4, 5)
        for y in (-1, 1)
    )
    text = f"""walls = [{{ points = [[-1, -1], [6.2, -1], [6.2, 1], [-1, 1], [-1, -1]] }}]
        posters = [{", ".join(posters)}]
        route = {{ points = [[0, 0], [3.8, 0]] }}"""
    for name, changed in ("before", ()), ("after", (2, 3, 4)):
        world = text
        for x in range(1, 6):
            world = world.replace(f"E{x}", str(int(x in changed)))
        (tmp_path / f"{name}.toml").write_text(world)
    common = "--map", "hall", "--fast", "--planner", "passive", "--set", "sim.imperfect=true"
    taught = cli("teach", *common, "--world", "before.toml").json
    first, second, original = (
        cli("repeat", *common, "--world", f"{name}.toml", "--learn").json for name in ("after", "after", "before")
    )
    assert first["stale_stretches"]
    assert first["map_bytes"] > taught["map_bytes"]
    assert second["inliers_p5"] > 2 * first["inliers_p5"] + 50
    for run in second, original:
        assert (run["outcome"], run["on_map"], run["stale_stretches"]) == ("arrived", 1, [])
        assert run["map_bytes"] == first["map_bytes"]
        assert run["end_error_m"] < 0.03


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (("teach", "--extend"), "name it with --map"),
        (("teach", "--map", "site", "--extend", "--overwrite"), "neither --overwrite nor --from"),
        (("teach", "--map", "site", "--extend", "--branch", "round"), "already a branch"),
        (("teach", "--map", "site", "--extend", "--world", f"{SITE_WORLD}:rund"), "did you mean round"),
        (("teach", "--method", "flow", "--end", "there"), "only --method metric"),
        (("teach", "--end", ""), "a name needs"),
        (("repeat", "--map", "site", "--to", "desk", "--reverse"), "--reverse is for the first route"),
        (("repeat", "--map", "site", "--to", "desk", "--laps", 2), "two places or more"),
        (("serve", "--map", "site", "--start", "dokc"), "nearest match is 'dock'"),
    ],
)
def test_what_makes_no_sense_is_refused_in_one_line(cli, site_map, line, cause):
    cli(*line).assert_refused(cause)


def test_a_navigator_that_hangs_ends_the_run_and_is_named(cli, site_map, monkeypatch):
    monkeypatch.setattr("runtime.graph.start.navigate", lambda *arguments, **ports: anyio.sleep_forever())
    run = cli("serve", *IN_THE_SITE).json
    assert run["outcome"] == "fault"
    assert "navigator" in run["reason"]
    assert "hung" in run["reason"]
