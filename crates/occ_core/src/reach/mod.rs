//! Reach: the only code that knows what distance is, and where a site may stand.
//!
//! The stages above ask a [`Reach`] three kinds of question: who is in range ([`Distances`]), where
//! a site should stand ([`Placement`]), and what any site could do at best ([`Relaxation`]).
//! [`surface`] answers them for straight lines on the plane and the globe, and [`listed`] for roads
//! and tables. A new kind of distance implements these traits and joins [`Factory`]; no stage changes.
//!
//! Items and locations also have coordinates. Outside this folder those only guide the work, as in
//! cutting tiles; they never decide what is in range, and never enter a proof.

mod grouped;
mod index;
mod instance;
mod listed;
mod locator;
mod pricing;
mod radii;
mod sets;
mod surface;
mod trips;

use geo::{Coord, Geometry};

pub(crate) use index::{RankedSites, SiteIndex};
pub(crate) use instance::Instance;
pub(crate) use listed::{
    Detail, Join, JoinedRoads, LISTED_TOLERANCE, Spot, draw_regions, road_region, road_routes,
};
pub(crate) use locator::{Locator, Offer, Target, WindowCover, best_apart, held_value};
pub(crate) use pricing::{Column, Pricing, PricingOracle};
pub(crate) use radii::Radii;
pub(crate) use sets::sets_of_objects;
pub(crate) use surface::feasible_region;
pub(crate) use trips::{Finder, Floors, Ground, Trip, Trips};

use crate::Result;
use crate::geometry::{Live, Vec3};
use crate::model::{Draft, DraftSite, Location, Model, Vacancy};
use crate::runtime::{Lists, Reserved};

/// Everything that depends on the kind of distance.
pub(crate) trait Reach: Distances + Placement + Relaxation + Trips + Sync {}

impl<T: Distances + Placement + Relaxation + Trips + Sync> Reach for T {}

/// The reach of the model's problem, with these radii.
pub(crate) fn build<'a>(model: &'a Model<'a>, radii: &Radii) -> Result<Box<dyn Reach + 'a>> {
    Factory::new(model)?.build(radii, Detail::USUAL)
}

/// Builds the reach of one model at any radii. What is the same at all of them is done once.
pub(crate) struct Factory<'a> {
    model: &'a Model<'a>,
    source: Option<listed::SharedSource<'a>>,
}

impl<'a> Factory<'a> {
    pub(crate) fn new(model: &'a Model<'a>) -> Result<Self> {
        Ok(Self { model, source: listed::SharedSource::new(model)? })
    }

    pub(crate) fn build(&self, radii: &Radii, detail: Detail) -> Result<Box<dyn Reach + 'a>> {
        let reach: Box<dyn Reach> = match self.source.clone() {
            None => Box::new(surface::Surface::new(self.model, radii)?),
            Some(source) => Box::new(listed::Listed::new(self.model, source, radii, detail)?),
        };
        Ok(if self.model.has_groups() {
            Box::new(grouped::Grouped::new(self.model, reach)?)
        } else {
            reach
        })
    }
}

/// In which order items are visited.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    Any,
    /// Roughly so. A few more may be visited after the visitor has asked to stop.
    NearestFirst,
}

/// Is given an item and its nearness, a length that is only a guide. Returns whether to go on.
pub(crate) type Visitor<'a> = &'a mut dyn FnMut(u32, f64) -> bool;

/// Who is in range of what.
pub(crate) trait Distances {
    /// The one rule of range.
    fn reaches(&self, site: &Location, item: u32) -> bool;

    /// Moves those of `items` that `site` reaches to the end of `reached`.
    fn take_reached(&self, site: &Location, items: &mut Vec<u32>, reached: &mut Vec<u32>) {
        reached.extend(items.extract_if(.., |&mut item| self.reaches(site, item)));
    }

    /// Fills `distances` with that from `site` to each item; infinite for one out of range.
    fn distances(&self, site: &Location, items: &[u32], distances: &mut Vec<f64>);

    /// Visits the live items in range of `site`. Returns whether those were all.
    fn members(&self, site: &Location, live: &Live, order: Order, visit: Visitor) -> bool;

    /// Visits each live item that may share a new site with `item`, and perhaps a few more.
    /// Returns whether those were all.
    fn neighbours(&self, item: u32, live: &Live, order: Order, visit: Visitor) -> bool;

    /// The live items in groups, each ascending, such that no allowed site reaches two groups, and
    /// sites for two groups are never nearer than the spacing.
    fn components(&self, live: Live) -> Result<Lists>;

    /// An index of these sites.
    fn index(&self, sites: &[Location]) -> Result<Box<dyn SiteIndex + '_>>;

    /// By item: the index of the nearest of `sites` and its distance, in range or not, unless none
    /// leads to it.
    fn nearest_sites(&self, sites: &[Location], items: &[u32])
    -> Result<Vec<Option<(usize, f64)>>>;

    /// Tracks which sites reach `items`. They may repeat, and all but the last few are in order
    /// along their widest axis.
    fn window_cover(&self, items: &[u32]) -> Box<dyn WindowCover + '_>;

    /// A guide: how far from a site of this type its items lie, in coordinates.
    fn extent(&self, site_type: usize) -> f64;

    /// A guide: how far an item's own range lets its site lie from it, in coordinates.
    fn own_extent(&self, _item: u32) -> f64 {
        f64::INFINITY
    }

    /// On roads: the number of unconnected parts of the network that items joined.
    fn road_pieces(&self) -> Option<usize> {
        None
    }
}

