"""Line charts as SVG. A plotting library would be the largest part of the base install, and slow every run's end."""

import math
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from vision.arrays import FloatMatrix, Floats

_WIDTH = 440
_LEFT = 50
_RIGHT = 12
_TOP = 10
_BOTTOM = 38
_MAX_POINTS = 1200
_MAX_LABEL = 24
_HALF_LETTER = 4
_LINE = 12
_RISES = (-16, 17, -30, 31)


class Series(NamedTuple):
    """One line or scatter of a chart."""

    name: str
    points: FloatMatrix
    colour: str
    width: float = 1.4
    dots: bool = False


class Mark(NamedTuple):
    """A labelled point on a chart."""

    text: str
    x: float
    y: float


def chart(series: Sequence[Series], x_label: str, y_label: str, bands: Iterable[tuple[float, float]] = ()) -> str:
    """The y axis always includes 0. `bands` are stretches of x to shade."""
    points = np.concatenate([each.points for each in series])
    low = points.min(axis=0)
    high = points.max(axis=0)
    low[1], high[1] = min(low[1], 0), max(high[1], 0) + 0.05 * (high[1] - min(low[1], 0))
    frame = _Frame(low, np.maximum(high, low + 1e-3), 230)
    shades = []
    for start, stop in bands:
        (left, top), (right, bottom) = frame.place(np.clip([[start, high[1]], [stop, low[1]]], low, high))
        shades.append(f'<path class="band" d="M{left - 1:.1f} {top:.1f}H{right + 1:.1f}V{bottom:.1f}H{left - 1:.1f}"/>')
    return frame.svg(
        x_label,
        y_label,
        [*shades, *(frame.draw(each._replace(points=_envelope(each.points))) for each in series)],
        series,
    )


def plan(
    series: Sequence[Series], x_label: str, y_label: str, marks: Iterable[Mark] = (), places: Iterable[Mark] = ()
) -> str:
    """A map with equal scales. It frames the lines, and as many of the dots as lie near them."""
    extents = [
        np.nanpercentile(each.points, [3, 97] if each.dots else [0, 100], axis=0) for each in series if len(each.points)
    ]
    low = np.min(extents, axis=(0, 1))
    high = np.max(extents, axis=(0, 1))
    pixels = np.array([_WIDTH - _LEFT - _RIGHT, 400 - _TOP - _BOTTOM])
    half = pixels * max(((high - low) / pixels).max(), 1e-3) * 0.54
    frame = _Frame((low + high) / 2 - half, (low + high) / 2 + half, 400)
    shapes = [frame.draw(each if each.dots else each._replace(points=_thinned(each.points))) for each in series]
    shapes += _labelled(places, frame)
    for mark in marks:
        x, y = frame.place(np.array([mark.x, mark.y]))
        shapes.append(f'<g transform="translate({x:.0f} {y:.0f})"><circle r="8"/><text>{escape(mark.text)}</text></g>')
    return frame.svg(x_label, y_label, shapes, series)


class _Frame(NamedTuple):
    """Maps a chart's values to its pixels."""

    low: Floats
    high: Floats
    height: int

    def place(self, points: FloatMatrix) -> FloatMatrix:
        size = _WIDTH - _LEFT - _RIGHT, _TOP + _BOTTOM - self.height
        return np.asarray((points - self.low) / (self.high - self.low) * size + (_LEFT, self.height - _BOTTOM))

    def draw(self, series: Series) -> str:
        """A row of NaN breaks the line."""
        points = (
            series.points[((series.points >= self.low) & (series.points <= self.high)).all(axis=1)]
            if series.dots
            else series.points
        )
        pieces = np.split(self.place(points), np.flatnonzero(np.isnan(points[:, 0])))
        lines = [[f"{x:.1f} {y:.1f}" for x, y in piece if math.isfinite(x + y)] for piece in pieces]
        path = "".join(f"M{('h0M' if series.dots else 'L').join(line)}h0" for line in lines if line)
        return f'<path d="{path}" stroke="{series.colour}" stroke-width="{series.width}"/>'

    def svg(self, x_label: str, y_label: str, shapes: list[str], series: Sequence[Series]) -> str:
        bottom = self.height - _BOTTOM
        right = _WIDTH - _RIGHT
        parts = []
        for value in _ticks(self.low[0], self.high[0]):
            x = self.place(np.array([value, 0]))[0]
            parts.append(
                f'<path class="grid" d="M{x:.1f} {_TOP}V{bottom}"/><text x="{x:.1f}" y="{bottom + 11}">{value:g}</text>'
            )
        for value in _ticks(self.low[1], self.high[1]):
            y = self.place(np.array([0, value]))[1]
            parts.append(
                f'<path class="grid" d="M{_LEFT} {y:.1f}H{right}"/>'
                f'<text class="y" x="{_LEFT - 5}" y="{y:.1f}">{value:g}</text>'
            )
        parts.append(f'<text x="{(_LEFT + right) / 2}" y="{bottom + 29}">{escape(x_label)}</text>')
        parts.append(f'<text transform="translate(9 {(_TOP + bottom) / 2}) rotate(-90)">{escape(y_label)}</text>')
        named = [each for each in series if each.name and len(each.points)]
        legend = "".join(f'<span><i style="background:{each.colour}"></i>{escape(each.name)}</span>' for each in named)
        opening = f'<svg viewBox="0 0 {_WIDTH} {self.height}" role="img" aria-label="{escape(y_label)}">'
        return f'{opening}{"".join(parts + shapes)}</svg><p class="legend">{legend}</p>'


def _labelled(places: Iterable[Mark], frame: _Frame) -> Iterator[str]:
    """A name goes above its place, or wherever else nearby there is room."""
    labels: list[tuple[float, float, float]] = []
    for place in places:
        x, y = frame.place(np.array([place.x, place.y]))
        name = place.text if len(place.text) <= _MAX_LABEL else f"{place.text[: _MAX_LABEL - 1]}…"
        half = _HALF_LETTER * len(name)
        taken = [row for middle, row, other in labels if abs(middle - x) < half + other]
        rise = next((each for each in _RISES if all(abs(y + each - row) > _LINE for row in taken)), _RISES[0])
        labels.append((x, y + rise, half))
        dot = f'<circle r="3.5"/><text y="{rise}">{escape(name)}</text>'
        yield f'<g class="place" transform="translate({x:.0f} {y:.0f})">{dot}</g>'


def _thinned(points: FloatMatrix) -> FloatMatrix:
    """A long line, with its breaks and the ends of its pieces."""
    is_break = np.concatenate([[True], np.isnan(points[:, 0]), [True]])
    is_kept = is_break[:-2] | is_break[1:-1] | is_break[2:]
    is_kept[:: len(points) // _MAX_POINTS + 1] = True
    return np.asarray(points[is_kept])


def _ticks(low: float, high: float) -> list[float]:
    decade = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= (high - low) / 6)
    return [round(index * step, 10) for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _envelope(points: FloatMatrix) -> FloatMatrix:
    """Thin a long series, keeping every dip and spike."""
    if len(points) <= _MAX_POINTS:
        return points
    chunks = np.array_split(points, _MAX_POINTS // 2)
    return np.concatenate([chunk[sorted((chunk[:, 1].argmin(), chunk[:, 1].argmax()))] for chunk in chunks])
