\echo Use "ALTER EXTENSION occ_ext UPDATE" to load this file. \quit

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
