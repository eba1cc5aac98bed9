"""The answer in sentences."""

from __future__ import annotations

import math
from collections import Counter

from .outcome import NO_GEOMETRY, PARTLY_SERVED, SERVED, Outcome

REASONS = {
    PARTLY_SERVED: "only a part is served",
    "full": "the sites in range are full",
    "out_of_range": "no site is in range",
    "too_far": "the trip is not worth its cost",
    "unservable": "no allowed site could serve them",
    NO_GEOMETRY: "they have no position",
}


def sentences(outcome: Outcome) -> list[str]:
    """What was planned, how good it provably is, and who is left out."""
    return answer(outcome) + proof(outcome) + left_out(outcome)


def question(outcome: Outcome) -> str:
    """What was asked."""
    request = outcome.request
    tables, options = request.tables, request.options
    way = "in a straight line"
    if "roads" in tables:
        way = f"along “{tables['roads'].name}”"
    elif "distances" in tables:
        way = f"by the table “{tables['distances'].name}”"
    reach = f"within {distance(outcome, request.r)}" if request.r < math.inf else "at any distance"
    parts = [f"A site serves {reach}, {way}"]
    if request.k < math.inf:
        parts[0] += f", and holds up to {figure(request.k)}"
    if request.weight_column:
        parts.append(f"An object's weight is its “{request.weight_name or request.weight_column}”")
    if "site_types" in options:
        parts.append("A type of site may have its own range and capacity")
    if goal := options.get("minimize"):
        least = "greatest distance" if goal == "radius" else "total travel"
        parts.append(f"The goal is the least {least}")
    limits = {
        "At most {} new sites": request.max_sites,
        "The new sites cost at most {}": options.get("max_cost"),
        "At least {}% must be served": request.coverage and 100 * request.coverage,
        "A new site serves at least {}": options.get("min_load"),
        "Each object has {} further sites in range": options.get("backup") or None,
        "New sites are at least {} from any other": options.get("spacing") or None,
        "Each unit left out costs {}": options.get("unserved_cost"),
        "Each unit of travel costs {}": options.get("travel_cost"),
    }
    parts += [text.format(figure(float(v))) for text, v in limits.items() if v is not None]
    return ". ".join(parts) + "."


def answer(outcome: Outcome) -> list[str]:
    summary = outcome.summary
    planned = count(summary["new_sites"], "new site")
    if existing := summary["sites"] - summary["new_sites"]:
        planned += f" and {count(existing, 'existing site')}"
    served, objects = outcome.statuses.count(SERVED), count(len(outcome.statuses), "object")
    lines = [f"The plan has {planned}, serving {served:,} of {objects}."]
    if outcome.request.weight_column:
        weight, total = figure(summary["served_weight"]), figure(sum(outcome.weights))
        lines.append(f"They serve a weight of {weight}, out of {total}.")
    if types := Counter(filter(None, outcome.sites["type"])):
        counts = (f"{number:,} of the type “{name}”" for name, number in sorted(types.items()))
        lines.append(f"It builds {', '.join(counts)}.")
    if summary.get("mean_distance") is not None:
        mean, most = (distance(outcome, summary[f"{key}_distance"]) for key in ("mean", "max"))
        average = "on average by weight" if outcome.request.weight_column else "on average"
        lines.append(f"An object is {mean} from its site {average}, and {most} at most.")
    roads = outcome.request.tables.get("roads")
    if roads and not outcome.request.unit and "cost" in (name.lower() for name, _ in roads.columns):
        lines.append(f"Distances and the radius are in the unit of the cost in “{roads.name}”.")
    if summary.get("road_pieces", 1) > 1:
        lines.append(
            f"The objects lie on {summary['road_pieces']:,} parts of the roads that do not meet, "
            "and each needs its own sites."
        )
    return lines


def proof(outcome: Outcome) -> list[str]:
    summary, request = outcome.summary, outcome.request
    bound = count(summary["lower_bound"], "new site")
    lines = []
    # Where distance is the goal, that bound says only what it takes to reach everyone.
    if not (request.options.get("minimize") or request.options.get("travel_cost")):
        lines.append(f"Proven lower bound: no plan does as well with fewer than {bound}.")
    if summary.get("cost") is not None:
        lines.append(
            f"It costs {figure(summary['cost'])}, and no plan that does as well costs less "
            f"than {figure(summary['cost_lower_bound'])}."
        )
    has_budget = request.max_sites is not None or "max_cost" in request.options
    if summary.get("radius_lower_bound") is not None:
        least = distance(outcome, summary["radius_lower_bound"])
        lines.append(f"No radius under {least} will do.")
    elif summary.get("distance_lower_bound") is not None:
        total, lowest = summary["total_distance"], summary["distance_lower_bound"]
        gap = f", which is {1 - lowest / total:.1%} less" if lowest < 0.9995 * total else ""
        total, lowest = (figure(value, 0 if total >= 1000 else 2) for value in (total, lowest))
        lines.append(f"The travel totals {total}, and no plan has less than {lowest}{gap}.")
    elif has_budget and request.coverage is None:
        most = figure(summary["served_upper_bound"])
        lines.append(f"No plan within the budget serves more than {most}.")
    if summary["is_optimal"]:
        return [*lines, "The plan is proven optimal."]
    return [*lines, "The plan is not proven to be the best: more effort may improve it."]


def left_out(outcome: Outcome) -> list[str]:
    lines = []
    for status in sorted(set(outcome.statuses) - {SERVED}):
        weights = [w for w, each in zip(outcome.weights, outcome.statuses) if each == status]
        who = count(len(weights), "object")
        if outcome.request.weight_column:
            who += f", with a weight of {figure(sum(weights))},"
        if status == PARTLY_SERVED:
            lines.append(f"{who} served only in part.")
        else:
            lines.append(f"{who} left out: {REASONS.get(status, status)}.")
    return lines


def stage(phase: str, sites: int | None, bound: int | None) -> str:
    """How far the solver has come."""
    figures = [f"{sites:,} sites" if sites else "", f"at least {bound:,}" if bound else ""]
    return ", ".join(filter(None, [phase.replace("_", " "), *figures]))


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def distance(outcome: Outcome, value: float) -> str:
    return f"{figure(value, 0 if value >= 100 else 1)} {outcome.request.unit}".strip()


def figure(value: float, decimals: int = 2) -> str:
    text = f"{value:,.{decimals}f}" if value >= 1 else f"{value:.2g}"
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text
