//! The allowed place whose farthest object is nearest.

use super::{Candidates, Surface};
use crate::geometry::{Space, Vec3, enclosing_centre};
use crate::model::{Divisibility, Location};
use crate::reach::Needs;

/// Golden-section steps that narrow a stretch of an edge to the precision of a float.
const NARROWINGS: usize = 75;

pub(super) fn centre(surface: &Surface, needs: &Needs) -> Option<Location> {
    let (site_type, space) = (needs.site_type, &surface.spaces[needs.site_type]);
    let points: Vec<Vec3> = needs.items.iter().map(|&item| surface.model.at(item)).collect();
    let ideal = enclosing_centre(space, &points);
    let holds = |capacity: f64| Divisibility::Whole.admits(needs.load, capacity);
    let suits = |site: &Location| holds(site.capacity) && site.cost <= needs.most_cost;
    let allowed = |site: &Location| {
        suits(site) && points.iter().all(|&point| space.in_range(site.centre, point))
    };
    let Some(candidates) = &surface.candidates else {
        return Some(surface.free_location(ideal, site_type)).filter(allowed);
    };
    if let Some(site) = candidates.in_area(ideal, site_type).filter(suits) {
        return Some(site).filter(allowed);
    }

    // Any site in range of all the points is in range of their centre.
    let radius = space.outer_radius(ideal);
    let spots = candidates.spots_near(ideal, radius, site_type);
    let spots = spots.filter(|site| site.candidate_point().is_some_and(needs.is_free));
    let edges = candidates.edges_near(ideal, radius);
    let edges = edges.filter(|&edge| holds(candidates.edge_capacity(edge, site_type)));
    let on_edges = edges
        .filter_map(|edge| best_on_edge(candidates, (space, site_type), edge, &points, radius));
    let scored =
        spots.chain(on_edges).filter(allowed).map(|site| (farthest(space, &site, &points), site));
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, site)| site)
}

fn farthest(space: &Space, site: &Location, points: &[Vec3]) -> f64 {
    points.iter().map(|&point| space.distance(site.centre, point)).fold(0.0, f64::max)
}

fn best_on_edge(
    candidates: &Candidates,
    (space, site_type): (&Space, usize),
    edge: u32,
    points: &[Vec3],
    radius: f64,
) -> Option<Location> {
    let (mut low, mut high) = (0.0, 1.0);
    for &point in points {
        let [from, to] = candidates.stretch(
            edge,
            point,
            radius + candidates.edge_error + space.rounding(point),
        )?;
        (low, high) = (from.max(low), to.min(high));
    }
    if low > high {
        return None;
    }
    // The greatest distance is convex along the edge. Its ends are tried as they are, so that
    // a site on a corner has the corner's coordinates.
    let ends = [low, high];
    let cost = |share: f64| farthest(space, &candidates.on_edge(edge, share, site_type), points);
    let inner = |near: f64, far: f64| near + (far - near) * 0.381_966_011_250_105;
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
    let share = ends.into_iter().find(|&end| cost(end) <= least).unwrap_or(best);
    Some(candidates.on_edge(edge, share, site_type))
}
