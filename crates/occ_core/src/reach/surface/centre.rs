//! The 1-centre among the allowed places: the one whose farthest item is nearest.
//!
//! Where the centre of the smallest enclosing circle is not allowed, the best place is on a candidate
//! point or a segment. Branch and bound finds it, against only the few items that have been the
//! farthest from some place (Elzinga and Hearn, 1972). All items are looked at only for a place that is
//! the best so far, so the cost is a few passes over them and a search of the index. Objects' own ranges
//! and the spacing from other sites are taken in the same way, as fences, once a place has broken them.

use std::cell::RefCell;

use super::Surface;
use super::candidates::{Candidates, Wanted};
use crate::geometry::{Bounds, Chart, Fence, Space, Vec2, Vec3, enclosing_centre, fenced_centres};
use crate::model::{Divisibility, Location, Vacancy};
use crate::reach::{Needs, Specification};

/// Golden-section steps that narrow a stretch of a segment to the precision of a float.
const NARROWINGS: usize = 75;
const GOLDEN_SHARE: f64 = 0.381_966_011_250_105;
/// The most rounds of the search of open ground, each of which meets a new point or fence; and on the
/// globe, those that only draw the map anew around the last place.
const MOST_ROUNDS: usize = 200;
const REDRAWINGS: usize = 3;
/// A place may pass a fence by this share of the tolerance.
const FENCE_SLACK: f64 = 0.4;

pub(super) fn centre(surface: &Surface, needs: &Needs) -> Option<Location> {
    let &Needs { items, load, site_type, most_cost, vacancy } = needs;
    let points: Vec<Vec3> = items.iter().map(|&item| surface.model.at(item)).collect();
    let ideal = enclosing_centre(&surface.spaces[site_type], &points);
    nearest_allowed(
        surface,
        (ideal, &points),
        &Specification { load, site_type, most_cost, vacancy },
        items,
    )
}

pub(super) fn nearest_to(
    surface: &Surface,
    point: Vec3,
    terms: &Specification,
) -> Option<Location> {
    nearest_allowed(surface, (point, &[point]), terms, &[])
}

/// The 1-centre of `points`, which without candidates is `ideal`. They are those of `items`, if any.
fn nearest_allowed(
    surface: &Surface,
    (ideal, points): (Vec3, &[Vec3]),
    terms: &Specification,
    items: &[u32],
) -> Option<Location> {
    let (site_type, space) = (terms.site_type, &surface.spaces[terms.site_type]);
    let (amount, most_cost) = (terms.load, terms.most_cost);
    let (luck, group) = items.first().map_or((0, None), |&item| (item, surface.model.group(item)));
    let wanted = Wanted { site_type, amount, divisibility: Divisibility::Whole, most_cost, group };
    let on_ground = |at: Vec3| match &surface.candidates {
        None => Some(surface.free_location(at, site_type)).filter(|site| wanted.admits(site)),
        Some(candidates) => {
            candidates.in_polygons(at, site_type).into_iter().find(|site| wanted.admits(site))
        }
    };
    let outermost = RefCell::new(Vec::new());
    let mut search = CentreSearch {
        surface,
        site_type,
        space,
        points,
        items,
        vacancy: terms.vacancy,
        outermost: &outermost,
        limits: Vec::new(),
        best: None,
        cutoff: space.outer_radius(ideal),
    };
    match on_ground(ideal) {
        Some(_) if !points.iter().all(|&at| space.in_range(ideal, at)) => return None,
        Some(site) if search.broken_limit(ideal).is_none() => return Some(site),
        None if surface.candidates.is_none() => return None,
        _ => outermost.borrow_mut().push(space.farthest(ideal, points).0),
    }
    let has_limits = !surface.own.is_empty() || surface.model.vacant.spacing().is_some();
    if has_limits && surface.candidates.as_ref().is_none_or(Candidates::has_polygons) {
        search.search_ground(ideal, on_ground);
    }
    let Some(candidates) = &surface.candidates else { return search.best };

    let error = candidates.segment_error + space.rounding(ideal);
    let bound = |bounds: &Bounds| {
        outermost.borrow().iter().map(|&at| bounds.chord2(at)).fold(0.0, f64::max).sqrt() - error
    };
    let is_free =
        |site: &Location| site.candidate_point().is_some_and(|point| terms.vacancy.is_free(point));
    candidates.minimise_on_stacks(wanted, search.cutoff, bound, |stack| {
        if search.may_improve(candidates.stack_position(stack))
            && let Some(site) = candidates.free_point(stack, wanted, luck, is_free)
        {
            search.offer(site);
        }
        search.cutoff
    });
    candidates.minimise_on_segments(wanted, search.cutoff, bound, |segment| {
        // Each round that does not settle the segment adds an item to the outermost, or a limit.
        while let Some(site) = search.best_on_segment(candidates, segment, error)
            && search.may_improve(site.centre)
            && !search.offer(site)
        {}
        search.cutoff
    });
    search.best
}

/// A range around a point, which a site must be inside, or else outside.
#[derive(Clone, Copy)]
struct Limit<'a> {
    at: Vec3,
    range: &'a Space,
    encloses: bool,
}

struct CentreSearch<'a> {
    surface: &'a Surface<'a>,
    site_type: usize,
    space: &'a Space,
    points: &'a [Vec3],
    items: &'a [u32],
    vacancy: Vacancy<'a>,
    /// The points that have been the farthest from some place, and the limits that some place broke.
    outermost: &'a RefCell<Vec<Vec3>>,
    limits: Vec<Limit<'a>>,
    best: Option<Location>,
    /// The distance that a place must beat.
    cutoff: f64,
}

