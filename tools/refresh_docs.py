"""Redraws the manual's maps, and refreshes the sample output under its queries."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tools import ROOT, demo, manual, plots, qgis_client, town_map
from tools.server import Database, Server, running
from tools.session import Session

IMAGES = ROOT / "docs/img"

# The guide's tables, and what each one's map says of it.
GUIDE_MAPS = {
    "by_demand": "By households: {new} lockers",
    "on_roads": "With the existing lockers, on the roads: {new} new lockers",
    "budget": "{new} new lockers: {share:.0%} of households served",
}


@contextmanager
def refreshed(server: Server, name: str) -> Iterator[Database]:
    """Runs a page and rewrites its samples; gives the database as the page leaves it."""
    print(f"==> Running {name}", flush=True)
    create = server.create_database if name == "README.md" else server.create_occ_database
    database = create(manual.DATABASE)
    with tempfile.TemporaryDirectory() as directory:
        manual.write_readers_files(database, Path(directory))
        manual.write_samples(ROOT / name, manual.run_page(ROOT / name, database, Path(directory)))
    yield database
    server.drop_database(database.name)


def draw_guide(session: Session) -> None:
    """Draws the plans and the curve that the guide stores."""
    for table, title in GUIDE_MAPS.items():
        new, share = session.row(
            f"""SELECT count(*) FILTER (WHERE NOT is_existing),
                       sum(load) / (SELECT sum(households) FROM homes) FROM {table}"""
        )
        picture = IMAGES / f"guide-{table.replace('_', '-')}.svg"
        town_map.draw(session, table, demo.RADIUS, title.format(new=new, share=share), picture)

    rows = session.rows("SELECT percent, new_lockers, at_least FROM curve ORDER BY percent")
    percent, lockers, bound = zip(*rows, strict=True)
    figure, [axes] = plots.panels(1, width=6)
    axes.plot(percent, lockers, "o-", label="planned")
    axes.plot(percent, bound, "--", label="proven lower bound")
    axes.set(xlabel="households served (%)", ylabel="new lockers", ylim=0)
    axes.legend()
    plots.save(figure, IMAGES / "guide-curve.svg")


def main() -> None:
    """Refreshes everything but the measured figures, which bench/ writes."""
    with running() as server:
        demo.plan_town(server.create_occ_database("demo"), IMAGES / "demo.svg")
        for name in ["README.md", "docs/large.md"]:
            with refreshed(server, name):
                pass
        with refreshed(server, "docs/qgis.md") as database, qgis_client.application():
            qgis_client.render_manual_map(database, IMAGES / "qgis.png")
        with refreshed(server, "docs/guide.md") as database, database.connect() as session:
            draw_guide(session)


if __name__ == "__main__":
    main()
