//! Where a planar problem allows sites, and on which terms, read from the problem alone.
//!
//! No two exclusions may share a stretch of boundary.

use geo::line_intersection::{LineIntersection, line_intersection};
use geo::{Contains, Coord, Geometry, Intersects, Line, LinesIter, Polygon};
use occ_core::{Candidate, Problem};

/// One kind of site that may stand somewhere.
#[derive(Clone, Copy, Debug)]
pub struct Terms {
    pub radius: f64,
    pub capacity: f64,
    pub cost: f64,
}

/// A position that takes one site.
pub struct Pinned {
    pub at: Coord,
    pub is_new: bool,
    pub terms: Vec<Terms>,
}

/// A line, a polygon or the whole plane, less the exclusions. It takes any number of sites.
pub struct Ground<'a> {
    /// `None` is the plane.
    shape: Option<&'a Geometry>,
    exclusions: &'a [Polygon],
    /// The allowed pieces of its lines and boundaries.
    pub edges: Vec<Line>,
    pub terms: Vec<Terms>,
}

impl Ground<'_> {
    /// Whether a position is allowed, not counting those that are so only by lying on an edge.
    pub fn holds(&self, at: Coord) -> bool {
        !is_excluded(self.exclusions, at) && self.is_inside(at)
    }

    fn is_inside(&self, at: Coord) -> bool {
        self.shape.is_none_or(
            |shape| matches!(shape, Geometry::Polygon(polygon) if polygon.intersects(&at)),
        )
    }
}

fn is_excluded(exclusions: &[Polygon], at: Coord) -> bool {
    exclusions.iter().any(|exclusion| exclusion.contains(&at))
}

fn terms(problem: &Problem, candidate: Option<&Candidate>) -> Vec<Terms> {
    let (own, rent) = (candidate.and_then(|one| one.capacity), candidate.and_then(|one| one.cost));
    let of = |radius: f64, capacity: f64, cost: f64| Terms {
        radius: radius - problem.clearance,
        capacity,
        cost: cost + rent.unwrap_or(0.0),
    };
    if problem.site_types.is_empty() {
        return vec![of(
            problem.radius,
            own.unwrap_or(problem.capacity),
            f64::from(!problem.has_costs()),
        )];
    }
    let types = problem.site_types.iter();
    types
        .map(|one| of(one.radius, one.capacity.min(own.unwrap_or(f64::INFINITY)), one.cost))
        .collect()
}

/// The existing sites, and the candidate points that are not excluded.
pub fn pinned(problem: &Problem) -> Vec<Pinned> {
    let existing = problem.existing.iter().map(|site| {
        let capacity = site.capacity.unwrap_or(problem.capacity);
        Pinned {
            at: site.position,
            is_new: false,
            terms: vec![Terms { radius: problem.radius, capacity, cost: 0.0 }],
        }
    });
    let points =
        problem.candidates.iter().flatten().filter_map(|candidate| match candidate.shape {
            Geometry::Point(point) if !is_excluded(&problem.exclusions, point.0) => {
                Some(Pinned { at: point.0, is_new: true, terms: terms(problem, Some(candidate)) })
            }
            _ => None,
        });
    existing.chain(points).collect()
}

pub fn grounds(problem: &Problem) -> Vec<Ground<'_>> {
    let (exclusions, candidates) = (&problem.exclusions[..], problem.candidates.as_ref());
    let fences: Vec<Line> = exclusions.iter().flat_map(Polygon::lines_iter).collect();
    let places: Vec<Option<&Candidate>> =
        candidates.map_or(vec![None], |all| all.iter().map(Some).collect());
    let mut grounds = Vec::new();
    for candidate in places {
        let shape = candidate.map(|candidate| &candidate.shape);
        let own: Vec<Line> = match shape {
            Some(Geometry::LineString(line)) => line.lines().collect(),
            Some(Geometry::Polygon(polygon)) => polygon.lines_iter().collect(),
            Some(_) => continue,
            None => Vec::new(),
        };
        let mut ground =
            Ground { shape, exclusions, edges: Vec::new(), terms: terms(problem, candidate) };
        let middle = |piece: &Line| (piece.start + piece.end) / 2.0;
        let cutters = [&own[..], &fences].concat();
        let on_fences = fences.iter().flat_map(|&fence| pieces(fence, &cutters));
        ground.edges = on_fences.filter(|piece| ground.is_inside(middle(piece))).collect();
        ground.edges.extend(own.iter().flat_map(|&edge| pieces(edge, &fences)));
        ground.edges.retain(|piece| !is_excluded(exclusions, middle(piece)));
        grounds.push(ground);
    }
    grounds
}

/// A line, cut wherever another crosses it.
fn pieces(line: Line, cutters: &[Line]) -> Vec<Line> {
    let mut stops = vec![line.start, line.end];
    for &cutter in cutters {
        if let Some(LineIntersection::SinglePoint { intersection, is_proper: true }) =
            line_intersection(line, cutter)
        {
            // On a line along an axis, rounding must not take the crossing off it.
            let x = if line.dx() == 0.0 { line.start.x } else { intersection.x };
            stops
                .push(Coord { x, y: if line.dy() == 0.0 { line.start.y } else { intersection.y } });
        }
    }
    let along = |at: &Coord| (at.x - line.start.x) * line.dx() + (at.y - line.start.y) * line.dy();
    stops.sort_by(|a, b| along(a).total_cmp(&along(b)));
    stops.windows(2).map(|ends| Line::new(ends[0], ends[1])).collect()
}
