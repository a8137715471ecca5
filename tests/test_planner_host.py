import os
import signal
from contextlib import aclosing, asynccontextmanager

import anyio
import psutil
import pytest

from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.interface import PlannerSettings
from runtime.core.bus import Bus
from runtime.core.clocks import RealClock
from runtime.graph import topics
from runtime.hosts.planner.host import PlannerHost
from runtime.hosts.planner.process import PlannerError, PlannerSpec
from tests.helpers import LENS, MOUNT, ROOT

SITUATION = dummy_input(LENS, MOUNT, PlannerSettings(load_timeout_s=4), teaching=False)


@asynccontextmanager
async def hosting(folder):
    clock = RealClock()
    with (folder / "log").open("ab") as log:
        async with aclosing(PlannerHost(SITUATION, log, Bus(clock)[topics.EVENTS], clock)) as host:
            await host.start(PlannerSpec("passive", folder))
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(host.keep_alive)
                yield host
                tasks.cancel_scope.cancel()


async def until(condition):
    with anyio.fail_after(60):
        while not await condition():
            await anyio.sleep(0.05)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_module", r"failed to load: ModuleNotFoundError.*bad.py, line 1"),
        ("def plan(:", "SyntaxError"),
        ("x = 1", "must hold a plan function"),
        ("def plan(s):\n    return 1 / 0", r"raised: ZeroDivisionError.*line 2"),
        ("def plan(s):\n    return float('nan'), 0", "NaN"),
        ("def plan(s):\n    return '12'", "not a pan and a tilt"),
        ("def plan(s):\n    while True: pass", "hung"),
        ("import os\nos._exit(1)", "died"),
    ],
)
async def test_a_bad_planner_is_refused_and_the_old_one_stays(tmp_path, source, reason):
    (tmp_path / "bad.py").write_text(source)
    async with hosting(tmp_path) as host:
        pid = host.pid
        with pytest.raises(PlannerError, match=reason):
            await host.swap(PlannerSpec("bad.py", tmp_path))
        assert (await host.plan(SITUATION)).angles == (0, 0)
        assert [child.pid for child in psutil.Process().children()] == [pid]


@pytest.mark.parametrize("name", ["mine.py", "mine.py:Mine", "mine:Mine"])
async def test_a_swap_picks_up_an_edit_that_bytecode_would_hide(tmp_path, name):
    async with hosting(tmp_path) as host:
        for pan in 0.1, 0.2:
            old = host.pid
            (tmp_path / "mine.py").write_text(
                f"class Mine:\n  def plan(self, s):\n    print('hi')\n    return {pan}, 0"
            )
            os.utime(tmp_path / "mine.py", (1, 1))
            await host.swap(PlannerSpec(name, tmp_path))
            assert (await host.plan(SITUATION)).angles == (pan, 0)
            assert not psutil.pid_exists(old)
    assert "hi" in (tmp_path / "log").read_text()


async def test_the_example_planner_looks_at_the_landmarks(tmp_path):
    async with hosting(tmp_path) as host:
        await host.swap(PlannerSpec("examples/centroid_planner.py", ROOT))
        assert (await host.plan(SITUATION)).angles == pytest.approx((0, 0.12), abs=0.1)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGSTOP])
async def test_a_planner_that_dies_or_freezes_is_restarted_while_the_head_holds(tmp_path, blow):
    async with hosting(tmp_path) as host:
        os.kill(victim := host.pid, blow)
        assert await host.plan(SITUATION) is None

        async def answers():
            return await host.plan(SITUATION) is not None

        await until(answers)
        assert not psutil.pid_exists(victim)


async def test_a_planner_that_keeps_failing_gives_way_to_the_default(tmp_path):
    (tmp_path / "once.py").write_text("answers = [(0, 0)]\ndef plan(s):\n    return answers.pop()")
    async with hosting(tmp_path) as host:
        await host.swap(PlannerSpec("once.py", tmp_path))

        async def replaced():
            return await host.plan(SITUATION) is not None

        await until(replaced)
        assert host.spec.name == PlannerSettings().name


@pytest.mark.parametrize("name", ["mine.py", "mine:plan"])
async def test_a_restart_brings_back_the_planner_that_was_accepted_whatever_its_files_hold_by_then(tmp_path, name):
    (tmp_path / "mine.py").write_text("import aim\ndef plan(s):\n    return aim.PAN, 0")
    (tmp_path / "aim.py").write_text("PAN = 0.25")
    async with hosting(tmp_path) as host:
        await host.swap(PlannerSpec(name, tmp_path))
        (tmp_path / "mine.py").write_text("def plan(:")
        (tmp_path / "aim.py").unlink()
        os.kill(host.pid, signal.SIGKILL)

        async def answers():
            return await host.plan(SITUATION) is not None

        await until(answers)
        assert (host.name, (await host.plan(SITUATION)).angles) == (name, (0.25, 0))
