//! Reach in straight lines on the plane, and along geodesics on the globe.
//!
//! Nothing is listed ahead: each question is a query of the items' k-d tree or of the candidates'
//! index, so memory is linear at any density.

mod candidates;
mod centre;
mod choices;
mod clip;
mod components;
mod cover;
mod describe;
mod index;
mod lattice;
mod listing;
mod locator;
mod placement;
mod pricing;
mod rim_search;
mod shortlist;

pub(crate) use describe::feasible_region;

use rayon::prelude::*;

use candidates::Candidates;
use index::CentreIndex;

use super::{Distances, Order, Radii, SiteIndex, Visitor, WindowCover};
use crate::Result;
use crate::geometry::{Live, Space, Vec3};
use crate::model::{Location, Model};
use crate::runtime::{Lists, Reserved};

pub(super) struct Surface<'a> {
    model: &'a Model<'a>,
    /// By site type: the range that is planned with, and that at which regions are drawn.
    spaces: Vec<Space>,
    drawn: Vec<Space>,
    /// The range of the type of new site that reaches furthest.
    widest: Space,
    existing: CentreIndex,
    /// Where new sites may stand, unless that is anywhere.
    candidates: Option<Candidates<'a>>,
    _memory: Reserved<'a>,
}

impl<'a> Surface<'a> {
    pub(super) fn new(model: &'a Model<'a>, radii: &Radii) -> Result<Self> {
        let space = |&radius: &f64| Space::new(model.problem.metric, radius);
        let widest = space(&radii.planned[model.site_types()].iter().copied().fold(0.0, f64::max));
        let mut memory = model.control.reserve(0, "the candidates")?;
        let candidates = Candidates::new(model, radii, &mut memory)?;
        let existing = (0..model.problem.existing.len()).map(|index| model.existing_site(index));
        Ok(Self {
            spaces: radii.planned.iter().map(space).collect(),
            drawn: radii.drawn.iter().map(space).collect(),
            existing: CentreIndex::new(existing.collect()),
            _memory: memory,
            candidates,
            model,
            widest,
        })
    }

    #[inline]
    fn space(&self, site: &Location) -> &Space {
        &self.spaces[site.site_type]
    }

    /// Whether every range is a disk that can be turned. An unlimited one on the globe may be wider.
    fn has_disks(&self) -> bool {
        self.spaces.iter().all(|space| space.radius <= self.model.problem.metric.widest_disk())
    }

    /// The range of whichever of these sites reaches furthest.
    fn widest_of(&self, sites: &[Location]) -> &Space {
        let spaces = sites.iter().map(|site| self.space(site));
        spaces.max_by(|a, b| a.radius.total_cmp(&b.radius)).unwrap_or(&self.widest)
    }

    /// Visits the live items within a chord of `radius` from `centre` that pass the test.
    #[inline]
    fn visit_within(
        &self,
        (centre, radius): (Vec3, f64),
        live: &Live,
        order: Order,
        test: impl Fn(Vec3) -> bool,
        visit: Visitor,
    ) -> bool {
        let mut is_whole = true;
        let one = |item: usize| {
            let at = self.model.items[item].at;
            let chord2 = at.chord2(centre);
            if chord2 <= radius * radius && test(at) {
                is_whole &= visit(item as u32, chord2.sqrt());
            }
            is_whole
        };
        match order {
            Order::Any => _ = live.around(centre, radius, one),
            Order::NearestFirst => live.outward(centre, radius, one),
        }
        is_whole
    }
}

impl Distances for Surface<'_> {
    fn reaches(&self, site: &Location, item: u32) -> bool {
        self.space(site).in_range(site.centre, self.model.at(item))
    }

    fn take_reached(&self, site: &Location, items: &mut Vec<u32>, reached: &mut Vec<u32>) {
        let (space, centre) = (self.space(site), site.centre);
        let (safe_chord2, outer2) = (space.safe_chord2(centre), space.outer_radius(centre).powi(2));
        reached.extend(items.extract_if(.., |&mut item| {
            let chord2 = self.model.at(item).chord2(centre);
            chord2 <= safe_chord2 || (chord2 <= outer2 && self.reaches(site, item))
        }));
    }

    fn distances(&self, site: &Location, items: &[u32], distances: &mut Vec<f64>) {
        let space = self.space(site);
        distances.clear();
        distances.extend(items.iter().map(|&item| match self.model.at(item) {
            at if space.in_range(site.centre, at) => space.distance(site.centre, at),
            _ => f64::INFINITY,
        }));
    }

    fn members(&self, site: &Location, live: &Live, order: Order, visit: Visitor) -> bool {
        let (space, centre) = (self.space(site), site.centre);
        let safe_chord2 = space.safe_chord2(centre);
        let test = |at: Vec3| at.chord2(centre) <= safe_chord2 || space.in_range(centre, at);
        self.visit_within((centre, space.outer_radius(centre)), live, order, test, visit)
    }

    fn neighbours(&self, item: u32, live: &Live, order: Order, visit: Visitor) -> bool {
        let at = self.model.at(item);
        self.visit_within((at, 2.0 * self.widest.outer_radius(at)), live, order, |_| true, visit)
    }

    fn components(&self, live: Live) -> Result<Lists> {
        let of_existing = self.widest_of(self.existing.sites());
        let space =
            if of_existing.radius > self.widest.radius { of_existing } else { &self.widest };
        components::components(self.model, space, live)
    }

    fn index(&self, sites: &[Location]) -> Result<Box<dyn SiteIndex + '_>> {
        Ok(Box::new(index::SurfaceIndex::new(self, sites)))
    }

    fn nearest_sites(
        &self,
        sites: &[Location],
        items: &[u32],
    ) -> Result<Vec<Option<(usize, f64)>>> {
        let index = CentreIndex::new(sites.to_vec());
        let nearest = |&item: &u32| self.model.control.check().map(|()| index.nearest(self, item));
        items.par_iter().map(nearest).collect()
    }

    fn window_cover(&self, items: &[u32]) -> Box<dyn WindowCover + '_> {
        Box::new(cover::StripCover::new(self, items))
    }

    fn extent(&self, site_type: usize) -> f64 {
        self.spaces[site_type].radius
    }
}
