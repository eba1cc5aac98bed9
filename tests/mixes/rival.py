"""HiGHS looks for a plan within given limits.

Every plan that it finds is a real one, so it refutes any claim that there is none. It tries every
site that matters for points in straight lines and for listed sites. Elsewhere it tries a sample.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import optimize, sparse

from mixes.distance import Ruler, nearest_road
from mixes.request import Kind

MOST_POINTS = 70  # On open ground. More make HiGHS slow.
EXACT = 1e-9  # Far inside the solver's tolerance, and outside our own rounding.


@dataclass
class Slot:
    """Room for sites of one kind at one point."""

    point: np.ndarray
    kind: Kind
    distances: np.ndarray
    reached: np.ndarray
    only_one_at: int | None  # The key of an existing site or a candidate point.
    is_new: bool


class Rival:
    def __init__(self, request, seconds, hints=()):
        """`hints` are further points at which to try a site."""
        self.request, self.seconds, self.hints = request, seconds, list(hints)
        parts = [each.shape.pieces(2) for each in request.objects]
        self.ruler = Ruler(request, [(i, p) for i, pieces in enumerate(parts) for p in pieces])
        self.owners = np.array([i for i, _ in self.ruler.pieces])
        shares = 1 / np.bincount(self.owners)[self.owners]
        self.weights = shares * [request.objects[i].weight for i in self.owners]
        trips = [o.weight if o.trips is None else o.trips for o in request.objects]
        self.trips = shares * np.array(trips)[self.owners]
        self.groups = np.array([request.objects[i].group for i in self.owners])
        self.backup, self.spacing = (request.options.get(key, 0) for key in ("backup", "spacing"))
        self._slots = {}

    def can_serve(self, index):
        """Whether sites could serve this object if it were alone."""
        slots = self.slots(math.inf, False)

        def is_backed(piece):
            keys = {s.only_one_at for s in slots if s.reached[piece]}
            return None in keys or len(keys) > self.backup

        return all(
            any(s.reached[p] and s.kind.capacity >= max(self.weights[p], EXACT) for s in slots)
            and is_backed(p)
            for p in np.flatnonzero(self.owners == index)
        ) and (not self.request.covers_shapes or self.request.k == math.inf)

    def find(self, goal, limits, measure):
        """A plan's sites in words, or None. `measure` only steers the search."""
        limits = dict(limits)
        travels = bool(goal.prices["distance"]) or "distance" in limits
        slots = self.slots(limits.pop("radius", math.inf), travels)
        program, sums = _Program(), {name: {} for name in ("sites", "money", "distance")}
        taken, sharing, built = [{} for _ in self.weights], {}, {}
        for slot in slots:
            for most in self._copies(slot, goal):
                count = program.variable(most, whole=True)
                built[count] = slot
                sharing.setdefault(slot.only_one_at, {})[count] = 1
                sums["sites"][count], sums["money"][count] = slot.is_new, slot.kind.cost
                load = {}
                for piece in np.flatnonzero(slot.reached):
                    share = program.variable(1, whole=not self.request.options["split"])
                    taken[piece][share], load[share] = 1, self.weights[piece]
                    sums["distance"][share] = self.trips[piece] * slot.distances[piece]
                    program.at_most({share: 1, count: -1}, 0)
                if slot.kind.capacity < sum(load.values()):
                    program.at_most(load | {count: -slot.kind.capacity}, 0)
                if goal.min_load and slot.is_new:
                    program.at_most({v: -w for v, w in load.items()} | {count: goal.min_load}, 0)
        sharing.pop(None, None)
        for counts in sharing.values():
            program.at_most(counts, 1)
        new = [(count, slot.point) for count, slot in built.items() if slot.is_new and self.spacing]
        for (one, here), (other, there) in combinations(new, 2):
            if math.dist(here, there) < self.spacing * (1 - EXACT):
                program.at_most({one: 1, other: 1}, 1)
        sums["unserved"] = {}
        for piece, shares in enumerate(taken):
            # Even under `split` an object is whole here, or left out: that is always allowed.
            left = program.variable(self.owners[piece] not in goal.required, whole=True)
            sums["unserved"][left] = self.weights[piece]
            program.exactly(shares | {left: 1}, 1)
            if self.backup:
                in_range = {count: -1 for count, slot in built.items() if slot.reached[piece]}
                program.at_most(in_range | {left: -1 - self.backup}, -1 - self.backup)
        sums["cost"] = {v: p * c for name, p in goal.prices.items() for v, c in sums[name].items()}
        for name, most in limits.items():
            program.at_most(sums[name], most + EXACT)

        values = program.solve(sums.get(measure, {}), self.seconds)
        if values is None:
            return None
        return "; ".join(
            f"{values[count]:.0f} of {slot.kind} at {slot.point}"
            for count, slot in built.items()
            if values[count]
        ) or "no site"  # fmt: skip

    def _copies(self, slot, goal):
        """How many sites each variable counts. Unequal whole weights need a variable each."""
        if slot.only_one_at is not None or self.spacing:
            return [1]
        weights = self.weights[slot.reached]
        needed = max(1 + self.backup, math.ceil(weights.sum() / (slot.kind.capacity or math.inf)))
        if self.request.options["split"] or (weights == 1).all():
            return [needed]
        return [1] * min(needed + (needed > 1 or bool(goal.min_load)), 3)

    def slots(self, radius, travels):
        if (radius, travels) not in self._slots:
            self._slots[radius, travels] = list(self._list_slots(radius, travels))
        return self._slots[radius, travels]

    def _list_slots(self, radius, travels):
        request = self.request

        def slots(point, kind, place, is_new=True):
            """One for each group."""
            key = place.key if place and place.shape.kind == "POINT" else None
            distances = self.ruler(point, key)
            ranges = np.minimum(request.own_ranges(is_new)[self.owners], min(kind.range, radius))
            reached = np.isfinite(distances) & (distances <= ranges * (1 + EXACT))
            return [
                Slot(point, kind, distances, reached & (self.groups == group), key, is_new)
                for group in request.groups_at(place)
            ]

        def is_allowed(point):
            gaps = [math.dist(point, place.shape.vertices[0]) for place in request.existing]
            is_apart = min(gaps, default=math.inf) >= self.spacing * (1 - EXACT)
            return is_apart and not any(box.holds(point, 1e-4) for box in request.exclude)

        for place in request.existing:
            [kind] = request.kinds(place, is_existing=True)
            if kind.capacity or self.backup:
                yield from slots(np.array(place.shape.vertices[0]), kind, place, is_new=False)
        for place in request.candidates or [None]:
            for kind in (kind for kind in request.kinds(place) if kind.capacity or self.backup):
                if place and place.shape.kind == "POINT":
                    if is_allowed(point := np.array(place.shape.vertices[0])):
                        yield from slots(point, kind, place)
                    continue
                points = self._open_ground(min(kind.range, radius), place, travels)
                points = [p for p in points if not place or place.shape.holds(p, -1e-4)]
                found = [slot for p in filter(is_allowed, points) for slot in slots(p, kind, place)]
                if not travels:
                    # Under a spacing a lesser site may be needed, such as one of the plan.
                    found = found[: bool(self.spacing) * 2 * len(self.hints)] + _maximal(found)
                yield from found[:MOST_POINTS]

    def _open_ground(self, reach, place, travels):
        corners = np.unique(self.ruler.corners, axis=0)
        if roads := self.request.roads:
            joins = [nearest_road(roads, point)[:2] for point in [*self.hints, *corners]]
            joins += [(road, share) for road in roads for share in (0, 1 / 3, 2 / 3)]
            return [road.ends[0] + share * (road.ends[1] - road.ends[0]) for road, share in joins]
        points = [*self.hints, *corners]
        if place:
            low, high = np.array(place.shape.vertices)
            points = [np.clip(point, low + 1e-3, high - 1e-3) for point in points]
        if not travels and reach < math.inf:
            for a, b in combinations(corners[:: 1 + len(corners) // 61], 2):
                if (half := math.dist(a, b) / 2) <= reach:
                    across = np.array([b[1] - a[1], a[0] - b[0]]) / (2 * half)
                    across *= math.sqrt(reach**2 - half**2)
                    points += [(a + b) / 2 + across, (a + b) / 2 - across]
        return points


def _maximal(slots):
    """Those whose objects no other reaches all of, the largest first."""
    by_set = {int.from_bytes(np.packbits(s.reached).tobytes(), "big"): s for s in slots}
    kept = []
    for members in sorted(by_set, key=int.bit_count, reverse=True):
        if all(members & ~other for other in kept):
            kept.append(members)
    return [by_set[members] for members in kept]


class _Program:
    """A mixed integer program. A sum is a dictionary of variables and their factors."""

    def __init__(self):
        self.most, self.whole, self.rows = [], [], []

    def variable(self, most, whole):
        self.most.append(most)
        self.whole.append(whole)
        return len(self.most) - 1

    def at_most(self, terms, value):
        self.rows.append((terms, -math.inf, value))

    def exactly(self, terms, value):
        self.rows.append((terms, value, value))

    def solve(self, objective, seconds):
        sums, low, high = zip(*self.rows, strict=True)
        cells = [(c, i, v) for i, terms in enumerate(sums) for v, c in terms.items()]
        factors, rows, columns = zip(*cells, strict=True)
        shape = (len(sums), len(self.most))
        matrix = sparse.csr_matrix((np.array(factors, dtype=float), (rows, columns)), shape)
        found = optimize.milp(
            [objective.get(variable, 0) for variable in range(len(self.most))],
            integrality=np.array(self.whole, dtype=int),
            bounds=optimize.Bounds(0, np.array(self.most, dtype=float)),
            constraints=optimize.LinearConstraint(matrix, low, high),
            options={"time_limit": seconds, "mip_rel_gap": 1},  # Any plan will do.
        )
        if found.x is None:
            return None
        # HiGHS has tolerances of its own, within which a plan may pass a limit.
        values = np.where(self.whole, found.x.round(), found.x)
        totals = matrix @ values
        return (
            values
            if (totals > np.array(low) - 1e-8).all() and (totals - 1e-8 < high).all()
            else None
        )
