"""The inputs of `occ:plan`: how the dialog shows them, and the values that a run gets.

Saved models and scripts depend on the parameters' names.
"""

from __future__ import annotations

import json
import math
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
    QgsProcessingUtils,
)

from .sources import Source, is_null

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
ANY_GEOMETRY = QgsProcessing.SourceType.TypeVectorAnyGeometry
ANY_TABLE = QgsProcessing.SourceType.TypeVector

# Options, in lower case.
NUMBER_OPTIONS = (
    *("MAX_COST", "MIN_LOAD", "UNSERVED_COST", "TRAVEL_COST"),
    *("EFFORT", "TIME_LIMIT", "CLEARANCE", "SPACING"),
)
FLAG_OPTIONS = ("SKIP_UNSERVABLE", "SPLIT")
# For each choice: its option, and that option's value for each line of the list.
CHOICES: dict[str, tuple[str, dict[str, str | None]]] = {
    "GOAL": (
        "minimize",
        {
            "The fewest sites, or the most served within a budget": None,
            "The least total distance within a budget (p-median)": "distance",
            "The smallest radius within a budget (p-centre)": "radius",
        },
    ),
    "SHAPES": (
        "shapes",
        {"Whole, if any is wider than the radius": None, "At one point": "point", "Whole": "cover"},
    ),
    "JUNCTIONS": (
        "junctions",
        {
            "As they are drawn": None,
            "Always": "crossings",
            "Only at a vertex or a line's end": "vertices",
        },
    ),
    "TRAVEL": (
        "travel",
        {"From the site": None, "To the site": "to_site", "Either way, as on foot": None},
    ),
}
EITHER_WAY = 2
TYPE_COLUMNS = {"name": "Name", "cost": "Cost", "k": "Capacity", "r": "Radius"}


def definitions() -> list[Any]:
    """The input parameters, in the dialog's order."""
    radius = _number("RADIUS", "Radius (metres, or the roads' cost)")
    radius.setGuiDefaultValueOverride(300)
    max_sites = QgsProcessingParameterNumber(
        "MAX_SITES", "Budget: the most new sites", optional=True, minValue=0
    )
    basic = [
        QgsProcessingParameterFeatureSource("INPUT", "Objects to serve", [ANY_TABLE]),
        _choice("GOAL", "Goal"),
        radius,
        _number("CAPACITY", "Capacity of a site"),
        _Field("WEIGHT", "Weight of an object", "INPUT"),
        _layer("ROADS", "Roads to measure along", LINES),
        _layer("EXISTING", "Existing sites", POINTS),
        _layer("CANDIDATES", "Candidates: where new sites may stand", ANY_GEOMETRY),
        _layer("EXCLUDE", "Exclusions: where they may not", POLYGONS),
        max_sites,
        _flag("SKIP_UNSERVABLE", "Leave out objects that no site could serve"),
    ]
    advanced = [
        QgsProcessingParameterMatrix(
            "SITE_TYPES", "Site types", 1, False, list(TYPE_COLUMNS.values()), optional=True
        ),
        _number("MAX_COST", "Budget: the most cost"),
        _number("COVERAGE", "Share of the weight to serve (0 to 1)", maxValue=1),
        _number("MIN_LOAD", "Least load of a new site"),
        _number("UNSERVED_COST", "Cost of each unit of weight left out"),
        _number("TRAVEL_COST", "Cost of travel (for each unit of weight and of distance)"),
        _Field("TRIPS", "Trips of an object (if not its weight)", "INPUT"),
        _Field("OWN_RADIUS", "Own radius of an object", "INPUT"),
        _Field("GROUP", "Group of an object (groups share no site)", "INPUT"),
        QgsProcessingParameterNumber(
            "BACKUP", "Backup sites in range of each object", optional=True, minValue=0
        ),
        _number("SPACING", "Spacing (the least metres between sites)"),
        _choice("SHAPES", "Serve lines and polygons"),
        _flag("SPLIT", "Let several sites share one object"),
        _number("CLEARANCE", "Clearance: room to build (in the radius's unit)"),
        _Field("ROAD_COST", "Cost of a road (in place of its length)", "ROADS"),
        _Field("ROAD_REVERSE_COST", "Cost against its direction (negative if one-way)", "ROADS"),
        _Field("ROAD_ONE_WAY", "One-way tag of a road (yes or -1, as in OpenStreetMap)", "ROADS"),
        _Field("ROAD_SOURCE", "Junction at a road's start", "ROADS"),
        _Field("ROAD_TARGET", "Junction at its end", "ROADS"),
        _choice("JUNCTIONS", "Roads that cross meet"),
        _choice("TRAVEL", "Direction of travel"),
        _Field("EXISTING_CAPACITY", "Capacity of an existing site", "EXISTING"),
        _Field("CANDIDATE_CAPACITY", "Capacity at a candidate", "CANDIDATES"),
        _Field("CANDIDATE_COST", "Cost of a site at a candidate", "CANDIDATES"),
        _number("EFFORT", "Effort of the search (1 if not set)"),
        _number("TIME_LIMIT", "Time limit (seconds)"),
        QgsProcessingParameterString("OPTIONS", "Further options, as JSON", optional=True),
        QgsProcessingParameterProviderConnection(
            "CONNECTION", "Database with occ_ext (to plan there)", "postgres", optional=True
        ),
    ]
    for parameter in advanced:
        parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
    return basic + advanced


