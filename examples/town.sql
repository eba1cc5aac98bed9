-- A made-up town for the demo and the manual, in metres (UTM zone 33N). It needs PostGIS, and makes:
--   homes   (id, district, households, geom)  addresses; a block of flats has several households
--   roads   (id, geom)                        the streets that they stand on, joined at their ends
--   river   (id, geom)                        the water, which has two bridges
--   lockers (id, capacity, geom)              parcel lockers that stand already

BEGIN;

-- A number from 0 to 1 that depends on the arguments alone, so the town is the same everywhere.
CREATE FUNCTION pg_temp.noise(VARIADIC int[]) RETURNS float8 IMMUTABLE
RETURN ('x' || left(md5($1::text), 7))::bit(28)::int / 2 ^ 28;

-- A place in the town's own frame, bent so that no street is straight.
CREATE FUNCTION pg_temp.place(x float8, y float8) RETURNS geometry IMMUTABLE
RETURN ST_SetSRID(ST_MakePoint(round(500000 + x + 45 * sin(y / 260)),
                               round(5500000 + y + 55 * sin(x / 340))), 32633);

CREATE TEMP TABLE districts (n, name, x, y, radius, angle, block, flats) ON COMMIT DROP AS VALUES
  (1, 'Centre',    2150, 1150, 640, 0.25,  90, 0.22),
  (2, 'Westfield', 1050, 1450, 520, 0.85, 110, 0.05),
  (3, 'Eastgate',  3200, 1500, 520, 1.25, 110, 0.07),
  (4, 'Mill End',  3850,  520, 330, 0.50, 110, 0.02),
  (5, 'Brookside',  520,  450, 300, 0.10, 110, 0.02);

CREATE TEMP TABLE streets ON COMMIT DROP AS
WITH grid AS (  -- each district's street grid, turned by its angle
  SELECT d.*, i, j, across,
         x + block * (i * cos(angle) - j * sin(angle)) AS x1,
         y + block * (i * sin(angle) + j * cos(angle)) AS y1,
         block * cos(angle + across * pi() / 2) AS dx,
         block * sin(angle + across * pi() / 2) AS dy
  FROM districts d, generate_series(-8, 8) i, generate_series(-8, 8) j, generate_series(0, 1) across
), lanes AS (  -- country lanes, in steps of a twelfth
  SELECT n, step, x1 + step * (x2 - x1) / 12.0 AS x1, y1 + step * (y2 - y1) / 12.0 AS y1,
         (x2 - x1) / 12.0 AS dx, (y2 - y1) / 12.0 AS dy
  FROM (VALUES (5, 740, 430, 1780, 720), (5, 520, 680, 800, 1080), (4, 2560, 760, 3600, 480),
               (4, 3800, 780, 3520, 1180), (2, 640, 1680, 60, 2080), (3, 3620, 1720, 4330, 2060),
               (1, 2150, 1700, 2020, 2220), (1, 2250, 600, 2500, 60)) lane (n, x1, y1, x2, y2),
       generate_series(0, 11) step
), kept AS (
  SELECT n, x1, y1, dx, dy, 0.95 - 0.5 * out ^ 2 AS built_up, flats * (1.2 - out) * 2 AS flats,
         false AS is_lane
  FROM grid, LATERAL (SELECT sqrt((x1 + dx / 2 - x) ^ 2 + (y1 + dy / 2 - y) ^ 2) / radius AS out) o
  WHERE out < 0.85 + 0.25 * pg_temp.noise(n, i, j) AND pg_temp.noise(n, i, j, across) > 0.12 * across
  UNION ALL
  SELECT n, x1, y1, dx, dy, 0.25 * sqrt(dx ^ 2 + dy ^ 2) / 100, 0, true FROM lanes
)
SELECT (row_number() OVER (ORDER BY n, round(x1), round(y1), round(dx)))::int AS id, * FROM kept;

CREATE TABLE river (id int PRIMARY KEY, geom geometry(Polygon, 32633));
INSERT INTO river
SELECT 1, ST_SnapToGrid(ST_Buffer(ST_MakeLine(pg_temp.place(2190 - 0.17 * y + 40 * sin(y / 150.0), y)
                                              ORDER BY y), 22, 'endcap=flat join=mitre'), 1)
