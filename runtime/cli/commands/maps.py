"""maps list, info, export, restore and remove, and the renaming and removing of places and branches."""

import math
from argparse import Namespace
from contextlib import AbstractContextManager
from typing import Any

import msgspec

from maps.amending import Amendment
from maps.errors import MapError
from maps.export import export_map, export_site
from maps.file import MapReader
from maps.network import Network
from maps.places import name_of
from maps.site import Site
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
            file = MapReader(store.path(name))
        except MapError as error:  # one bad map must not hide the others
            previous = _previous(store, name)
            entries.append({"name": name, "error": str(error), "previous": previous})
            lines.append(f"{name:{width}}  {error}{_remark_on(previous)}")
            continue
        info = file.totals
        entries.append(entry := _entry(store, name, file))
        figures = f"{info.length_m:7.1f} m {info.keyframes:6} keyframes {entry['bytes'] / 1e6:6.1f} MB"
        partial = "" if info.complete else "  partial"
        lines.append(f"{name:{width}} {figures}  {_date(info.created)}{partial}{_remark_on(entry['previous'])}")
    return Result(entries, "\n".join(lines) or f"No maps in {store.folder}.")


def info(args: Namespace) -> Result:
    """Reads the whole map, so that damage anywhere in it shows."""
    store = MapStore(args.data_dir / "maps")
    facts, graph = read_map(store.find(args.name))
    entry = _entry(store, args.name, graph.file)
    weak = graph.trajectory(facts.mount).weak_stretches()
    shown = entry | {
        "lens": "{width}x{height}, fx {fx:.1f}, fy {fy:.1f}, cx {cx:.1f}, cy {cy:.1f}".format(**entry["lens"])
    }
    shown |= {"mount": "", "weak": ", ".join(f"{stretch.from_m:.1f} to {stretch.to_m:.1f} m" for stretch in weak)}
    shown["previous"] = _describe(entry["previous"]) if entry["previous"] else ""
    entry["weak_stretches"] = [stretch._asdict() for stretch in weak]
    lines = [f"{key:15}{value}" for key, value in shown.items() if value != ""]
    entry |= _contents_of(graph) if isinstance(graph, Site) else {"branches": [], "places": [], "learnt_passes": 0}
    for branch in entry["branches"]:
        joins = f", joins {', '.join(map(repr, branch['joins']))}" if branch["joins"] else ""
        partial = "" if branch["complete"] else ", partial"
        lines.append(f"{'branch':15}{branch['name']!r}: {_describe(branch)}{partial}{joins}")
    for place in entry["places"]:
        photo = ", with a photograph" if place["photo"] else ""
        lines.append(
            f"{'place':15}{place['name']!r}: ({place['x_m']:z.1f}, {place['y_m']:z.1f}) on {place['branch']!r}{photo}"
        )
    if entry["learnt_passes"]:
        lines.append(f"{'learnt_passes':15}{entry['learnt_passes']}")
    return Result(entry, "\n".join(lines))


def export(args: Namespace) -> Result:
    facts, graph = read_map(MapStore(args.data_dir / "maps").find(args.name))
    folder = args.out or args.data_dir / "exports" / args.name
    paths = export_map(graph.points(), graph.trajectory(facts.mount), folder)
    if isinstance(graph, Site) and facts.mount:
        paths += export_site(args.name, graph, folder)
    note = ["The map's scale is unknown, so lengths are not in metres."] if facts.scale == "unknown" else []
    return Result(
        {"files": list(map(str, paths)), "scale": facts.scale}, "\n".join([*(f"Wrote {path}" for path in paths), *note])
    )


def restore(args: Namespace) -> Result:
    store = MapStore(args.data_dir / "maps")
    store.restore(args.name)
    entry = _entry(store, args.name, MapReader(store.path(args.name)))
    undoing = " Restore it again to undo this." if entry["previous"] else ""
    return Result({"restored": args.name, **entry}, f"Restored map {args.name!r}: {_describe(entry)}.{undoing}")


def remove(args: Namespace) -> Result:
    store = MapStore(args.data_dir / "maps")
    also = " and its previous version" if store.previous(args.name).exists() else ""
    store.remove(args.name)
    return Result({"removed": args.name}, f"Removed map {args.name!r}{also}.")


def rename_place(args: Namespace) -> Result:
    with _amending(args) as amendment:
        amendment.rename_place(args.place, args.new)
    return Result({"renamed": args.place, "to": name_of(args.new)}, f"Renamed place {args.place!r} to {args.new!r}.")


def remove_place(args: Namespace) -> Result:
    with _amending(args) as amendment:
        amendment.remove_place(args.place)
    return Result({"removed": args.place}, f"Removed place {args.place!r}.")


def rename_branch(args: Namespace) -> Result:
    with _amending(args) as amendment:
        amendment.rename_branch(args.branch, args.new)
    return Result({"renamed": args.branch, "to": name_of(args.new)}, f"Renamed branch {args.branch!r} to {args.new!r}.")


def remove_branch(args: Namespace) -> Result:
    with _amending(args) as amendment:
        places = amendment.remove_branch(args.branch)
    also = f", and on it {', '.join(map(repr, places))}" if places else ""
    return Result({"removed": args.branch, "places": places}, f"Removed branch {args.branch!r}{also}.")


def _amending(args: Namespace) -> AbstractContextManager[Amendment]:
    return MapStore(args.data_dir / "maps").amending(args.name)


def _entry(store: MapStore, name: str, file: MapReader) -> dict[str, Any]:
    path = store.path(name)
    facts: dict[str, Any] = msgspec.to_builtins(file.totals)
    about_file = {"format_version": file.version, "bytes": path.stat().st_size, "path": str(path)}
    return {"name": name, **facts, **about_file, "previous": _previous(store, name)}


def _contents_of(site: Site) -> dict[str, Any]:
    network = Network(site)
    joined = [[network.branches[end.branch].name for end in ends] for ends in network.junctions]
    branches = []
    for layer in site.taught:
        name, info = layer.record.entry.branch, layer.record.info
        joins = {other for ends in joined if name in ends for other in ends} - {name}
        facts = {"created": info.created, "length_m": info.length_m, "complete": info.complete, "sensor": info.sensor}
        branches.append({"name": name, **facts, "joins": sorted(joins)})
    places = []
    for spot in site.spots:
        x, y, heading = spot.pose
        pose = {"x_m": round(x, 3), "y_m": round(y, 3), "heading_deg": round(math.degrees(heading), 1)}
        branch = site.layer_of(spot.keyframe).record.entry.branch
        places.append({"name": spot.name, "branch": branch, **pose, "photo": spot.has_photo})
    return {"branches": branches, "places": places, "learnt_passes": len(site.learnt)}


def _previous(store: MapStore, name: str) -> dict[str, Any] | None:
    """What `maps restore` would bring back."""
    path = store.previous(name)
    if not path.is_file():
        return None
    try:
        info = MapReader(path).totals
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
