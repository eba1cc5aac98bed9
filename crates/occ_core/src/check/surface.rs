//! The ruler of straight lines, on the plane and the globe, and the rules of their regions.

use geo::{Coord, CoordsIter, Distance, Euclidean, Geometry, Intersects, Line};

use super::Case;
use super::places::edge_slack;
use super::ruler::{Margins, Ruler};
use super::sites::is_new;
use crate::geometry::{KdTree, Part, Space, Vec3, visit_parts};
use crate::{Origin, Result, Site};

/// The sites whose every corner is checked against every object have at most this many pairs;
/// in larger ones, a regular sample of the objects is.
const MAX_PAIRS: usize = 256;
/// On the globe a region's edges are straight in lon/lat, and a corner that is cut on one may be out
/// of range by this share of the radius.
const GLOBE_EDGE_STRAY: f64 = 1e-3;

pub(super) struct SurfaceRuler<'a> {
    case: Case<'a>,
    space: Space,
    /// The plan's sites with their indices, in the order of `tree`.
    sites: Vec<(Vec3, usize)>,
    tree: KdTree,
}

impl<'a> SurfaceRuler<'a> {
    pub(super) fn new(case: Case<'a>) -> Self {
        let space = Space::new(case.problem.metric, case.greatest_radius());
        let positions = case.plan.sites.iter().map(|site| space.embed(site.position));
        let mut sites: Vec<_> = positions.zip(0..).collect();
        let tree = KdTree::build(&mut sites, |site| site.0);
        Self { case, space, sites, tree }
    }

    fn object(&self, object: u32) -> Vec3 {
        self.space.embed(self.case.problem.objects[object as usize])
    }

    /// Whether each corner is in range of a sample of the site's objects.
    fn are_in_range(&self, corners: &[Coord], site: &Site, radius: f64) -> Result<bool> {
        let (problem, space) = (self.case.problem, self.space.with_radius(radius));
        let is_cut = is_new(site) && (problem.clip || !problem.exclusions.is_empty());
        let stray = if is_cut && !space.is_planar() { GLOBE_EDGE_STRAY } else { 0.0 };
        let is_in_range = |corner: Vec3, object: u32| {
            let own = problem.rules.radii.as_ref().map(|_| self.case.terms_toward(site, object));
            let own_space = own.map(|own| space.with_radius(own.radius));
            let (space, at) = (own_space.as_ref().unwrap_or(&space), self.object(object));
            let limit =
                || space.radius * (1.0 + stray) + 2.0 * space.tolerance(space.embed(site.position));
            own.is_some_and(|own| own.is_unlimited)
                || space.in_range(corner, at)
                || space.distance(corner, at) <= limit()
        };
        let count = site.objects.len();
        let stride = (count * corners.len() / MAX_PAIRS).max(1);
        for (index, &corner) in corners.iter().enumerate() {
            self.case.control.check()?;
            let corner = space.embed(corner);
            let sample = site.objects.iter().skip(index % stride).step_by(stride);
            if !sample
                .filter(|&&one| !self.case.has_shape(one))
                .all(|&one| is_in_range(corner, one))
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl Ruler for SurfaceRuler<'_> {
    fn margins(&self, site: &Site, radius: f64) -> Margins {
        let (space, centre) = (self.space.with_radius(radius), self.space.embed(site.position));
        Margins { range: space.tolerance(centre), rounding: 3.0 * space.rounding(centre) }
    }

    fn distances(&self, site: &Site, _radius: f64) -> Result<Vec<f64>> {
        let centre = self.space.embed(site.position);
        let distance = |&object: &u32| {
            self.case.control.check().map(|()| self.space.distance(centre, self.object(object)))
        };
        site.objects.iter().map(distance).collect()
    }

    fn region_fault(&self, site: &Site, radius: f64) -> Result<Option<&'static str>> {
        let problem = self.case.problem;
        let may_be_cut = is_new(site) && (problem.clip || !problem.exclusions.is_empty());
        let is_whole = matches!(&site.region, Geometry::Polygon(region) if region.exterior().0.len() >= 4 && region.interiors().is_empty());
        if !is_whole && !may_be_cut {
            return Ok(Some("has a region of the wrong form"));
        }
        let holds_site = passes_through(&site.region, site.position);
        let in_range =
            self.are_in_range(&Vec::from_iter(site.region.coords_iter()), site, radius)?;
        let rules = [
            (holds_site, "is outside its region"),
            (in_range, "has a region that reaches out of range"),
        ];
        Ok(rules.into_iter().find(|(holds, _)| !holds).map(|(_, fault)| fault))
    }

    fn sites_near(&self, object: u32, radius: f64) -> Result<Vec<(usize, f64)>> {
        let (at, mut near) = (self.object(object), Vec::new());
        let reach = self.space.with_radius(radius).outer_chord(at);
        self.tree.around(at, reach, |run| {
            let sites = self.sites[run].iter().filter(|site| site.0.chord2(at) <= reach * reach);
            near.extend(sites.map(|&(centre, index)| (index, self.space.distance(centre, at))));
        });
        Ok(near)
    }

    /// Tries the existing sites, and unless there are exclusions, each object's own position or else
    /// the candidates' vertices.
    fn known_capacities(&self, objects: &[u32]) -> Result<Vec<Option<f64>>> {
        let (case, problem) = (self.case, self.case.problem);
        let points: Vec<Vec3> = objects.iter().map(|&object| self.object(object)).collect();
        let mut largest = vec![None::<f64>; objects.len()];
        if objects.is_empty() {
            return Ok(largest);
        }
        let types = (0..problem.site_types.len().max(1))
            .map(|index| (!problem.site_types.is_empty()).then_some(index));
        let mut try_site = |position: Coord, origin: Origin| {
            let centre = self.space.embed(position);
            for terms in types.clone().map(|site_type| case.terms(origin, site_type)) {
                for (&at, largest) in points.iter().zip(&mut largest) {
                    let is_near = at.chord2(centre) <= terms.range * terms.range;
                    if is_near && self.space.distance(centre, at) <= terms.range {
                        *largest = Some(terms.capacity.max(largest.unwrap_or(0.0)));
                    }
                }
            }
            case.control.check()
        };
        for (index, site) in problem.existing.iter().enumerate() {
            try_site(site.position, Origin::Existing(index))?;
        }
        match &problem.candidates {
            _ if !problem.exclusions.is_empty() => {}
            None => {
                let mut positions = objects.iter().map(|&object| problem.objects[object as usize]);
                positions.try_for_each(|position| try_site(position, Origin::Free))?;
            }
            Some(candidates) => {
                for (index, candidate) in candidates.iter().enumerate() {
                    let mut vertices = candidate.shape.coords_iter();
                    vertices.try_for_each(|vertex| try_site(vertex, Origin::Candidate(index)))?;
                }
            }
        }
        Ok(largest)
    }
}

/// Whether a shape holds `position`, but for the rounding of a point on a line.
fn passes_through(shape: &Geometry, position: Coord) -> bool {
    let is_on = |ends: &[Coord]| {
        Euclidean.distance(position, &Line::new(ends[0], ends[1])) <= edge_slack(ends[0], ends[1])
    };
    let mut stop_if_held = |part: Part| {
        let is_held = match part {
            Part::Point(point) => point == position,
            Part::Line(vertices) => vertices.windows(2).any(is_on),
            Part::Polygon(polygon) => polygon.intersects(&position),
        };
        if is_held { Err(()) } else { Ok(()) }
    };
    visit_parts(shape, &mut stop_if_held).is_err()
}
