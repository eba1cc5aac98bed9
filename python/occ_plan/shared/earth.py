"""Where on Earth the data lies, so that swapped columns or a wrong system show."""

from __future__ import annotations

import math
import re
import statistics
import zoneinfo
from importlib import resources, util
from pathlib import Path

from .outcome import Outcome
from .wkb import Vertex

METRES_PER_DEGREE = 111_195
SAMPLE = 2000
ZONE = re.compile(r"^(\w\w)\t([+-]\d\d)(\d\d)\d*([+-]\d{3})(\d\d)\d*\t\S*/(\S+)", re.MULTILINE)


def whereabouts(outcome: Outcome) -> str:
    """One sentence."""
    points = list(outcome.positions.values())
    if not points:
        return "There is nothing to map."
    if not outcome.is_on_earth:
        return "The data has no coordinate system, so distances are in its coordinates' unit."
    lon, lat = here = middle(outcome.lon_lat(points[:: 1 + len(points) // SAMPLE]))
    lon = (lon + 180) % 360 - 180
    text = f"The data lies around {abs(lat):.2f}° {'NS'[lat < 0]}, {abs(lon):.2f}° {'EW'[lon < 0]}"
    if not (cities := _cities()):
        return f"{text}."
    name, there = min(cities.items(), key=lambda city: _kilometres(here, city[1]))
    away = _kilometres(here, there)
    return f"{text}, {'at' if away < 20 else f'{round(away, -1):,.0f} km from'} {name}."


def middle(points: list[Vertex]) -> Vertex:
    """Of longitudes and latitudes, also across the antimeridian."""
    first = points[0][0]
    east = statistics.median((lon - first + 180) % 360 - 180 for lon, _ in points)
    return first + east, statistics.median(lat for _, lat in points)


def _cities() -> dict[str, Vertex]:
    """Those that time zones are named for: a gazetteer that nearly every computer has."""
    folders = [Path(folder) for folder in zoneinfo.TZPATH]
    if util.find_spec("tzdata"):
        folders.insert(0, Path(str(resources.files("tzdata")), "zoneinfo"))
    for folder in folders:
        if (folder / "zone.tab").exists():
            codes = (folder / "iso3166.tab").read_text("utf-8")
            countries = dict(re.findall(r"^(\w\w)\t(.*)", codes, re.MULTILINE))
            return {
                f"{city.replace('_', ' ')}, {countries[code]}": (_degrees(c, d), _degrees(a, b))
                for code, a, b, c, d, city in ZONE.findall((folder / "zone.tab").read_text("utf-8"))
            }
    return {}


def _degrees(whole: str, minutes: str) -> float:
    return float(whole) + math.copysign(int(minutes) / 60, float(whole))


def _kilometres(a: Vertex, b: Vertex) -> float:
    east, first, second = map(math.radians, (a[0] - b[0], a[1], b[1]))
    cosine = math.sin(first) * math.sin(second) + math.cos(first) * math.cos(second) * math.cos(
        east
    )
    return math.degrees(math.acos(max(-1, min(cosine, 1)))) * METRES_PER_DEGREE / 1000
