"""Types of site, costs, and the goals that go beyond a count of sites."""

import pytest
from plans import groups, planned, points, refused, summary

ROW = points((0, 0), (1, 0), (2, 0), (3, 0))
PLOTS = """SELECT * FROM (VALUES (1, ST_Point(0, 0), 4, 5.00), (2, ST_Point(0, 1), 2, 2.25),
                                 (3, ST_Point(1, 1), 2, 2.50)) v (id, geom, capacity, "Rent")"""


def cabinets(price):
    return {"site_types": [{"name": "small", "cost": 6}, {"name": "large", "k": 4, "cost": price}]}


def test_the_prices_choose_the_types(db):
    columns = "details -> 'type', details -> 'cost', details -> 'capacity'"
    assert planned(db, columns, ROW, 5, 2, options=cabinets(11)) == [("large", 11, 4)]
    assert planned(db, columns, ROW, 5, 2, options=cabinets(13)) == [("small", 6, 2)] * 2
    rows = planned(db, columns, ROW, 5, 2, existing=points((0, 0)), options=cabinets(11))
    assert rows == [(None, 0, 2), ("small", 6, 2)]
    figures = summary(db, ROW, 5, 2, options=cabinets(11))
    assert (figures["cost"], figures["cost_lower_bound"], figures["is_optimal"]) == (11, 11, True)
    assert "cost" not in summary(db, ROW, 5, 2)


def test_a_type_may_reach_farther_than_r_also_by_a_table(db):
    options = {"site_types": [{"r": 9, "k": "Infinity"}], "distances": "VALUES (2, 1, 8)"}
    rows = planned(
        db,
        "details -> 'type', details -> 'cost'",
        points((0, 0)),
        1,
        candidates=ROW,
        options=options,
    )
    assert rows == [("1", 1)]


def test_a_column_is_a_cost_only_when_named_and_a_change_is_noticed(db):
    db.execute(f"CREATE TABLE plots AS {PLOTS}")
    named = {"candidates": "plots", "options": {"cost_column": "Rent"}}
    assert planned(db, "origin_id", ROW, candidates="plots") == [("1",)]
    assert sorted(planned(db, "origin_id, details -> 'cost'", ROW, **named)) == [
        ("2", 2.25),
        ("3", 2.5),
    ]
    db.execute('UPDATE plots SET "Rent" = 4 WHERE id = 1')
    assert planned(db, "origin_id", ROW, **named) == [("1",)]
    for code, rent in [("22004", "NULL"), ("22023", -1)]:
        db.execute(f'UPDATE plots SET "Rent" = {rent} WHERE id = 3')
        with refused(code, "candidate 3"):
            groups(db, ROW, **named)


def test_a_budget_in_money_and_a_least_load(db):
    assert summary(db, ROW, 5, 2, options=cabinets(11) | {"max_cost": 10})["served"] == 2
    with_a_stray = f"{ROW} UNION ALL SELECT 5, ST_Point(99, 0), 1"
    assert groups(db, with_a_stray, options={"min_load": 2}) == [[1, 2, 3, 4]]


def test_the_smallest_radius(db):
    figures = summary(db, ROW, 50, max_sites=2, options={"minimize": "radius"})
    assert figures["max_distance"] == pytest.approx(0.5)
    assert 0.4999 <= figures["radius_lower_bound"] <= 0.5
    assert figures["is_optimal"]
    with refused("22023", "max_sites 2 cannot", "at least 4"):
        groups(db, ROW, 50, 1, max_sites=2, options={"minimize": "radius"})


def test_what_does_not_combine_is_refused_before_anything_is_read(db):
    cover, radius = {"shapes": "cover"}, {"minimize": "radius"}
    for words, options, named in [
        (["roads", "distances"], {"roads": "x", "distances": "x"}, {"candidates": "x"}),
        (["cover", "roads"], cover | {"roads": "x"}, {}),
        (["cover", "distances"], cover | {"distances": "x"}, {"candidates": "x"}),
        (["cover", "previous"], cover | {"previous": "x"}, {}),
        (["minimize", "previous"], radius | {"previous": "x"}, {"max_sites": 1}),
        (["naive", "exclude"], {"algorithm": "naive", "exclude": "x"}, {}),
        (["minimize", "needs max_sites"], radius, {}),
        (["cost_column", "needs candidates"], {"cost_column": "x"}, {}),
        (["distances", "needs candidates"], {"distances": "x"}, {}),
        (["travel", "roads"], {"travel": "to_site"}, {}),
    ]:
        with refused("22023", *words):
            groups(db, "no_such_table", options=options, **named)


def test_values_that_are_refused(db):
    for words, options in [
        (["site_types", "list"], {"site_types": []}),
        (["cost", '"a"', "-3"], {"site_types": [{"name": "a", "cost": -3}]}),
        (["the r of", "0"], {"site_types": [{"r": 0}]}),
        (['"price"'], {"site_types": [{"price": 1}]}),
        (["two types", '"a"'], {"site_types": [{"name": "a"}, {"name": "a"}]}),
        (["max_cost", "-1"], {"max_cost": -1}),
        (["clearance", "less than r"], {"clearance": 5}),
        (["minimize", '"radius"'], {"minimize": "cost"}),
        (["shapes", '"cover"'], {"shapes": "all"}),
        (["roads", "table"], {"roads": 5}),
        (['Did you mean "roads"'], {"road": "x"}),
    ]:
        with refused("22023", *words):
            groups(db, ROW, options=options)


def test_occ_cluster_takes_types_but_no_source_and_leaves_no_row_out(db):
    labels = f"SELECT DISTINCT occ_cluster(geom, 5, 2, 1, %s) OVER () FROM ({ROW}) r"
    assert db.column(labels, ['{"site_types": [{"k": 4}]}']) == [1]
    for option in ['"roads": "x"', '"min_load": 1', '"skip_unservable": true', '"shapes": "cover"']:
        with refused("22023", option.split('"')[1], "occ_plan"):
            db.execute(labels, [f"{{{option}}}"])


def test_a_budget_that_is_spent_to_the_cent_is_not_passed(db):
    options = {"site_types": [{"name": "post", "cost": 0.1}], "max_cost": 0.3}
    figures = summary(db, points((0, 0), (50, 0), (99, 0)), options=options)
    assert (figures["new_sites"], figures["cost"], figures["cost_lower_bound"]) == (3, 0.3, 0.3)
