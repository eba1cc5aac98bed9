"""A plan's summary in plain words."""

from __future__ import annotations

from collections import Counter

from .parameters import Request
from .plan import Plan

REASONS = {
    "full": "the sites in range are full",
    "out_of_range": "no site is in range",
    "unservable": "no allowed site could serve them",
    "no_geometry": "they have no geometry",
}


def sentences(request: Request, plan: Plan) -> list[str]:
    """What was planned, how good it provably is, and who is left out."""
    summary = plan.summary
    planned = _count(summary["new_sites"], "new site")
    if existing := summary["sites"] - summary["new_sites"]:
        planned += f" and {_count(existing, 'existing site')}"
    objects = len({row.object_id for row in plan.assignments})
    lines = [
        f"The plan has {planned}, serving {summary['served']:,} of {_count(objects, 'object')}."
    ]
    if summary["served_weight"] != summary["served"]:
        lines.append(
            f"They serve a weight of {_figure(summary['served_weight'])}, "
            f"out of {_figure(summary['weight'])}."
        )
    if types := Counter(filter(None, (site.details.get("type") for site in plan.sites))):
        counts = (f"{count:,} of the type “{name}”" for name, count in sorted(types.items()))
        lines.append(f"It builds {', '.join(counts)}.")
    lines += _proof(request, plan)
    if summary.get("mean_distance") is not None:
        mean, most = _figure(summary["mean_distance"]), _figure(summary["max_distance"])
        lines.append(
            f"The trip between an object and its site costs {mean} on average, and {most} at most."
            if _measures_in_cost(request)
            else f"An object is {mean} m from its site on average, and {most} m at most."
        )
    if summary.get("road_pieces", 1) > 1:
        lines.append(
            f"The objects lie on {summary['road_pieces']:,} parts of the roads that do not meet, "
            "and each needs its own sites. Join or remove any part that is not a real island."
        )
    left_out = Counter(row.status for row in plan.assignments if row.site_id is None)
    lines += [
        f"{_count(count, 'object')} left out: {REASONS.get(status, status)}."
        for status, count in sorted(left_out.items())
    ]
    return lines


def _proof(request: Request, plan: Plan) -> list[str]:
    summary, options = plan.summary, request.options
    bound = summary["lower_bound"]
    lines = [
        f"Proven lower bound: no plan does as well with fewer than {_count(bound, 'new site')}."
    ]
    if options.get("site_types") or options.get("cost_column"):
        lines.append(
            f"It costs {_figure(summary['cost'])}, and no plan that does as well costs less "
            f"than {_figure(summary['cost_lower_bound'])}."
        )
    if options.get("minimize") == "radius":
        lines.append(f"No radius under {_figure(summary['radius_lower_bound'])} will do.")
    elif request.max_sites is not None or options.get("max_cost") is not None:
        most = _figure(summary["served_upper_bound"])
        lines.append(f"No plan within the budget serves more than {most}.")
    if summary["is_optimal"]:
        return [*lines, "The plan is proven optimal."]
    return [*lines, "The plan is not proven to be the best: more effort may improve it."]


def _measures_in_cost(request: Request) -> bool:
    roads = request.sources.get("roads")
    return "distances" in request.options or (roads is not None and "cost" in roads.columns)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _figure(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").rstrip(".") if value >= 1 else f"{value:.2g}"
