"""What the tests of `occ_plan_tiles` share, on one server and on Citus."""

import json

from plans import call


def plan_tiles(db, source, r, k, target="tiled", *, options=None, **named):
    """Calls the procedure. By default its tiles are tiny and its search is short."""
    options = json.dumps({"tile_objects": 500, "effort": 0.1, **(options or {})})
    db.execute(f"CALL {call('occ_plan_tiles', source, r, k, target, options=options, **named)}")


def checked_sites(db, source, r, k, *, weight="1", target="tiled", frame="{}::geometry"):
    """Checks a target against its source with PostGIS alone, and returns its count of sites.

    `frame` puts a site's objects on a plane whose unit is that of `r`.
    """
    given = f"SELECT id::text, geom::text, {weight}::float8 FROM {source}"
    given += " WHERE NOT ST_IsEmpty(geom::geometry)"
    planned = f"SELECT object_id::text, geom::text, weight FROM {target}"
    assert sorted(db.rows(planned)) == sorted(db.rows(given))
    sites = db.rows(f"""
        SELECT site_id, sum(weight),
               (ST_MinimumBoundingRadius({frame.format("ST_Collect(geom::geometry)")})).radius
        FROM {target} GROUP BY 1 ORDER BY 1
    """)
    assert [site for site, _, _ in sites] == list(range(1, len(sites) + 1))
    assert max(load for _, load, _ in sites) <= float(k)
    assert max(radius for _, _, radius in sites) <= r * (1 + 1e-5)
    return len(sites)


def assignment(db, target="tiled"):
    return db.rows(f"SELECT object_id, site_id FROM {target} ORDER BY 1")


def tables(db):
    """The names of the tables that are not the system's or an extension's."""
    return db.column("""
        SELECT relname FROM pg_class c WHERE relkind = 'r' AND oid >= 16384
        AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND deptype = 'e') ORDER BY 1
    """)
