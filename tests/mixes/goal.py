"""A request's goal: limits, and what to minimise within them, in order.

Both are written in measures of a plan, each of which is better when less:

    sites     the new sites
    money     what they cost
    unserved  the weight that is left out
    distance  the total of trips times distance
    radius    the greatest distance
    cost      the money, plus what travel and unserved weight are priced at
"""

from dataclasses import dataclass


@dataclass
class Goal:
    limits: dict[str, float]  # The most of each measure.
    ranked: list[str]
    prices: dict[str, float]  # What `cost` sums.
    required: set[int]  # The objects that must be served, whatever they weigh.
    min_load: float

    @classmethod
    def of(cls, request, skipped):
        """`skipped` is the weight of each object that the plan need not count."""
        given = request.arguments | request.options
        total, lost = sum(each.weight for each in request.objects), sum(skipped.values())
        budgets = {"sites": "max_sites", "money": "max_cost"}
        limits = {measure: given[name] for measure, name in budgets.items() if name in given}
        if "coverage" in given:
            limits["unserved"] = total - given["coverage"] * (total - lost)

        prices = {"money": 1, "distance": given.get("travel_cost", 0)}
        serves_all = "coverage" not in given
        if "minimize" in given:
            ranked = [given["minimize"], "cost"]
        elif "unserved_cost" in given:
            prices["unserved"] = given["unserved_cost"]
            ranked, serves_all = ["cost"], False
        elif "min_load" in given and not limits:
            cheapest = min(kind["cost"] for kind in given.get("site_types", [{"cost": 1}]))
            prices["unserved"] = cheapest / given["min_load"]
            ranked, serves_all = ["cost"], False
        elif limits and serves_all:
            ranked, serves_all = ["unserved", "cost"], False
        else:
            ranked = ["cost"]
        required = set()
        if serves_all:
            required, limits["unserved"] = set(range(len(request.objects))) - set(skipped), lost
        return cls(limits, ranked, prices, required, given.get("min_load", 0))
