"""The inputs of `occ:plan`: how the dialog shows them, and the request that they make.

Saved models and scripts depend on the parameters' names.
"""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterMatrix,
    QgsProcessingParameterNumber,
    QgsProcessingParameterProviderConnection,
    QgsProcessingParameterString,
    QgsWkbTypes,
)

from .sources import Source, is_null

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
ANY_TABLE = QgsProcessing.SourceType.TypeVector

# For each layer's parameter: its table, and the parameter that names the field of each column.
LAYERS = {
    "INPUT": ("objects", {"weight": "WEIGHT"}),
    "EXISTING": ("existing", {"capacity": "EXISTING_CAPACITY"}),
    "CANDIDATES": ("candidates", {"capacity": "CANDIDATE_CAPACITY", "cost": "CANDIDATE_COST"}),
    "EXCLUDE": ("exclude", {}),
    "ROADS": (
        "roads",
        {
            "cost": "ROAD_COST",
            "reverse_cost": "ROAD_REVERSE_COST",
            "source": "ROAD_SOURCE",
            "target": "ROAD_TARGET",
        },
    ),
}
NUMBER_OPTIONS = ("MAX_COST", "EFFORT", "TIME_LIMIT", "CLEARANCE")  # Options, in lower case.
FLAG_OPTIONS = ("SKIP_UNSERVABLE", "SPLIT")
TRAVEL = {"from_site": "From the site", "to_site": "To the site"}
TYPE_COLUMNS = {"name": "Name", "cost": "Cost", "k": "Capacity", "r": "Radius"}


@dataclass
class Request:
    """The arguments of `occ_plan`, with layers in place of tables."""

    sources: dict[str, Source]  # By the name of their table.
    radius: float
    capacity: float
    max_sites: int | None
    coverage: float | None
    options: dict[str, Any]


def definitions() -> list[Any]:
    """The input parameters, in the dialog's order."""
    radius = _number("RADIUS", "Radius (metres, or the roads' cost)", optional=False)
    radius.setGuiDefaultValueOverride(300)
    capacity = _number("CAPACITY", "Capacity of a site", optional=False)
    capacity.setGuiDefaultValueOverride(100)
    max_sites = QgsProcessingParameterNumber(
        "MAX_SITES", "Budget: the most new sites", optional=True, minValue=0
    )
    basic = [
        QgsProcessingParameterProviderConnection("CONNECTION", "Database with occ_ext", "postgres"),
        QgsProcessingParameterFeatureSource("INPUT", "Objects to serve", [ANY_TABLE]),
        radius,
        capacity,
        _Field("WEIGHT", "Weight of an object", "INPUT"),
        _layer("ROADS", "Roads to measure along", LINES),
        _layer("EXISTING", "Existing sites", POINTS),
        _layer("CANDIDATES", "Candidates: where new sites may stand", ANY_GEOMETRY),
        _layer("EXCLUDE", "Exclusions: where they may not", POLYGONS),
        max_sites,
        QgsProcessingParameterBoolean(
            "SKIP_UNSERVABLE", "Leave out objects that no site could serve", False, optional=True
        ),
    ]
    advanced = [
        QgsProcessingParameterMatrix(
            "SITE_TYPES", "Site types", 1, False, list(TYPE_COLUMNS.values()), optional=True
        ),
        _number("MAX_COST", "Budget: the most cost"),
        _number("COVERAGE", "Share of the weight to serve (0 to 1)", maxValue=1),
        _number("EFFORT", "Effort of the search (1 if not set)"),
        _number("TIME_LIMIT", "Time limit (seconds)"),
        _number("CLEARANCE", "Clearance: room to build (in the radius's unit)"),
        QgsProcessingParameterBoolean(
            "SPLIT", "Let several sites share one object", False, optional=True
        ),
        _Field("ROAD_COST", "Cost of a road, in place of its length", "ROADS"),
        _Field("ROAD_REVERSE_COST", "Cost against its direction (negative if one-way)", "ROADS"),
        _Field("ROAD_SOURCE", "Junction at a road's start", "ROADS"),
        _Field("ROAD_TARGET", "Junction at its end", "ROADS"),
        QgsProcessingParameterEnum(
            "TRAVEL", "Direction of travel", list(TRAVEL.values()), defaultValue=0, optional=True
        ),
        _Field("EXISTING_CAPACITY", "Capacity of an existing site", "EXISTING"),
        _Field("CANDIDATE_CAPACITY", "Capacity at a candidate", "CANDIDATES"),
        _Field("CANDIDATE_COST", "Cost of a site at a candidate", "CANDIDATES"),
        QgsProcessingParameterString("OPTIONS", "Further options, as JSON", optional=True),
    ]
    for parameter in advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return basic + advanced


