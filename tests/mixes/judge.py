"""Checks an answer. Each claim says that no plan exists within some limits, so HiGHS seeks one."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import psycopg2
import pytest

from mixes.distance import Ruler, nearest_road
from mixes.goal import Goal
from mixes.rival import Rival

SLACK = 1e-6  # For a distance or a position, in metres or as a share of the range.
# How much better than a claim a plan must be to refute it, as a share. `minimize` promises 1e-4.
MARGIN = 1.2e-4
BOUNDS = {"radius": "radius_lower_bound", "distance": "distance_lower_bound"}


def judge(db, request, seconds):
    """Asserts that the answer is right, and says what kind it was. HiGHS has `seconds` a claim."""
    try:
        summary = db.value(f"SELECT {request.call('occ_summary')}")
    except psycopg2.Error as error:
        if error.pgcode != "22023":
            raise
        message = error.diag.message_primary
        if "no plan was found" in message.lower():
            return "not found"
        _check_refusal(request, Rival(request, seconds), message)
        return "impossible"

    sites = db.rows(
        f"""SELECT ST_X(site), ST_Y(site), object_ids, object_weights, is_existing, origin_id::int,
                   details ->> 'type', max_distance, coalesce(details -> 'backup_ids', '[]')
            FROM {request.call("occ_plan")}"""
    )
    sites = [(request.to_plane(x, y), *rest) for x, y, *rest in sites]
    assigned = request.call("occ_assign")
    query = f"SELECT object_id, sum(weight) FROM {assigned} WHERE status = 'unservable' GROUP BY 1"
    unservable = dict(db.rows(query))
    goal = Goal.of(request, unservable if request.options["skip_unservable"] else {})
    measures = _measure(request, goal, sites)
    _check_figures(request, summary, measures)
    for name, most in goal.limits.items():
        assert measures[name] <= most + 1e-7, f"the limit on {name} is passed"

    rival = Rival(request, seconds, hints=[point for point, *_ in sites])
    assert not [i for i in unservable if rival.can_serve(i)], "called unservable"
    for claim, asked, held, measure, value in _claims(request, goal, summary, measures):
        if request.covers_shapes and unservable and not all(unservable.values()):
            break  # What is left of a shape that weighs nothing shows in no measure.
        if (better := value - MARGIN * max(value, 1)) >= 0:
            better = math.floor(better) if measure == "sites" else better
            limits = dict(asked.limits)
            for name, most in (held | {measure: better}).items():
                limits[name] = min(most, limits.get(name, math.inf))
            found = rival.find(asked, limits, measure)
            assert not found, f"{claim} is false: within {limits} there is {found}\n{summary}"
    return "optimal" if summary["is_optimal"] else "planned"


def _check_refusal(request, rival, message):
    skipped = {}
    # Only among listed points does the rival know every site, and so who has none.
    is_listed = request.candidates and all(p.shape.kind == "POINT" for p in request.candidates)
    if request.options["skip_unservable"] and is_listed and not request.options["split"]:
        skipped = {i: o.weight for i, o in enumerate(request.objects) if not rival.can_serve(i)}
    goal = Goal.of(request, {} if request.covers_shapes else skipped)
    found = rival.find(goal, goal.limits, "unserved")
    assert not found, f"refused with {message}, but there is {found}"


def _claims(request, goal, summary, measures):
    """Each claim's name and goal, the measures that it holds, and the least value of another."""
    first, is_priced = goal.ranked[0], "unserved" in goal.prices
    as_good = {first: measures[first]} if first != "cost" else {}
    as_served = {"unserved": measures["unserved"]} if is_priced else {}
    yield "lower_bound", goal, as_good | as_served, "sites", summary["lower_bound"]

    budgets = {name: most for name, most in goal.limits.items() if name != "unserved"}
    least = summary["weight"] - summary["served_upper_bound"]
    yield "served_upper_bound", replace(goal, limits=budgets), {}, "unserved", least

    if summary.get("cost_lower_bound") is not None:
        measure = "cost" if _is_whole_cost(request) else "money"
        held = as_good if measure == "cost" else as_good | as_served
        yield "cost_lower_bound", goal, held, measure, summary["cost_lower_bound"]
    if first in BOUNDS:
        yield BOUNDS[first], goal, {}, first, summary[BOUNDS[first]]
    if summary["is_optimal"]:
        for rank, measure in enumerate(goal.ranked[: 1 if first in BOUNDS else None]):
            held = {name: measures[name] for name in goal.ranked[:rank]}
            yield "is_optimal", goal, held, measure, measures[measure]


def _is_whole_cost(request):
    return bool({"unserved_cost", "travel_cost"} & request.options.keys())