def _choice(name: str, label: str) -> Any:
    lines = list(CHOICES[name][1])
    return QgsProcessingParameterEnum(name, label, lines, defaultValue=0)


def _flag(name: str, label: str) -> Any:
    return QgsProcessingParameterBoolean(name, label, False, optional=True)


def _number(name: str, label: str, **limits: float) -> Any:
    double = QgsProcessingParameterNumber.Type.Double
    number = QgsProcessingParameterNumber(name, label, double, optional=True, minValue=0, **limits)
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

    def has(self, name: str) -> bool:
        value = self.parameters.get(name)
        return not is_null(value) and not (isinstance(value, str) and not value)

    def label(self, name: str) -> str:
        """What the dialog calls a parameter, in quotes."""
        return f"“{self.algorithm.parameterDefinition(name).description().partition(' (')[0]}”"

    def text(self, name: str) -> str:
        """Empty if it is not given."""
        return str(self._get("String", name)) if self.has(name) else ""

    def number(self, name: str) -> float | None:
        return self._get("Double", name) if self.has(name) else None

    def limit(self, name: str) -> float:
        """Infinite if it is not given."""
        return float(self._get("Double", name)) if self.has(name) else math.inf

    def source(self, name: str) -> Source:
        features = self._get("Source", name)
        if features is None:
            raise QgsProcessingException(self.algorithm.invalidSourceError(self.parameters, name))
        return Source(features)

    def layer_file(self, name: str) -> str:
        """The file that an input layer is read from, if any."""
        layer = self._get("VectorLayer", name) if self.has(name) else None
        value: Any = self.parameters.get(name)
        if layer is None and hasattr(value, "selectedFeaturesOnly"):
            layer = QgsProcessingUtils.mapLayerFromString(value.source.staticValue(), self.context)
        return "" if layer is None else str(layer.source()).partition("|")[0]

    def destination(self, name: str) -> str:
        """Where an output is to go, as the user gave it."""
        value: Any = self.parameters.get(name) if self.has(name) else ""
        return str(value.sink.staticValue() if hasattr(value, "sink") else value)

    @property
    def is_either_way(self) -> bool:
        return bool(self._get("Enum", "TRAVEL") == EITHER_WAY)

    def options(self) -> dict[str, Any]:
        """Those that need no layer."""
        options: dict[str, Any] = {name.lower(): self.number(name) for name in NUMBER_OPTIONS}
        options.update({name.lower(): self._get("Boolean", name) or None for name in FLAG_OPTIONS})
        for name, (option, choices) in CHOICES.items():
            options[option] = list(choices.values())[self._get("Enum", name)]
        if not self.has("ROADS"):
            del options["travel"], options["junctions"]
        options["backup"] = round(self.number("BACKUP") or 0) or None
        options["site_types"] = self._site_types() or None
        options.update(self._further_options())
        return {key: value for key, value in options.items() if value is not None}

    def _further_options(self) -> dict[str, Any]:
        try:
            options = json.loads(self._get("String", "OPTIONS").strip() or "{}")
            if isinstance(options, dict):
                return options
        except ValueError:
            pass
        raise QgsProcessingException(
            f'{self.label("OPTIONS")} must be a JSON object, such as {{"seed": 2}}.'
        )

    def _site_types(self) -> list[dict[str, Any]]:
        """The table's rows. An empty cell takes the default, and an empty row is skipped."""
        cells = self._get("Matrix", "SITE_TYPES") if self.has("SITE_TYPES") else []
        texts = ["" if is_null(cell) else str(cell).strip() for cell in cells]
        width = len(TYPE_COLUMNS)
        if any(texts) and len(texts) % width:
            raise QgsProcessingException(
                "Each row of “Site types” needs four cells: name, cost, capacity and radius. "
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

    def _get(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)


def _type_figure(text: str) -> float:
    try:
        if math.isfinite(figure := float(text)):
            return figure
    except ValueError:
        pass
    raise QgsProcessingException(f"“Site types” has “{text}” where a number belongs.")
