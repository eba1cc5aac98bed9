"""The window function."""

from plans import groups, refused, scatter


def clusters(db, label, source="town"):
    return sorted(
        db.column(f"""
            SELECT array_agg(id ORDER BY id) FROM (SELECT id, {label} AS site FROM {source}) rows
            GROUP BY site
        """)
    )


def test_it_gives_the_first_plan_of_occ_query_and_the_same_under_partition_by(db):
    scatter(db, "town", 700, at=(9, 50), size=0.05, srid=4326)
    hasty = {"options": '{"effort": 0}'}
    for weight, named in {"": hasty, ", w": {"weight_column": "w", **hasty}}.items():
        label = f"occ_cluster(geom, 200, 12{weight}, options => '{hasty['options']}') OVER ()"
        assert clusters(db, label) == groups(db, "town", 200, 12, **named)
    label = "occ_cluster(geom, 200, 12) OVER ({})"
    assert clusters(db, label.format("")) == clusters(db, label.format("PARTITION BY id > 0"))


def test_each_partition_is_planned_and_numbered_apart(db):
    labels = db.column("""
        SELECT array_agg(DISTINCT site ORDER BY site) FROM (
            SELECT k, occ_cluster(ST_Point(x, 0), 100, k) OVER (PARTITION BY k) AS site
            FROM generate_series(1, 6) x, generate_series(2, 3) k) rows
        GROUP BY k ORDER BY k
    """)
    assert labels == [[1, 2, 3], [1, 2]]


def test_a_partitions_plan_does_not_depend_on_the_others(db):
    scatter(db, "spread", 1800)
    labels = """SELECT array_agg(site ORDER BY id) FROM (
                  SELECT id, occ_cluster(geom, 6, 30) OVER (PARTITION BY mod(id, 3)) AS site
                  FROM spread WHERE mod(id, 3) >= %s) labelled WHERE mod(id, 3) = 2"""
    assert db.value(labels, [0]) == db.value(labels, [2])


def test_many_small_partitions(db):
    assert db.row("""
        SELECT count(site), max(site) FROM (
            SELECT occ_cluster(ST_Point(x, 0), 9, 2) OVER (PARTITION BY x / 4) AS site
            FROM generate_series(0, 7999) x) rows
    """) == (8000, 2)


def test_null_and_empty_rows_have_no_site(db):
    assert db.column("""
        SELECT occ_cluster(geom::geometry, 1, 5, w) OVER (PARTITION BY part ORDER BY id)
        FROM (VALUES (1, 1, NULL, NULL), (1, 2, 'POINT(0 0)', 1), (1, 3, 'POINT EMPTY', 1),
                     (2, 4, NULL, 1)) v (part, id, geom, w)
    """) == [None, 1, None, None]


def test_order_frame_and_spilling_to_disk_do_not_matter(db):
    scatter(db, "town", 3000)
    db.execute("SET work_mem = '64kB'; SET occ.cache_size = 0")
    for options in ['{"effort": 0.1}', '{"algorithm": "naive"}']:
        label = f"occ_cluster(ST_Translate(geom, 1, 1), 1, 3, 1, '{options}') OVER "
        assert clusters(db, label + "()") == clusters(db, label + "(ORDER BY -id ROWS 1 PRECEDING)")


def test_errors(db):
    scatter(db, "town", 5)
    for code, word, arguments in [
        ("22023", "split", """geom, 5, 5, 1, '{"split": true}'"""),
        ("22023", "same in every row", "geom, id, 5"),
        ("22023", "r must", "NULL, -1, 5"),
        ("22023", "k must", "geom, 5, 0.5"),
        ("22023", "Polygon", "ST_Buffer(geom, 1), 5, 5"),
        ("22023", "mixed SRIDs", "ST_SetSRID(geom, 32630 + id), 5, 5"),
        ("22023", "row 3", "geom, 5, 3, w"),
        ("22004", "k must", "geom, 5, NULL"),
        ("22004", "row 2", "geom, 5, 5, nullif(id, 2)"),
    ]:
        with refused(code, word):
            db.execute(f"SELECT occ_cluster({arguments}) OVER (ORDER BY id) FROM town")
