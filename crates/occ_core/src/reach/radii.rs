//! The service radii. An infinite one is planned as a finite one that spans the whole problem.

use geo::{Coord, CoordsIter};

use crate::geometry::{Bounds, Space};
use crate::{Distance, Problem};

/// A span is this many times the longest distance, which leaves room for rounding.
const SPAN_MARGIN: f64 = 1.01;

/// By [`Location::site_type`](crate::model::Location): the types of new site, then the existing sites.
#[derive(Clone, Debug)]
pub(crate) struct Radii {
    /// How far a site may be from its objects. For a new one the clearance is taken off.
    pub planned: Vec<f64>,
    /// What its feasible region is drawn at.
    pub drawn: Vec<f64>,
}

impl Radii {
    pub(crate) fn of(problem: &Problem) -> Self {
        let (types, span) = (problem.new_site_types(), std::cell::LazyCell::new(|| span(problem)));
        let own = problem.rules.radii.iter().flatten().copied().reduce(f64::max);
        let useful = |radius: f64| radius.min(own.unwrap_or(f64::INFINITY));
        let less = |clearance: f64| {
            let radii = types.iter().map(|one| useful(one.radius) - clearance);
            let radii = radii.chain([useful(problem.radius)]);
            radii.map(|radius| if radius.is_finite() { radius } else { *span }).collect()
        };
        Self { planned: less(problem.clearance), drawn: less(0.0) }
    }

    /// The least radius at which no site of the problem is held back.
    pub(crate) fn widest(problem: &Problem) -> f64 {
        Self::of(problem).planned.into_iter().fold(0.0, f64::max).min(span(problem))
    }

    /// These radii, with no site further than `most` from its objects.
    pub(crate) fn within(&self, most: f64) -> Self {
        let planned: Vec<f64> = self.planned.iter().map(|radius| radius.min(most)).collect();
        let clearances =
            self.drawn.iter().zip(&self.planned).map(|(drawn, planned)| drawn - planned);
        let drawn = planned.iter().zip(clearances).map(|(radius, more)| radius + more).collect();
        Self { planned, drawn }
    }
}

/// A distance above 0, within which every place of any use reaches each object that it can at all.
fn span(problem: &Problem) -> f64 {
    let space = Space::new(problem.metric, 1.0);
    let across = |points: &mut dyn Iterator<Item = Coord>| {
        let [low, high] = Bounds::flat(places(problem).chain(points)).corners();
        space.longest_line(low, high).min(space.longest_distance())
    };
    let span = match &problem.distance {
        _ if problem.objects.is_empty() => 0.0,
        Distance::Direct => {
            // A row of sites that keep their spacing may stand outside.
            let row = problem.rules.spacing.unwrap_or(0.0)
                * (problem.objects.len() + problem.rules.backup) as f64;
            (across(&mut std::iter::empty()) + row).min(space.longest_distance())
        }
        Distance::Table(entries) => {
            entries.iter().map(|one| one.distance).filter(|one| one.is_finite()).fold(0.0, f64::max)
        }
        Distance::Roads(roads) => {
            let cost = |road: &crate::Road| {
                let length = road.line.lines().map(|edge| space.longest_line(edge.start, edge.end));
                let costs = [road.cost, road.reverse_cost].into_iter().flatten();
                costs.filter(|cost| cost.is_finite()).fold(length.sum(), f64::max)
            };
            let off_road = across(&mut roads.lines.iter().flat_map(|road| road.line.coords_iter()));
            roads.lines.iter().map(cost).sum::<f64>() + 2.0 * roads.access_cost * off_road
        }
    };
    if span > 0.0 { SPAN_MARGIN * span } else { 1.0 }
}

/// The vertices of the objects, and of all that decides where sites stand.
fn places(problem: &Problem) -> impl Iterator<Item = Coord> {
    let shapes = problem.shapes.iter().map(|shape| &shape.1);
    let shapes = shapes.chain(problem.candidates.iter().flatten().map(|one| &one.shape));
    (problem.objects.iter().copied())
        .chain(shapes.flat_map(CoordsIter::coords_iter))
        .chain(problem.exclusions.iter().flat_map(CoordsIter::coords_iter))
        .chain(problem.existing.iter().map(|site| site.position))
        .chain(problem.previous.iter().flatten().map(|site| site.position))
}
