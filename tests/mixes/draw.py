"""A request from a seed. Ties, shared positions and capacities that barely suffice are common."""

import math
import random
from itertools import product

import numpy as np

from mixes.request import Object, Place, Request, Road, Shape

SIDE = 100
JUNCTIONS = 4  # Each way.


def draw(seed):
    return _Draw(seed).request


class _Draw(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self.step = self.choice([10, 1, 0.001, 0.001])
        self.centres = [(self.uniform(0, SIDE), self.uniform(0, SIDE)) for _ in range(4)]
        self.is_clustered = self.chance(0.4)
        self.way = self.choices(["straight", "cover", "roads", "table"], [4, 3, 2, 1])[0]

        objects = self.objects()
        self.total = sum(each.weight for each in objects)
        self.sites = self.randint(2, 7)  # About how many it takes to hold them.
        self.request = Request(self.choice([15, 20, 25, 30, 50, 120]), self.capacity(), objects)
        self.options = self.request.options
        self.request.is_lon_lat = self.chance(0.15)
        self.options["units"] = "metres" if self.request.is_lon_lat else "coordinates"
        if any(each.weight != 1 for each in objects):
            self.request.arguments["weight_column"] = "w"
        if any(each.shape.kind != "POINT" for each in objects):
            self.options["shapes"] = "cover"
        steps = (self.places, self.distance, self.costs, self.goal, self.travel, self.rest)
        for step in (*steps, self.rules):
            step()

    def chance(self, probability):
        return self.random() < probability

    def point(self):
        centre = self.choice(self.centres)
        spot = [self.gauss(c, 9) if self.is_clustered else self.uniform(0, SIDE) for c in centre]
        return tuple(round(round(value / self.step) * self.step, 3) for value in spot)

    def shape(self, kind, size):
        x, y = self.point()
        far = (x + self.randint(1, size), y + self.randint(1, size))
        return Shape(kind, [(x, y)] if kind == "POINT" else [(x, y), far])

    def objects(self):
        count = self.randint(8, self.choice([12, 20, 30, 60]))
        kinds = ["POINT"]
        if self.way == "cover":
            every = ["POINT", "MULTIPOINT", "LINESTRING", "BOX"]
            count, kinds = self.randint(8, 12), self.choice([every, every[2:3], every[3:]])
        weights = self.choice([[1], [1], [1, 2, 3, 5], [0, 0.5, 1.3, 2.9], [1] * 9 + [12]])
        shapes = [self.shape(kinds[-1 - i % len(kinds)], 15) for i in range(count)]
        return [Object(shape, self.choice(weights)) for shape in shapes]

    def capacity(self):
        if self.chance(0.2):
            return math.inf
        return max(1, math.ceil(self.total / self.sites * self.choice([1, 1, 1.1, 1.5])))

    def place(self, key, kind):
        own = self.choice([0, 1, self.capacity(), self.capacity()]) if self.chance(0.3) else None
        rent = self.choice([0, 1, 2, 3.5, 8])
        return Place(key, self.shape(kind, 60), None if own == math.inf else own, rent)

    def places(self):
        if self.chance(0.3):
            self.request.existing = [
                self.place(200 + i, "POINT") for i in range(self.randint(1, 3))
            ]
        if self.way == "table" or self.chance(0.5):
            kinds = ["POINT"] * self.randint(4, 24)
            if self.way != "table" and self.chance(0.3):
                kinds = kinds[: self.randint(0, 6)] + ["BOX"] * self.randint(1, 3)
            self.request.candidates = [self.place(100 + i, kind) for i, kind in enumerate(kinds)]
            self.options["clip"] = self.chance(0.2)
            self.request.r *= self.choice([1, 2])
        if self.chance(0.15):
            self.request.exclude = [self.shape("BOX", 40) for _ in range(self.randint(1, 2))]
        if self.chance(0.1):
            self.options["clearance"] = self.choice([1, 5])

    def distance(self):
        request = self.request
        if self.way == "table":
            pairs = product(request.existing + request.candidates, range(len(request.objects)))
            request.distances = {
                (place.key, i): self.randint(0, 80) for place, i in pairs if self.chance(0.8)
            }
        if self.way == "roads":
            request.r *= 2
            request.has_road_costs = self.chance(0.5)
            request.roads = list(self.roads(request.has_road_costs))
            self.options["travel"] = self.choice(["from_site", "to_site"])
            if request.has_road_costs or self.chance(0.3):
                self.options["access_cost"] = self.choice([0, 0.5, 1])

    def roads(self, has_costs):
        """A bent grid. Only inner streets are missing or one-way, so each can be reached."""
        cells = list(product(range(JUNCTIONS), repeat=2))
        gap = SIDE / (JUNCTIONS - 1)
        at = {c: [round(gap * v + self.uniform(-8, 8), 3) for v in c] for c in cells}
        for a, b in product(cells, cells):
            is_inner = a[1] == b[1] and 0 < a[1] < JUNCTIONS - 1
            if a < b and math.dist(a, b) == 1 and not (is_inner and self.chance(0.3)):
                costs = [math.dist(at[a], at[b])] * 2
                if has_costs:
                    costs = [self.randint(10, 50), self.randint(10, 50)]
                    if is_inner and self.chance(0.5):
                        costs[self.randint(0, 1)] = -1
                yield Road(cells.index(a), cells.index(b), np.array([at[a], at[b]]), *costs)

    def costs(self):
        if self.chance(0.25):
            self.options["site_types"] = types = []
            for name in "abc"[: self.randint(1, 3)]:
                kind = {"name": name, "cost": self.choice([1, 2, 3, 4.5, 7])}
                if self.chance(0.5):
                    kind["r"] = self.request.r * self.choice([0.5, 1.5])
                if self.chance(0.6) and (capacity := self.capacity()) < math.inf:
                    kind["k"] = self.choice([capacity, capacity * 2, math.ceil(capacity / 2)])
                types.append(kind)
        if self.request.candidates and self.chance(0.25):
            self.options["cost_column"] = "rent"

    def goal(self):
        arguments, options = self.request.arguments, self.options
        has_costs = bool({"site_types", "cost_column"} & options.keys())
        limits = ["max_sites", "max_cost", "coverage", "min_load"]
        chosen = self.sample(limits, self.choice([0, 0, 1, 1, 2, 3]))
        if self.chance(0.3):
            options["minimize"] = "radius"
            budget = self.choice(limits[:2])
            chosen = [*chosen, budget]
            self.request.r = self.choice([self.request.r * 2, 400, 1e6])
        must_serve = "minimize" in options or "coverage" in chosen
        sites = self.sites + self.randint(0, 4) if must_serve else self.randint(0, self.sites + 1)
        if "max_sites" in chosen:
            arguments["max_sites"] = sites
        if "max_cost" in chosen:
            options["max_cost"] = sites * (self.choice([2, 3.3, 5]) if has_costs else 1)
        if "coverage" in chosen:
            arguments["coverage"] = self.choice([0.5, 0.8, 0.93, 1])
        if "min_load" in chosen:
            options["min_load"] = self.randint(1, math.ceil(max(1, self.total / self.sites)))
        # The default price is that of a type, of which a rent says nothing.
        needs_price = chosen == ["min_load"] and "cost_column" in options
        if "minimize" not in options and (needs_price or self.chance(0.15)):
            options["unserved_cost"] = self.choice([0.1, 0.4, 1, 3])
        if self.chance(0.08):
            self.request.r = math.inf
            options.pop("clearance", None)
            for kind in options.get("site_types", []):
                if kind.get("r") == math.inf:
                    del kind["r"]

    def travel(self):
        if self.way == "cover" or not self.chance(0.3):
            return
        if "minimize" in self.options:
            self.options["minimize"] = "distance"
        else:
            self.options["travel_cost"] = self.choice([0.002, 0.02, 0.1])
        if self.chance(0.3):
            self.options["trips_column"] = "trips"
            for each in self.request.objects:
                each.trips = self.choice([0, 1, 2.5, 4])
        if self.chance(0.2):
            self.options["site"] = self.choice(["centre", "median"])

    def rest(self):
        self.options["split"] = self.chance(0.2)
        self.options["skip_unservable"] = self.chance(0.4)
        self.options["effort"] = self.choice([0, 0.05, 0.05, 0.2, 1])
        self.options["seed"] = self.randint(0, 9)
        if self.way != "cover" and "minimize" not in self.options and self.chance(0.1):
            members = list(range(len(self.request.objects)))
            self.shuffle(members)
            self.request.previous = [
                (self.point(), sorted(members[i :: self.sites + 1])) for i in range(self.sites)
            ]

    def rules(self):
        request, options = self.request, self.options
        if self.way == "cover" or not self.chance(0.45):
            return
        reach = min(request.r, 60)
        if self.chance(0.4):
            options["radius_column"] = "reach"
            for each in request.objects:
                each.radius = self.choice([None, 0.6 * reach, reach, self.uniform(0.5, 2) * reach])
        if self.chance(0.35):
            options["group_column"] = "zone"
            for each in request.objects:
                each.group = self.randint(0, 1)
            for place in request.existing + request.candidates:
                place.group = self.choice([None, None, 0, 1, 1, 2])
        if self.chance(0.35) and self.way != "table":
            options["spacing"] = self.choice([3, 10, 25])
        travels = "travel_cost" in options or options.get("minimize") == "distance"
        if self.chance(0.35) and not options["split"] and not travels:
            options["backup"] = self.choice([1, 1, 2])
            if self.way != "table":
                options.setdefault("spacing", 0)