impl<'a> CentreSearch<'a> {
    fn may_improve(&self, centre: Vec3) -> bool {
        self.outermost.borrow().iter().all(|&at| self.space.distance(centre, at) < self.cutoff)
            && self
                .limits
                .iter()
                .all(|limit| !limit.encloses || limit.range.in_range(centre, limit.at))
    }

    /// The own range that `centre` is furthest beyond, or else the spacing that it breaks.
    fn broken_limit(&self, centre: Vec3) -> Option<Limit<'a>> {
        let surface = self.surface;
        let own =
            |(&item, &at)| Limit { at, range: surface.range(self.site_type, item), encloses: true };
        let own =
            self.items.iter().zip(self.points).take_while(|_| !surface.own.is_empty()).map(own);
        let beyond = |limit: &Limit| (limit.at - centre).length() - limit.range.radius;
        let broken = own.filter(|limit| !limit.range.in_range(centre, limit.at));
        broken.max_by(|a, b| beyond(a).total_cmp(&beyond(b))).or_else(|| {
            let (at, range) = self.vacancy.blocker(centre).zip(surface.model.vacant.spacing())?;
            Some(Limit { at, range, encloses: false })
        })
    }

    /// Notes the farthest point from `centre`, and a limit that it breaks. Returns whether those were
    /// known, and the distance of that point unless `centre` is not allowed.
    fn learn(&mut self, centre: Vec3) -> (bool, Option<f64>) {
        let ((farthest, distance), broken) =
            (self.space.farthest(centre, self.points), self.broken_limit(centre));
        let key = |limit: &Limit| (limit.at, limit.range.radius, limit.encloses);
        let new_limit = broken.filter(|new| self.limits.iter().all(|old| key(old) != key(new)));
        let is_known = self.outermost.borrow().contains(&farthest);
        self.outermost.borrow_mut().extend((!is_known).then_some(farthest));
        self.limits.extend(new_limit);
        let is_allowed = broken.is_none() && self.space.in_range(centre, farthest);
        (is_known && new_limit.is_none(), is_allowed.then_some(distance))
    }

    /// Keeps `site` if it is the best so far. Returns whether it taught nothing new.
    fn offer(&mut self, site: Location) -> bool {
        let (is_known, distance) = self.learn(site.centre);
        if let Some(distance) = distance.filter(|&distance| distance < self.cutoff) {
            (self.best, self.cutoff) = (Some(site), distance);
        }
        is_known
    }

    /// Tries the places within the limits that are `on_ground`, starting from a map around `hub`.
    fn search_ground(&mut self, mut hub: Vec3, on_ground: impl Fn(Vec3) -> Option<Location>) {
        let mut redrawings = if self.space.is_planar() { 0 } else { REDRAWINGS };
        self.learn(hub);
        for _ in (0..MOST_ROUNDS).take_while(|_| self.surface.model.control.check().is_ok()) {
            let chart = Chart::new(self.space, hub);
            let fence = |&Limit { at, range, encloses }: &Limit| {
                let margin = range.rounding(at) * if encloses { -1.0 } else { 1.0 };
                let slack = FENCE_SLACK * range.tolerance(at) + margin.abs();
                Fence { centre: chart.offset(at), radius: range.radius + margin, slack, encloses }
            };
            let (fences, outermost) =
                (Vec::from_iter(self.limits.iter().map(fence)), self.outermost.borrow().clone());
            let points: Vec<Vec2> = outermost.iter().map(|&at| chart.offset(at)).collect();
            let free = chart.offset(enclosing_centre(self.space, &outermost));
            let mut places =
                fenced_centres(&points, free, &fences).map(|offset| chart.point(offset)).peekable();
            let Some(&first) = places.peek() else { return };
            let site = places.find_map(&on_ground);
            hub = site.map_or(first, |site| site.centre);
            // The best place may be off the ground only until more is known.
            let is_known = (site.is_some() && hub == first) || self.learn(first).0;
            if site.is_none_or(|site| self.offer(site)) && is_known {
                let Some(rest) = redrawings.checked_sub(1) else { return };
                redrawings = rest;
            }
        }
    }

    /// The best location on a segment for what is known, unless it is clearly of no use.
    fn best_on_segment(
        &self,
        candidates: &Candidates,
        segment: u32,
        error: f64,
    ) -> Option<Location> {
        let (chord, outermost) = (candidates.chord(segment), self.outermost.borrow());
        // Within its own range if that can be, and else within the tolerance of that.
        let [low, high] = [1.0, 1.0 - 2.0 * FENCE_SLACK].into_iter().find_map(|spare| {
            let own = self.limits.iter().filter(|limit| limit.encloses).map(
                |&Limit { at, range, .. }| {
                    (
                        at,
                        range.inner_chord(at)
                            - spare * range.tolerance(at)
                            - candidates.segment_error,
                    )
                },
            );
            let mut balls = outermost.iter().map(|&at| (at, self.cutoff + error)).chain(own);
            balls.try_fold([0.0, 1.0], |[low, high], (at, radius)| {
                let [from, to] = chord.stretch(at, radius)?;
                Some([from.max(low), to.min(high)]).filter(|[low, high]| low <= high)
            })
        })?;
        let location = |share: f64| candidates.on_segment(segment, share, self.site_type);
        let cost = |share: f64| self.space.farthest(location(share).centre, &outermost).1;
        let share = match self.space.is_planar() {
            true => chord.centre(&outermost).clamp(low, high),
            false => golden_section([low, high], cost),
        };
        let Some(spacing) = self.surface.model.vacant.spacing() else {
            return Some(location(share));
        };
        let blocker = |share: f64| self.vacancy.blocker(location(share).centre);
        let escapes = chord.escapes(share, [low, high], spacing.radius + error, blocker);
        escapes.min_by(|&a, &b| cost(a).total_cmp(&cost(b))).map(location)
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
