\echo Use "ALTER EXTENSION occ_ext UPDATE" to load this file. \quit

-- No function has changed: what is new is in the options, the details and the summary.
