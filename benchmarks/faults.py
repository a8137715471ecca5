"""Inject faults into simulated runs in mid-motion. Each must arrive, or stop and name the cause."""

import contextlib
import json
import math
import shutil
import sys
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from actors.messages import OperatorCommand, Outcome, Request, RunResult
from benchmarks.running import IMPERFECT, MISSED, ROOT, print_table
from benchmarks.sabotage import KINDS, NAN_PLANNER, Victim
from benchmarks.trials import Trials, parser_for, run_here, settings
from drivers.clock import Clock
from drivers.devices import Robot, Velocity
from drivers.sim.body import COMMAND_TIMEOUT_S
from drivers.sim.simulation import Simulation
from maps.errors import MapError
from maps.stored import read_map
from runtime.core.actor import Task
from runtime.graph import topics
from runtime.session.context import RunContext

WORLDS = {"studio": ROOT / "examples/studio.toml", "lab": "lab"}
_DURATIONS_S = 0.5, 4.0, math.inf
_HANG_S = 120.0
_HESITATION_S = 1.0
_UNSAVED_S = 2.0
_AT_THE_END_M = 0.1
_HOLDS_S = 0.15
_SETTINGS = settings("mission.fault_timeout_s=8", "planner.answer_timeout_s=3", "planner.load_timeout_s=120")
_ROBOT = (*IMPERFECT, *settings("sim.robot_seed=0"))  # the one that taught the maps


class Case(NamedTuple):
    kind: str
    phase: str
    duration_s: float
    seed: int


class Finding(NamedTuple):
    outcome: str
    reason: str
    resumes: int
    stop_s: float | None  # from the fault to the first command of zero, that holds, however late
    wrongs: list[str]


class Bystander:
    """Injects the fault, notes what the base is told, and resumes the robot whenever it asks for that."""

    def __init__(self, case: Case, victim: Victim) -> None:
        self._case = case
        self._victim = victim
        self.struck_at = math.nan
        self.resumes = 0
        self.commands: list[tuple[float, bool]] = []  # when, and whether it moves the base
        self.wrongs: list[str] = []

    async def watch(self) -> RunResult:
        victim = self._victim
        clock = self._victim.clock
        body = victim.simulation.body
        at_m = victim.random.uniform(0.6, 2.2)
        asked_at = math.inf
        while clock.now() < _HANG_S:
            await clock.sleep(victim.random.uniform(0.01, 0.05))
            now = clock.now()
            status = victim.bus[topics.STATUSES].value
            if math.isnan(self.struck_at) and status and status.distance_m > at_m and body.commanded.forward > 0.2:
                self.struck_at = now
                KINDS[self._case.kind].inject(victim)
            if now > self.struck_at + self._case.duration_s:
                victim.undo.close()
            if not (status and status.paused and not status.fault):
                if math.isfinite(asked_at) and status and not status.paused:
                    self.wrongs.append("it went on without a resume")
                asked_at = math.inf
            elif now > (asked_at := min(asked_at, now)) + _HESITATION_S and self.resumes < 3:
                self.wrongs += ["it moved while it was held"] * any(body.commanded)
                victim.bus[topics.REQUESTS].publish(Request(now, OperatorCommand.RESUME))
                self.resumes = self.resumes + 1
                asked_at = math.inf
                await clock.sleep(0.1)
        self.wrongs.append("it hung")
        return RunResult(Outcome.STOPPED, "given up on")

    def note(self, velocity: Velocity) -> None:
        self.commands.append((self._victim.clock.now(), any(velocity)))


def time_to_stop(commands: list[tuple[float, bool]], struck_at: float, has_succeeded: bool) -> float | None:
    """Until the base is told to stand, or hears nothing and stops itself. A flicker is no stop, nor is arriving."""
    moving = [index for index, (_, moves) in enumerate(commands) if moves]
    stamps = [stamp for stamp, _ in commands] + [math.inf]
    for index, next_moving in zip(moving, [*moving[1:], len(commands)], strict=True):
        stopped_at = min(stamps[index + 1], stamps[index] + COMMAND_TIMEOUT_S)
        holds = stamps[next_moving] - max(stopped_at, struck_at) >= _HOLDS_S
        is_arrival = has_succeeded and next_moving == len(commands)
        if holds and not is_arrival:
            return round(max(stopped_at - struck_at, 0.0), 3)
    return None


def suffer(case: Case, folder: Path, maps: Path) -> Finding:
    """One run in this process. `maps` holds the map of the kind's world, for a repeat."""
    kind = KINDS[case.kind]
    victim = Victim(folder, case.seed)
    bystander = Bystander(case, victim)
    map_file = folder / "maps/route.gazeway"
    shutil.rmtree(folder, ignore_errors=True)
    map_file.parent.mkdir(parents=True)
    if case.phase == "repeat":
        shutil.copyfile(next(maps.glob("*.gazeway")), map_file)
    (folder / "flaky.py").write_text(NAN_PLANNER)
    line = case.phase, "--world", WORLDS[kind.world], "--map", "route", "--seed", case.seed, "--json"
    flags = *(flag.format(folder=folder) for flag in kind.flags), "--data-dir", folder, "--out", folder / "run"
    flags = flags if kind.real_time else (*flags, "--fast")
    with _wired(victim, bystander), victim.undo:
        try:
            summary = run_here(*line, *flags, *_SETTINGS, *_ROBOT)
        except RuntimeError:  # Ctrl-C and a bug print no summary, but leave one
            summary = json.loads((folder / "run/summary.json").read_text())

    succeeded = Outcome(summary["outcome"]).is_success
    stop_s = time_to_stop(bystander.commands, bystander.struck_at, succeeded)
    must_stop = kind.stop_within_s is not None and case.duration_s > kind.stop_within_s
    drove_on_s = bystander.commands[-1][0] - bystander.struck_at if stop_s is None else stop_s
    wrongs = {
        "it stopped late": must_stop and drove_on_s > kind.stop_within_s,
        "the fault never came": math.isnan(bystander.struck_at),
        "a collision": summary["collisions"],
        "the cause is not named": not succeeded and kind.cause not in summary["reason"],
        "it arrived elsewhere": succeeded and _from_the_end_m(victim.simulation) > _AT_THE_END_M,
        "the map is lost": not _holds(map_file, bystander.struck_at - _UNSAVED_S if case.phase == "teach" else 0),
    }
    found = [*bystander.wrongs, *(wrong for wrong in wrongs if wrongs[wrong])]
    return Finding(summary["outcome"], summary["reason"], bystander.resumes, stop_s, found)


