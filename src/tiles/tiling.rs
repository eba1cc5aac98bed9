//! Cuts space into tiles that hold equally many objects, and writes the cuts as SQL.
//!
//! It is a k-d tree over a sample (Friedman, Bentley and Finkel, 1977): each cut crosses the axis
//! of widest spread, at the quantile that shares the tiles out evenly. Objects on a cut go by
//! their hash, so even those at one position are divided. It takes O(s log t) time for a sample of
//! s and t tiles, and placing a row takes O(log t).

use occ_request::Job;
use occ_request::report::Result;

use super::space::{AXES, Space};
use super::sql::{self, whole};
use crate::pg::{self, Value};

/// The sample takes one object in this many, within the limits below.
const ONE_IN: usize = 8;

/// The least and the most for each tile, whose count is then off by one part in the square root.
const SAMPLE_PER_TILE: [usize; 2] = [32, 1024];

/// The largest sample, however many tiles there are.
const LARGEST_SAMPLE: usize = 1 << 18;

/// What a point of the sample takes, as PostgreSQL's row and as ours.
const SAMPLE_BYTES: usize = 192;

/// The spread of an axis leaves out one in this many points at each end, so that a few far ones
/// do not turn the tiles into slivers.
const TRIMMED: usize = 10;

/// A point of the sample.
struct Point {
    at: [f64; 3],
    hash: i64,
}

/// A plane that divides a part of space.
struct Cut {
    /// The axis that it crosses.
    across: usize,
    /// The widest of the other axes.
    along: usize,
    /// The coordinate and hash at which the upper side starts.
    at: (f64, i64),
    /// About how wide the tiles beside it are.
    tile_width: f64,
    sides: [Part; 2],
}

/// A part of space.
#[derive(Clone, Copy)]
enum Part {
    Tile(usize),
    /// An index into [`Tiling::cuts`].
    Cut(usize),
}

/// The tiles.
pub struct Tiling {
    axes: usize,
    cuts: Vec<Cut>,
    tiles: usize,
    whole: Part,
}

impl Tiling {
    /// Cuts the `count` objects of a table into up to `tiles` tiles.
    pub fn of(job: &Job, objects: &str, space: &Space, count: usize, tiles: usize) -> Result<Self> {
        let mut sample = Vec::new();
        if tiles > 1 {
            let per_tile = (count / tiles / ONE_IN).clamp(SAMPLE_PER_TILE[0], SAMPLE_PER_TILE[1]);
            let size = (tiles * per_tile).min(LARGEST_SAMPLE).min(count);
            job.allow(size * SAMPLE_BYTES, "sampling the objects")?;
            sample = read_sample(objects, space, size as f64 / count as f64);
        }
        let mut tiling = Self {
            axes: space.axes().len(),
            cuts: Vec::new(),
            tiles: 0,
            whole: Part::Tile(0),
        };
        tiling.whole = tiling.divide(&mut sample, tiles);
        Ok(tiling)
    }

    fn divide(&mut self, points: &mut [Point], tiles: usize) -> Part {
        pg::check_for_interrupts();
        if tiles <= 1 || points.len() <= 1 {
            self.tiles += 1;
            return Part::Tile(self.tiles - 1);
        }
        let mut axes: Vec<_> = (0..self.axes)
            .map(|axis| (spread(points, axis), axis))
            .collect();
        axes.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (across, along) = (axes[0].1, axes[1].1);

        // As wide as squares would be, or as the tiles of a single row are long.
        let length = axes[0].0 / tiles as f64;
        let tile_width = length.max((length * axes[1].0).sqrt());

        let lower_tiles = tiles / 2;
        let middle = (points.len() * lower_tiles / tiles).max(1);
        let at = nth(points, middle, across);
        let (lower, upper) = points.split_at_mut(middle);
        let sides = [
            self.divide(lower, lower_tiles),
            self.divide(upper, tiles - lower_tiles),
        ];
        self.cuts.push(Cut {
            across,
            along,
            at,
            tile_width,
            sides,
        });
        Part::Cut(self.cuts.len() - 1)
    }

    /// The SQL for the number of a row's tile.
    pub fn tile(&self) -> String {
        self.walk(self.whole, &|tile| tile.to_string(), &|_, cut| {
            let (axis, (at, hash)) = (AXES[cut.across], cut.at);
            format!("WHEN ({axis}, hash) < ({}, '{hash}'::int8)", sql::float(at))
        })
    }

    /// The SQL for the number of the cut that a row is near, or NULL. `near` gives the distance
    /// for a width of tile. Where two cuts meet, the one that runs through takes the corner.
    pub fn cut_near(&self, near: impl Fn(f64) -> f64) -> String {
        self.walk(self.whole, &|_| "NULL::int4".to_owned(), &|number, cut| {
            let (axis, at, distance) = (AXES[cut.across], cut.at.0, near(cut.tile_width));
            let [low, high] = [at - distance, at + distance].map(sql::float);
            format!("WHEN {axis} BETWEEN {low} AND {high} THEN {number} WHEN {axis} < {low}")
        })
    }

    /// The SQL for a row's coordinate along the cut with the number `cut`.
    pub fn along(&self, cut: &str) -> String {
        let axes = sql::array(self.cuts.iter().map(|cut| cut.along as i64 + 1));
        format!(
            "(ARRAY[{}])[{axes}[{cut} + 1]]",
            AXES[..self.axes].join(", ")
        )
    }

    /// Nested `CASE`s. `tests` gives a cut's `WHEN`s, of which the last leads to its lower side.
    fn walk(
        &self,
        part: Part,
        leaf: &dyn Fn(usize) -> String,
        tests: &dyn Fn(usize, &Cut) -> String,
    ) -> String {
        match part {
            Part::Tile(tile) => leaf(tile),
            Part::Cut(number) => {
                let cut = &self.cuts[number];
                let [lower, upper] = cut.sides.map(|side| self.walk(side, leaf, tests));
                format!("CASE {} THEN {lower} ELSE {upper} END", tests(number, cut))
            }
        }
    }
}

/// Reads about this `share` of the objects, chosen by the low half of their hash.
fn read_sample(objects: &str, space: &Space, share: f64) -> Vec<Point> {
    let query = format!(
        "SELECT hash, {}{} FROM {objects} WHERE (hash & {}) <= {} AND {}",
        space.coordinates(),
        ", 0::float8".repeat(AXES.len() - space.axes().len()),
        u32::MAX,
        (share * f64::from(u32::MAX)) as u32,
        space.has_point()
    );
    let mut sample = Vec::new();
    pg::fetch(&query, |[hash, x, y, z]| {
        let at = [x, y, z].map(|value| value.map_or(0.0, Value::as_float) + 0.0);
        sample.push(Point {
            at,
            hash: whole(hash),
        });
    });
    sample
}

fn spread(points: &mut [Point], axis: usize) -> f64 {
    let trimmed = points.len() / TRIMMED;
    nth(points, points.len() - 1 - trimmed, axis).0 - nth(points, trimmed, axis).0
}

/// Moves the `rank` lowest points on `axis` to the front; returns the next one's place and hash.
fn nth(points: &mut [Point], rank: usize, axis: usize) -> (f64, i64) {
    let order = |a: &Point, b: &Point| a.at[axis].total_cmp(&b.at[axis]).then(a.hash.cmp(&b.hash));
    let (_, point, _) = points.select_nth_unstable_by(rank, order);
    (point.at[axis], point.hash)
}
