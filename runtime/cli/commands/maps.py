"""maps list, info, export, restore and remove."""

from argparse import Namespace
from typing import Any

import msgspec

from maps.errors import MapError
from maps.export import export_map
from maps.file import FORMAT_VERSION, MapInfo, MapReader
from maps.store import MapStore
from maps.stored import read_map
from runtime.cli.commands import Result


def list_maps(args: Namespace) -> Result:
    store = MapStore(args.data_dir / "maps")
    entries = []
    lines = []
    width = max(map(len, store.names()), default=0)
    for name in store.names():
        store.tidy(name)
        try:
            info = MapReader(store.path(name)).info
        except MapError as error:  # one bad map must not hide the others
            previous = _previous(store, name)
            entries.append({"name": name, "error": str(error), "previous": previous})
            lines.append(f"{name:{width}}  {error}{_remark_on(previous)}")
            continue
        entries.append(entry := _entry(store, name, info))
        figures = f"{info.length_m:7.1f} m {info.keyframes:6} keyframes {entry['bytes'] / 1e6:6.1f} MB"
        partial = "" if info.complete else "  partial"
        lines.append(f"{name:{width}} {figures}  {_date(info.created)}{partial}{_remark_on(entry['previous'])}")
    return Result(entries, "\n".join(lines) or f"No maps in {store.folder}.")


def info(args: Namespace) -> Result:
    """Reads the whole map, so that damage anywhere in it shows."""
    store = MapStore(args.data_dir / "maps")
    facts, graph = read_map(store.find(args.name))
    entry = _entry(store, args.name, facts)
    weak = graph.trajectory(facts.mount).weak_stretches()
    shown = entry | {
        "lens": "{width}x{height}, fx {fx:.1f}, fy {fy:.1f}, cx {cx:.1f}, cy {cy:.1f}".format(**entry["lens"])
    }
    shown |= {"mount": "", "weak": ", ".join(f"{stretch.from_m:.1f} to {stretch.to_m:.1f} m" for stretch in weak)}
    shown["previous"] = _describe(entry["previous"]) if entry["previous"] else ""
    entry["weak_stretches"] = [stretch._asdict() for stretch in weak]
    return Result(entry, "\n".join(f"{key:15}{value}" for key, value in shown.items() if value != ""))


def export(args: Namespace) -> Result:
    facts, graph = read_map(MapStore(args.data_dir / "maps").find(args.name))
    paths = export_map(graph.points(), graph.trajectory(facts.mount), args.out or args.data_dir / "exports" / args.name)
    note = ["The map's scale is unknown, so lengths are not in metres."] if facts.scale == "unknown" else []
    return Result(
        {"files": list(map(str, paths)), "scale": facts.scale}, "\n".join([*(f"Wrote {path}" for path in paths), *note])
    )


def restore(args: Namespace) -> Result:
    store = MapStore(args.data_dir / "maps")
    store.restore(args.name)
    entry = _entry(store, args.name, MapReader(store.path(args.name)).info)
    undoing = " Restore it again to undo this." if entry["previous"] else ""
    return Result({"restored": args.name, **entry}, f"Restored map {args.name!r}: {_describe(entry)}.{undoing}")


def remove(args: Namespace) -> Result:
    store = MapStore(args.data_dir / "maps")
    also = " and its previous version" if store.previous(args.name).exists() else ""
    store.remove(args.name)
    return Result({"removed": args.name}, f"Removed map {args.name!r}{also}.")


def _entry(store: MapStore, name: str, info: MapInfo) -> dict[str, Any]:
    path = store.path(name)
    facts: dict[str, Any] = msgspec.to_builtins(info)
    file = {"format_version": FORMAT_VERSION, "bytes": path.stat().st_size, "path": str(path)}
    return {"name": name, **facts, **file, "previous": _previous(store, name)}


def _previous(store: MapStore, name: str) -> dict[str, Any] | None:
    """What `maps restore` would bring back."""
    path = store.previous(name)
    if not path.is_file():
        return None
    try:
        info = MapReader(path).info
    except MapError as error:
        return {"error": str(error)}
    return {"created": info.created, "length_m": info.length_m, "complete": info.complete, "bytes": path.stat().st_size}


def _remark_on(previous: dict[str, Any] | None) -> str:
    return f"  (previous: {_describe(previous)})" if previous else ""


def _describe(version: dict[str, Any]) -> str:
    if "error" in version:
        return "damaged"
    return f"{version['length_m']:.1f} m, taught {_date(version['created'])}"


def _date(created: str) -> str:
    return created[: len("YYYY-MM-DDThh:mm")].replace("T", " ")
