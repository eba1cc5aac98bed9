//! The ground where sites may stand, and the median on it.
//!
//! The median is by Weiszfeld's steps (1937), as Vardi and Zhang (2000) take them from a point that
//! an item is on. Each step ends at the nearest position that is allowed and in range.

use super::Surface;
use crate::geometry::{Bounds, Vec3};
use crate::model::{Location, Support, Vacancy};
use crate::reach::{Distances, Ground, Specification, Trips};

/// A step is tried at this many times its length, which saves about half of them.
const STRIDE: f64 = 1.8;
/// The most that a step is drawn out, where the total is nearly level.
const MOST_STRIDE: f64 = 1e6;
/// A step that saves less than this share of the total is the last.
const SETTLED: f64 = 1e-13;
/// The times that a position is drawn to the rim of its farthest item, and then halfway back.
const PULLS: usize = 6;
const HALVINGS: usize = 20;

/// What a site's items make of one position.
struct Survey {
    total: f64,
    step: Vec3,
    nearest: Vec3,
}

impl Surface<'_> {
    fn survey(&self, centre: Vec3, pulled: &[(Vec3, f64)]) -> Survey {
        let (arc, up) = (self.arc(), self.widest.axes(centre)[2]);
        let (mut total, mut force, mut stiffness, mut own) = (0.0, Vec3::default(), 0.0, 0.0);
        let mut nearest = (centre, f64::INFINITY);
        for &(at, pull) in pulled {
            let mut offset = at - centre;
            let chord = offset.length();
            let (length, mut across) = (arc.length(chord), chord);
            if !self.widest.is_planar() {
                offset = offset - up * offset.dot(up);
                across = offset.length();
            }
            total += pull * length;
            if across > 0.0 {
                force = force + offset * (pull / across);
                stiffness += pull / length;
            } else {
                own += pull;
            }
            nearest = if chord < nearest.1 { (at, chord) } else { nearest };
        }
        let share =
            if force.length() > own { (1.0 - own / force.length()) / stiffness } else { 0.0 };
        Survey { total, step: force * share, nearest: nearest.0 }
    }

    /// A position near `target` that reaches all the points, as `site` does.
    fn within_range(&self, site: &Location, mut target: Vec3, points: &[Vec3]) -> Option<Vec3> {
        let space = self.space(site);
        for round in 0..PULLS + HALVINGS {
            let (farthest, distance) = space.farthest(target, points);
            if distance <= space.radius + 0.25 * space.tolerance(target) {
                return Some(target);
            }
            target = space.settle(match round < PULLS {
                true => farthest + (target - farthest) * (space.radius / distance),
                false => (target + site.centre) * 0.5,
            });
        }
        None
    }

    /// The site on the ground that is nearest to `point` and meets these terms.
    fn on_ground(&self, point: Vec3, site_type: usize, terms: [f64; 2]) -> Option<Location> {
        let [load, most_cost] = terms;
        let terms = Specification { load, site_type, most_cost, vacancy: Vacancy::UNPINNED };
        super::centre::nearest_to(self, point, &terms)
    }
}

impl Ground for Surface<'_> {
    fn extent(&self, margin: f64) -> Bounds {
        let mut all = Bounds::of(self.model.items.iter().map(|item| item.at));
        let range = self.widest.outer_radius(all.low).max(self.widest.outer_radius(all.high));
        all = all.widened(margin.min(range));
        if self.widest.is_planar() {
            (all.low.0[2], all.high.0[2]) = (0.0, 0.0);
        }
        all
    }

    fn best_terms(&self, zone: &Bounds, site_type: usize) -> Option<Location> {
        let (space, middle) = (&self.spaces[site_type], zone.middle());
        let half = zone.span2(middle).sqrt() + space.rounding(middle);
        // Deep in the globe no point of the surface is straight above.
        let is_vast = half * space.curvatures()[1] > 0.1;
        let centre = if is_vast { middle } else { space.settle(middle) };
        if centre.chord2(middle).sqrt() > 1.05 * half {
            return None;
        }
        let any = self.model.new_site(middle, Support::Free, site_type, None);
        let Some(candidates) = &self.candidates else { return Some(any) };
        // Boundaries are kept only near the items, so they tell nothing of a wide zone.
        let reach = half + centre.chord2(middle).sqrt();
        if is_vast || 2.0 * reach > space.radius {
            return Some(any);
        }
        let near = candidates.segments_near(centre, reach);
        let on_segments = near.map(|segment| candidates.segment_terms(segment, site_type));
        let terms = on_segments.chain(candidates.in_polygons(centre, site_type));
        let best = terms.map(|site| (site.capacity, site.cost));
        let (capacity, cost) = best.reduce(|a, b| (a.0.max(b.0), a.1.min(b.1)))?;
        Some(Location { capacity, cost, ..any })
    }

    fn nearest(&self, point: Vec3) -> Option<Location> {
        let of_type = |site_type| self.on_ground(point, site_type, [0.0, f64::INFINITY]);
        let site = self.model.site_types().find_map(of_type)?;
        Some(self.retyped(&site, 0))
    }

    fn median(
        &self,
        start: &Location,
        load: f64,
        (items, pulls): (&[u32], &[f64]),
        steps: usize,
    ) -> Option<Location> {
        let points: Vec<Vec3> = items.iter().map(|&item| self.model.at(item)).collect();
        let pulled: Vec<_> = points.iter().copied().zip(pulls.iter().copied()).collect();
        let space = self.space(start);
        let (mut site, mut here) = (*start, self.survey(start.centre, &pulled));
        let (first, mut stride, mut tried) = (here.total, STRIDE, start.centre);
        let attempt = |site: &Location, target: Vec3, than: f64| {
            let target = self.within_range(site, target, &points)?;
            let moved = self.on_ground(target, site.site_type, [load, start.cost])?;
            let farthest = || space.farthest(moved.centre, &points).0;
            let there = self.survey(moved.centre, &pulled);
            let is_in_range = moved.centre == target || space.in_range(moved.centre, farthest());
            let keeps_own =
                || self.own.is_empty() || items.iter().all(|&item| self.reaches(&moved, item));
            (there.total < than && is_in_range && keeps_own()).then_some((moved, there))
        };
        for _ in 0..steps {
            let before = here.total;
            if here.step == Vec3::default() || self.model.control.check().is_err() {
                break;
            }
            let along = |stride: f64| space.settle(site.centre + here.step * stride);
            let mut next = attempt(&site, along(stride), before);
            stride = if next.is_some() { (STRIDE * stride).min(MOST_STRIDE) } else { STRIDE };
            next = next.or_else(|| attempt(&site, along(1.0), before));
            (site, here) = next.unwrap_or((site, here));
            // Steps only creep up to a median that is on an item.
            if std::mem::replace(&mut tried, here.nearest) != here.nearest {
                let onto = attempt(&site, here.nearest, here.total);
                (site, here) = onto.unwrap_or((site, here));
            }
            if here.total >= before * (1.0 - SETTLED) {
                break;
            }
        }
        (here.total < first).then_some(site)
    }
}
