"""`occ:plan`: layers in, one solve on the server, styled layers out."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from . import outputs, parameters, plan, report, styles
from .connection import connected, saved_uri
from .parameters import Request, Values
from .progress import Cancelled, Progress
from .sources import Frame

ICON = str(Path(__file__).with_name("icon.svg"))
UPLOADED, SOLVED = 0.15, 0.75  # Shares of the progress bar.

HELP = """\
Finds the fewest sites that serve every object, where each may stand, and whom it serves. \
The log says how many sites any plan must have.
The work is done by the extension occ_ext in a PostgreSQL database. Nothing is left there.
<b>Radius</b> is in metres on the ground, whatever the CRS. With <b>roads</b> it is measured \
along them, and sites stand on them. With a cost field, such as minutes, it is in that unit.
<b>Capacity</b> is the most objects, or the most <b>weight</b>, that a site serves. For no limit, \
give a number above the total.
<b>Existing sites</b> stay and are free. A field called capacity gives them their own.
With a <b>budget</b>, the plan serves as much as it can. With <b>site types</b>, it has the \
least cost.
Lines and polygons are served at a point on them. Messages name features by their id, $id.\
"""


class PlanAlgorithm(QgsProcessingAlgorithm):
    """Processing makes a new instance for each run."""

    def __init__(self) -> None:
        super().__init__()
        self.layers: dict[str, str] = {}  # Where each output went.
        self.spread = 0.0

    def name(self) -> str:
        return "plan"

    def displayName(self) -> str:
        return "Plan sites"

    def shortHelpString(self) -> str:
        return HELP

    def tags(self) -> list[str]:
        return ["location", "allocation", "facility", "coverage", "service area", "capacity"]

    def icon(self) -> Any:
        return QIcon(ICON)

    def createInstance(self) -> PlanAlgorithm:
        return PlanAlgorithm()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in parameters.definitions() + outputs.definitions():
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputNumber("NEW_SITES", "New sites"))
        self.addOutput(QgsProcessingOutputNumber("LOWER_BOUND", "Lower bound on the new sites"))
        self.addOutput(QgsProcessingOutputBoolean("IS_OPTIMAL", "Proven optimal"))
        self.addOutput(QgsProcessingOutputString("SUMMARY", "All figures, as JSON"))

    def processAlgorithm(
        self, given: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        try:
            return self._run(Values(self, given, context), Progress(feedback))
        except Cancelled:
            feedback.pushInfo("Cancelled. Nothing is left running or stored on the server.")
            return {}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Styles the layers that QGIS is about to load. A GeoPackage keeps its styles."""
        for name, destination in self.layers.items():
            layer = QgsProcessingUtils.mapLayerFromString(destination, context)
            if layer is not None:
                styles.apply(name, layer, self.spread)
                if layer.storageType() == "GPKG":
                    save = (
                        getattr(layer, "saveStyleToDatabaseV2", None) or layer.saveStyleToDatabase
                    )
                    save(name.lower(), "", True, "")
        return {}

    def _run(self, values: Values, progress: Progress) -> dict[str, Any]:
        feedback, request = progress.feedback, values.request()
        objects = request.sources["objects"]
        _note_fields(request, feedback)

        with connected(saved_uri(values.connection_name()), feedback) as connection:
            feedback.setProgressText("Sending the layers")
            frame = Frame.of(objects, connection, values.context.transformContext())
            share = UPLOADED / len(request.sources)
            for i, source in enumerate(request.sources.values()):
                source.upload(connection, frame, progress.part(i * share, (i + 1) * share))
            feedback.setProgressText("Planning")
            result = plan.solve(connection, request, progress.part(UPLOADED, SOLVED))

        feedback.setProgressText("Writing the layers")
        writer = outputs.Outputs(values, result, objects, frame)
        self.layers, self.spread = writer.write(progress.part(SOLVED, 1)), writer.layout.spread
        progress.reach(1)
        for sentence in report.sentences(request, result):
            feedback.pushInfo(sentence)
        return {
            **self.layers,
            "NEW_SITES": result.summary["new_sites"],
            "LOWER_BOUND": result.summary["lower_bound"],
            "IS_OPTIMAL": result.summary["is_optimal"],
            "SUMMARY": json.dumps(result.summary),
        }


def _note_fields(request: Request, feedback: Any) -> None:
    """Says which fields count, since SQL would take a road's `cost` without being asked."""
    for source in request.sources.values():
        for column, index in source.columns.items():
            field = source.fields[index].name()
            feedback.pushInfo(f"The {column} of “{source.name}” is its field “{field}”.")
    roads = request.sources.get("roads")
    if roads and "cost" not in roads.columns and roads.fields.lookupField("cost") >= 0:
        feedback.pushWarning(
            f"“{roads.name}” is measured by length. To use its field “cost”, choose that "
            "under Advanced Parameters (ROAD_COST)."
        )
