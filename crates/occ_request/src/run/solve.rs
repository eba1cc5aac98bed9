//! From a problem to its plan and its routes, in the source's coordinates.

use crate::geometry::Shape;
use geo::{Coord, CoordsIter, Geometry, LineString, Polygon};
use occ_core::{Control, LeftOut, Origin, Phase, Plan, Problem, Site, Summary};

use super::Prepared;
use crate::frame::Outline;
use crate::report::{Namer, Result};
use crate::runtime::{Bulky, Job};

/// What the allocator adds to one list.
const LIST_OVERHEAD: usize = 16;

/// A plan, as it is written and cached.
pub struct Solved {
    /// The plan. A site whose region is in `regions` has an empty one.
    pub plan: Plan,
    /// Nothing, or for each site its region if that is not one polygon without holes.
    regions: Vec<Option<Region>>,
    /// Each site's position in the solver's coordinates, if those are not the source's.
    positions: Vec<Coord>,
    /// Whether its regions are empty until [`draw`] has drawn them.
    pub defers_regions: bool,
}

/// A feasible region of any type.
struct Region {
    /// Its parts.
    shape: Shape,
    /// Whether its type is to stay a multipoint, a multiline or a multipolygon even with one part.
    is_multi: bool,
}

impl Solved {
    /// A copy of the plan, with its sites in the solver's coordinates.
    fn for_solver(&self, job: &mut Job, purpose: &'static str) -> Result<Bulky<Plan>> {
        let bytes = solved_bytes(self);
        job.hold(bytes, purpose)?;
        let mut plan = Bulky::new(self.plan.clone(), bytes);
        for (site, &position) in plan.sites.iter_mut().zip(&self.positions) {
            site.position = position;
        }
        Ok(plan)
    }

    /// A site's feasible region.
    pub fn region(&self, site: usize) -> Geometry {
        match self.regions.get(site) {
            Some(Some(region)) => region.shape.clone().into_typed(region.is_multi),
            _ => self.plan.sites[site].region.clone(),
        }
    }
}

/// For each site, the way to each of its objects.
pub type Routes = Vec<Vec<LineString>>;

/// The summary of a plan whose bound was deferred, and the seconds that all its work took.
pub struct Proven(pub Summary, pub Vec<(Phase, f64)>);

/// Solves a problem, and may leave its bound to [`prove`]. `name` names its rows in an error.
pub fn solve(
    job: &mut Job,
    prepared: &Prepared,
    defers_bound: bool,
    name: Namer,
) -> Result<Bulky<Solved>> {
    let mut options = prepared.options.clone();
    options.defers_bound = defers_bound;
    // The limit is on the whole call, and reading has used some of it.
    options.time_limit = (options.time_limit).map(|limit| limit.saturating_sub(job.elapsed()));
    finish(job, prepared, name, move |problem, control| {
        occ_core::solve(problem, &options, control)
    })
}

/// The same plan with its regions.
pub fn draw(
    job: &mut Job,
    prepared: &Prepared,
    solved: &Solved,
    name: Namer,
) -> Result<Bulky<Solved>> {
    let plan = solved.for_solver(job, "drawing the regions")?;
    finish(job, prepared, name, move |problem, control| {
        let mut plan = plan.into_inner();
        occ_core::draw_regions(problem, &mut plan, control).map(|()| plan)
    })
}

/// Finishes a plan's deferred bound.
pub fn prove(
    job: &mut Job,
    prepared: &Prepared,
    solved: &Solved,
    name: Namer,
) -> Result<Bulky<Proven>> {
    let (plan, options) = (
        solved.for_solver(job, "the lower bound")?,
        prepared.options.clone(),
    );
    prepared.run(job, name, move |problem, control| {
        let mut plan = plan.into_inner();
        occ_core::prove(problem, &options, &mut plan, control)?;
        Ok(Bulky::new(
            Proven(plan.summary, plan.seconds),
            size_of::<Proven>(),
        ))
    })
}

