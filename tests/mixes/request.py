"""A request as data, in metres on a plane, and as SQL that needs no table."""

import json
import math
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

# Metres in a degree of longitude and of latitude. So near the equator, lon/lat is a plane to 1e-9.
DEGREE = np.array([111319.49079327357, 110574.27582159434])
ORIGIN = np.array([10.0, 0.0])


@dataclass
class Shape:
    """A POINT, a MULTIPOINT, a LINESTRING of two vertices, or a BOX between two corners."""

    kind: str
    vertices: list

    def holds(self, point, margin=0.0):
        """For a point or a box."""
        low, high = np.array(self.vertices[0]), np.array(self.vertices[-1])
        return bool(np.all(low - margin <= point) and np.all(point <= high + margin))

    def pieces(self, cuts):
        """Convex parts of equal weight, each as its corners."""
        first, last = np.array(self.vertices[0]), np.array(self.vertices[-1])
        steps = list(pairwise(np.linspace(first, last, cuts + 1)))
        if self.kind == "LINESTRING":
            return [np.array(step) for step in steps]
        if self.kind == "BOX":
            return [
                np.array(list(product((a[0], b[0]), (c[1], d[1]))))
                for (a, b), (c, d) in product(steps, steps)
            ]
        return [np.array([vertex]) for vertex in self.vertices]


@dataclass
class Object:
    shape: Shape
    weight: float = 1
    trips: float | None = None
    radius: float | None = None
    group: int | None = None


@dataclass
class Place:
    """A row of `existing` or `candidates`."""

    key: int
    shape: Shape
    capacity: float | None = None
    cost: float = 0
    group: int | None = None


@dataclass
class Road:
    source: int
    target: int
    ends: np.ndarray
    cost: float
    reverse_cost: float


@dataclass(frozen=True)
class Kind:
    """What a site may be."""

    name: str | None
    range: float
    capacity: float
    cost: float


@dataclass
class Request:
    r: float
    k: float
    objects: list[Object]
    arguments: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    existing: list[Place] = field(default_factory=list)
    candidates: list[Place] = field(default_factory=list)
    exclude: list[Shape] = field(default_factory=list)
    roads: list[Road] = field(default_factory=list)
    has_road_costs: bool = False
    distances: dict = field(default_factory=dict)  # By a site's key and an object's index.
    previous: list = field(default_factory=list)  # A point, and indexes of objects.
    is_lon_lat: bool = False

    @property
    def covers_shapes(self):
        return self.options.get("shapes") == "cover"

    def kinds(self, place, is_existing=False):
        """What may stand at a place, which is None on open ground."""
        own = place.capacity if place else None
        capacity = self.k if own is None else own
        if is_existing:
            return [Kind(None, self.r, capacity, 0)]
        clearance = self.options.get("clearance", 0)
        rent = place.cost if "cost_column" in self.options else None
        if "site_types" not in self.options:
            return [Kind(None, self.r - clearance, capacity, 1 if rent is None else rent)]
        return [
            Kind(
                kind["name"],
                kind.get("r", self.r) - clearance,
                min(kind.get("k", self.k), math.inf if own is None else own),
                kind["cost"] + (rent or 0),
            )
            for kind in self.options["site_types"]
        ]

    def own_ranges(self, is_new):
        """By object."""
        own = [math.inf if each.radius is None else each.radius for each in self.objects]
        return np.array(own) - is_new * self.options.get("clearance", 0)

    def groups_at(self, place):
        """Those that a site at a place may serve, of which None is all."""
        own = place.group if place else None
        return sorted({each.group for each in self.objects}) if own is None else [own]

    def to_plane(self, x, y):
        """A point of the answer."""
        return (np.array([x, y]) - ORIGIN) * DEGREE if self.is_lon_lat else np.array([x, y])

    def call(self, function):
        """The SQL of a call."""
        sources = self.sources()
        objects = sources.pop("objects")
        named = {name: sources.pop(name) for name in ("existing", "candidates") if name in sources}
        named |= self.arguments | {"options": json.dumps(self.options | sources)}
        given = "".join(f",\n  {name} => $${value}$$" for name, value in named.items())
        return f"{function}($${objects}$$,\n  '{self.r}', '{self.k}'{given})"

    def sources(self):
        """A query for each."""
        objects = [
            (i, self._sql(o.shape), o.weight, o.trips, o.radius, o.group)
            for i, o in enumerate(self.objects)
        ]
        existing, candidates = (
            [(p.key, self._sql(p.shape), p.capacity, p.cost, p.group) for p in places]
            for places in (self.existing, self.candidates)
        )
        roads = [
            (r.source, r.target, self._sql(Shape("LINESTRING", r.ends)), r.cost, r.reverse_cost)
            for r in self.roads
        ]
        width = 5 if self.has_road_costs else 3
        road_columns = ["source", "target", "geom", "cost", "reverse_cost"][:width]
        previous = [
            (i, self._sql(Shape("POINT", [point])), f"ARRAY{members}")
            for i, (point, members) in enumerate(self.previous, 1)
        ]
        sources = {
            "objects": ("id, geom, w, trips::float8, reach::float8, zone", objects),
            "existing": ("id, geom, capacity::float8, rent, zone", existing),
            "candidates": ("id, geom, capacity::float8, rent, zone", candidates),
            "exclude": ("geom", [(self._sql(shape),) for shape in self.exclude]),
            "roads": (", ".join(road_columns), [road[:width] for road in roads]),
            "distances": ("site, object, d", [(*pair, d) for pair, d in self.distances.items()]),
            "previous": ("site_id, site, object_ids", previous),
        }
        return {name: _query(columns, rows) for name, (columns, rows) in sources.items() if rows}

    def _sql(self, shape):
        kind, vertices = shape.kind, np.array(shape.vertices, dtype=float)
        if self.is_lon_lat:
            vertices = ORIGIN + vertices / DEGREE
        if kind == "BOX":
            (a, b), (c, d) = vertices
            kind, vertices = "POLYGON", np.array([(a, b), (c, b), (c, d), (a, d), (a, b)])
        text = ",".join(f"{x!r} {y!r}" for x, y in vertices.tolist())
        text = f"({text})" if kind == "POLYGON" else text
        return f"'{'SRID=4326;' * self.is_lon_lat}{kind}({text})'::geometry"


def _query(columns, rows):
    values = ", ".join(f"({', '.join('NULL' if v is None else str(v) for v in r)})" for r in rows)
    return f"SELECT {columns} FROM (VALUES {values}) v ({columns.replace('::float8', '')})"