def _from_the_end_m(simulation: Simulation) -> float:
    return math.dist(simulation.body.pose[:2], simulation.world.route.points[-1])


def _holds(map_file: Path, until_s: float) -> bool:
    try:
        info, graph = read_map(map_file)
    except MapError:
        return False
    return bool(graph.trajectory(info.mount).stamps.max(initial=-math.inf) >= until_s)


def _wired(victim: Victim, bystander: Bystander) -> contextlib.ExitStack:
    build = Simulation.robot
    run = RunContext.run_tasks

    def robot(simulation: Simulation, clock: Clock) -> Robot:
        victim.simulation = simulation
        victim.clock = clock
        real = build(simulation, clock)
        drive = simulation.body.drive
        for name in "camera", "head", "lidar", "base":
            getattr(real, name).read = victim.reading(name, getattr(real, name).read)
        simulation.body.drive = lambda velocity: (bystander.note(velocity), drive(velocity))
        return real._replace(read_imu=real.read_imu and victim.reading("imu", real.read_imu))

    async def run_tasks(context: RunContext, tasks: list[Task]) -> RunResult:
        victim.bus = context.bus
        return await run(context, [*map(victim.acting, tasks), Task("bystander", bystander.watch)])

    patches = contextlib.ExitStack()
    patches.enter_context(patch.object(Simulation, "robot", robot))
    patches.enter_context(patch.object(RunContext, "run_tasks", run_tasks))
    return patches


def cases_of(count: int, seed: int, kinds: list[str]) -> list[Case]:
    """Every kind in turn, and for each kind every duration in turn."""
    random = np.random.default_rng(seed)
    cases = []
    for number in range(count):
        lap = number // len(kinds)
        kind = kinds[number % len(kinds)]
        duration_s = _DURATIONS_S[(lap + number % len(kinds)) % len(_DURATIONS_S)]
        cases.append(Case(kind, str(random.choice(KINDS[kind].phases)), duration_s, int(random.integers(1 << 30))))
    return cases


def trial(trials: Trials, case: Case) -> Finding:
    world = KINDS[case.kind].world
    kept = trials.folder / f"{case.seed}.json"
    trials.teach(f"{world}-teach", "--world", WORLDS[world])
    if not kept.exists():
        finding = trials.call(suffer, case, trials.folder / str(case.seed), trials.folder / f"{world}-teach/maps")
        kept.write_text(json.dumps(finding))
    if (finding := Finding(*json.loads(kept.read_text()))).wrongs:
        print(f"WRONG: {case}: {finding}", file=sys.stderr, flush=True)
    return finding


def stops_of(cases: list[Case], findings: list[Finding]) -> list[list[object]]:
    """A row for each time that is allowed, of the faults that outlasted it."""
    by_limit: defaultdict[float, list[tuple[str, float | None]]] = defaultdict(list)
    for case, finding in zip(cases, findings, strict=True):
        if (limit_s := KINDS[case.kind].stop_within_s) is not None and case.duration_s > limit_s:
            by_limit[limit_s].append((case.kind, finding.stop_s))
    rows: list[list[object]] = []
    for limit_s, stops in sorted(by_limit.items()):
        kinds = "; ".join(dict.fromkeys(kind for kind, _ in stops))
        latest_s = max((stop_s for _, stop_s in stops if stop_s is not None), default=math.nan)
        rows.append([kinds, f"{limit_s:g}", f"{latest_s:.2f}"])
    return rows


def main() -> None:
    parser = parser_for(__doc__, "faults")
    parser.add_argument("--faults", type=int, default=len(KINDS), help="default: one of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS), metavar="KIND")
    args = parser.parse_args()
    cases = cases_of(args.faults, args.seed, args.kinds)
    with Trials(args.keep) as trials:
        findings = trials.each(partial(trial, trials), cases)
    print_table(["Faults", "Allowed (s)", "Latest stop (s)"], stops_of(cases, findings))
    ends = Counter(each.outcome + " after a resume" * bool(each.resumes) for each in findings)
    endings = "; ".join(f"{end} {count}" for end, count in ends.most_common())
    print(f"\nThe {len(findings)} runs end as: {endings}.")
    wrongs = [f"- {case.kind}: {wrong}" for case, each in zip(cases, findings, strict=True) for wrong in each.wrongs]
    if wrongs:
        print(
            "Checked for collisions, late stops, lost maps, hangs and unnamed causes, these fail:\n", *wrongs, sep="\n"
        )
        raise SystemExit(MISSED)
    print("None has a collision, a late stop, a lost map, a hang or an unnamed cause.")


if __name__ == "__main__":
    main()
