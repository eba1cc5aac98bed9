"""Plans the example town on a throwaway server, beside k-means, and draws the plan."""

import time
from pathlib import Path

from tools import ROOT, peers, town_map
from tools.installation import TARGET
from tools.server import Database, running

RADIUS, CAPACITY = 250, 100


def plan_town(database: Database, picture: Path) -> None:
    """Loads the town, prints its plan and draws it."""
    database.run("psql", "-Xq", "-v", "ON_ERROR_STOP=1", "-f", ROOT / "examples/town.sql")
    call = f"occ_plan('homes.geom', {RADIUS}, {CAPACITY})"
    with database.connect() as session:
        homes = session.value("SELECT count(*) FROM homes")
        print(f"==> Planning {homes:,} homes: each within {RADIUS} m of a site of {CAPACITY}")
        start = time.perf_counter()
        session.execute(f"CREATE TABLE plan AS SELECT * FROM {call}")
        seconds = time.perf_counter() - start

        first_rows = """SELECT site_id, ST_AsText(site, 0) AS site, load,
                               round(ST_Area(feasible_region)) AS region_m2,
                               object_ids[:4] AS first_object_ids
                        FROM plan ORDER BY site_id LIMIT 5"""
        print(f"\nSELECT ... FROM {call} LIMIT 5;\n")
        print(database.run("psql", "-X", "-P", "footer=off", "-c", first_rows), end="")

        sites, bound = session.row("SELECT count(*), max(lower_bound) FROM plan")
        kmeans = session.value(peers.kmeans("homes", RADIUS, CAPACITY))
        print(f"occ_ext          {sites:4} sites in {seconds:.1f} s; at least {bound} are needed")
        print(f"ST_ClusterKMeans {kmeans:4} sites\n")

        title = (
            f"{homes:,} homes, {sites} sites. k-means takes {kmeans}; the proven floor is {bound}."
        )
        town_map.draw(session, "plan", title, picture, radius=RADIUS)
    print(f"==> The map is {picture}")


def main() -> None:
    """Runs the demo."""
    print("==> Starting a throwaway PostgreSQL with PostGIS", flush=True)
    with running() as server:
        plan_town(server.create_occ_database("demo"), TARGET / "demo.svg")
    print("==> The server is removed. For a psql prompt on another, run scripts/with-server")


if __name__ == "__main__":
    main()
