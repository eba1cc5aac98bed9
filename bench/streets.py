"""A generated street network with homes along it, as the tables `streets` and `homes`.

Junctions lie near the corners of 100 m blocks. A fifth of the streets between them are missing,
which makes dead ends, detours and a few islands. Each home is within 20 m of a street.
"""

import math

from tools.server import Database

BLOCK = 100
KEPT = 0.8
HOMES_PER_STREET = 2


def noise(key: str, seed: int) -> str:
    """The SQL for a repeatable number from 0 to 1."""
    return f"((hashint8extended({key}, {seed}) & 4294967295)::float8 / 4294967296)"


def load(database: Database, homes: int) -> int:
    """Makes a square town of this many homes, and returns its count of streets."""
    across = max(3, round(math.sqrt(homes / HOMES_PER_STREET / KEPT / 2) + 0.5))

    def junction(key: str) -> str:
        x = f"({key} % {across} + 0.5 * {noise(key, 1)}) * {BLOCK}"
        return f"ST_MakePoint({x}, ({key} / {across} + 0.5 * {noise(key, 2)}) * {BLOCK})"

    with database.connect() as session:
        session.execute(
            f"""DROP TABLE IF EXISTS streets, homes;
                CREATE UNLOGGED TABLE streets AS
                SELECT row_number() OVER (ORDER BY source, target) AS id, source, target,
                       ST_MakeLine({junction("source")}, {junction("target")}) AS geom
                FROM generate_series(0, {across**2 - 1}) source,
                     LATERAL (VALUES (source + 1), (source + {across})) next (target)
                WHERE target < {across**2} AND (target > source + 1 OR target % {across} > 0)
                  AND {noise(f"source::int8 * {across**2} + target", 3)} < {KEPT}"""
        )
        streets = int(session.value("SELECT count(*) FROM streets"))
        session.execute(
            f"""CREATE UNLOGGED TABLE homes AS
                SELECT home AS id, ST_Translate(ST_LineInterpolatePoint(geom, {noise("home", 4)}),
                                                away * cos(angle), away * sin(angle)) AS geom
                FROM (SELECT home, 5 + 15 * {noise("home", 5)} AS away,
                             2 * pi() * {noise("home", 6)} AS angle,
                             1 + floor({streets} * {noise("home", 7)})::int8 AS id
                      FROM generate_series(1, {homes}) home) homes
                JOIN streets USING (id) ORDER BY home"""
        )
        session.execute("VACUUM ANALYZE streets, homes")
    return streets
