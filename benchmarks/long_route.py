"""A route of 300 m against its own first 30 m: time for a frame, keyframes in memory, the map's size, and accuracy."""

import time
from pathlib import Path

from benchmarks.running import print_table
from benchmarks.trials import Trials, parser_for
from maps.route import route_of
from maps.stored import read_map

_FIRST_30_M = 'extends = "warehouse"\nroute = { points = [[3, 0], [33, 0]] }\n'


def opening_s(path: Path) -> float:
    started = time.perf_counter()
    info, graph = read_map(path)
    route_of(graph.trajectory(info.mount))
    return time.perf_counter() - started


def measure(trials: Trials, name: str, world: object) -> dict[str, float]:
    teach = trials.teach(f"{name}-teach", "--world", world)
    repeat = trials.repeat(f"{name}-repeat", f"{name}-teach", "--seed", 1)
    if (teach["outcome"], repeat["outcome"]) != ("saved", "arrived"):
        raise SystemExit(f"{name}: {teach['reason'] or repeat['reason']}")
    return {
        "Route (m)": repeat["distance_m"],
        "Teach: tracking (ms a frame)": teach["frame_ms"],
        "Teach: all work, simulator too (ms a frame)": 1e3 * teach["cpu_s"] / teach["frames"],
        "Repeat: tracking (ms a frame)": repeat["frame_ms"],
        "Repeat: all work, simulator too (ms a frame)": 1e3 * repeat["cpu_s"] / repeat["frames"],
        "Keyframes in the map": teach["keyframes"],
        "Most keyframes in a repeat's memory": repeat["keyframes_held"],
        "Map (MB a km)": teach["map_bytes"] / 1e3 / repeat["distance_m"],
        "Opening and checking it (s)": opening_s(trials.folder / f"{name}-teach/maps/route.gazeway"),
        "Off the path (cm RMS)": 100 * repeat["path_rms_m"],
    }


def main() -> None:
    with Trials(parser_for(__doc__, "long").parse_args().keep) as trials:
        trials.folder.mkdir(parents=True, exist_ok=True)
        first = trials.folder / "first.toml"
        first.write_text(_FIRST_30_M)
        short = measure(trials, "short", first)
        long = measure(trials, "long", "warehouse")
    rows = [[name, f"{short[name]:.3g}", f"{long[name]:.3g}", f"{long[name] / short[name]:.2f}"] for name in short]
    print_table(["", "30 m", "300 m", "Ratio"], rows)


if __name__ == "__main__":
    main()
