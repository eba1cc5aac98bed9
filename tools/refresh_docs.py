"""Redraws the manual's maps, and refreshes the sample output under its queries."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tools import ROOT, demo, manual, plots, qgis_client, qgis_pictures, readers_files, town_map
from tools.server import Database, Server, running
from tools.session import Session

IMAGES = ROOT / "docs/img"
# By a problem's page: the plan that it stores, its picture's title and the radius to draw.
PROBLEMS = {
    "covering": ("gateways", "{} gateways: every home hears two", 400),
    "budget": ("posts", "{} posts that serve the most households", 250),
    "radius": ("posts", "{} posts with the shortest worst trip by road", None),
    "travel": ("depots", "{} depots with the least travel by road", None),
}
OTHERS = ("guide", "streets", "qgis", "jobs", "large")
PAGES = ["README.md", *(f"docs/{page}.md" for page in (*PROBLEMS, *OTHERS))]


@contextmanager
def refreshed(server: Server, name: str) -> Iterator[Database]:
    """Runs a page and rewrites its samples; gives the database as the page leaves it."""
    print(f"==> Running {name}", flush=True)
    create = server.create_database if name == "README.md" else server.create_occ_database
    database = create(manual.DATABASE)
    with tempfile.TemporaryDirectory() as directory:
        readers_files.write(Path(directory))
        examples = manual.run_page(ROOT / name, database, Path(directory), manual.WITHOUT_CRON)
    manual.write_samples(ROOT / name, examples)
    yield database
    server.drop_database(database.name)


def draw_guide(session: Session) -> None:
    """Draws the plans and the curve that the guide stores."""

    def new(plan: str) -> int:
        return int(session.value(f"SELECT count(*) FROM {plan} WHERE NOT is_existing"))

    title = f"By households, with room to build: {new('buildable')} new lockers"
    town_map.draw(session, "buildable", title, IMAGES / "guide-buildable.svg", radius=demo.RADIUS)

    too_far = "SELECT object_id FROM on_foot WHERE status <> 'served'"
    title = f"On foot, {len(session.column(too_far))} homes are out of range of that plan"
    flagged = (too_far, f"over {demo.RADIUS} m by street from every locker")
    town_map.draw(session, "buildable", title, IMAGES / "guide-too-far.svg", flagged=flagged)

    title = f"By street: {new('by_street')} new lockers, and their service areas"
    town_map.draw(session, "by_street", title, IMAGES / "guide-by-street.svg", areas="areas")

    rows = session.rows("SELECT percent, cost / 1000, at_least / 1000 FROM curve ORDER BY percent")
    percent, cost, bound = zip(*rows, strict=True)
    figure, [axes] = plots.panels(1, width=6)
    axes.plot(percent, cost, "o-", label="planned")
    axes.plot(percent, bound, "--", label="proven lower bound")
    axes.set(xlabel="households served (%)", ylabel="cost (thousands)", ylim=0)
    axes.legend()
    plots.save(figure, IMAGES / "guide-curve.svg")


def draw_problem(session: Session, page: str) -> None:
    """Draws what a problem's page stores."""
    plan, title, radius = PROBLEMS[page]
    title = title.format(session.value(f"SELECT count(*) FROM {plan}"))
    town_map.draw(session, plan, title, IMAGES / f"{page}-{plan}.svg", radius=radius)
    if page == "covering":
        dear = ("SELECT object_id FROM dear", "a price of a tenth of a site or more")
        title = "The homes that make the plan dear"
        town_map.draw(session, "lockers_plan", title, IMAGES / "covering-dear.svg", flagged=dear)


def main() -> None:
    """Refreshes the pages that are named, or all. bench/ writes the measured figures."""
    with running() as server:
        for name in sys.argv[1:] or PAGES:
            with refreshed(server, name) as database:
                if name == "README.md":
                    demo.plan_town(server.create_occ_database("demo"), IMAGES / "demo.svg")
                elif name == "docs/guide.md":
                    with database.connect() as session:
                        draw_guide(session)
                elif Path(name).stem in PROBLEMS:
                    with database.connect() as session:
                        draw_problem(session, Path(name).stem)
                elif name == "docs/qgis.md":
                    with qgis_client.application():
                        qgis_pictures.draw(database, IMAGES)


if __name__ == "__main__":
    main()
