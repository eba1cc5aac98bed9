//! The listed places, indexed; and the best position for one site's own items.

use super::market::keeps_rules;
use crate::Result;
use crate::geometry::{KdTree, Vec3};
use crate::model::{Divisibility, DraftSite, Location, Occupancy};
use crate::reach::Instance;
use crate::runtime::Reserved;

/// The places that are tried around a site, and around the middle of its items.
const TRIED: usize = 10;
/// Where coordinates tell nothing, up to this many places are tried.
const TRIED_UNMAPPED: usize = 4096;
/// The steps towards the middle of a site's items.
const GUIDE_STEPS: usize = 4;

pub(crate) struct Places<'a> {
    instance: Instance<'a>,
    /// In the order of `tree`.
    pub all: Vec<Location>,
    tree: KdTree,
    _memory: Reserved<'a>,
}

impl<'a> Places<'a> {
    pub(crate) fn new(instance: Instance<'a>) -> Result<Self> {
        let mut all = instance.reach.places()?;
        let _memory = instance.model.control.reserve(2 * size_of_val(&all[..]), "the places")?;
        // The tree's order then depends on the positions alone.
        all.sort_by(|a, b| a.centre.order(&b.centre));
        let tree = KdTree::build(&mut all, |place| place.centre);
        Ok(Self { instance, all, tree, _memory })
    }

    /// The `count` places nearest to a point, by their coordinates.
    pub(super) fn near(&self, point: Vec3, count: usize) -> Vec<usize> {
        let chord2 = |place: usize| self.all[place].centre.chord2(point);
        let Some(nearest) = self.tree.nearest(point, chord2) else { return Vec::new() };
        // Its neighbours in the tree's order are enough, and not much further than the nearest.
        let first = nearest.saturating_sub(count / 2).min(self.all.len().saturating_sub(count));
        let enough = (first..self.all.len().min(first + count)).map(chord2).fold(0.0, f64::max);
        let mut near = Vec::new();
        self.tree.around(point, enough.sqrt().next_up(), |run| near.extend(run));
        near.retain(|&place| chord2(place) <= enough);
        near.sort_by_cached_key(|&place| chord2(place).to_bits());
        near.truncate(count);
        near
    }

    /// A position with less travel for a site, on terms as good, after up to `steps` towards the
    /// best.
    pub(crate) fn median(
        &self,
        site: &DraftSite,
        steps: usize,
        taken: &Occupancy,
    ) -> Option<Location> {
        let (Instance { model, reach, .. }, own) = (self.instance, site.location);
        let (items, load) = (site.items(), site.load());
        let mut pulls: Vec<f64> = site.assignments.iter().map(|one| model.trips_of(one)).collect();
        pulls.resize(items.len(), 0.0);
        let vacancy = taken.vacancy_for(&site.location);
        let adopt = |there: Location| {
            (there.takes(own.group) && vacancy.allows(&there))
                .then_some(Location { group: own.group, ..there })
        };
        let on_ground = reach
            .ground()
            .and_then(|ground| ground.median(&own, load, (&items, &pulls), steps))
            .and_then(adopt);
        if self.all.is_empty() {
            return on_ground;
        }
        let mut lengths = Vec::new();
        let mut travel = |site: &Location| {
            // A table often lacks the pair.
            reach.lengths(site, &items[..1], &mut lengths);
            if lengths[0].is_finite() {
                reach.lengths(site, &items, &mut lengths);
            }
            let sum: f64 = lengths.iter().zip(&pulls).map(|(length, pull)| length * pull).sum();
            let is_barred = model.problem.rules.radii.is_some()
                && !items
                    .iter()
                    .zip(&lengths)
                    .all(|(&item, &length)| keeps_rules(self.instance, site, item, length));
            if sum.is_nan() || is_barred { f64::INFINITY } else { sum }
        };
        let (mut best, mut tried) = (on_ground, Vec::new());
        let mut least = travel(&best.unwrap_or(own));
        let count = if reach.is_mapped() { TRIED } else { TRIED_UNMAPPED };
        let mut next = self.near(self.guide(own.centre, &items, &pulls), count);
        for _ in 0..steps {
            let before = least;
            if reach.is_mapped() {
                next.extend(self.near(best.unwrap_or(own).centre, count));
            }
            for place in next.drain(..).take_while(|_| model.control.check().is_ok()) {
                if let Some(there) = adopt(reach.retyped(&self.all[place], own.site_type))
                    && there.cost <= own.cost
                    && Divisibility::Whole.admits(load, there.capacity)
                    && !tried.contains(&place)
                {
                    tried.push(place);
                    let total = travel(&there);
                    (best, least) = if total < least * (1.0 - 1e-12) {
                        (Some(there), total)
                    } else {
                        (best, least)
                    };
                }
            }
            if least == before {
                break;
            }
        }
        best
    }

    /// About the median of the items' coordinates.
    fn guide(&self, start: Vec3, items: &[u32], pulls: &[f64]) -> Vec3 {
        (0..GUIDE_STEPS).fold(start, |centre, _| {
            let (mut force, mut stiffness) = (Vec3::default(), 0.0);
            for (&item, &pull) in items.iter().zip(pulls) {
                let offset = self.instance.model.at(item) - centre;
                let share = if offset == Vec3::default() { 0.0 } else { pull / offset.length() };
                (force, stiffness) = (force + offset * share, stiffness + share);
            }
            if stiffness.is_normal() { centre + force * (1.5 / stiffness) } else { centre }
        })
    }
}
