"""What explains a plan, and what a repair says of its changes."""

import pytest
from plans import points, refused, summary

pytestmark = pytest.mark.usefixtures("homes")


@pytest.fixture
def homes(db):
    db.execute(
        """CREATE TABLE homes (id int, geom geometry, flats float8);
           INSERT INTO homes VALUES (1, 'POINT(0 0)', 3), (2, 'POINT(1 0)', 3),
                                    (3, 'POINT(500 0)', 10), (4, NULL, 2.5)"""
    )


def test_the_rows_of_a_divided_object_share_its_price(db):
    call = """('homes', 5, 4, weight_column => 'flats',
               options => '{"explain": true, "split": true}')"""
    total, rows = db.row(
        f"SELECT sum((details -> 'price')::float8), count(*) FROM occ_assign{call}"
    )
    summary = db.value(f"SELECT occ_summary{call}")
    assert rows > 4
    assert total == pytest.approx(summary["price_bound"]) == pytest.approx(4, abs=0.01)
    assert summary["skipped_weight"] == 2.5


def test_a_repair_names_each_earlier_site(db):
    db.execute(
        "CREATE TABLE old AS SELECT * FROM occ_plan('SELECT * FROM homes WHERE id < 3', 5, 9)"
    )
    call = """('homes', 5, 9, options => '{"previous": "old"}')"""
    earlier = db.column(f"SELECT details -> 'previous_site_id' FROM occ_assign{call}")
    summary = db.value(f"SELECT occ_summary{call}")
    assert earlier[:3] == [1, 1, None]
    assert [summary[key] for key in ("reassigned", "moved", "opened", "closed")] == [0, 0, 1, 0]


def test_a_cost_of_change_needs_an_earlier_plan_and_a_number(db):
    for words, options in [
        (["reassign_cost", "previous"], '{"reassign_cost": 1}'),
        (["reassign_cost", "Infinity"], '{"reassign_cost": "dear", "previous": "old"}'),
    ]:
        with refused("22023", *words):
            db.execute("SELECT occ_summary('homes', 5, 9, options => %s)", [options])


def test_a_tiny_radius_does_not_cut_the_candidates_into_countless_pieces(db):
    db.execute("SET occ.max_memory = '50MB'")
    plots = "SELECT ST_MakeEnvelope(x, 0, x + 1.5, 3) FROM unnest(ARRAY[0, 1.5]) x"
    named = {"max_sites": 2, "options": {"minimize": "radius", "explain": True}}
    assert summary(db, points((1, 1), (2, 2)), candidates=plots, **named)["max_distance"] == 0