FROM generate_series(-200, 2500, 50) y;

CREATE TABLE roads (id int PRIMARY KEY, geom geometry(LineString, 32633));
WITH drawn AS (
  SELECT id, is_lane, ST_MakeLine(pg_temp.place(x1, y1), pg_temp.place(x1 + dx, y1 + dy)) AS geom
  FROM streets
), links AS (  -- from each end of a lane to the corner nearby
  SELECT ST_ShortestLine(tip.geom, corners) AS geom
  FROM (SELECT ST_Boundary(ST_Collect(geom)) FROM drawn WHERE is_lane) lanes (tips),
       ST_Dump(tips) tip,
       (SELECT ST_Points(ST_Collect(geom)) FROM drawn WHERE NOT is_lane) grid (corners)
  WHERE ST_DWithin(tip.geom, corners, 200)
), bridges AS (
  SELECT (SELECT drawn.id FROM drawn, river WHERE ST_NumGeometries(ST_Difference(drawn.geom, river.geom)) = 2
          ORDER BY drawn.geom <-> pg_temp.place(x, y), drawn.id LIMIT 1) AS id
  FROM (VALUES (2040, 690), (1900, 1600)) bridge (x, y)
), dry AS (  -- every other street ends short of the bank
  SELECT CASE WHEN id IN (TABLE bridges) THEN geom ELSE ST_Difference(geom, banks) END AS geom
  FROM drawn, (SELECT ST_Buffer(geom, 6, 'join=mitre') FROM river) river (banks)
  UNION ALL TABLE links
), pieces AS (  -- cut at every crossing, and numbered by the part of the network that they are in
  SELECT geom, ST_ClusterDBSCAN(geom, 0, 1) OVER () AS part
  FROM (SELECT (ST_Dump(ST_Union(geom, 1))).geom FROM dry) noded
)
INSERT INTO roads
SELECT row_number() OVER (ORDER BY ST_XMin(geom), ST_YMin(geom), ST_XMax(geom), ST_YMax(geom)), geom
FROM pieces WHERE part = (SELECT mode() WITHIN GROUP (ORDER BY part) FROM pieces);
CREATE INDEX ON roads USING gist (geom);

CREATE TABLE homes (id int PRIMARY KEY, district text, households int, geom geometry(Point, 32633));
INSERT INTO homes
SELECT row_number() OVER (ORDER BY s.id, plot, side), d.name,
       CASE WHEN pg_temp.noise(s.id, plot, side, 1, 0) < s.flats
            THEN 2 + floor(7 * pg_temp.noise(s.id, plot, side, 2, 0)) ELSE 1 END,
       home
FROM streets s JOIN districts d USING (n), generate_series(1, 3) plot, unnest('{-1,1}'::int[]) side,
     LATERAL (SELECT (plot + 0.4 * pg_temp.noise(s.id, plot, side, 3, 0) - 0.2) / 4 AS along,
                     side * (11 + 6 * pg_temp.noise(s.id, plot, side, 4, 0))
                          / sqrt(dx ^ 2 + dy ^ 2) AS setback) position,
     pg_temp.place(x1 + along * dx - setback * dy, y1 + along * dy + setback * dx) home
WHERE pg_temp.noise(s.id, plot, side, 5, 0) < built_up
  AND NOT ST_DWithin(home, (SELECT geom FROM river), 8)
  AND EXISTS (SELECT FROM roads WHERE ST_DWithin(roads.geom, home, 25));

CREATE TABLE lockers (id int PRIMARY KEY, capacity int, geom geometry(Point, 32633));
INSERT INTO lockers
SELECT id, capacity, pg_temp.place(x, y)
FROM (VALUES (1, 250, 2150, 1150), (2, 200, 1850, 1350), (3, 200, 2430, 950), (4, 120, 1050, 1450),
             (5, 120, 3200, 1500), (6, 60, 3850, 520)) locker (id, capacity, x, y);

DROP FUNCTION pg_temp.noise, pg_temp.place;
COMMIT;

ANALYZE homes, roads, river, lockers;
