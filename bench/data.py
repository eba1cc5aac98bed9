"""Point sets, as tables of `id` and `geom`."""

import csv
import gzip
import itertools
import math
import random
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from tools.server import Database

Point = tuple[float, float]
Generator = Callable[[int, float], Iterator[Point]]

POINTS_PER_TOWN = 1000


def uniform(count: int, side: float) -> Iterator[Point]:
    """Points spread evenly over a square."""
    draw = random.Random(2012).random
    return ((draw() * side, draw() * side) for _ in range(count))


def clustered(count: int, side: float) -> Iterator[Point]:
    """Towns whose sizes follow Zipf's law, and a tenth of the points scattered between them."""
    draw = random.Random(2012)
    towns = list(uniform(max(3, count // POINTS_PER_TOWN), side))
    sizes = list(itertools.accumulate(1 / rank for rank in range(1, len(towns) + 1)))
    for index in draw.choices(range(len(towns)), cum_weights=sizes, k=count):
        if draw.random() < 0.1:
            yield draw.random() * side, draw.random() * side
        else:
            (x, y), spread = towns[index], side / 25 / math.sqrt(index + 1)
            yield draw.gauss(x, spread), draw.gauss(y, spread)


def read(file: Path) -> list[Point]:
    """The columns `x` and `y` of a CSV file, which may be gzipped."""
    try:
        with gzip.open(file, "rt") if file.suffix == ".gz" else file.open() as text:
            points = [(float(row["x"]), float(row["y"])) for row in csv.DictReader(text)]
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise SystemExit(f"{file} is not a CSV file with numbers in x and y: {error!r}") from error
    if not points:
        raise SystemExit(f"{file} has no points")
    return points


def name_of(file: Path) -> str:
    """What a file's points are called in a table or a plot."""
    return file.name.split(".")[0]


def load(database: Database, points: Iterable[Point], *, indexed: bool = False) -> None:
    """Makes these the table `points`. Only the hexagon grid needs it `indexed`."""
    with database.connect() as session, tempfile.TemporaryFile("w+") as rows:
        rows.writelines(f"{key}\tPOINT({x!r} {y!r})\n" for key, (x, y) in enumerate(points, 1))
        rows.seek(0)
        session.execute("DROP TABLE IF EXISTS points")
        session.execute("CREATE UNLOGGED TABLE points (id int, geom geometry)")
        session.connection.cursor().copy_from(rows, "points")
        if indexed:
            session.execute("CREATE INDEX ON points USING gist (geom)")
        session.execute("VACUUM ANALYZE points")
