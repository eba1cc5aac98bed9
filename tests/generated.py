"""Generated requests, one of each kind, whose data is the same on every machine."""

TABLES = """
    CREATE FUNCTION noise(i bigint, seed int) RETURNS float8 IMMUTABLE LANGUAGE sql
        RETURN (hashint8extended(i, seed) & 4294967295)::float8 / 4294967296;

    -- Half of the homes are spread evenly, and half are in twenty villages.
    CREATE TABLE homes AS
    SELECT id, 1 + floor(noise(id, 5) * 6) AS w, ST_MakePoint(
        {side} * (noise(id, 1) * spread + noise(id % 40, 3) * (1 - spread)),
        {side} * (noise(id, 2) * spread + noise(id % 40, 4) * (1 - spread))) AS geom
    FROM generate_series(1, {count}) id, LATERAL (SELECT 1 - id % 2 * 0.85 AS spread) s;

    CREATE INDEX ON homes USING gist (geom);

    CREATE TABLE globe AS
    SELECT id, ST_SetSRID(ST_MakePoint(10 + ST_X(geom) / 6e4, 57 + ST_Y(geom) / 11e4), 4326) AS geom
    FROM homes;

    CREATE TABLE plots AS
    SELECT id, 10 + floor(noise(id, 8) * 10) AS rent,
           ST_MakePoint({side} * noise(id, 6), {side} * noise(id, 7)) AS geom
    FROM generate_series(1, {count} / 2) id;

    CREATE TABLE fields AS SELECT id, ST_Expand(geom, 60) AS geom FROM plots WHERE id % 4 = 0;
    CREATE TABLE blocks AS SELECT id, ST_Expand(geom, 25) AS geom FROM homes WHERE id % 6 = 0;

    CREATE TABLE streets AS
    SELECT ST_MakeLine(ST_MakePoint(x, y), ST_MakePoint(x + east, y + 100 - east)) AS geom
    FROM generate_series(0, {side}, 100) x, generate_series(0, {side}, 100) y,
         unnest(ARRAY[0, 100]) east
    WHERE noise(x * 100000 + y, east) < 0.85;

    CREATE TABLE matrix AS
    SELECT plots.id AS site, homes.id AS home,
           ST_Distance(plots.geom, homes.geom) * (1 + noise(plots.id + homes.id, 9) / 2)
    FROM plots JOIN homes ON ST_Expand(plots.geom, 200) && homes.geom;
"""

TYPES = [{"cost": 6}, {"cost": 9, "r": 220, "k": 30}]
SKIPPING = {"skip_unservable": True}


def create(db, count):
    """Creates the tables for this many homes, at the same density whatever their number."""
    db.execute(TABLES.format(count=count, side=round(100 * count**0.5)))


def requests(count):
    """By name: the source, r, k and the further arguments, for the tables of `count` homes."""
    return {
        "radius binds": ("homes", 150, "Infinity", {}),
        "capacity binds": ("homes", 300, 10, {}),
        "both bind": ("homes", 150, 14, {}),
        "wide radius": ("homes", 700, 150, {}),
        "lon/lat": ("globe", 150, 14, {}),
        "weights": ("homes", 150, 40, {"weight_column": "w"}),
        "split weights": ("homes", 150, 25, {"weight_column": "w", "options": {"split": True}}),
        "rents": (
            "homes",
            200,
            30,
            {"candidates": "plots", "coverage": 0.9, "options": {"cost_column": "rent"}},
        ),
        "areas": ("homes", 200, "Infinity", {"candidates": "fields", "options": SKIPPING}),
        "types": ("homes", 130, 14, {"options": {"site_types": TYPES}}),
        "budget": ("homes", 150, 14, {"max_sites": count // 15}),
        "coverage": ("homes", 150, 14, {"coverage": 0.9}),
        "smallest radius": (
            "SELECT * FROM homes WHERE id % 5 = 0",
            5000,
            "Infinity",
            {"max_sites": count // 100, "options": {"minimize": "radius"}},
        ),
        "roads": ("homes", 300, 20, {"options": {"roads": "streets"}}),
        "wide roads": ("homes", 900, count // 8, {"options": {"roads": "streets"}}),
        "table": (
            "homes",
            200,
            "Infinity",
            {"candidates": "plots", "options": {"distances": "matrix", **SKIPPING}},
        ),
        "whole shapes": ("blocks", 150, "Infinity", {"options": {"shapes": "cover"}}),
    }
