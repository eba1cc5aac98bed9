"""HiGHS over the listed coverage sets, beside our own solver with the same time."""

import math
import time
from dataclasses import dataclass

from scipy import optimize, sparse

from bench import data, measure, streets
from bench.parts.roads import BY_ROAD
from bench.report import table
from bench.suite import PAGE, Bench, options, plan_query

SECONDS = 5

# HiGHS's bound is a float within its own tolerances, so it rounds up only past this.
BOUND_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Answer:
    """A solver's best plan, if it found one, and its bound."""

    sites: int | None
    bound: int
    seconds: float

    def cells(self) -> list[object]:
        """Its cells in the table. A proven plan is bold."""
        sites = f"**{self.sites:,}**" if self.sites == self.bound else self.sites or "none"
        return [sites, self.bound, f"{self.seconds:.2f}"]


def highs(sets: list[list[int]], objects: int, k: float, seconds: float) -> Answer:
    """Solves for a whole number of sites on each set, over objects numbered from 1.

    Every object lies in a set that has a site. If k could bind, each object also sends one unit
    to its sets, which take k for each of their sites. Such a flow can always be made whole.
    """
    start = time.perf_counter()
    pairs = [(member - 1, index) for index, members in enumerate(sets) for member in members]
    of_object, of_set = zip(*pairs, strict=True)
    ones, flows = [1] * len(pairs), range(len(pairs))
    matrix = sparse.coo_matrix((ones, (of_object, of_set)), shape=(objects, len(sets)))
    least = [1] * objects
    if max(map(len, sets)) > k:
        sent = sparse.coo_matrix((ones, (of_object, flows)))
        taken = sparse.coo_matrix((ones, (of_set, flows)))
        room = sparse.diags([min(k, len(members)) for members in sets])
        matrix = sparse.bmat([[matrix, None], [None, sent], [room, -taken]])
        least += [1] * objects + [0] * len(sets)
    is_site = [1] * len(sets) + [0] * (matrix.shape[1] - len(sets))
    found = optimize.milp(
        is_site,
        integrality=is_site,
        constraints=optimize.LinearConstraint(matrix, lb=least),
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    sites = None if found.fun is None else round(found.fun)
    bound = math.ceil(max(found.mip_dual_bound or 0, 0) - BOUND_TOLERANCE)
    return Answer(sites, bound, time.perf_counter() - start)


def _both(bench: Bench, source: str, r: float, k: float, **given: object) -> tuple[Answer, Answer]:
    seconds = max(SECONDS / bench.shrink, 0.2)
    query = plan_query(source, r, k, options(time_limit=seconds, **given))
    run = measure.once(bench.database, query, settings={"occ.max_threads": 1})
    ours = Answer(run.row[0], run.row[1], run.seconds)
    with bench.database.connect() as session:
        listing = f"occ_coverage_sets('{source}', {r} {options(**given)})"
        sets = session.column(f"SELECT object_ids FROM {listing}")
        theirs = highs(sets, session.value(f"SELECT count(*) FROM {source}"), k, seconds)
    if min(ours.sites or math.inf, theirs.sites or math.inf) < max(ours.bound, theirs.bound):
        raise RuntimeError(f"a bound is above a plan: occ_ext has {ours}, and HiGHS {theirs}")
    return ours, theirs


def exact(bench: Bench) -> None:
    """Which of the two proves more in the same time, in the plane and on roads."""
    answers = {}
    for count, r, k in [
        (300, 6, math.inf),
        (1000, 6, math.inf),
        (300, 6, 12),
        (10_000, 3, math.inf),
        (10_000, 3, 5),
    ]:
        case = bench.case(data.uniform, count, r, k)
        bench.load(case)
        answers[str(case)] = _both(bench, "points", r, k)
    for size, r, k in [(1000, 300, math.inf), (5000, 150, math.inf), (1000, 200, 24)]:
        homes = bench.scaled(size)
        streets.load(bench.database, homes)
        name = f"{homes:,} homes by road, r = {r} m, {f'k = {k}' if k < math.inf else 'no k'}"
        print(f"==> {name}", flush=True)
        answers[name] = _both(bench, "homes", r, k, **BY_ROAD)

    rows = [[name, *ours.cells(), *theirs.cells()] for name, (ours, theirs) in answers.items()]
    header = ["Case", "occ_ext", "Bound", "Seconds", "HiGHS", "Bound", "Seconds"]
    proven = [sum(a.sites == a.bound for a in side) for side in zip(*answers.values(), strict=True)]
    score = f"Of {len(answers)} cases, occ_ext proves {proven[0]} and HiGHS {proven[1]}."
    bench.write(PAGE, "exact", table(header, rows), score)
