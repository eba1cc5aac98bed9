"""Draws a plan of the example town as a small SVG file."""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from tools.session import Session

Point = Sequence[float]

WIDTH = 1800  # Whole units of this are fine enough, and keep the file small.
HEADER = 70
FOOTER = 60
INK = "#1d2733"
REGION = 'fill="#ffd23f" fill-opacity=".55" stroke="#9c6f00" stroke-width="1.5"'
REACH = 'fill="#4a78a8" fill-opacity=".045" stroke="#4a78a8" stroke-opacity=".25"'
UNSERVED = "#b9bec5"
COLOURS = ["#2f7fc1", "#e0603a", "#2f9e69", "#9560c4", "#d6498f", "#1ba3b0", "#8a7a3a"]


@dataclass
class Site:
    """One row of a plan, in the map's units."""

    position: Point
    region: list[Point]  # Empty where the site is not free to stand anywhere in it.
    homes: list[int]
    is_existing: bool


class Frame:
    """Maps the town's coordinates onto the picture."""

    def __init__(self, points: Iterable[Point], margin: float) -> None:
        xs, ys = zip(*points, strict=True)
        self.left, self.top = min(xs) - margin, max(ys) + margin
        self.scale = WIDTH / (max(xs) + margin - self.left)
        self.height = round((self.top - min(ys) + margin) * self.scale) + HEADER + FOOTER

    def __call__(self, point: Point) -> Point:
        """A point's place in the picture."""
        x, y = point
        return round((x - self.left) * self.scale), round((self.top - y) * self.scale) + HEADER


def draw(session: Session, plan: str, radius: float, title: str, file: Path) -> None:
    """Draws `plan`, a table of `occ_plan`'s rows, over the tables `homes` and `roads`."""
    places = session.rows("SELECT id, ST_X(geom), ST_Y(geom) FROM homes ORDER BY id")
    frame = Frame((place[1:] for place in places), margin=radius * 0.7)
    homes = {key: frame(point) for key, *point in places}
    roads = [
        [frame(point) for point in json.loads(road)["coordinates"]]
        for road in session.column("SELECT ST_AsGeoJSON(geom) FROM roads ORDER BY id")
    ]
    sites = [
        Site(frame((x, y)), [frame(point) for point in ring or []], ids, is_existing)
        for x, y, ring, ids, is_existing in session.rows(
            f"""SELECT ST_X(site), ST_Y(site),
                       CASE WHEN origin_id IS NULL THEN
                         ST_AsGeoJSON(ST_Simplify(feasible_region, 1, true))::json
                           -> 'coordinates' -> 0
                       END,
                       object_ids, is_existing FROM {plan} ORDER BY site_id"""
        )
    ]
    reach = radius * frame.scale
    unserved = sorted(homes.keys() - {key for site in sites for key in site.homes})

    shapes = [
        f'<rect width="{WIDTH}" height="{frame.height}" fill="#fbfaf7"/>',
        _lines(roads, 'fill="none" stroke="#dedad2" stroke-width="3.5"'),
        f"<g {REACH}>{''.join(_circle(site.position, reach) for site in sites)}</g>",
        _lines((site.region for site in sites if site.region), REGION),
        _dots((homes[key] for key in unserved), UNSERVED),
        *(
            _dots((homes[key] for key in site.homes), colour)
            for site, colour in zip(sites, _colours(sites), strict=True)
        ),
        *(_marker(site.position, site.is_existing) for site in sites),
        _text((30, 52), title, 'font-size="32" font-weight="bold"'),
        *_legend(frame, radius, sites, bool(unserved)),
    ]
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {frame.height}"'
        f' width="{WIDTH // 2}" font-family="Helvetica,Arial,sans-serif" font-size="23"'
        ' stroke-linecap="round" stroke-linejoin="round">\n'
        f"<title>{escape(title)}</title>\n" + "\n".join(filter(None, shapes)) + "\n</svg>\n"
    )


def _colours(sites: list[Site]) -> list[str]:
    """For each site in turn, the colour whose nearest use so far is farthest away."""
    used: dict[str, list[Point]] = {colour: [] for colour in COLOURS}
    chosen = []
    for site in sites:
        gaps = {
            colour: min((math.dist(site.position, other) for other in others), default=math.inf)
            for colour, others in used.items()
        }
        chosen.append(max(gaps, key=gaps.__getitem__))
        used[chosen[-1]].append(site.position)
    return chosen


def _legend(frame: Frame, radius: float, sites: list[Site], unserved: bool) -> list[str]:
    y = frame.height - FOOTER // 2
    entries = [
        (_dots([(-4, 0)], COLOURS[0]) + _dots([(5, 0)], COLOURS[1]), "homes, by site"),
        (_marker((0, 0), False), "new site"),
        (f"<g {REACH}>{_circle((0, 0), 13)}</g>", f"its reach, {radius:g} m"),
    ]
    if any(site.region for site in sites):
        triangle = [(-12, 8), (-2, -11), (13, 5), (-12, 8)]
        entries.append((_lines([triangle], REGION), "where it may stand"))
    if any(site.is_existing for site in sites):
        entries.append((_marker((0, 0), True), "existing site"))
    if unserved:
        entries.append((_dots([(0, 0)], UNSERVED), "not served"))
    shapes, x = [], 44
    for symbol, label in entries:
        shapes.append(f'<g transform="translate({x} {y})">{symbol}{_text((24, 8), label)}</g>')
        x += 90 + 11 * len(label)
    return shapes


def _lines(lines: Iterable[Sequence[Point]], style: str) -> str:
    path = "".join("M" + " ".join(f"{x} {y}" for x, y in line) for line in lines)
    return f'<path {style} d="{path}"/>' if path else ""


def _dots(points: Iterable[Point], colour: str) -> str:
    path = "".join(f"M{x} {y}h.1" for x, y in points)
    return f'<path stroke="{colour}" stroke-width="6" d="{path}"/>' if path else ""


def _circle(centre: Point, radius: float, style: str = "") -> str:
    return f'<circle cx="{centre[0]}" cy="{centre[1]}" r="{radius:.0f}" {style}/>'


def _marker(point: Point, is_existing: bool) -> str:
    if not is_existing:
        return _circle(point, 7, f'fill="{INK}" stroke="#fff" stroke-width="2"')
    style = f'fill="#fff" stroke="{INK}" stroke-width="5"'
    return f'<rect x="{point[0] - 9}" y="{point[1] - 9}" width="18" height="18" {style}/>'


def _text(point: Point, text: str, style: str = "") -> str:
    return f'<text x="{point[0]}" y="{point[1]}" fill="{INK}" {style}>{escape(text)}</text>'
