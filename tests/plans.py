"""What the SQL tests share: small inputs, and a check of a plan that uses PostGIS alone."""

import json
from contextlib import contextmanager

import psycopg2
import pytest

HOMES = """
    CREATE TABLE homes (id int PRIMARY KEY, geom geometry);
    INSERT INTO homes VALUES (1, 'POINT(0 0)'), (2, 'POINT(3 0)'), (3, 'POINT(90 0)');
"""
HOME_GROUPS = [[1, 2], [3]]  # With r = 5.

PLANE = "ST_Distance({}, {})"
GLOBE = "ST_Distance(({})::geography, ({})::geography)"


def points(*coordinates, srid=0):
    """A query of points numbered from 1. A third number is the column `w`."""
    rows = ", ".join(
        f"({number}, ST_SetSRID(ST_MakePoint({x!r}, {y!r}), {srid}), {weight[0] if weight else 1})"
        for number, (x, y, *weight) in enumerate(coordinates, 1)
    )
    return f"SELECT * FROM (VALUES {rows}) AS points (id, geom, w)"


def shapes(*texts, srid=0):
    """A query of geometries, from their well-known text, numbered from 1."""
    rows = ", ".join(f"({n}, 'SRID={srid};{text}'::geometry)" for n, text in enumerate(texts, 1))
    return f"SELECT * FROM (VALUES {rows}) AS shapes (id, geom)"


def scatter(db, table, count, *, at=(0, 0), size=100, srid=0):
    """Creates a table of random points in a square, with weights `w` from 1 to 4."""
    db.execute(f"""
        SELECT setseed(0.5);
        CREATE TABLE {table} AS
        SELECT id, 1 + mod(id, 4) AS w, ST_SetSRID(
            ST_MakePoint({at[0]} + random() * {size}, {at[1]} + random() * {size}), {srid}) AS geom
        FROM generate_series(1, {count}) id
    """)


def call(function, *arguments, **named):
    """The SQL of a call. Every argument is an untyped literal, as some drivers send them.

    A dictionary becomes JSON.
    """

    def literal(value):
        value = json.dumps(value) if isinstance(value, dict) else value
        return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"

    given = [literal(value) for value in arguments]
    given += [f"{name} => {literal(value)}" for name, value in named.items()]
    return f"{function}({', '.join(given)})"


def groups(db, source, r=5, k=10, **named):
    """Each site's ids, sorted."""
    return sorted(db.column(f"SELECT object_ids FROM {call('occ_query', source, r, k, **named)}"))


def planned(db, columns, source, r=5, k=10, **named):
    """Expressions over each row of a plan, in the order of the sites' objects."""
    plan = call("occ_plan", source, r, k, **named)
    return db.rows(f"SELECT {columns} FROM {plan} ORDER BY object_ids, site_id")


def assigned(db, columns, source, r=5, k=10, **named):
    """Expressions over each row of `occ_assign`, in its own order."""
    return db.rows(f"SELECT {columns} FROM {call('occ_assign', source, r, k, **named)}")


def said(db):
    """The notices and warnings since the last look, as one text."""
    text = "".join(db.notices)
    db.notices.clear()
    return text


def summary(db, source, r=5, k=10, **named):
    return db.value(f"SELECT {call('occ_summary', source, r, k, **named)}")


def digest(db, source, r, k, **named):
    """A fingerprint of every column of a plan."""
    plan = call("occ_plan", source, r, k, **named)
    return db.value(f"SELECT md5(string_agg(p::text, '' ORDER BY site_id)) FROM {plan} p")


@contextmanager
def refused(code, *words):
    """Expects an error with this SQLSTATE and a hint, which between them say each word."""
    with pytest.raises(psycopg2.Error) as caught:
        yield
    diagnosis = caught.value.diag
    text = f"{diagnosis.message_primary} {diagnosis.message_hint}"
    assert caught.value.pgcode == code, text
    assert diagnosis.message_hint
    assert [word for word in words if word not in text] == [], text


def checked_plan(db, table, r, k, *, distance=PLANE, **named):
    """Stores the plan for `table` in the table `plan`, and checks what always holds."""
    weight = named.get("weight_column", "1")
    reach = r * (1 + 1.01e-7)
    db.execute(f"""
        DROP TABLE IF EXISTS plan, served;
        CREATE TABLE plan AS SELECT * FROM {call("occ_plan", table, r, k, **named)};
        CREATE TABLE served AS
        SELECT site_id, id, geom, share, {weight} AS weight,
               {distance.format("site", "geom")} AS distance
        FROM plan, unnest(object_ids, object_weights) AS listed (id, share)
        JOIN {table} USING (id);
        CREATE INDEX ON served (site_id);
        ANALYZE plan, served;
    """)
    faults = {
        "an object is not served exactly in full": """
            SELECT FROM served GROUP BY id, weight HAVING abs(sum(share) - weight) > 1e-9""",
        "the site ids are not 1 to n": """
            SELECT FROM plan HAVING array_agg(site_id ORDER BY site_id)
                <> ARRAY(SELECT generate_series(1, count(*)::int) FROM plan)""",
        "ids do not ascend": """
            SELECT FROM plan WHERE object_ids <> ARRAY(SELECT unnest(object_ids) ORDER BY 1)""",
        "a site's figures are wrong": f"""
            SELECT FROM plan JOIN (
                SELECT site_id, sum(share), max(distance), avg(distance) FROM served GROUP BY 1
            ) actual USING (site_id)
            WHERE abs(load - sum) > 1e-9 OR abs(max_distance - max) > {r} * 1e-6
               OR abs((details -> 'mean_distance')::float8 - avg) > {r} * 1e-6""",
        "a site is overloaded": """
            SELECT FROM plan WHERE load > (details ->> 'capacity')::float8 * (1 + 1e-9)""",
        "an object is out of range": f"SELECT FROM served WHERE distance > {reach}",
        "a region is not a valid polygon in the input's SRID": f"""
            SELECT FROM plan
            WHERE NOT ST_IsValid(feasible_region) OR ST_IsEmpty(feasible_region)
               OR GeometryType(feasible_region) <> 'POLYGON'
               OR ST_SRID(feasible_region) <> (SELECT ST_SRID(geom) FROM {table} LIMIT 1)
               OR ST_SRID(site) <> ST_SRID(feasible_region)""",
        "a site is outside its region": """
            SELECT FROM plan WHERE NOT ST_Intersects(feasible_region, site)""",
        "a region reaches out of range": f"""
            SELECT FROM plan JOIN served USING (site_id), ST_DumpPoints(feasible_region) corner
            WHERE {distance.format("corner.geom", "served.geom")} > {reach}""",
        "the bound is above the plan": """
            SELECT FROM plan HAVING max(lower_bound) > count(*) FILTER (WHERE NOT is_existing)""",
    }
    if not {"max_sites", "coverage"} & named.keys():
        faults["an object is left out"] = f"SELECT id FROM {table} EXCEPT SELECT id FROM served"
    assert [fault for fault, query in faults.items() if db.value(f"SELECT EXISTS ({query})")] == []
    return db.value("SELECT count(*) FROM plan")
