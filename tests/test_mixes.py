"""Random mixes of all options, against HiGHS.

OCC_MIXES names other seeds: `1000-9000` for a long run, or `1234` to repeat one.
"""

import os

import pytest

pytestmark = pytest.mark.system
pytest.importorskip("scipy")
pytest.register_assert_rewrite("mixes")

from mixes.draw import draw  # noqa: E402
from mixes.judge import judge  # noqa: E402

FIRST, _, LAST = os.environ.get("OCC_MIXES", "1-200").partition("-")
HIGHS_SECONDS = 2 if "OCC_MIXES" in os.environ else 0.2
# A request of this size that needs more has run away.
LIMITS = "SET statement_timeout = '20s'; SET occ.max_memory = '512MB';"


@pytest.fixture(scope="module")
def shared(server):
    return server.create_occ_database("mixes")


@pytest.mark.parametrize("seed", range(int(FIRST), int(LAST or FIRST) + 1))
def test_plan_is_valid_and_its_claims_are_true(seed, shared, record_property):
    request = draw(seed)
    print(f"{LIMITS}\nSELECT {request.call('occ_summary')};")  # Shown if the test fails.
    with shared.connect() as db:
        db.execute(LIMITS)
        record_property("answer", judge(db, request, HIGHS_SECONDS))
