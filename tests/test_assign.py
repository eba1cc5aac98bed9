"""`occ_assign`, and the figures for a planner."""

import pytest
from plans import HOMES, assigned, call, planned, points, said, scatter, shapes, summary


@pytest.mark.parametrize("options", [{}, {"split": True}, {"units": "metres"}])
def test_it_is_the_plan_by_object(db, options):
    scatter(db, "town", 400, at=(500000, 0), srid=32633)
    arguments = ("town", 9, 17)
    named = {"weight_column": "w", "options": options | {"effort": 0.1}}
    db.execute(f"""
        CREATE TABLE sites AS SELECT * FROM {call("occ_plan", *arguments, **named)};
        CREATE TABLE objects AS SELECT * FROM {call("occ_assign", *arguments, **named)};
    """)
    by_site = "SELECT unnest(object_ids), site_id, unnest(object_weights) FROM sites ORDER BY 1, 2"
    assert db.rows("SELECT object_id, site_id, weight FROM objects") == db.rows(by_site)
    assert db.value("""
        SELECT bool_and(status = 'served' AND objects.geom = town.geom
                        AND line = ST_MakeLine(site, town.geom)
                        AND abs(distance - ST_Length(line)) <= 5e-4 * distance + 1e-6)
        FROM objects JOIN sites USING (site_id) JOIN town ON id = object_id
    """)


def test_it_says_why_an_object_is_left_out(db):
    homes = points((0, 0, 6), (1, 0, 5), (50, 0, 1), (99, 0, 1), (2, 0, 250))
    homes += " UNION ALL VALUES (6, NULL::geometry, 2), (NULL, 'POINT EMPTY', NULL)"
    named = {"weight_column": "w", "candidates": points((0, 0), (50, 0)), "max_sites": 1}
    rows = assigned(
        db, "object_id, site_id, status, weight, distance, line IS NULL, details", homes, **named
    )

    def nearest(distance):
        return {"nearest_site": 1, "nearest_distance": distance}

    assert rows == [
        (1, 1, "served", 6, 0, False, {}),
        (2, None, "full", 5, None, True, nearest(1)),
        (3, None, "out_of_range", 1, None, True, nearest(50)),
        (4, None, "unservable", 1, None, True, nearest(99)),
        (5, None, "unservable", 250, None, True, nearest(2)),
        (6, None, "no_geometry", 2, None, True, {}),
        (None, None, "no_geometry", None, None, True, {}),
    ]
    assert (
        "left out 1 object that no allowed site could serve: object 5 (too heavy, at 250)"
        in said(db)
    )


def test_a_split_object_has_a_row_for_the_part_that_is_left(db):
    named = {"weight_column": "w", "max_sites": 1, "options": {"split": True}}
    rows = assigned(db, "status, weight", points((0, 0, 14)), **named)
    assert rows == [("served", pytest.approx(10)), ("full", pytest.approx(4))]


def test_other_keys(db):
    db.execute(HOMES)
    homes = "SELECT 'h' || id AS id, geom FROM homes UNION ALL SELECT 'h0', NULL"
    rows = db.rows(f"SELECT object_id, status FROM occ_assign_as(NULL::text, $${homes}$$, 5, 9)")
    assert rows == [("h1", "served"), ("h2", "served"), ("h3", "served"), ("h0", "no_geometry")]


def test_on_roads_the_line_is_the_route_and_the_plan_is_solved_once(db):
    roads = shapes("LINESTRING(500000 0, 500000 90, 500050 90, 500050 0)", srid=32633)
    for units in ["auto", "metres"]:
        arguments = (points((500053, 0), srid=32633), 300, 9)
        named = {
            "existing": points((500000, 0), srid=32633),
            "options": {"roads": roads, "units": units},
        }
        seconds = summary(db, *arguments, **named)["seconds"]
        [(route,)] = assigned(
            db,
            "ST_AsText(ST_SnapToGrid(ST_Translate(line, -500000, 0), 0.1), 1)",
            *arguments,
            **named,
        )
        assert route == "LINESTRING(0 0,0 90,50 90,50 0,53 0)"
        assert summary(db, *arguments, **named)["seconds"] == seconds


def test_what_only_one_site_reaches_and_the_figures_of_the_whole(db):
    homes, sites = points((-4, 0), (-3, 0), (2, 0), (8, 0)), points((0, 0), (5, 0))
    assert planned(db, "details -> 'sole_weight'", homes, existing=sites) == [(2,), (1,)]
    figures = summary(db, homes, existing=sites)
    keys = ["mean_distance", "max_distance", "least_load", "greatest_load"]
    assert [figures[key] for key in keys] == [3, 4, 1, 3]
