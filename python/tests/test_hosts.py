"""The package and SQL give the same plans, and the package reads a database that lacks occ_ext."""

import psycopg2
import pytest
import shapely
from mixes.draw import draw

import occ_plan
from tools import ROOT, manual
from tools.server import running

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def database(server):
    return server.create_occ_database("hosts")


@pytest.mark.parametrize("seed", range(1, 61))
def test_both_hosts_give_the_same_plan(seed, database):
    request = draw(seed)
    if request.candidates:  # Which SQL's queries need not say, and a table must.
        request.options["capacity_column"] = "capacity"
    with database.connect() as db:
        sources = {}
        for name, query in request.sources().items():
            db.execute(f"CREATE TABLE {name}_{seed} AS {query}")
            sources[name] = f"PG:{database.dsn()} tables={name}_{seed}"
        given = {"r": request.r, "k": request.k, **sources, **request.arguments, **request.options}
        try:
            summary = db.value(f"SELECT {request.call('occ_summary')}")
        except psycopg2.Error as error:
            refusal = error.pgcode, error.diag.message_primary
            with pytest.raises(occ_plan.Error) as caught:
                occ_plan.plan(**given)
            assert (caught.value.sqlstate, caught.value.message) == refusal
            return
        columns = "site_id, object_ids, load, origin_id, site, feasible_region"
        sites = db.rows(f"SELECT {columns} FROM {request.call('occ_plan')}")
        columns = "object_id, site_id, weight, distance"
        lines = db.rows(f"SELECT {columns} FROM {request.call('occ_assign')} WHERE site_id > 0")

    plan = occ_plan.plan(**given)
    assert plan.summary | {"seconds": 0} == summary | {"seconds": 0}
    ours = plan.sites.assign(region=plan.regions.geometry).astype({"origin_id": object})
    ours = ours[["site_id", "object_ids", "load", "origin_id", "geometry", "region"]]
    ours = ours.assign(origin_id=ours.origin_id.where(ours.origin_id.notna(), None))
    expected = [(*row[:4], *shapely.from_wkb(row[4:])) for row in sites]
    assert list(ours.itertuples(index=False, name=None)) == expected
    assert list(plan.lines.drop(columns="geometry").itertuples(index=False, name=None)) == lines


@pytest.mark.parametrize("srid", [25833, 3857, 3035, 2263, 4258])
def test_both_hosts_measure_alike_in_any_system(srid, database, town):
    homes = town(60).to_crs(srid)
    if srid == 2263:  # In New York, in feet.
        homes = town(60).translate(600_000, -5_620_000).set_crs(srid, allow_override=True)
    with database.connect() as db:
        theirs = db.rows(
            """CREATE TEMP TABLE homes AS SELECT id, ST_SetSRID(shape::geometry, %s) AS geom
               FROM unnest(%s::text[]) WITH ORDINALITY AS given (shape, id);
               SELECT site_id, distance FROM occ_assign('homes', 400, 9)""",
            [srid, homes.geometry.to_wkb(hex=True).tolist()],
        )
    ours = occ_plan.plan(homes, 400, 9).objects
    assert ours.site_id.tolist() == [site for site, _ in theirs]
    assert ours["distance"].tolist() == pytest.approx([distance for _, distance in theirs])


def test_a_hosted_table_is_planned_and_its_password_is_not_shown(command, folder):
    with running(files=[]) as server:
        hosted = server.create_database(manual.DATABASE)
        hosted.run(
            "psql", "-Xq", "-c", "CREATE EXTENSION postgis", "-f", ROOT / "examples/town.sql"
        )
        url = f"postgresql://postgres:hunter2@/gis?host={server.host}"
        given = (
            f"-r 250 -k 100 --effort 0 --weight-column households --existing {url}&tables=lockers"
        )
        said = command(f"{given} -o plan.gpkg --report plan.html", f"{url}&tables=public.homes")
        assert "existing sites" in said
        said += command(f"{url} -r 1", status=1) + command(f"{url}&tables=nil -r 1", status=1)
        said += command(f"{url}&x&tables=homes -r 1", status=1)
    assert "“homes”, “lockers”" in said
    assert '"nil" does not exist' in said
    assert "hunter2" not in said + (folder / "plan.html").read_text()
