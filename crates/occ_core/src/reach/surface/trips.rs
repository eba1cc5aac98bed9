//! The lengths of trips in straight lines.
//!
//! On the globe a length is the arc of the chord on the flattest circle that fits the spheroid.
//! That is convex in the site's position, and short of the geodesic by under 2e-5 at 1,000 km.

use super::Surface;
use crate::Result;
use crate::geometry::{Bounds, KdTree, Vec3};
use crate::model::{Location, Support};
use crate::reach::trips::keep_nearest;
use crate::reach::{Finder, Floors, Ground, Trips};
use crate::runtime::Lists;

/// The items that share one query of the sites.
const NEIGHBOURS: usize = 16;

/// Turns chords into lengths, on a circle of this curvature.
#[derive(Clone, Copy)]
pub(super) struct Arc(f64);

impl Arc {
    #[inline]
    pub(super) fn length(self, chord: f64) -> f64 {
        if self.0 == 0.0 {
            return chord;
        }
        let sine = 0.5 * chord * self.0;
        let square = sine * sine;
        match square < 1e-3 {
            true => chord * (1.0 + square * (1.0 / 6.0 + square * (3.0 / 40.0))),
            false => 2.0 * libm::asin(sine.min(1.0)) / self.0,
        }
    }

    /// The slope of the length, over the chord. `None` near the antipode, where it has none.
    #[inline]
    fn slope(self, chord: f64) -> Option<f64> {
        let sine = 0.5 * chord * self.0;
        match self.0 {
            0.0 => Some(1.0 / chord),
            _ => (sine < 0.99).then(|| 1.0 / (chord * (1.0 - sine * sine).sqrt())),
        }
    }
}

impl Surface<'_> {
    pub(super) fn arc(&self) -> Arc {
        Arc(self.widest.curvatures()[0])
    }
}

impl Trips for Surface<'_> {
    fn places(&self) -> Result<Vec<Location>> {
        let Some(candidates) = &self.candidates else { return Ok(Vec::new()) };
        let on = |point: u32| {
            let site = Location { support: Support::Point(point), ..Location::default() };
            let centre =
                self.widest.embed(candidates.coord(&site).expect("a point has a position"));
            self.model.control.check().map(|()| candidates.location(centre, site.support, 0))
        };
        (0..candidates.point_count() as u32).map(on).collect()
    }

    fn retyped(&self, site: &Location, site_type: usize) -> Location {
        match &self.candidates {
            Some(candidates) => candidates.location(site.centre, site.support, site_type),
            None => self.free_location(site.centre, site_type),
        }
    }

    fn farthest(&self, site: &Location) -> f64 {
        self.space(site).outer_radius(site.centre)
    }

    fn finder<'a>(&'a self, sites: &'a [Location], count: usize) -> Result<Finder<'a>> {
        let entry = |(site, index): (&Location, u32)| {
            (site.centre, self.space(site).safe_chord2(site.centre), index)
        };
        let mut sorted: Vec<_> = sites.iter().zip(0..).map(entry).collect();
        let tree = KdTree::build(&mut sorted, |site| site.0);
        let (widest, arc) = (self.widest_of(sites), self.arc());
        Ok(Box::new(move |items, limits| {
            let (mut lists, mut near, mut trips) = (Lists::default(), Vec::new(), Vec::new());
            // The last centre, and a chord from it that holds `count` sites.
            let mut known = (Vec3::default(), f64::INFINITY);
            for (items, limits) in items.chunks(NEIGHBOURS).zip(limits.chunks(NEIGHBOURS)) {
                let zone = Bounds::of(items.iter().map(|&item| self.model.at(item)));
                let (centre, half) = (zone.middle(), 0.5 * zone.diagonal());
                let limit = limits.iter().fold(0.0, |a: f64, &b| a.max(b));
                let enough = known.1 + known.0.chord2(centre).sqrt();
                let radius = limit.min(widest.outer_radius(centre)).min(enough + half) + half;
                let mut radius = radius * (1.0 + 1e-9) + widest.rounding(centre);
                near.clear();
                tree.around(centre, radius, |run| {
                    let chords2 = run.map(|at| (sorted[at].0.chord2(centre), at));
                    near.extend(chords2.filter(|site| site.0 <= radius * radius));
                });
                if count < near.len() {
                    near.select_nth_unstable_by_key(count - 1, |site| site.0.to_bits());
                    known = (centre, near[count - 1].0.sqrt());
                    radius = (known.1 + 2.0 * half) * (1.0 + 1e-9);
                    near.retain(|site| site.0 <= radius * radius);
                }
                for (&item, &limit) in items.iter().zip(limits) {
                    let at = self.model.at(item);
                    for &(centre, safe_chord2, index) in near.iter().map(|site| &sorted[site.1]) {
                        let chord2 = centre.chord2(at);
                        let reaches = || self.space(&sites[index as usize]).in_range(centre, at);
                        if chord2 <= limit * limit && (chord2 <= safe_chord2 || reaches()) {
                            trips.push((index, chord2));
                        }
                    }
                    keep_nearest(&mut trips, count);
                    let lengths = trips.drain(..).map(|trip| (trip.0, arc.length(trip.1.sqrt())));
                    lists.push(lengths);
                }
            }
            lists
        }))
    }

    fn lengths(&self, site: &Location, items: &[u32], lengths: &mut Vec<f64>) {
        let (space, centre, arc) = (self.space(site), site.centre, self.arc());
        let safe_chord2 = space.safe_chord2(centre);
        lengths.clear();
        lengths.extend(items.iter().map(|&item| {
            let (at, chord2) = (self.model.at(item), self.model.at(item).chord2(centre));
            match chord2 <= safe_chord2 || space.in_range(centre, at) {
                true => arc.length(chord2.sqrt()),
                false => f64::INFINITY,
            }
        }));
    }

    /// A length is convex, so it lies above its tangent at the zone's middle, which is linear.
    fn floors(&self, zone: &Bounds, _: &[Location], items: &[u32], _: f64) -> Floors {
        let (arc, middle) = (self.arc(), zone.middle());
        let half = zone.span2(middle).sqrt();
        let points = || items.iter().map(|&item| self.model.at(item));
        let least: Vec<f64> = points().map(|at| arc.length(zone.chord2(at).sqrt())).collect();
        if half == 0.0 {
            return Floors { least, corners: Vec::new(), slack: 0.0 };
        }
        let tangent = |(at, &least): (Vec3, &f64)| {
            let chord = at.chord2(middle).sqrt();
            match arc.slope(chord).filter(|_| chord > half) {
                Some(slope) => (arc.length(chord), (middle - at) * slope),
                None => (least, Vec3::default()),
            }
        };
        let tangents: Vec<(f64, Vec3)> = points().zip(&least).map(tangent).collect();
        let at_corner = |corner: usize| {
            let side = |axis: usize| [zone.low, zone.high][corner >> axis & 1].0[axis];
            let offset = Vec3(std::array::from_fn(side)) - middle;
            tangents.iter().map(|&(length, slope)| length + slope.dot(offset)).collect()
        };
        let corners = (0..if self.widest.is_planar() { 4 } else { 8 }).map(at_corner).collect();
        Floors { least, corners, slack: 0.0 }
    }

    fn ground(&self) -> Option<&dyn Ground> {
        self.candidates.as_ref().is_none_or(|all| all.has_segments()).then_some(self)
    }
}
