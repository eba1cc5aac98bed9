\echo Use "CREATE EXTENSION occ_ext CASCADE" to load this file. \quit

-- No function is STRICT: NULL is the default of most arguments, and a clear error for the rest.
-- None sets search_path, which would change what the caller's own names mean.
-- Those that run the caller's query stay PARALLEL UNSAFE, since that query may be.

CREATE FUNCTION occ_query(
    geom_column text,
    r float8,
    k float8,
    id_column text DEFAULT NULL,
    weight_column text DEFAULT NULL,
    existing text DEFAULT NULL,
    candidates text DEFAULT NULL,
    max_sites int DEFAULT NULL,
    coverage float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (site_id int, feasible_region geometry, object_ids bigint[])
LANGUAGE c STABLE COST 10000
AS 'MODULE_PATHNAME', 'occ_query_wrapper';

COMMENT ON FUNCTION occ_query(text, float8, float8, text, text, text, text, int, float8, jsonb) IS
    'The fewest sites of radius r and capacity k that serve the points of a table or query: where each may stand, and whom it serves';

CREATE FUNCTION occ_query_as(
    key_type anyelement,
    geom_column text,
    r float8,
    k float8,
    id_column text DEFAULT NULL,
    weight_column text DEFAULT NULL,
    existing text DEFAULT NULL,
    candidates text DEFAULT NULL,
    max_sites int DEFAULT NULL,
    coverage float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (site_id int, feasible_region geometry, object_ids anyarray)
LANGUAGE c STABLE COST 10000
AS 'MODULE_PATHNAME', 'occ_query_as_wrapper';

COMMENT ON FUNCTION occ_query_as(anyelement, text, float8, float8, text, text, text, text, int, float8, jsonb) IS
    'occ_query for keys of any type, given first as a typed NULL such as NULL::uuid';

CREATE FUNCTION occ_plan(
    geom_column text,
    r float8,
    k float8,
    id_column text DEFAULT NULL,
    weight_column text DEFAULT NULL,
    existing text DEFAULT NULL,
    candidates text DEFAULT NULL,
    max_sites int DEFAULT NULL,
    coverage float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (
    site_id int,
    feasible_region geometry,
    object_ids bigint[],
    site geometry,
    load float8,
    max_distance float8,
    lower_bound int,
    is_optimal bool,
    is_existing bool,
    origin_id text,
    object_weights float8[],
    details jsonb
)
LANGUAGE c STABLE COST 10000
AS 'MODULE_PATHNAME', 'occ_plan_wrapper';

COMMENT ON FUNCTION occ_plan(text, float8, float8, text, text, text, text, int, float8, jsonb) IS
    'The rows of occ_query, with the best point and load of each site and a proven lower bound on their number';

CREATE FUNCTION occ_plan_as(
    key_type anyelement,
    geom_column text,
    r float8,
    k float8,
    id_column text DEFAULT NULL,
    weight_column text DEFAULT NULL,
    existing text DEFAULT NULL,
    candidates text DEFAULT NULL,
    max_sites int DEFAULT NULL,
    coverage float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (
    site_id int,
    feasible_region geometry,
    object_ids anyarray,
    site geometry,
    load float8,
    max_distance float8,
    lower_bound int,
    is_optimal bool,
    is_existing bool,
    origin_id text,
    object_weights float8[],
    details jsonb
)
LANGUAGE c STABLE COST 10000
AS 'MODULE_PATHNAME', 'occ_plan_as_wrapper';

COMMENT ON FUNCTION occ_plan_as(anyelement, text, float8, float8, text, text, text, text, int, float8, jsonb) IS
    'occ_plan for keys of any type, given first as a typed NULL such as NULL::uuid';

CREATE FUNCTION occ_assign(
    geom_column text,
    r float8,
    k float8,
    id_column text DEFAULT NULL,
    weight_column text DEFAULT NULL,
    existing text DEFAULT NULL,
    candidates text DEFAULT NULL,
    max_sites int DEFAULT NULL,
    coverage float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (
    object_id bigint,
    site_id int,
    status text,
    weight float8,
    distance float8,
    geom geometry,
    line geometry,
    details jsonb
)
LANGUAGE c STABLE COST 10000
AS 'MODULE_PATHNAME', 'occ_assign_wrapper';

COMMENT ON FUNCTION occ_assign(text, float8, float8, text, text, text, text, int, float8, jsonb) IS
    'The plan of occ_plan with a row for each object: its site, distance and line, or why it has none';

CREATE FUNCTION occ_assign_as(
    key_type anyelement,
    geom_column text,
    r float8,
    k float8,
    id_column text DEFAULT NULL,
    weight_column text DEFAULT NULL,
    existing text DEFAULT NULL,
    candidates text DEFAULT NULL,
    max_sites int DEFAULT NULL,
    coverage float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (
    object_id anyelement,
    site_id int,
    status text,
    weight float8,
    distance float8,
    geom geometry,
    line geometry,
    details jsonb
)
LANGUAGE c STABLE COST 10000
AS 'MODULE_PATHNAME', 'occ_assign_as_wrapper';

COMMENT ON FUNCTION occ_assign_as(anyelement, text, float8, float8, text, text, text, text, int, float8, jsonb) IS
    'occ_assign for keys of any type, given first as a typed NULL such as NULL::uuid';

CREATE FUNCTION occ_summary(
    geom_column text,
    r float8,
    k float8,
    id_column text DEFAULT NULL,
    weight_column text DEFAULT NULL,
    existing text DEFAULT NULL,
    candidates text DEFAULT NULL,
    max_sites int DEFAULT NULL,
    coverage float8 DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS jsonb
LANGUAGE c STABLE COST 10000
AS 'MODULE_PATHNAME', 'occ_summary_wrapper';

COMMENT ON FUNCTION occ_summary(text, float8, float8, text, text, text, text, int, float8, jsonb) IS
    'The figures of the plan that occ_plan returns: counts, weights, bounds and seconds';

CREATE FUNCTION occ_coverage_sets(
    geom_column text,
    r float8,
    id_column text DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (set_id int, object_ids bigint[])
LANGUAGE c STABLE COST 10000
AS 'MODULE_PATHNAME', 'occ_coverage_sets_wrapper';

COMMENT ON FUNCTION occ_coverage_sets(text, float8, text, jsonb) IS
    'Every maximal set of points that one site of radius r can reach';

CREATE FUNCTION occ_coverage_sets_as(
    key_type anyelement,
    geom_column text,
    r float8,
    id_column text DEFAULT NULL,
    options jsonb DEFAULT '{}'
) RETURNS TABLE (set_id int, object_ids anyarray)
LANGUAGE c STABLE COST 10000
AS 'MODULE_PATHNAME', 'occ_coverage_sets_as_wrapper';

COMMENT ON FUNCTION occ_coverage_sets_as(anyelement, text, float8, text, jsonb) IS
    'occ_coverage_sets for keys of any type, given first as a typed NULL such as NULL::uuid';

CREATE FUNCTION occ_region(
    points geometry,
    r float8,
    options jsonb DEFAULT '{}'
) RETURNS geometry
LANGUAGE c STABLE PARALLEL SAFE COST 5000
AS 'MODULE_PATHNAME', 'occ_region_wrapper';

COMMENT ON FUNCTION occ_region(geometry, float8, jsonb) IS
    'Where a site of radius r reaches every vertex of a geometry; POLYGON EMPTY if nowhere';

-- The planner charges a window function's cost for every row. A high one would set off JIT
-- compilation, which only adds to the time.
CREATE FUNCTION occ_cluster(
    geom geometry,
    r float8,
    k float8,
    weight float8 DEFAULT 1,
    options jsonb DEFAULT '{}'
) RETURNS int
LANGUAGE c WINDOW STABLE PARALLEL SAFE COST 1
AS 'MODULE_PATHNAME', 'occ_cluster_wrapper';

COMMENT ON FUNCTION occ_cluster(geometry, float8, float8, float8, jsonb) IS
    'Window function: the number of the site that serves each row, in a plan for its partition';

CREATE PROCEDURE occ_plan_tiles(
    geom_column text,
    r float8,
    k float8,
    target text,
    id_column text DEFAULT NULL,
    weight_column text DEFAULT NULL,
    options jsonb DEFAULT '{}'
)
LANGUAGE c
AS 'MODULE_PATHNAME', 'occ_plan_tiles_wrapper';

COMMENT ON PROCEDURE occ_plan_tiles(text, float8, float8, text, text, text, jsonb) IS
    'Plans a very large or distributed table tile by tile, and creates the table target with the site of each object';
