"""The rules, as SQL reads and writes them. `test_mixes.py` judges their plans."""

import json

import pytest
from plans import assigned, refused, summary


@pytest.fixture(autouse=True)
def homes(db):
    db.execute(
        """CREATE TABLE homes (id int, name text, geom geometry, reach real, "Ward" text);
           INSERT INTO homes VALUES (1, 'a', 'POINT(0 0)', 2, 'north'),
                                    (2, 'b', 'POINT(1 0)', NULL, 'east'),
                                    (3, 'c', 'POINT(6 0)', 5, 'north')"""
    )


def sites(db, columns, options, source="homes", named=""):
    call = f"occ_plan(%s, 9, 9, options => %s {named})"
    return db.rows(f"SELECT {columns} FROM {call} ORDER BY 1", [source, json.dumps(options)])


def test_each_site_has_one_group_whatever_the_order_of_the_rows(db):
    columns, options = "object_ids, details -> 'group', site_id", {"group_column": "Ward"}
    plan = sites(db, columns, options)
    assert [row[:2] for row in plan] == [([1, 3], "north"), ([2], "east")]
    assert plan == sites(db, columns, options, "SELECT * FROM homes ORDER BY id = 2 DESC")


def test_a_site_of_a_group_without_objects_serves_nobody(db):
    existing = """, existing => $$SELECT id, geom, 'west' AS "Ward" FROM homes$$"""
    assert sites(db, "is_existing", {"group_column": "Ward"}, named=existing) == [(False,)] * 2
    anyones = ", existing => 'SELECT id, geom FROM homes'"
    assert sites(db, "is_existing", {"group_column": "Ward"}, named=anyones) == [(True,)] * 3


def test_a_site_keeps_within_each_range_and_a_new_range_is_a_new_plan(db):
    options = {"radius_column": "reach"}
    assert sites(db, "round(ST_X(site)::numeric, 6)", options) == [(2,)]
    db.execute("UPDATE homes SET reach = 1.5 WHERE id = 1")
    assert sites(db, "round(ST_X(site)::numeric, 6)", options) == [(1.5,)]


def test_backups_are_named_by_their_ids(db):
    rows = db.column(
        """SELECT jsonb_array_elements_text(details -> 'backup_ids')
           FROM occ_plan_as(NULL::text, 'homes', 9, 9, id_column => 'name',
                            options => '{"backup": 2, "spacing": 1}')"""
    )
    assert sorted(rows) == list("aabbcc")


def test_an_object_with_too_few_candidates_can_be_skipped(db):
    db.execute("INSERT INTO homes VALUES (4, 'd', 'POINT(99 0)')")
    statuses = db.column(
        """SELECT status FROM occ_assign('homes', 9, 9, candidates => 'homes',
                                         options => '{"backup": 1, "skip_unservable": true}')"""
    )
    assert statuses == ["served"] * 3 + ["unservable"]


def test_bad_values_are_refused_by_row_or_key(db):
    zero = "SELECT id, geom, (id <> 3)::int AS reach, nullif(id, 2) AS ward FROM homes"
    for code, words, options in [
        ("22023", ["object 3", "radius_column"], {"radius_column": "reach"}),
        ("22023", ["object 1", "clearance"], {"radius_column": "reach", "clearance": 1}),
        ("22004", ["object 2", "group_column"], {"group_column": "ward"}),
        ("42703", ["group_column", "zone"], {"group_column": "zone"}),
        ("42804", ["geom"], {"radius_column": "geom"}),
        ("22023", ["backup", "1.5"], {"backup": 1.5}),
        ("22023", ["backup", "15"], {"backup": 1e9, "spacing": 0}),
        ("22023", ["backup", "spacing"], {"backup": 1}),
        ("22023", ["backup", "split"], {"backup": 1, "split": True}),
        ("22023", ["spacing", "-1"], {"spacing": -1}),
        ("22023", ["cover", "spacing"], {"spacing": 1, "shapes": "cover"}),
    ]:
        with refused(code, *words):
            sites(db, "site_id", options, zero)


def street(length):
    return f"SELECT 'LINESTRING(0 0, {length} 0)'::geometry"


def in_groups(*rows):
    """Points on the x axis, each with its group `g`."""
    values = ", ".join(f"({n}, '{group}', ST_Point({x}, 0))" for n, (group, x) in enumerate(rows))
    return f"SELECT * FROM (VALUES {values}) v (id, g, geom)"


def test_a_cheaper_stretch_of_road_for_another_group_stands_in_for_none(db):
    plots = """SELECT id, g, price, ST_MakeEnvelope(x, -5, x + 20, 5) FROM (VALUES
        (1, 'B', 5, 260), (2, 'A', 6, 300), (3, 'A', 4, 90), (4, 'A', 4, 490)
    ) v (id, g, price, x)"""
    options = {"roads": street(1000), "group_column": "g", "cost_column": "price"}
    homes = in_groups(("A", 200), ("A", 400), ("B", 270))
    figures = summary(db, homes, 150, "Infinity", candidates=plots, options=options)
    assert (figures["cost"], figures["is_optimal"]) == (11, True)


def test_the_sites_of_two_groups_may_share_a_junction(db):
    homes = in_groups(*[(group, x) for group in "AB" for x in (0, 10, 100)])
    options = {"roads": street(100), "group_column": "g", "minimize": "distance"}
    figures = summary(db, homes, "Infinity", "Infinity", max_sites=2, options=options)
    assert figures["total_distance"] == pytest.approx(200)
    assert figures["distance_lower_bound"] <= 200.000001


def test_an_object_whose_group_has_no_site_is_not_unreachable(db):
    homes = in_groups(("A", 0), ("A", 1), ("B", 2))
    options = {"roads": street(100), "group_column": "g"}
    rows = assigned(db, "status, details ? 'unreachable'", homes, max_sites=1, options=options)
    assert rows[2] == ("out_of_range", False)


def test_too_few_sites_for_the_groups_is_said_so(db):
    named = {"candidates": "SELECT ST_Point(0, 0)", "options": {"group_column": "g"}}
    with refused("22023", "group_column", "one group"):
        summary(db, in_groups(("A", 0), ("B", 1)), **named)
