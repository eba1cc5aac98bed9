"""The report: one HTML file that opens with no network. Only its map needs scripts."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice
from pathlib import Path
from string import Template
from typing import Any

from . import earth, wkb, words
from .outcome import SERVED, Outcome
from .wkb import Vertex

ROWS_PER_TABLE = 500  # A browser lays out only the tables that are open.
MOST_SITES, MOST_LEFT_OUT, MOST_ROAD_VERTICES = 20_000, 5000, 300_000
MAP_STEPS = 2_000_000  # The map's coordinates are whole numbers up to about this.
BARS, DIGIT_WIDTH = 13, 7


def html(outcome: Outcome) -> str:
    """The whole file."""

    def asset(suffix: str) -> str:
        return Path(__file__).with_suffix(suffix).read_text("utf-8")

    def paragraph(sentences: Iterable[str]) -> str:
        return escape(" ".join(sentences))

    headline, *answer = words.answer(outcome)
    unit = outcome.request.unit
    distances = [distance for distance in outcome.distances if distance is not None]
    return Template(asset(".html")).substitute(
        style=asset(".css"),
        script=asset(".js"),
        title=escape(f"Sites for {outcome.table.name}"),
        headline=escape(headline),
        answer=paragraph(answer),
        proof=paragraph(words.proof(outcome)),
        question=paragraph([words.question(outcome), earth.whereabouts(outcome)]),
        distances=_bars(distances, f"distance to the site ({unit})" if unit else "distance"),
        loads=_bars(outcome.sites["load"], "load"),
        sites=_sites(outcome),
        reasons=paragraph(words.left_out(outcome) or ["Nobody is left out."]),
        left_out=_left_out(outcome),
        data=json.dumps(_map(outcome), separators=(",", ":")),
    )


def _sites(outcome: Outcome) -> str:
    sites = outcome.sites

    def distances(key: str) -> list[str]:
        return [words.distance(outcome, value or 0) for value in sites[key]]

    def figures(key: str) -> list[str | None]:
        return [None if value is None else words.figure(value) for value in sites[key]]

    columns = {
        "Site": sites["site_id"],
        "Name": sites["name"],
        "Kind": [("new", "existing")[flag] for flag in sites["is_existing"]],
        "Type": sites["type"],
        "Group": sites["group"],
        **_coordinates(outcome, outcome.site_points),
        "Objects": figures("objects"),
        "Load": figures("load"),
        "Capacity": figures("capacity"),
        "Cost": figures("cost"),
        "Mean distance": distances("mean_distance"),
        "Farthest": distances("max_distance"),
    }
    return _tables(columns, MOST_SITES, len(sites["site_id"]))


def _left_out(outcome: Outcome) -> str:
    every = [row for row, status in enumerate(outcome.statuses) if status != SERVED]
    rows = sorted(every, key=lambda row: -outcome.weights[row])[:MOST_LEFT_OUT]
    labels, is_weighted = outcome.table.labels, outcome.request.weight_column
    columns = {
        "Object": [outcome.ids[row] for row in rows],
        "Name": [labels[row] if labels else None for row in rows],
        "Why": [words.REASONS.get(outcome.statuses[row], outcome.statuses[row]) for row in rows],
        "Weight": [words.figure(outcome.weights[row]) if is_weighted else None for row in rows],
        **_coordinates(outcome, [outcome.positions.get(row) for row in rows]),
    }
    return _tables(columns, MOST_LEFT_OUT, len(every))


def _coordinates(outcome: Outcome, points: Sequence[Vertex | None]) -> dict[str, list[Any]]:
    moved = iter(outcome.lon_lat([point for point in points if point]))
    told = [point and next(moved) for point in points]
    axes = {"Latitude": 1, "Longitude": 0} if outcome.is_on_earth else {"X": 0, "Y": 1}
    form = ".6f" if outcome.is_on_earth else ".9g"
    return {name: [p and format(p[axis], form) for p in told] for name, axis in axes.items()}


def _tables(columns: dict[str, list[Any]], most: int, total: int) -> str:
    """The columns that hold anything. Past the first table, the rows are folded away."""
    columns = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
    sides = [
        ' class="text"' * (name in ("Name", "Kind", "Type", "Group", "Why")) for name in columns
    ]

    def row(tag: str, cells: Iterable[Any]) -> str:
        texts = ("" if cell is None else escape(str(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}{s}>{t}</{tag}>" for s, t in zip(sides, texts)) + "</tr>\n"

    rows, parts = zip(*columns.values()), []
    for first in range(0, min(total, most), ROWS_PER_TABLE):
        body = "".join(row("td", cells) for cells in islice(rows, ROWS_PER_TABLE))
        table = f"<table><thead>{row('th', columns)}</thead><tbody>{body}</tbody></table>"
        span = f"Rows {first + 1:,} to {min(first + ROWS_PER_TABLE, total):,}"
        parts.append(f"<details><summary>{span}</summary>{table}</details>" if first else table)
    if total > most:
        parts.append(f"<p>The plan's own file has the other {total - most:,}.</p>")
    return "\n".join(parts)


def _bars(values: Sequence[float], axis: str) -> str:
    """A histogram. A bar includes its upper end, where a radius or a capacity gathers values."""
    step = _round_step(max(values, default=0) / BARS or 1)
    counts = Counter(max(math.ceil(value / step - 1e-6) - 1, 0) for value in values)
    bars = max(counts, default=0) + 1
    width, tallest, marks = 400 / bars, max(counts.values(), default=1), []
    stride = math.ceil(DIGIT_WIDTH * (len(words.figure(bars * step)) + 1) / width)
    for bar in range(bars + 1):
        left, height = 20 + bar * width, 130 * counts[bar] / tallest
        if bar % stride == 0:
            marks.append(f'<text x="{left:.1f}" y="166">{words.figure(bar * step)}</text>')
        if counts[bar]:
            marks.append(
                f'<rect x="{left + 1:.1f}" y="{150 - height:.1f}" width="{width - 2:.1f}" '
                f'height="{height:.1f}"/>'
                f'<text x="{left + width / 2:.1f}" y="{145 - height:.1f}">{counts[bar]:,}</text>'
            )
    return (
        f'<svg viewBox="0 0 440 190" role="img" aria-label="A histogram of the {escape(axis)}">'
        f'{"".join(marks)}<path d="M20 150H420"/><text x="220" y="184">{escape(axis)}</text></svg>'
    )


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)


def _map(outcome: Outcome) -> dict[str, Any]:
    """What the script draws. It holds only numbers, and the name of a unit."""
    objects = outcome.lon_lat(list(outcome.positions.values()))
    if not objects:
        return {}
    (x0, y0), across, up = objects[0], 1.0, 1.0
    if outcome.is_on_earth:
        (x0, y0), up = earth.middle(objects), earth.METRES_PER_DEGREE
        across = up * max(math.cos(math.radians(y0)), 0.01)

    def flat(points: Iterable[Vertex]) -> list[float]:
        turn = (lambda east: (east + 180) % 360 - 180) if outcome.is_on_earth else float
        pairs = ((turn(x - x0) * across, (y0 - y) * up) for x, y in points)
        return [value for pair in pairs if math.isfinite(sum(pair)) for value in pair]

    dots, sites = flat(objects), flat(outcome.lon_lat(outcome.site_points))
    step = (max(map(abs, dots + sites)) or 1) / MAP_STEPS

    def whole(values: Iterable[float]) -> list[int]:
        return [round(value / step) for value in values]

    index = {site_id: i for i, site_id in enumerate(outcome.sites["site_id"])}
    roads = _roads(outcome)
    vertices = iter(outcome.lon_lat([vertex for road in roads for vertex in road]))
    return {
        "step": step,
        "unit": "m" if outcome.is_on_earth else "",
        "objects": whole(dots),
        "owners": [
            index[outcome.site_ids[row]] if outcome.statuses[row] == SERVED else -1
            for row in outcome.positions
        ],
        "sites": whole(sites),
        "numbers": outcome.sites["site_id"],
        "existing": list(map(int, outcome.sites["is_existing"])),
        "roads": [whole(flat(islice(vertices, len(road)))) for road in roads],
    }


def _roads(outcome: Outcome) -> list[list[Vertex]]:
    """Those that end among the objects, unless they would make the file too large to mail."""
    if "roads" not in outcome.request.tables:
        return []
    xs, ys = zip(*outcome.positions.values())
    margin = max(max(xs) - min(xs), max(ys) - min(ys)) / 4
    left, right, low, high = min(xs) - margin, max(xs) + margin, min(ys) - margin, max(ys) + margin
    near = [
        path
        for shape in filter(None, outcome.request.tables["roads"].geometries())
        for path in wkb.paths(shape)
        if any(left <= x <= right and low <= y <= high for x, y in path[:1] + path[-1:])
    ]
    return near if sum(map(len, near)) <= MOST_ROAD_VERTICES else []
