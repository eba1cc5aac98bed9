"""Makes the files that the manual's reader is said to have, all of one made-up neighbourhood."""

import json
import math
import random
import subprocess
from itertools import product
from pathlib import Path

BLOCKS = 14  # Streets each way, about 110 m apart.
LON, LAT, LON_STEP, LAT_STEP = 15.0, 49.6, 0.0015, 0.001
PLOTS = 20

Place = tuple[float, float]  # In blocks east and north.


def write(directory: Path) -> None:
    """Writes them all."""
    _write_addresses(directory)
    _write_extract(directory)
    _write_edges(directory)


def _write_addresses(directory: Path) -> None:
    """400 addresses: as a CSV, as a shapefile, and as a GeoPackage with heights."""
    draw = random.Random(1)
    rows = [
        f"{key},{key} High Street,{draw.uniform(15, 15.04):.6f},{draw.uniform(49.6, 49.63):.6f}\n"
        for key in range(1, 401)
    ]
    (directory / "addresses.csv").write_text("ref,address,lon,lat\n" + "".join(rows))
    lon_lat = "-oo X_POSSIBLE_NAMES=lon -oo Y_POSSIBLE_NAMES=lat -s_srs EPSG:4326"
    _to_utm(directory, f"addresses.shp addresses.csv {lon_lat}")
    _to_utm(directory, "town.gpkg addresses.shp -nln Addresses -dim XYZ")


def _write_extract(directory: Path) -> None:
    """An OpenStreetMap extract, its streets as a shapefile, and a router's table of times."""
    span = range(BLOCKS)
    ways: list[tuple[list[Place], dict[str, str]]] = []
    for i in span:
        one_way = {"oneway": "yes" if i % 4 == 1 else "-1"} if i % 2 and i < BLOCKS - 1 else {}
        ways.append(([(x, i) for x in span], {"highway": "residential", **one_way}))
        ways.append(([(i, y) for y in span], {"highway": "residential" if i % 5 else "tertiary"}))
    ways.append(([(-1, -1), (BLOCKS, -1)], {"highway": "motorway"}))
    ways.append(([(3.45, 3.32), (3.55, 3.32)], {"highway": "footway"}))  # An island.

    buildings = [(x + 0.5, y + dy) for x, y in product(span[:-1], span[:-1]) for dy in (0.25, 0.8)]
    for x, y in buildings:
        ring = [(x, y), (x + 0.1, y), (x + 0.1, y + 0.05), (x, y + 0.05), (x, y)]
        ways.append((ring, {"building": "yes"}))

    places = dict.fromkeys(place for points, _ in ways for place in points)
    nodes = {place: key for key, place in enumerate(places, 1)}
    elements = [
        f'<node id="{key}" lon="{LON + x * LON_STEP:.7f}" lat="{LAT + y * LAT_STEP:.7f}"/>'
        for (x, y), key in nodes.items()
    ]
    for key, (points, tags) in enumerate(ways, 1):
        elements += [f'<way id="{key}">', *(f'<nd ref="{nodes[point]}"/>' for point in points)]
        elements += [*(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()), "</way>"]
    (directory / "town.osm").write_text("\n".join(['<osm version="0.6">', *elements, "</osm>"]))
    _to_utm(directory, "streets.shp town.osm lines -select highway")

    durations = [[round(25 * math.dist(a, b), 1) for b in buildings] for a in buildings[:PLOTS]]
    (directory / "table.json").write_text(json.dumps({"code": "Ok", "durations": durations}))


def _write_edges(directory: Path) -> None:
    """A dump of the extract's grid as an edge table of pgRouting, at 12 seconds a block."""

    def corner(key: str) -> str:
        x, y = f"{LON} + {key} % {BLOCKS} * {LON_STEP}", f"{LAT} + {key} / {BLOCKS} * {LAT_STEP}"
        return f"ST_Point({x}, {y}, 4326)"

    (directory / "edges.sql").write_text(
        f"""CREATE TABLE edges AS
            SELECT row_number() OVER () AS id, source, target, 12.0 AS cost, 12.0 AS reverse_cost,
                   ST_MakeLine({corner("source")}, {corner("target")}) AS geom
            FROM generate_series(0, {BLOCKS**2 - 1}) source,
                 LATERAL (VALUES (source + 1), (source + {BLOCKS})) next (target)
            WHERE target < {BLOCKS**2} AND (target > source + 1 OR target % {BLOCKS} > 0);"""
    )


def _to_utm(directory: Path, arguments: str) -> None:
    command = ["ogr2ogr", "-t_srs", "EPSG:32633", *arguments.split()]
    subprocess.run(command, check=True, cwd=directory)
