"""The solver's messages, in the dialog's words."""

from __future__ import annotations

from .parameters import CHOICES, FLAG_OPTIONS, NUMBER_OPTIONS, Values
from .shared.errors import in_words, reworded, without_sql

# The parameter that stands for each of the solver's names.
PARAMETERS = {
    **{name.lower(): name for name in (*NUMBER_OPTIONS, *FLAG_OPTIONS)},
    **{name.lower(): name for name in ("MAX_SITES", "COVERAGE", "SITE_TYPES", "SHAPES", "ROADS")},
    "r": "RADIUS",
    "k": "CAPACITY",
    "minimize": "GOAL",
    "junctions": "JUNCTIONS",
    "weight_column": "WEIGHT",
    "radius_column": "OWN_RADIUS",
    "group_column": "GROUP",
    "backup": "BACKUP",
    "trips_column": "TRIPS",
    "cost_column": "CANDIDATE_COST",
    "reverse_cost": "ROAD_REVERSE_COST",
}
# What to do in QGIS, in place of the hint, for messages that hold these words.
ADVICE = {
    "decimals or for thousands": "Write the numbers with no mark for thousands.",
    "reverse_cost": "Choose {ROAD_REVERSE_COST}, or set {TRAVEL} to “Either way”.",
    "has no cost": "Give each row of {SITE_TYPES} a cost, or give none.",
    "needs a spacing": "Set {SPACING} to how far apart they must be. 0 allows one spot.",
    "has no table": "In {OPTIONS}, that can only name a table of the database in {CONNECTION}.",
    "temporary tables": "The role needs the TEMPORARY privilege on the database.",
    "read-only transaction": "The layers go into temporary tables, so use a writable connection.",
    "statement timeout": "The server stopped the run. Lower {EFFORT}, or set {TIME_LIMIT}.",
}


def explain(values: Values, message: str, hint: str) -> str:
    names = {name: values.label(parameter) for name, parameter in PARAMETERS.items()}
    lines = {(option, v): line for option, c in CHOICES.values() for line, v in c.items()}

    def setting(name: str, value: str) -> str | None:
        return f"{names[name]}: “{lines[name, value]}”" if (name, value) in lines else None

    names["crs"] = "the tool “Assign projection”"
    labels = {
        each.name(): values.label(each.name()) for each in values.algorithm.parameterDefinitions()
    }
    advice = [text.format(**labels) for words, text in ADVICE.items() if words in message]
    hint = " ".join(advice) or reworded(without_sql(hint), names, setting)
    message = reworded(in_words(message), names, setting).replace("pg_temp.", "")
    message = message[:1].upper() + message[1:].removesuffix(".")
    return f"{message}.\nHint: {hint}" if hint else f"{message}."
