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
mod ground;
mod index;
mod lattice;
mod listing;
mod locator;
mod placement;
mod pricing;
mod rim_search;
mod shortlist;
mod trips;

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
    /// By item, if objects have ranges of their own: for a new site, and without the clearance.
    own: Vec<[Space; 2]>,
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
        let own = |item: u32| {
            [model.problem.clearance, 0.0].map(|less| space(&(model.own_radius(item) - less)))
        };
        let count = model.problem.rules.radii.as_ref().map_or(0, |_| model.items.len());
        memory.grow(count * size_of::<[Space; 2]>())?;
        Ok(Self {
            own: (0..count as u32).map(own).collect(),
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

    /// Every item with a squared chord up to this from a site is in its range.
    #[inline]
    fn safe_chord2(&self, site: &Location) -> f64 {
        if self.own.is_empty() { self.space(site).safe_chord2(site.centre) } else { 0.0 }
    }

    /// The range between a site of a type and an item: the lesser of their two.
    #[inline]
    fn range(&self, site_type: usize, item: u32) -> &Space {
        let (space, is_existing) =
            (&self.spaces[site_type], site_type == self.model.existing_type());
        lesser(space, self.own.get(item as usize).map(|own| &own[usize::from(is_existing)]))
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
        test: impl Fn(u32, f64) -> bool,
        visit: Visitor,
    ) -> bool {
        let mut is_whole = true;
        let one = |item: usize| {
            let chord2 = self.model.items[item].at.chord2(centre);
            if chord2 <= radius * radius && test(item as u32, chord2) {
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

#[inline]
fn lesser<'a>(space: &'a Space, own: Option<&'a Space>) -> &'a Space {
    own.filter(|own| own.radius < space.radius).unwrap_or(space)
}

impl Distances for Surface<'_> {
    fn reaches(&self, site: &Location, item: u32) -> bool {
        self.range(site.site_type, item).in_range(site.centre, self.model.at(item))
    }

    fn take_reached(&self, site: &Location, items: &mut Vec<u32>, reached: &mut Vec<u32>) {
        let (space, centre) = (self.space(site), site.centre);
        let (safe_chord2, outer2) = (self.safe_chord2(site), space.outer_radius(centre).powi(2));
        reached.extend(items.extract_if(.., |&mut item| {
            let chord2 = self.model.at(item).chord2(centre);
            chord2 <= safe_chord2 || (chord2 <= outer2 && self.reaches(site, item))
        }));
    }

    fn distances(&self, site: &Location, items: &[u32], distances: &mut Vec<f64>) {
        let space = self.space(site);
        distances.clear();
        distances.extend(items.iter().map(|&item| match self.model.at(item) {
            at if self.reaches(site, item) => space.distance(site.centre, at),
            _ => f64::INFINITY,
        }));
    }

    fn members(&self, site: &Location, live: &Live, order: Order, visit: Visitor) -> bool {
        let (space, centre) = (self.space(site), site.centre);
        let safe_chord2 = self.safe_chord2(site);
        let test = |item: u32, chord2: f64| chord2 <= safe_chord2 || self.reaches(site, item);
        self.visit_within((centre, space.outer_radius(centre)), live, order, test, visit)
    }

    fn neighbours(&self, item: u32, live: &Live, order: Order, visit: Visitor) -> bool {
        let at = self.model.at(item);
        let reach = |one: u32| {
            lesser(&self.widest, self.own.get(one as usize).map(|own| &own[0])).outer_radius(at)
        };
        let own = reach(item);
        let test =
            |other: u32, chord2: f64| self.own.is_empty() || chord2.sqrt() <= own + reach(other);
        self.visit_within((at, own + self.widest.outer_radius(at)), live, order, test, visit)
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

    fn own_extent(&self, item: u32) -> f64 {
        self.model.own_radius(item)
    }
}