def _measure(request, goal, sites):
    """Checks that the sites keep every rule, and gives the plan's measures."""
    objects = request.objects
    ruler = Ruler(request, [(i, np.array(o.shape.vertices[:1])) for i, o in enumerate(objects)])
    served, visits = np.zeros(len(objects)), [[] for _ in objects]
    measures = dict.fromkeys(["sites", "money", "distance", "radius"], 0)
    taken = set()
    _check_rules(request, sites)
    for point, members, shares, is_existing, key, name, farthest, backups in sites:
        kind = _check_place(request, point, is_existing, key, name, taken)
        assert sum(shares) <= kind.capacity * (1 + 1e-9), "a site is overloaded"
        assert is_existing or sum(shares) >= goal.min_load * (1 - 1e-9), "a load is too low"
        assert farthest <= kind.range * (1 + SLACK), "an object is out of range"
        served[members] += shares
        reached = members + backups
        measures["sites"] += not is_existing
        measures["money"] += kind.cost
        measures["radius"] = max(measures["radius"], farthest)
        for i in members:
            visits[i].append((point, farthest))
        if not request.covers_shapes:
            distances = ruler(point, key)
            assert farthest == pytest.approx(distances[reached].max(), SLACK, SLACK), "max_distance"
            own = request.own_ranges(not is_existing)[reached]
            assert (distances[reached] <= own * (1 + SLACK)).all(), "an own range is passed"
            for i, share in zip(members, shares, strict=True):
                weight, trips = objects[i].weight, objects[i].trips
                part = share / weight if weight else 1
                measures["distance"] += distances[i] * (share if trips is None else trips * part)

    for i, each in enumerate(objects):
        is_whole = bool(visits[i]) and served[i] == pytest.approx(each.weight)
        assert is_whole or i not in goal.required, f"object {i} is not served"
        assert is_whole or served[i] <= each.weight, f"object {i} is served too much"
        if not request.covers_shapes and not request.options["split"]:
            assert len(visits[i]) == is_whole, f"object {i} is divided"
        if request.covers_shapes and i in goal.required:
            for corner in np.concatenate(each.shape.pieces(6)):
                gap = min(math.dist(corner, point) - reach for point, reach in visits[i])
                assert gap < 100 * SLACK, f"shape {i} has a gap at {corner}"
    measures["unserved"] = max(0, sum(each.weight for each in objects) - served.sum())
    measures["cost"] = sum(price * measures[name] for name, price in goal.prices.items())
    return measures


def _check_rules(request, sites):
    """Checks the groups, the backups and the spacing."""
    places = {place.key: place for place in request.existing + request.candidates}
    served, backed, new = set(), Counter(), []
    for point, members, _, is_existing, key, _, _, backups in sites:
        [group] = {request.objects[i].group for i in members + backups}
        assert group in request.groups_at(places.get(key)), "a site serves another group"
        assert not set(members) & set(backups), "a site backs itself up"
        served.update(members)
        backed.update(backups)
        new += [] if is_existing else [point]
    assert backed == Counter(dict.fromkeys(served, request.options.get("backup", 0))), "backups"
    old = [place.shape.vertices[0] for place in request.existing]
    for pair in [*combinations(new, 2), *product(new, old)]:
        assert math.dist(*pair) >= request.options.get("spacing", 0) * (1 - SLACK), "the spacing"


def _check_place(request, point, is_existing, key, name, taken):
    """Checks that a site may stand where it does, and gives its kind."""
    rows = request.existing if is_existing else request.candidates
    place = next((place for place in rows if place.key == key), None)
    if rows or is_existing:
        assert place, "a site is on no row"
        assert place.shape.holds(point, 100 * SLACK), "a site is off its row"
    if place and place.shape.kind == "POINT":
        assert key not in taken, "a point has two sites"
        taken.add(key)
    elif request.roads:
        assert nearest_road(request.roads, point)[2] < SLACK, "a site is off the roads"
    is_excluded = any(box.holds(point, -100 * SLACK) for box in request.exclude)
    assert is_existing or not is_excluded, "a site is in an exclusion"
    [kind] = [kind for kind in request.kinds(place, is_existing) if kind.name == name]
    return kind


def _check_figures(request, summary, measures):
    """The summary's figures are those of the rows, and no bound passes the plan itself."""
    figures = {
        "new_sites": measures["sites"],
        "served_weight": sum(each.weight for each in request.objects) - measures["unserved"],
        "cost": measures["cost" if _is_whole_cost(request) else "money"],
        "site_cost": measures["money"],
    }
    if not request.covers_shapes:
        figures["total_distance"] = measures["distance"]
    for key in figures.keys() & summary.keys():
        assert summary[key] == pytest.approx(figures[key], SLACK, 100 * SLACK), key
    reached = {key: measures[name] for name, key in BOUNDS.items()}
    reached |= {"lower_bound": figures["new_sites"], "cost_lower_bound": figures["cost"]}
    for key in reached.keys() & summary.keys():
        assert summary[key] <= reached[key] * (1 + SLACK) + SLACK, f"{key} passes the plan"
    assert summary["served_upper_bound"] >= figures["served_weight"] - SLACK