/// Where sites stand and may stand.
pub(crate) trait Placement {
    /// The existing sites, in the problem's order.
    fn existing(&self) -> &[Location];

    /// The number of candidate points, which [`Location::candidate_point`] stays below.
    fn candidate_point_count(&self) -> usize;

    /// Each candidate point that reaches any of `items`, once for each type and group with which it does.
    fn candidate_points(&self, items: &[u32]) -> Result<Vec<Location>>;

    /// The largest capacity of a site that may reach `item`, of those that are not pinned.
    fn largest_unpinned(&self, item: u32) -> Option<f64>;

    /// The largest capacity of a pinned site, existing or on a candidate point, that reaches `item`.
    fn largest_pinned(&self, item: u32) -> Option<f64>;

    /// The 1-centre: of the locations that meet `needs`, the one whose farthest item is nearest.
    fn centre(&self, needs: &Needs) -> Option<Location>;

    /// The work of a 1-centre for a site of this type, beside that for each of its items.
    fn centre_work(&self, _site_type: usize) -> u64 {
        0
    }

    /// Of the locations that meet `terms`, the nearest that has a point of the surface in range.
    /// `None` too where distance is known only to items.
    fn nearest_to(&self, _point: Vec3, _terms: &Specification) -> Option<Location> {
        None
    }

    /// Each location at which a new site of a type may stand at `position`, or within rounding of it.
    fn locations_at(&self, position: Coord, site_type: usize) -> Vec<Location>;

    /// Sites in a regular pattern, where that beats a greedy plan, with what they serve of `items`.
    /// The pattern is made too wide by about `stretch` gaps between items, and those that it then
    /// misses are the draft's unserved.
    fn lattices(&self, _items: &[u32], _stretch: f64) -> Result<Draft> {
        Ok(Draft::default())
    }

    /// A finder of good locations, for one thread.
    fn locator(&self) -> Box<dyn Locator + '_>;

    /// A site as the plan shows it. `objects` are those that it serves, of `items`. Unless it
    /// `is_drawn`, its region is its own point.
    fn describe(
        &self,
        site: &Location,
        items: &[u32],
        objects: &[u32],
        is_drawn: bool,
    ) -> Result<Description>;

    /// Cuts a new site's described region to the candidates that meet its `needs`.
    fn clip(&self, _site: &Location, _needs: &Needs, _described: &mut Description) -> Result<()> {
        Ok(())
    }
}

/// What a new site must do.
#[derive(Clone, Copy)]
pub(crate) struct Needs<'a> {
    /// The items to reach, of which there is at least one, and the amount to hold.
    pub items: &'a [u32],
    pub load: f64,
    pub site_type: usize,
    pub most_cost: f64,
    pub vacancy: Vacancy<'a>,
}

impl<'a> Needs<'a> {
    /// For a site that moves: it keeps its type and its load, and costs no more.
    pub(crate) fn to_move(site: &DraftSite, items: &'a [u32], vacancy: Vacancy<'a>) -> Self {
        let Location { site_type, cost: most_cost, .. } = site.location;
        Self { items, load: site.load(), site_type, most_cost, vacancy }
    }
}

/// [`Needs`] without the items.
#[derive(Clone, Copy)]
pub(crate) struct Specification<'a> {
    pub load: f64,
    pub site_type: usize,
    pub most_cost: f64,
    pub vacancy: Vacancy<'a>,
}

/// A site in the problem's own coordinates.
pub(crate) struct Description {
    pub position: Coord,
    /// The index of the candidate that it stands on.
    pub candidate: Option<usize>,
    /// As in [`Site`](crate::Site).
    pub region: Geometry,
    pub road_spot: Option<(u32, f64)>,
    /// By object.
    pub distances: Vec<f64>,
}

/// What any allowed site could do at best. Proofs rest on this, so it may overstate what a site
/// reaches, and never understates it.
pub(crate) trait Relaxation {
    /// The coverage sets of `items`, which ascend, with one set for each of the `existing` sites,
    /// or for each group that it may serve.
    /// `None` if listing them would take more than about `most_entries` steps and entries.
    fn coverage_sets(
        &self,
        items: &[u32],
        existing: &[Location],
        most_entries: usize,
    ) -> Result<Option<CoverageSets<'_>>>;

    /// Whether there is an oracle for these radii.
    fn has_oracle(&self) -> bool {
        true
    }

    /// An oracle for `items`, which ascend and for which `draft` is a plan, and the items of each
    /// of its groups. More `effort` may buy a tighter relaxation. `is_partial` tells whether all
    /// demand needs a price.
    fn pricing_oracle(
        &self,
        items: &[u32],
        draft: &Draft,
        effort: f64,
        is_partial: bool,
    ) -> Result<(Box<dyn PricingOracle + '_>, Lists)>;
}

/// Whatever an allowed site reaches lies within one of these sets, whose location has no less
/// capacity and no more cost, and is pinned only if that site is on it.
pub(crate) struct CoverageSets<'a> {
    /// Indices into the items, ascending.
    pub sets: Lists,
    /// By set. Only a pinned location is sure to reach its set; for the others, ask for a centre.
    pub locations: Vec<Location>,
    /// Whether it is known that no set lies within another.
    pub are_maximal: bool,
    pub _memory: Reserved<'a>,
}

/// Runs `work` on the instance of a problem.
#[cfg(test)]
pub(crate) fn with_instance<T>(problem: &crate::Problem, work: impl FnOnce(Instance) -> T) -> T {
    let control = crate::Control::default();
    let model = Model::new(problem, &control).unwrap();
    let reach = build(&model, &Radii::of(problem)).unwrap();
    work(Instance::of(&model, &*reach))
}
