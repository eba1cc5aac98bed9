//! What the search for short trips asks of a reach: how far, where in or out of range is not enough.

use crate::Result;
use crate::geometry::{Bounds, Vec3};
use crate::model::Location;
use crate::runtime::Lists;

/// The index of a site, and the length of the trip from it.
pub(crate) type Trip = (u32, f64);

/// For each of a few neighbouring items: the sites in range that are within its limit, nearest first.
pub(crate) type Finder<'a> = Box<dyn Fn(&[u32], &[f64]) -> Lists<Trip> + Sync + 'a>;

/// The lengths of trips. A length may be a little short, and is never too long.
///
/// It knows the sites' ranges, but no item's own, and no groups.
///
/// New sites stand on *places*, which can be listed, or on *ground*, which is continuous.
pub(crate) trait Trips {
    /// The places, each with a site of the first type. Unless a radius binds, no site that is not
    /// on ground does better than one of these.
    fn places(&self) -> Result<Vec<Location>>;

    /// A new site of another type at the same position.
    fn retyped(&self, site: &Location, site_type: usize) -> Location;

    /// No item that a site here reaches is further.
    fn farthest(&self, site: &Location) -> f64;

    /// A finder among these sites, which stops at the nearest `count`.
    fn finder<'a>(&'a self, sites: &'a [Location], count: usize) -> Result<Finder<'a>>;

    /// Fills `lengths` with that from `site` to each item; infinite for one out of range.
    fn lengths(&self, site: &Location, items: &[u32], lengths: &mut Vec<f64>);

    /// Bounds the trips to `items` from the `places`, which lie in `zone`, or without any, from all
    /// of that. One that is longer than `limit` may be given as infinite.
    fn floors(&self, zone: &Bounds, places: &[Location], items: &[u32], limit: f64) -> Floors;

    /// Whether positions that are near each other have much the same trips.
    fn is_mapped(&self) -> bool {
        true
    }

    /// Whether a trip changes smoothly with its ends, so that near positions can stand for each other.
    fn is_smooth(&self) -> bool {
        true
    }

    /// The ground, if there is any.
    fn ground(&self) -> Option<&dyn Ground> {
        None
    }
}

/// Lower bounds on the trips from a zone, each by item.
pub(crate) struct Floors {
    /// No trip from the zone is shorter.
    pub least: Vec<f64>,
    /// The trips from any one position are no shorter than some weighted mean of these. Without
    /// any, there is only `least`.
    pub corners: Vec<Vec<f64>>,
    /// A site that a place stands for is in range where `least` passes the range by this much.
    pub slack: f64,
}

/// Open land, polygons and lines.
pub(crate) trait Ground: Sync {
    /// A box around all ground that is within `margin` of an item.
    fn extent(&self, margin: f64) -> Bounds;

    /// Terms that no site of a type on the ground in `zone` betters, unless there can be none.
    fn best_terms(&self, zone: &Bounds, site_type: usize) -> Option<Location>;

    /// A site of the first type, on the ground nearest to a point.
    fn nearest(&self, point: Vec3) -> Option<Location>;

    /// A site on the ground that holds `load` on terms as good as `site`, and whose total of
    /// `pulls` times the lengths to `items` is less, after up to `steps` towards the least.
    fn median(
        &self,
        site: &Location,
        load: f64,
        pulled: (&[u32], &[f64]),
        steps: usize,
    ) -> Option<Location>;
}

/// Sorts trips by length, and keeps the first `count`.
pub(super) fn keep_nearest(trips: &mut Vec<Trip>, count: usize) {
    let key = |trip: &Trip| (trip.1.to_bits(), trip.0);
    if count < trips.len() {
        trips.select_nth_unstable_by_key(count, key);
        trips.truncate(count);
    }
    trips.sort_unstable_by_key(key);
}
