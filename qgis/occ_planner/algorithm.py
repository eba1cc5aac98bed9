"""`occ:plan`: layers in, one solve, styled layers out."""

from __future__ import annotations

import importlib
import json
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputBoolean,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFileDestination,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from . import messages, outputs, parameters, styles
from .parameters import Values
from .progress import Cancelled, Progress
from .question import Question
from .shared import earth, page, words
from .shared.errors import Error
from .shared.outcome import Outcome

ICON = str(Path(__file__).with_name("icon.svg"))
MANUAL = Path(__file__).parent / "help/docs/qgis.html"
READ, SOLVED = 0.15, 0.75  # Shares of the progress bar.

HELP = """\
Finds the fewest sites that serve every object, where each may stand, and whom it serves. \
The log and the report say how many sites any plan must have.
<b>Radius</b> is in metres on the ground, whatever the CRS. With <b>roads</b> it is measured \
along them, and sites stand on them. With a cost field, such as minutes, it is in that unit.
<b>Capacity</b> is the most objects, or the most <b>weight</b>, that a site serves. Leave it or \
the radius empty for no limit.
<b>Existing sites</b> stay and are free.
With a <b>budget</b>, the plan serves as much as it can. Another <b>goal</b> spends the budget \
on short trips for everyone.
Messages name features by their id, $id.\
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

    def helpUrl(self) -> str:
        return MANUAL.as_uri()

    def tags(self) -> list[str]:
        return [
            "location",
            "allocation",
            "facility",
            "coverage",
            "capacity",
            "p-median",
            "p-centre",
        ]

    def icon(self) -> Any:
        return QIcon(ICON)

    def createInstance(self) -> PlanAlgorithm:
        return PlanAlgorithm()

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in parameters.definitions() + outputs.definitions():
            self.addParameter(parameter)
        self.addParameter(
            QgsProcessingParameterFileDestination(
                "REPORT", "Report", "HTML files (*.html)", optional=True
            )
        )
        self.addOutput(QgsProcessingOutputNumber("NEW_SITES", "New sites"))
        self.addOutput(QgsProcessingOutputNumber("LOWER_BOUND", "Lower bound on the new sites"))
        self.addOutput(QgsProcessingOutputBoolean("IS_OPTIMAL", "Proven optimal"))
        self.addOutput(QgsProcessingOutputString("SUMMARY", "All figures, as JSON"))

    def processAlgorithm(
        self, given: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        values = Values(self, given, context)
        try:
            return self._run(values, Progress(feedback))
        except Error as error:
            text = messages.explain(values, error.message, error.hint)
            raise QgsProcessingException(text) from None
        except Cancelled:
            feedback.pushInfo("Cancelled.")
            return {}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        """Styles the layers that QGIS is about to load. A GeoPackage keeps its styles."""
        for name, destination in self.layers.items():
            layer = QgsProcessingUtils.mapLayerFromString(destination, context)
            if layer is not None:
                styles.apply(name, layer, self.spread)
                if layer.storageType() == "GPKG":
                    styles.store(name.lower(), layer)
        return {}

    def _run(self, values: Values, progress: Progress) -> dict[str, Any]:
        feedback = progress.feedback
        outputs.check_destinations(values)
        feedback.setProgressText("Reading the layers")
        solve = _solve_there if values.has("CONNECTION") else _solve_here
        question, outcome = solve(values, progress.part(0, READ), progress.part(READ, SOLVED))
        question.mark_wide_shapes(outcome)
        for message, hint in outcome.result["warnings"]:
            feedback.pushWarning(messages.explain(values, message, hint))

        feedback.setProgressText("Writing the layers")
        writer = outputs.Outputs(question, outcome)
        self.layers, self.spread = writer.write(progress.part(SOLVED, 1)), writer.layout.spread
        results: dict[str, Any] = dict(self.layers)
        if values.has("REPORT"):
            results["REPORT"] = self.parameterAsFileOutput(
                values.parameters, "REPORT", values.context
            )
            Path(results["REPORT"]).write_text(page.html(outcome), "utf-8")
        progress.reach(1)
        for sentence in [*words.sentences(outcome), earth.whereabouts(outcome)]:
            feedback.pushInfo(sentence)
        return {
            **results,
            "NEW_SITES": outcome.summary["new_sites"],
            "LOWER_BOUND": outcome.summary["lower_bound"],
            "IS_OPTIMAL": outcome.summary["is_optimal"],
            "SUMMARY": json.dumps(outcome.summary),
        }


def _solve_here(values: Values, reading: Progress, solving: Progress) -> tuple[Question, Outcome]:
    try:
        importlib.import_module("._native", __package__)
    except ImportError as error:
        raise QgsProcessingException(
            "This copy of the plugin has no solver for this system. Install the zip that is made "
            f"for it, or choose a {values.label('CONNECTION')} under Advanced Parameters. ({error})"
        ) from None
    question = Question(values, lambda _: True, reading)
    return question, Outcome(question.request, question.request.solve(solving.watch()))


def _solve_there(values: Values, reading: Progress, solving: Progress) -> tuple[Question, Outcome]:
    # Imported late, since only these need psycopg2.
    from . import server
    from .connection import connected, saved_uri

    with connected(saved_uri(values.text("CONNECTION")), reading.feedback) as connection:
        question = Question(values, server.knows(connection), reading)
        result = server.solve(connection, question.request, solving.watch())
    return question, Outcome(question.request, result)