/// Has a worker find a plan, and converts that.
fn finish(
    job: &mut Job,
    prepared: &Prepared,
    name: Namer,
    find: impl FnOnce(&Problem, &Control) -> occ_core::Result<Plan> + Send + 'static,
) -> Result<Bulky<Solved>> {
    let Prepared { frame, anchors, .. } = prepared;
    let is_direct = frame.is_direct();
    let mut solved = prepared.run(job, name, move |problem, control| {
        let mut plan = find(problem, control)?;
        let mut regions: Vec<_> = plan.sites.iter_mut().map(take_region).collect();
        if regions.iter().all(Option::is_none) {
            regions = Vec::new();
        }
        let positions = plan
            .sites
            .iter()
            .filter(|_| !is_direct)
            .map(|site| site.position)
            .collect();
        let solved = Solved {
            plan,
            regions,
            positions,
            defers_regions: problem.defers_regions(),
        };
        let bytes = solved_bytes(&solved);
        Ok(Bulky::new(solved, bytes))
    })?;

    let Solved { plan, regions, .. } = &mut *solved;
    let may_be_cut = prepared.problem.clip || !prepared.problem.exclusions.is_empty();
    let outlines = plan.sites.iter_mut().map(|site| Outline {
        is_cut: may_be_cut && !matches!(site.origin, Origin::Existing(_)),
        site: &mut site.position,
        region: match &mut site.region {
            Geometry::Polygon(polygon) => polygon,
            _ => unreachable!("all others were taken"),
        },
    });
    frame.to_source(job, outlines, anchors)?;
    let vertices = regions
        .iter_mut()
        .flatten()
        .flat_map(|region| region.shape.vertices_mut());
    frame.points_to_source(job, vertices, anchors)?;
    Ok(solved)
}

/// Finds the routes of a plan on roads.
pub fn routes(
    job: &mut Job,
    prepared: &Prepared,
    solved: &Solved,
    name: Namer,
) -> Result<Bulky<Routes>> {
    let plan = solved.for_solver(job, "finding the routes")?;
    let mut routes = prepared.run(job, name, move |problem, control| {
        let routes = occ_core::routes(problem, &plan, control)?;
        let bytes = routes
            .iter()
            .flatten()
            .map(|route| list_bytes(&route.0))
            .sum();
        Ok(Bulky::new(routes, bytes))
    })?;
    let vertices = routes.iter_mut().flatten().flat_map(|route| &mut route.0);
    prepared
        .frame
        .points_to_source(job, vertices, &prepared.anchors)?;
    Ok(routes)
}

fn take_region(site: &mut Site) -> Option<Region> {
    if matches!(&site.region, Geometry::Polygon(polygon) if polygon.interiors().is_empty()) {
        return None;
    }
    let geometry = std::mem::replace(&mut site.region, Polygon::empty().into());
    let is_multi = matches!(
        geometry,
        Geometry::MultiPoint(_) | Geometry::MultiLineString(_) | Geometry::MultiPolygon(_)
    );
    Some(Region {
        shape: geometry.into(),
        is_multi,
    })
}

fn solved_bytes(solved: &Solved) -> usize {
    let Solved {
        plan,
        regions,
        positions,
        ..
    } = solved;
    let paths = regions
        .iter()
        .flatten()
        .flat_map(|region| region.shape.paths().chain([&region.shape.points]));
    plan.sites.iter().map(site_bytes).sum::<usize>()
        + list_bytes::<LeftOut>(&plan.left_out)
        + plan.deferred_bytes().unwrap_or(0)
        + plan.prices.as_ref().map_or(0, list_bytes)
        + list_bytes(regions)
        + paths.map(list_bytes).sum::<usize>()
        + list_bytes(positions)
}

fn site_bytes(site: &Site) -> usize {
    size_of::<Site>()
        + LIST_OVERHEAD
        + site.region.coords_count() * size_of::<Coord>()
        + list_bytes(&site.objects)
        + list_bytes(&site.backups)
        + list_bytes(&site.weights)
        + list_bytes(&site.distances)
}

fn list_bytes<T>(list: &Vec<T>) -> usize {
    size_of::<Vec<T>>() + LIST_OVERHEAD + list.capacity() * size_of::<T>()
}
