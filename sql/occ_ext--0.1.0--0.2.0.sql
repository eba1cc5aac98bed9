\echo Use "ALTER EXTENSION occ_ext UPDATE" to load this file. \quit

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

-- The planner charges a window function's cost for every row. A high one would set off JIT
-- compilation, which only adds to the time.
ALTER FUNCTION occ_cluster(geometry, float8, float8, float8, jsonb) COST 1;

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
