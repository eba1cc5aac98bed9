"""Distance from a table: how its keys are matched, and what is kept of it."""

import pytest
from plans import assigned, groups, planned, points, refused, said

HOMES = points((0, 0), (1, 0), (50, 0))
STORES = points((7, 7), (900, 900))
MATRIX = "VALUES (1, 1, 0), (1, 2, 1), (2, 1, 5), (2, 2, 4), (2, 3, 2.5)"


def by(table, **options):
    return {"options": {"distances": table, **options}}


def test_the_table_decides_and_not_the_map(db):
    columns = "origin_id, object_ids, max_distance, ST_AsText(feasible_region)"
    rows = planned(db, columns, HOMES, candidates=STORES, **by(MATRIX))
    assert rows == [("2", [1, 2, 3], 5, "POINT(900 900)")]


@pytest.mark.parametrize("kind", ["smallint", "numeric(6, 2)", "float8", "text", "char(4)"])
def test_keys_match_across_types(db, kind):
    matrix = f"SELECT a::{kind}, b::{kind}, c::real FROM ({MATRIX}) v (a, b, c)"
    stores = f"SELECT id::{kind}, geom FROM ({STORES}) s"
    assert groups(db, HOMES, candidates=STORES, **by(matrix)) == [[1, 2, 3]]
    assert groups(db, HOMES, candidates=stores, **by(MATRIX)) == [[1, 2, 3]]


def test_ids_that_are_not_numbers(db):
    db.execute("""
        CREATE TABLE homes AS SELECT md5('a')::uuid AS id, ST_Point(0, 0);
        CREATE TABLE matrix AS
        SELECT 'shop' AS site, md5('a')::uuid::text AS home, 3 AS minutes, 9;
    """)
    assert (
        db.value("""
        SELECT distance FROM occ_assign_as(NULL::uuid, 'homes', 5, 9,
            options => '{"distances": "matrix.minutes"}',
            existing => $$SELECT 'shop' AS id, ST_Point(1, 1)$$)
    """)
        == 3
    )


def test_missing_repeated_and_unknown_pairs(db):
    matrix = "VALUES (1, 1, NULL), (2, 1, 4), (2, 1, 3), (9, 1, -1), (1, 9, 0), (NULL, 1, 0)"
    rows = planned(db, "origin_id, max_distance", points((0, 0)), candidates=STORES, **by(matrix))
    assert rows == [("2", 3)]


def test_the_same_key_at_the_same_position_is_no_distance(db):
    nothing = "VALUES (1, 2, NULL)"
    assert groups(db, HOMES, candidates=HOMES, **by(nothing)) == [[1], [2], [3]]
    moved = points((0, 0), (1, 0), (50, 1))
    with refused("22023", "object 3", "skip_unservable"):
        groups(db, HOMES, candidates=moved, **by(nothing))
    assert groups(db, HOMES, candidates=moved, **by(nothing, skip_unservable=True)) == [[1], [2]]
    assert "left out 1 object that no allowed site could serve: object 3" in said(db)


def test_pairs_out_of_range_take_no_memory(db):
    db.execute("SET occ.max_memory = '2MB'")
    matrix = "SELECT 2, mod(i, 3) + 1, i FROM generate_series(1, 200000) i"
    assert groups(db, HOMES, candidates=STORES, **by(matrix)) == [[1, 2, 3]]
    with refused("54000", "reading distances"):
        groups(db, HOMES, 1e6, candidates=STORES, **by(matrix))


def test_a_changed_distance_is_noticed(db):
    db.execute(f"CREATE TABLE matrix AS {MATRIX}")
    assert groups(db, HOMES, candidates=STORES, **by("matrix")) == [[1, 2, 3]]
    db.execute("UPDATE matrix SET column3 = 6 WHERE column3 = 5")
    assert groups(db, HOMES, candidates=STORES, **by("matrix")) == [[1, 2], [3]]


def test_what_does_not_fit_a_table(db):
    for code, words, table, sites in [
        ("22023", ["site 1", "object 2", "-7"], "VALUES (1, 2, -7)", {}),
        ("22023", ["NaN"], "VALUES (1, 2, 'NaN'::real)", {}),
        ("22023", ["key 1"], MATRIX, {"existing": points((0, 0))}),
        (
            "22023",
            ["candidate 5", "point"],
            MATRIX,
            {"candidates": "SELECT 5 AS id, ST_MakeEnvelope(0, 0, 1, 1)"},
        ),
        (
            "22004",
            ["candidates", "NULL key"],
            MATRIX,
            {"candidates": "SELECT NULL AS id, ST_Point(0, 0)"},
        ),
        ("42703", ["existing", "key"], MATRIX, {"existing": "SELECT ST_Point(0, 0)"}),
        ("22023", ["the site x and the object 1"], "VALUES ('x', 1, 0)", {}),
        ("42703", ["three"], "VALUES (1, 2)", {}),
        ("42804", ["text"], "VALUES (1, 2, 'far')", {}),
    ]:
        with refused(code, *words):
            groups(db, HOMES, **{"candidates": STORES, **sites}, **by(table))


def test_candidates_on_the_objects_do_not_hide_unknown_keys(db):
    with refused("22023", "no row for", "object 3", "77"):
        groups(db, HOMES, candidates=HOMES, **by("VALUES (1, 2, 4), (77, 88, 1)"))
    larger = "VALUES (1, 2, 4), (1, 3, 4), (1, 88, 1)"
    assert groups(db, HOMES, candidates=points((0, 0)), **by(larger)) == [[1, 2, 3]]


def test_repeated_pairs_do_not_hide_missing_rows_from_a_key_to_itself(db):
    pairs = """SELECT a, b, 1 FROM generate_series(1, 3) a, generate_series(1, 3) b,
               generate_series(1, 2) WHERE a <> b"""
    with refused("22023", "from a key to itself"):
        groups(db, HOMES, candidates=points((0, 1), (1, 1), (50, 1)), **by(pairs))


def test_only_an_object_with_no_route_at_all_is_unreachable(db):
    named = by("VALUES (1, 1, 0), (1, 2, 99), (1, 3, NULL)", skip_unservable=True)
    rows = assigned(db, "details -> 'unreachable'", HOMES, candidates=STORES, **named)
    assert rows == [(None,), (None,), (True,)]


def test_a_row_number_is_not_taken_for_the_site(db):
    db.execute("""CREATE TABLE matrix AS
        SELECT row_number() OVER (ORDER BY b, a) AS seq, a, b, 1 AS km, 2 AS s
        FROM generate_series(1, 3) a, generate_series(1, 3) b""")
    with refused("42702", '"seq"', "three columns"):
        groups(db, HOMES, candidates=HOMES, **by("matrix.km"))
    db.execute("ALTER TABLE matrix DROP seq")
    assert groups(db, HOMES, candidates=STORES, **by("matrix.s")) == [[1, 2, 3]]
