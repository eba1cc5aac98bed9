"""Repeated calls are solved once, and never answered from other data."""

import pytest
from plans import HOMES, groups, scatter, summary


@pytest.fixture(autouse=True)
def town(db):
    scatter(db, "town", 300)


def solve_mark(db, source="town", r=8, k=10, options='{"effort": 0}', **named):
    """A summary's timings are those of its solve, to the microsecond, so they tell solves apart."""
    return summary(db, source, r, k, options=options, **named)["seconds"]


def test_a_repeat_is_not_solved_again(db):
    first = solve_mark(db)
    solve_mark(db, r=9)
    assert solve_mark(db) == first
    assert solve_mark(db, "TABLE town ORDER BY id DESC") == first


def solver_phases(db, function, arguments):
    db.execute("SET client_min_messages = debug2")
    db.notices.clear()
    db.execute(f"SELECT count(*) FROM {function}({arguments})")
    phases = {notice.split()[-1] for notice in db.notices if "starting phase" in notice}
    return phases - {"read", "write"}


def test_the_functions_share_a_plan(db):
    slow = """'town', 9, 8, options => '{"effort": 30, "time_limit": 0.5}'"""
    functions = ["occ_query", "occ_plan", "occ_summary"]
    assert [bool(solver_phases(db, name, slow)) for name in functions] == [True, False, False]


def test_the_bound_is_found_for_the_first_caller_that_returns_it(db):
    scatter(db, "city", 8000)
    arguments = """'city', 2.3, 200, options => '{"effort": 0.3}'"""
    rows = f"SELECT * FROM occ_plan({arguments})"
    assert "search" in solver_phases(db, "occ_query", arguments)
    assert solver_phases(db, "occ_assign", arguments) == set()
    assert solver_phases(db, "occ_plan", arguments) - {"prepare"} == {"bound"}
    assert solver_phases(db, "occ_summary", arguments) == set()
    resumed = db.rows(rows)
    db.execute("SET occ.cache_size = 0")
    assert db.rows(rows) == resumed


def test_any_change_to_the_data_or_arguments_is_solved_anew(db):
    db.execute("""
        CREATE TABLE built AS SELECT ST_Point(5, 5) AS geom, 3 AS capacity;
        CREATE TABLE land AS SELECT ST_MakeEnvelope(0, 0, 100, 100) AS geom;
    """)
    named = {"weight_column": "w", "existing": "built", "candidates": "land"}
    marks = [solve_mark(db, **named)]
    for change in [
        "UPDATE town SET geom = ST_Translate(geom, 1e-9, 0) WHERE id = 300",
        "UPDATE town SET w = 0 WHERE id = 1",
        "UPDATE built SET capacity = 4",
        "UPDATE built SET geom = ST_Point(6, 5)",
        "UPDATE land SET geom = ST_Expand(geom, 1)",
    ]:
        db.execute(change)
        marks.append(solve_mark(db, **named))
    for change in [{"r": 8.5}, {"k": 11}, {"max_sites": 9}, {"options": '{"effort": 0.01}'}]:
        marks.append(solve_mark(db, **named, **change))
    assert len({str(mark) for mark in marks}) == len(marks)


def test_ids_and_srids_are_never_stale(db):
    db.execute(HOMES)
    groups(db, "homes")
    db.execute("UPDATE homes SET id = id + 10")
    assert groups(db, "homes") == [[11, 12], [13]]
    db.execute("UPDATE homes SET geom = ST_SetSRID(ST_Translate(geom, 9, 0), 4326)")
    assert groups(db, "homes") == [[11], [12], [13]]


def test_another_role_solves_for_itself(db):
    first = solve_mark(db)
    db.execute("SET ROLE pg_read_all_data")
    assert solve_mark(db) != first


def test_a_size_of_zero_turns_it_off_and_empties_it(db):
    first = solve_mark(db)
    db.execute("SET occ.cache_size = 0")
    assert solve_mark(db) != solve_mark(db)
    db.execute("RESET occ.cache_size")
    assert solve_mark(db) != first


def test_it_keeps_within_its_size(db):
    db.execute("SET occ.cache_size = '200kB'")
    marks = [solve_mark(db, r=8 + step / 100) for step in range(20)]
    assert solve_mark(db, r=8.19) == marks[-1]
    assert solve_mark(db, r=8) != marks[0]
    db.execute("SET occ.cache_size = '1kB'")
    assert solve_mark(db) != solve_mark(db)
