"""Travel as a goal and as a cost, through SQL."""

import pytest
from plans import assigned, call, planned, points, refused, summary

pytestmark = pytest.mark.usefixtures("towns")

ANY = {"r": "Infinity", "k": "Infinity"}
SHORTEST = {"minimize": "distance"}


@pytest.fixture
def towns(db):
    db.execute(
        """CREATE TABLE towns (id int, geom geometry, people float8, visits float8);
           INSERT INTO towns VALUES (2, 'POINT(100 0)', 3, 2), (1, 'POINT(0 0)', 1, 4)"""
    )


def test_trips_pull_a_site_in_place_of_weights(db):
    for more, x, total in [({}, 100, 100), ({"trips_column": "visits"}, 0, 200)]:
        named = ANY | {"weight_column": "people", "max_sites": 1, "options": SHORTEST | more}
        assert planned(db, "ST_X(site), load", "towns", **named) == [(x, 4)]
        figures = summary(db, "towns", **named)
        assert figures["total_distance"] == total
        assert total * 0.9999 <= figures["distance_lower_bound"] <= total


def test_other_trips_are_no_repeated_call(db):
    named = ANY | {"max_sites": 1, "options": SHORTEST | {"trips_column": "visits"}}
    assert planned(db, "ST_X(site)", "towns", **named) == [(0,)]
    db.execute("UPDATE towns SET visits = 9 WHERE id = 2")
    assert planned(db, "ST_X(site)", "towns", **named) == [(100,)]


def test_a_trip_that_does_not_pay_is_too_far(db):
    options = {"travel_cost": 1, "unserved_cost": 30, "site_types": [{"cost": 50}]}
    named = ANY | {"weight_column": "people", "options": options}
    assert assigned(db, "status", "towns", **named) == [("too_far",), ("served",)]
    figures = summary(db, "towns", **named)
    assert (figures["cost"], figures["site_cost"], figures["is_optimal"]) == (80, 50, True)


def test_prices_explain_the_distance(db):
    named = ANY | {"max_sites": 1, "options": SHORTEST | {"explain": True}}
    figures = summary(db, "towns", **named)
    prices = assigned(db, "(details -> 'price')::float8", "towns", **named)
    assert sum(price for (price,) in prices) >= figures["price_bound"] > 99


@pytest.mark.parametrize(("code", "visits"), [("22004", "NULL"), ("22023", "-1")])
def test_faulty_trips_are_named(db, code, visits):
    db.execute(f"UPDATE towns SET visits = {visits} WHERE id = 2")
    with refused(code, "object 2", "trips_column"):
        summary(db, "towns", options={"trips_column": "visits"})


def test_what_travel_needs_and_rules_out(db):
    with refused("22023", "max_sites", "travel_cost"):
        summary(db, "towns", options=SHORTEST)
    with refused("22023", "cover", "travel_cost"):
        summary(db, "towns", options={"travel_cost": 1, "shapes": "cover"})


def test_a_share_is_met_by_part_of_an_object(db):
    named = ANY | {"max_sites": 1, "coverage": 0.75, "options": SHORTEST | {"split": True}}
    figures = summary(db, points((0, 0), (100, 0)), **named)
    assert figures["total_distance"] == pytest.approx(50, rel=1e-4)
    assert figures["distance_lower_bound"] <= 50


@pytest.mark.parametrize("limit", [{"unserved_cost": 0.5}, {"coverage": 0.75}])
def test_a_repair_takes_in_only_the_trips_that_pay(db, limit):
    options = {"travel_cost": 0.01} | {key: limit[key] for key in limit.keys() - {"coverage"}}
    named = {"r": 500, "coverage": limit.get("coverage")}
    homes = [(0, 0), (1, 0), (2, 0), (400, 0)]
    first = call("occ_plan", points(*homes), 500, 10, coverage=named["coverage"], options=options)
    db.execute(f"CREATE TABLE before AS SELECT * FROM {first}")
    named["options"] = options | {"previous": "before"}
    assert summary(db, points(*homes), **named)["cost"] == pytest.approx(
        1.02 + limit.get("unserved_cost", 0)
    )
    assert planned(db, "object_ids", points(*homes, (3, 0)), **named) == [([1, 2, 3, 5],)]
