\echo Use "ALTER EXTENSION occ_ext UPDATE" to load this file. \quit

-- The planner charges a window function's cost for every row. A high one would set off JIT
-- compilation, which only adds to the time.
ALTER FUNCTION occ_cluster(geometry, float8, float8, float8, jsonb) COST 1;
