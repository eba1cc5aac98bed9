"""docs/hosted.md: planning the data of a server that has no occ_ext."""

from tools import ROOT, manual


def test_plan_is_written_back_to_the_hosted_database(start_server, cleanup, tmp_path):
    hosted = start_server(files=[]).create_database(manual.DATABASE)
    remote = cleanup.enter_context(hosted.connect())
    remote.execute("CREATE EXTENSION postgis")
    hosted.run("psql", "-Xq", "-f", ROOT / "examples/town.sql")
    remote.execute(
        """CREATE ROLE planner LOGIN;
           GRANT SELECT ON homes TO planner;
           GRANT CREATE ON SCHEMA public TO planner"""
    )
    assert remote.rows("SELECT FROM pg_available_extensions WHERE name = 'occ_ext'") == []

    own = start_server().create_occ_database("own")
    host = {"db.example.com": str(hosted.server.host)}
    manual.run_page(ROOT / "docs/hosted.md", own, tmp_path, host)

    assert remote.column(
        """SELECT id FROM sites JOIN homes ON id = ANY (object_ids)
           WHERE ST_DWithin(site, geom, 250.001) AND cardinality(object_ids) <= 100 ORDER BY 1"""
    ) == remote.column("SELECT id FROM homes ORDER BY 1")
