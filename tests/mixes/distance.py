"""How far objects are from a site: in a straight line, along roads, or by the table."""

import math

import numpy as np
from scipy.sparse import csgraph


class Ruler:
    """Measures to `pieces`, each an object's index and the corners of a convex part of it."""

    def __init__(self, request, pieces):
        self.request, self.pieces = request, pieces
        self.corners = np.concatenate([corners for _, corners in pieces])
        self.starts = np.cumsum([0] + [len(corners) for _, corners in pieces[:-1]])
        if request.roads:
            self.network = _Network(request)
            self.joins = [self.network.join(corner) for corner in self.corners]

    def __call__(self, point, key=None):
        """From a site to the farthest point of each piece. `key` is that of the row under it."""
        if table := self.request.distances:
            return np.array([table.get((key, i), math.inf) for i, _ in self.pieces], dtype=float)
        if self.request.roads:
            site = self.network.join(point)
            if self.request.options["travel"] == "to_site":
                return np.array([self.network.way(home, site) for home in self.joins])
            return np.array([self.network.way(site, home) for home in self.joins])
        return np.maximum.reduceat(np.hypot(*(self.corners - point).T), self.starts)


def nearest_road(roads, point):
    """The road, the share of it that lies before its nearest point, and the distance to that."""
    starts, ends = np.array([road.ends for road in roads]).transpose(1, 0, 2)
    along = ends - starts
    shares = np.clip(((point - starts) * along).sum(1) / (along * along).sum(1), 0, 1)
    gaps = np.hypot(*(starts + shares[:, None] * along - point).T)
    best = gaps.argmin()
    return roads[best], shares[best], gaps[best]


class _Network:
    def __init__(self, request):
        self.roads, self.access = request.roads, request.options.get("access_cost", 1)
        size = 1 + max(road.target for road in self.roads)
        costs = np.zeros((size, size))
        for road in self.roads:
            costs[road.source, road.target] = max(road.cost, 0)
            costs[road.target, road.source] = max(road.reverse_cost, 0)
        self.between = csgraph.floyd_warshall(costs)

    def join(self, point):
        return nearest_road(self.roads, point)

    def way(self, start, end):
        (first, a, gap_a), (last, b, gap_b) = start, end
        ways = [
            _along(first, a, out) + self.between[leave, enter] + _along(last, into, b)
            for out, leave in enumerate((first.source, first.target))
            for into, enter in enumerate((last.source, last.target))
        ]
        if first is last:
            ways.append(_along(first, a, b))
        return min(ways) + self.access * (gap_a + gap_b)


def _along(road, start, end):
    cost = road.cost if end > start else road.reverse_cost
    if cost < 0:
        return 0 if abs(end - start) < 1e-9 else math.inf
    return cost * abs(end - start)
