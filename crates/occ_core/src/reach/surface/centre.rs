//! The 1-centre among the allowed places: the one whose farthest item is nearest.
//!
//! Where the centre of the smallest enclosing circle is not allowed, the best place is on a candidate
//! point or a segment. Branch and bound finds it, against only the few items that have been the
//! farthest from some place (Elzinga and Hearn, 1972). All items are looked at only for a place that is
//! the best so far, so the cost is a few passes over them and a search of the index.

use std::cell::RefCell;

use super::Surface;
use super::candidates::{Candidates, Wanted};
use crate::geometry::{Bounds, Space, Vec3, enclosing_centre};
use crate::model::{Divisibility, Location};
use crate::reach::{Needs, Specification};

/// Golden-section steps that narrow a stretch of a segment to the precision of a float.
const NARROWINGS: usize = 75;
const GOLDEN_SHARE: f64 = 0.381_966_011_250_105;

pub(super) fn centre(surface: &Surface, needs: &Needs) -> Option<Location> {
    let &Needs { items, load, site_type, most_cost, is_free } = needs;
    let points: Vec<Vec3> = items.iter().map(|&item| surface.model.at(item)).collect();
    let ideal = enclosing_centre(&surface.spaces[site_type], &points);
    nearest_allowed(
        surface,
        (ideal, &points),
        &Specification { load, site_type, most_cost, is_free },
        items[0],
    )
}

pub(super) fn nearest_to(
    surface: &Surface,
    point: Vec3,
    terms: &Specification,
) -> Option<Location> {
    nearest_allowed(surface, (point, &[point]), terms, 0)
}

/// The 1-centre of `points`, which without candidates is `ideal`. `luck` picks among equal points.
fn nearest_allowed(
    surface: &Surface,
    (ideal, points): (Vec3, &[Vec3]),
    terms: &Specification,
    luck: u32,
) -> Option<Location> {
    let (site_type, space) = (terms.site_type, &surface.spaces[terms.site_type]);
    let (amount, most_cost) = (terms.load, terms.most_cost);
    let wanted = Wanted { site_type, amount, divisibility: Divisibility::Whole, most_cost };
    let reaches_all = |site: &Location| points.iter().all(|&at| space.in_range(site.centre, at));
    let Some(candidates) = &surface.candidates else {
        let site = surface.free_location(ideal, site_type);
        return (wanted.admits(&site) && reaches_all(&site)).then_some(site);
    };
    let inside =
        candidates.in_polygons(ideal, site_type).into_iter().find(|site| wanted.admits(site));
    if let Some(site) = inside {
        return reaches_all(&site).then_some(site);
    }

    let outermost = RefCell::new(vec![space.farthest(ideal, points).0]);
    let mut search = CentreSearch {
        space,
        points,
        outermost: &outermost,
        best: None,
        cutoff: space.outer_radius(ideal),
    };
    let error = candidates.segment_error + space.rounding(ideal);
    let bound = |bounds: &Bounds| {
        outermost.borrow().iter().map(|&at| bounds.chord2(at)).fold(0.0, f64::max).sqrt() - error
    };
    let is_free = |site: &Location| site.candidate_point().is_some_and(terms.is_free);
    candidates.minimise_on_stacks(wanted, search.cutoff, bound, |stack| {
        if search.may_improve(candidates.stack_position(stack))
            && let Some(site) = candidates.free_point(stack, wanted, luck, is_free)
        {
            search.offer(site);
        }
        search.cutoff
    });
    candidates.minimise_on_segments(wanted, search.cutoff, bound, |segment| {
        // Each round that does not settle the segment adds an item to the outermost.
        while let Some(site) = search.best_on_segment(candidates, segment, site_type, error)
            && search.may_improve(site.centre)
            && !search.offer(site)
        {}
        search.cutoff
    });
    search.best
}

struct CentreSearch<'a> {
    space: &'a Space,
    points: &'a [Vec3],
    /// The points that have been the farthest from some place.
    outermost: &'a RefCell<Vec<Vec3>>,
    best: Option<Location>,
    /// The distance that a place must beat.
    cutoff: f64,
}

impl CentreSearch<'_> {
    fn may_improve(&self, centre: Vec3) -> bool {
        self.outermost.borrow().iter().all(|&at| self.space.distance(centre, at) < self.cutoff)
    }

    /// Keeps `site` if it is the best so far. Returns whether its farthest point was known.
    fn offer(&mut self, site: Location) -> bool {
        let (farthest, distance) = self.space.farthest(site.centre, self.points);
        if distance < self.cutoff && self.space.in_range(site.centre, farthest) {
            (self.best, self.cutoff) = (Some(site), distance);
        }
        let is_known = self.outermost.borrow().contains(&farthest);
        self.outermost.borrow_mut().extend((!is_known).then_some(farthest));
        is_known
    }

    /// The best location on a segment for the outermost points, unless it is clearly of no use.
    fn best_on_segment(
        &self,
        candidates: &Candidates,
        segment: u32,
        site_type: usize,
        error: f64,
    ) -> Option<Location> {
        let (chord, outermost) = (candidates.chord(segment), self.outermost.borrow());
        let (mut low, mut high) = (0.0, 1.0);
        for &point in outermost.iter() {
            let [from, to] = chord.stretch(point, self.cutoff + error)?;
            (low, high) = (from.max(low), to.min(high));
        }
        let location = |share: f64| candidates.on_segment(segment, share, site_type);
        let cost = |share: f64| self.space.farthest(location(share).centre, &outermost).1;
        (low <= high).then(|| match self.space.is_planar() {
            true => location(chord.centre(&outermost)),
            false => location(golden_section([low, high], cost)),
        })
    }
}

/// Where a convex function is least (Kiefer, 1953). The ends are tried as they are, so that a site
/// on a corner has the corner's coordinates.
fn golden_section(ends: [f64; 2], cost: impl Fn(f64) -> f64) -> f64 {
    let [mut low, mut high] = ends;
    let inner = |near: f64, far: f64| near + (far - near) * GOLDEN_SHARE;
    let mut best = inner(low, high);
    let mut least = cost(best);
    for _ in 0..NARROWINGS {
        let probe = if best - low > high - best { inner(best, low) } else { inner(best, high) };
        let (mut worse, at_probe) = (probe, cost(probe));
        if at_probe < least {
            (worse, best, least) = (best, probe, at_probe);
        }
        *(if worse < best { &mut low } else { &mut high }) = worse;
    }
    ends.into_iter().find(|&end| cost(end) <= least).unwrap_or(best)
}
