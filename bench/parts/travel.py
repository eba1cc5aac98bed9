"""The least total distance, beside FasterPAM and k-means."""

import math
import time

import numpy as np
from scipy.spatial.distance import cdist

from bench import data
from bench.report import table
from bench.suite import PAGE, Bench, Case, cost, gap, options

KMEANS_POINTS = 100_000  # On a million it takes many minutes.
# Each cluster's median, or the member that is nearest to that.
KMEANS = """
    SELECT sum(ST_Distance({site}, member.geom))
    FROM (SELECT ST_Collect(geom) AS members, ST_GeometricMedian(ST_Collect(geom)) AS median
          FROM (SELECT geom, ST_ClusterKMeans(geom, {sites}) OVER () AS cell FROM points) cells
          GROUP BY cell) clusters,
         LATERAL (SELECT ST_ClosestPoint(members, median) AS medoid OFFSET 0) nearest,
         ST_Dump(members) member"""


def _fasterpam(case: Case, sites: int) -> tuple[float, float]:
    """The total distance and the seconds, with those of its matrix."""
    import kmedoids  # `make bench` installs it, and a trial with --shrink does without.

    points = np.array(list(case.points()))
    start = time.perf_counter()
    found = kmedoids.fasterpam(cdist(points, points), sites, random_state=0)
    return float(found.loss), time.perf_counter() - start


def travel(bench: Bench) -> None:
    """The p-median on the points themselves, and the Weber problem."""
    rows: list[list[object]] = []
    for generate, count, wanted, is_listed in [
        (data.clustered, 10_000, 20, True),
        (data.uniform, 10_000, 500, True),
        (data.clustered, 100_000, 100, False),
        (data.uniform, 1_000_000, 400, False),
    ]:
        case = bench.case(generate, count, math.inf, math.inf)
        sites = min(wanted, case.count // 2)
        bench.load(case)
        candidates = ", candidates => 'points'" if is_listed else ""
        ours = bench.run(
            f"""SELECT s['total_distance']::float8, s['distance_lower_bound']::float8
                FROM occ_summary('points', 'Infinity', 'Infinity', max_sites => {sites}
                                 {candidates} {options(minimize="distance")}) s"""
        )
        total, bound = ours.row
        where = "on them" if is_listed else "anywhere"
        name = f"{case.count:,} {case.name} points, {sites} sites {where}"
        rows.append([name, "**occ_ext**", gap(total, bound), *cost(ours)])
        if is_listed and bench.shrink == 1:
            total, seconds = _fasterpam(case, sites)
            rows.append(["", "FasterPAM", gap(total, bound), f"{seconds:.2f}", ""])
        query = KMEANS.format(sites=sites, site="medoid" if is_listed else "median")
        if case.count <= KMEANS_POINTS:
            theirs = bench.run(query)
            rows.append(["", "k-means", gap(theirs.row[0], bound), *cost(theirs)])
    header = ["Case", "Method", "Above the bound", "Seconds", "MB"]
    bench.write(PAGE, "travel", table(header, rows, 2))
