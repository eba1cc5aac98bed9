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
MARGIN = 175  # Metres around the homes.
INK, PAPER, GREY, FLAGGED = "#1d2733", "#fbfaf7", "#b9bec5", "#d7191c"
WATER = 'fill="#b5d9f0"'
ROAD = 'fill="none" stroke="#d6d1c7" stroke-width="3.5"'
BRIDGE = 'fill="none" stroke="#8c8576" stroke-width="7"'
# The style and the legend's sample, of a region that is an area and of one that is not.
REGIONS: dict[bool, tuple[str, list[Point]]] = {
    True: (
        'fill="#ffd23f" fill-opacity=".55" stroke="#9c6f00" stroke-width="1.5"',
        [(-12, 8), (-2, -11), (13, 5), (-12, 8)],
    ),
    False: ('fill="none" stroke="#f2b600" stroke-width="7"', [(-11, 5), (11, -5)]),
}
REACH = 'fill="#4a78a8" fill-opacity=".045" stroke="#4a78a8" stroke-opacity=".25"'
COLOURS = ["#2f7fc1", "#e0603a", "#2f9e69", "#9560c4", "#d6498f", "#1ba3b0", "#8a7a3a"]


@dataclass
class Site:
    """One row of a plan, in the map's units."""

    position: Point
    region: list[list[Point]]  # A ring, or stretches of road.
    region_is_area: bool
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

    def lines(self, geojson: str | None) -> list[list[Point]]:
        """The lines of a MultiLineString, in the picture."""
        lines = json.loads(geojson)["coordinates"] if geojson else []
        return [[self(point) for point in line] for line in lines]


def draw(
    session: Session,
    plan: str,
    title: str,
    file: Path,
    *,
    radius: float | None = None,
    areas: str | None = None,
    flagged: tuple[str, str] | None = None,
) -> None:
    """Draws `plan`, a table of `occ_plan`'s rows, over the town.

    `radius` adds each site's reach, and `areas` the polygons of a table with `site_id` and `geom`.
    `flagged` is a query for some homes' ids, and their label: they get the only colour.
    """
    places = session.rows("SELECT id, ST_X(geom), ST_Y(geom) FROM homes ORDER BY id")
    frame = Frame((place[1:] for place in places), MARGIN)
    homes = {key: frame(point) for key, *point in places}

    def paths(table: str) -> list[list[Point]]:
        shapes = session.column(f"SELECT {_as_lines('geom')} FROM {table} ORDER BY geom")
        return [line for shape in shapes for line in frame.lines(shape)]

    sites = [
        Site(frame((x, y)), [] if flagged or stands else frame.lines(region), is_area, ids, stands)
        for x, y, region, is_area, ids, stands in session.rows(
            f"""SELECT ST_X(site), ST_Y(site), {_as_lines("feasible_region")},
                       ST_Dimension(feasible_region) = 2, object_ids, is_existing
                FROM {plan} ORDER BY site_id"""
        )
    ]
    colours = _colours(sites)
    legend = [(_marker((0, 0), False), "new site")]
    if any(site.is_existing for site in sites):
        legend.append((_marker((0, 0), True), "existing site"))

    shapes = [f'<rect width="{WIDTH}" height="{frame.height}" fill="{PAPER}"/>']
    if areas:
        keys = session.column(f"SELECT site_id FROM {plan} ORDER BY site_id")
        for key, colour in zip(keys, colours, strict=True):
            style = f'fill="{colour}" fill-opacity=".16" fill-rule="evenodd" stroke="{colour}"'
            shapes.append(_lines(paths(f"{areas} WHERE site_id = {key}"), style))
    shapes += [_lines(paths("river"), WATER), _lines(paths("roads"), ROAD)]
    bridges = "(SELECT r.geom FROM roads r JOIN river ON ST_Crosses(r.geom, river.geom)) bridges"
    shapes.append(_lines(paths(bridges), BRIDGE))
    if radius:
        circles = "".join(_circle(site.position, radius * frame.scale) for site in sites)
        shapes.append(f"<g {REACH}>{circles}</g>")
        legend.append((f"<g {REACH}>{_circle((0, 0), 13)}</g>", f"{radius:g} m around a site"))
    for is_area, (style, sample) in REGIONS.items():
        if lines := [line for s in sites if s.region_is_area == is_area for line in s.region]:
            shapes.append(_lines(lines, style))
            legend.append((_lines([sample], style), "where it may stand"))

    if flagged:
        query, label = flagged
        groups = [(sorted(session.column(query)), FLAGGED)]
        legend += [(_dots([(0, 0)], FLAGGED), label), (_dots([(0, 0)], GREY), "other homes")]
    else:
        groups = [(site.homes, colour) for site, colour in zip(sites, colours, strict=True)]
        sample_homes = _dots([(-4, 0)], COLOURS[0]) + _dots([(5, 0)], COLOURS[1])
        legend.insert(0, (sample_homes, "homes, by site"))
    rest = sorted(homes.keys() - {key for keys, _ in groups for key in keys})
    if rest and not flagged:
        legend.append((_dots([(0, 0)], GREY), "not served"))
    shapes += [_dots((homes[k] for k in keys), colour) for keys, colour in [(rest, GREY), *groups]]
    shapes += [_marker(site.position, site.is_existing) for site in sites]
    _write(file, frame, title, shapes, legend)


def _as_lines(column: str) -> str:
    """SQL for the GeoJSON of a geometry's lines, or of its rings."""
    return f"""ST_AsGeoJSON(ST_Multi(ST_Simplify(CASE ST_Dimension({column})
                 WHEN 2 THEN ST_Boundary({column})
                 ELSE ST_CollectionExtract({column}, 2) END, 1, true)))"""


def _write(
    file: Path, frame: Frame, title: str, shapes: list[str], legend: list[tuple[str, str]]
) -> None:
    """Adds the title and the legend, each on a band that hides the river's ends."""
    shapes = [
        *shapes,
        *(
            f'<rect y="{top}" width="{WIDTH}" height="{HEADER}" fill="{PAPER}"/>'
            for top in (0, frame.height - FOOTER)
        ),
        _text((30, 52), title, 'font-size="32" font-weight="bold"'),
    ]
    x, y = 44, frame.height - FOOTER // 2
    for symbol, label in legend:
        shapes.append(f'<g transform="translate({x} {y})">{symbol}{_text((24, 8), label)}</g>')
        x += 80 + 12 * len(label)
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
