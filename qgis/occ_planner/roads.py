"""The columns of the roads: their junctions, their costs, and which way they are open."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsProcessingException

from .frame import Frame, geometry
from .parameters import Values
from .shared.cells import TRUTHS
from .shared.request import Table
from .sources import Source, add

CLOSED = -1.0
# The values of OpenStreetMap's `oneway`, and of the extracts that are made from it.
ONLY_FORWARD = {"yes", "true", "1", "1.0", "f", "ft"}
ONLY_BACKWARD = {"-1", "-1.0", "reverse", "t", "tf"}


def add_columns(table: Table, roads: Source, values: Values, frame: Frame) -> list[str]:
    """Gives what the log should say. Junctions and one-way streets count without being chosen."""

    def field(parameter: str, usual: str, partner: str) -> str:
        return values.text(parameter) or (usual if roads.has(usual) and roads.has(partner) else "")

    notes = []
    junctions: dict[Any, int | None] = {None: None}
    for end, other in (("source", "target"), ("target", "source")):
        usual = "" if "junctions" in values.options() else end
        if name := field(f"ROAD_{end.upper()}", usual, other):
            keys = [junctions.setdefault(key, len(junctions)) for key in roads.cells(name)]
            add(table, end, "integer", keys)
            notes.append(f"The junction at a road's {end} is its field “{name}”.")
    if roads.has("joinable"):
        add(table, "joinable", "boolean", [_truth(roads, c) for c in roads.cells("joinable")])

    cost, one_way = values.text("ROAD_COST"), field("ROAD_ONE_WAY", "oneway", "oneway")
    reverse = field("ROAD_REVERSE_COST", "reverse_cost", "reverse_cost")
    if not cost and roads.has("cost"):
        label = values.label("ROAD_COST")
        notes.append(f"“{roads.name}” is measured by length. For its field “cost”, use {label}.")
    if values.is_either_way and not cost:
        return notes
    if not (cost or reverse or one_way):
        return notes

    if cost:
        forward = roads.numbers(cost)
    else:
        forward = [frame.ruler.measureLength(geometry(wkb)) for wkb in table.geometries()]
    # A field that was not chosen is in the unit of `cost`. Beside another, only its sign counts.
    is_pair = cost and (values.text("ROAD_REVERSE_COST") or cost.lower() == "cost")
    backward = roads.numbers(reverse) if reverse and is_pair else [c and abs(c) for c in forward]
    if reverse and not is_pair:
        backward = _close(backward, [_is_closed(c) for c in roads.numbers(reverse)])
        if roads.has("cost"):
            forward = _close(forward, [_is_closed(c) for c in roads.numbers("cost")])
    elif not reverse:
        backward = list(forward)
    if one_way:
        tags = [str(cell).strip().lower() for cell in roads.cells(one_way)]
        forward = _close(forward, [tag in ONLY_BACKWARD for tag in tags])
        backward = _close(backward, [tag in ONLY_FORWARD for tag in tags])
    if values.is_either_way:
        pairs = list(zip(forward, backward))
        forward = [b if _is_closed(a) else a for a, b in pairs]
        backward = [a if _is_closed(b) else b for a, b in pairs]
    elif reverse or one_way:
        notes.append(f"One-way streets are those of the field “{one_way or reverse}”.")

    add(table, "cost", "number", forward)
    # With junctions and no word on the way back, the solver asks which is meant.
    if reverse or one_way or values.is_either_way:
        add(table, "reverse_cost", "number", backward)
    return notes


def _truth(roads: Source, cell: Any) -> bool | None:
    text = str(cell).strip().lower()
    try:
        return None if cell is None else TRUTHS[text] if text in TRUTHS else float(text) != 0
    except ValueError:
        raise QgsProcessingException(
            f"“{roads.name}” has “{cell}” in “joinable”. Write true or false, or rename the field."
        ) from None


def _is_closed(cost: float | None) -> bool:
    return cost is not None and not 0 <= cost < math.inf


def _close(costs: list[Any], which: list[bool]) -> list[Any]:
    return [CLOSED if is_closed else cost for cost, is_closed in zip(costs, which)]
