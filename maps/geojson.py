"""The network as a graph file for Nav2's route server: GeoJSON, in metres in the map's frame."""

from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from typing import Any

import cv2
import numpy as np

from maps.network import Network, Station
from maps.places import Spot

Feature = dict[str, Any]

_STRAIGHT_M = 0.03  # the server takes every edge to be straight


def route_graph(name: str, network: Network, places: Sequence[Spot]) -> dict[str, Any]:
    """An edge leads one way, so each comes twice; along a branch, `taught` says which way it was driven."""
    stations = {
        place: min(near, key=lambda station: float(np.hypot(*(network.pose_at(station) - place.pose)[:2])))
        for place in places
        if (near := network.stations_near(place.pose, [place.keyframe], np.inf))
    }
    fixed = {*stations.values(), *(end for junction in network.junctions for end in junction)}
    chains = [list(_chain(network, branch, fixed)) for branch in range(len(network.branches))]
    ids = count()  # nodes and edges may not share one
    nodes = {station: _node(next(ids), network.pose_at(station)) for chain in chains for station in chain}
    features = list(nodes.values())

    def connect(one: Feature, other: Feature, branch: str = "") -> None:
        for start, end in (one, other), (other, one):
            features.append(_edge(next(ids), start, end, {"branch": branch, "taught": start is one} if branch else {}))

    for branch, chain in zip(network.branches, chains, strict=True):
        for one, other in pairwise(chain):
            connect(nodes[one], nodes[other], branch=branch.name)
    for one, other in network.junctions:
        connect(nodes[one], nodes[other])
    for place, station in stations.items():
        features.append(node := _node(next(ids), place.pose, place=place.name))
        connect(nodes[station], node)
    return {"type": "FeatureCollection", "name": name, "features": features}


def _chain(network: Network, branch: int, fixed: set[Station]) -> Iterator[Station]:
    route = network.branches[branch].route
    cuts = {*route.legs[:-1].tolist(), len(route.poses) - 1, *(each.row for each in fixed if each.branch == branch)}
    for first, last in pairwise(sorted(cuts)):
        points = (route.poses[first : last + 1, :2] - route.poses[first, :2]).astype(np.float32)
        corners = cv2.approxPolyDP(points, _STRAIGHT_M, closed=False)[1:-1, 0]
        rows = {int(np.abs(points[:-1] - corner).sum(axis=1).argmin()) for corner in corners}
        yield from (Station(branch, first + row) for row in sorted({0, *rows}))
    yield Station(branch, len(route.poses) - 1)


def _node(identity: int, pose: Any, **metadata: str) -> Feature:
    x, y, heading = (round(float(part), 4) for part in pose)
    yaw = round(float(np.angle(np.exp(1j * heading))), 4)
    properties = {"id": identity, "frame": "map", "metadata": {**metadata, "yaw": yaw}}
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Point", "coordinates": [x, y]}}


def _edge(identity: int, start: Feature, end: Feature, metadata: dict[str, Any]) -> Feature:
    properties = {"id": identity, "startid": start["properties"]["id"], "endid": end["properties"]["id"]}
    line = [start["geometry"]["coordinates"], end["geometry"]["coordinates"]]
    return {
        "type": "Feature",
        "properties": properties | ({"metadata": metadata} if metadata else {}),
        "geometry": {"type": "MultiLineString", "coordinates": [line]},
    }
