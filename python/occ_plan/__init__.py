"""The fewest sites that serve a set of points, with a proven bound, and with no server.

    plan = occ_plan.plan("homes.csv", r=300, k=48, weight_column="flats")
    plan.sites, plan.objects, plan.summary
    plan.to_file("plan.gpkg")

A call flows one way:

    layers    a path or a frame becomes a `Layer`, through `sheets` or `database`
    tables    the layers, in one coordinate system, as the solver reads them
    _native   the solver, with the reading rules that SQL has
    plans     its rows as frames, which `files` writes
    command   the same from a shell

`shared` is also part of the QGIS plugin.
"""

from .planning import plan
from .plans import Plan
from .shared.errors import Error

__all__ = ["Error", "Plan", "plan"]