def _number(name: str, label: str, optional: bool = True, **limits: float) -> Any:
    double = QgsProcessingParameterNumber.Type.Double
    number = QgsProcessingParameterNumber(
        name, label, double, optional=optional, minValue=0, **limits
    )
    number.setMetadata({"widget_wrapper": {"decimals": 3}})
    return number


def _layer(name: str, label: str, kind: Any) -> Any:
    return QgsProcessingParameterFeatureSource(name, label, [kind], optional=True)


class _Field(QgsProcessingParameterField):
    """An optional field of a layer. It may be of any type, since a CSV's numbers are text."""

    def __init__(self, name: str, label: str, layer: str) -> None:
        super().__init__(name, label, parentLayerParameterName=layer, optional=True)

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        """QGIS would take a name that has a semicolon for a list, and refuse it."""
        return isinstance(value, str) or bool(super().checkValueIsAcceptable(value, context))


class Values:
    """The values that one run was given."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context

    def connection_name(self) -> str:
        """The saved connection to use."""
        return str(self._get("ConnectionName", "CONNECTION"))

    def destination(self, name: str) -> str:
        """Where an output is to go, as the user gave it."""
        value: Any = self.parameters.get(name)
        return str(value.sink.staticValue() if hasattr(value, "sink") else value)

    def request(self) -> Request:
        """What to ask of the server."""
        sources = {
            table: self._source(name, table, fields)
            for name, (table, fields) in LAYERS.items()
            if self._has(name)
        }
        if "objects" not in sources:
            raise QgsProcessingException(
                self.algorithm.invalidSourceError(self.parameters, "INPUT")
            )
        max_sites = self._number("MAX_SITES")
        return Request(
            sources,
            radius=self._get("Double", "RADIUS"),
            capacity=self._get("Double", "CAPACITY"),
            max_sites=None if max_sites is None else round(max_sites),
            coverage=self._number("COVERAGE"),
            options={**self._options(sources), **self._further_options()},
        )

    def _options(self, sources: dict[str, Source]) -> dict[str, Any]:
        options: dict[str, Any] = {"units": "metres"}
        options.update({name.lower(): self._number(name) for name in NUMBER_OPTIONS})
        options.update({name.lower(): self._get("Boolean", name) or None for name in FLAG_OPTIONS})
        options.update({t: sources[t].table for t in ("roads", "exclude") if t in sources})
        options["site_types"] = self._site_types() or None
        if "roads" in sources:
            options["travel"] = list(TRAVEL)[self._get("Enum", "TRAVEL")]
        if "candidates" in sources and "cost" in sources["candidates"].columns:
            options["cost_column"] = "cost"
        if QgsWkbTypes.flatType(sources["objects"].wkb_type) != QgsWkbTypes.Type.Point:
            options["shapes"] = "point"
        return {key: value for key, value in options.items() if value is not None}

    def _further_options(self) -> dict[str, Any]:
        try:
            options = json.loads(self._get("String", "OPTIONS").strip() or "{}")
            if isinstance(options, dict):
                return options
        except ValueError:
            pass
        raise QgsProcessingException('OPTIONS must be a JSON object, such as {"seed": 2}.')

    def _site_types(self) -> list[dict[str, Any]]:
        """The table's rows. An empty cell takes the default, and an empty row is skipped."""
        cells = self._get("Matrix", "SITE_TYPES") if self._has("SITE_TYPES") else []
        texts = ["" if is_null(cell) else str(cell).strip() for cell in cells]
        width = len(TYPE_COLUMNS)
        if any(texts) and len(texts) % width:
            raise QgsProcessingException(
                "Each row of SITE_TYPES needs four cells: name, cost, capacity and radius. "
                "A cell may be empty."
            )
        rows = [dict(zip(TYPE_COLUMNS, texts[i : i + width])) for i in range(0, len(texts), width)]
        return [
            {
                key: text if key == "name" else _type_figure(text)
                for key, text in row.items()
                if text
            }
            for row in rows
            if any(row.values())
        ]

    def _source(self, name: str, table: str, fields: dict[str, str]) -> Source:
        features = self._get("Source", name)
        if features is None:
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        chosen = {column: self._get("String", parameter) for column, parameter in fields.items()}
        return Source(table, features, chosen)

    def _number(self, name: str) -> float | None:
        return self._get("Double", name) if self._has(name) else None

    def _has(self, name: str) -> bool:
        value = self.parameters.get(name)
        return not is_null(value) and not (isinstance(value, str) and not value)

    def _get(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)


def _type_figure(text: str) -> float:
    try:
        if math.isfinite(figure := float(text)):
            return figure
    except ValueError:
        pass
    raise QgsProcessingException(f"SITE_TYPES has “{text}” where a number belongs.")
