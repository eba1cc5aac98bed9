"""What PostGIS offers without occ_ext: groups within the radius, each cut into parts of k.

Each function gives a query for the number of sites, over a table with `id` and `geom`.
"""


def kmeans(table: str, r: float, k: float) -> str:
    """k-means with as many clusters as it takes to keep each within `r`."""
    return _sites(f"SELECT ST_ClusterKMeans(geom, 1, {r}) OVER () FROM {table}", k)


def hexagons(table: str, r: float, k: float) -> str:
    """The occupied cells of a hexagon grid whose corners are `r` from the centre."""
    bounds = f"SELECT ST_SetSRID(ST_Extent(geom), min(ST_SRID(geom))) FROM {table}"
    return _sites(
        f"""SELECT min(ARRAY[cell.i, cell.j]) FROM ST_HexagonGrid({r}, ({bounds})) cell
            JOIN {table} object ON ST_Intersects(cell.geom, object.geom) GROUP BY object.id""",
        k,
    )


def _sites(labels: str, k: float) -> str:
    return f"""SELECT sum(greatest(1, ceil(members / '{k}'::float8)))::int
               FROM (SELECT count(*) AS members FROM ({labels}) labels (label) GROUP BY label) g"""
