"""Plans and bounds are as good as they were when `quality.json` was recorded.

Plans repeat exactly, so this is never flaky. To record them again, run it with OCC_RECORD=1.
"""

import json
import os
from pathlib import Path

import generated
import pytest
from plans import summary

RECORD = Path(__file__).with_name("quality.json")
HOMES = 3000

# A gain fails too, later: on an old record, it would hide the next loss.
LOSS, GAIN = 0.005, 0.03

# 1 where more is better, and -1 where less is.
SIGNS = {
    "new_sites": -1,
    "lower_bound": 1,
    "cost": -1,
    "cost_lower_bound": 1,
    "served_weight": 1,
    "served_upper_bound": -1,
    "max_distance": -1,
    "radius_lower_bound": 1,
}


def judged(figures, named):
    """The figure that a request's goal minimises or maximises, and its bound."""
    if "radius_lower_bound" in figures:
        keys = ["max_distance", "radius_lower_bound"]
    elif "max_sites" in named:
        keys = ["served_weight", "served_upper_bound"]
    elif "cost" in figures:
        keys = ["cost", "cost_lower_bound"]
    else:
        keys = ["new_sites", "lower_bound"]
    return {key: round(figures[key], 2) for key in keys}


@pytest.fixture(scope="module")
def town(server):
    with server.create_occ_database("quality").connect() as db:
        generated.create(db, HOMES)
        yield db
    server.drop_database("quality")


@pytest.mark.parametrize("name", generated.requests(HOMES))
def test_quality_is_as_recorded(town, name):
    *arguments, named = generated.requests(HOMES)[name]
    found = judged(summary(town, *arguments, **named), named)
    record = json.loads(RECORD.read_text())
    if os.environ.get("OCC_RECORD"):
        record[name] = found
        lines = (f"  {json.dumps(key)}: {json.dumps(record[key])}" for key in sorted(record))
        RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for key, recorded in record[name].items():
        gain = SIGNS[key] * (found[key] / recorded - 1)
        assert gain > -LOSS, f"{key} was {recorded}, and is {found[key]}"
        assert gain < GAIN, f"{key} is now {found[key]}: record it with OCC_RECORD=1"
