//! From a request to its plan, in the source's coordinates.

use geo::Coord;
use occ_core::{Candidate, ExistingSite, Plan, Site};

use crate::frame::{Anchors, Outline};
use crate::pg::Postgis;
use crate::report::Result;
use crate::report::messages::{self, Namer};
use crate::run::Request;
use crate::runtime::{Bulky, Job, worker};

/// What the allocator adds to the lists of one site.
const SITE_OVERHEAD: usize = 64;

/// Solves `request`. `name` names its rows in an error.
pub fn solve(
    job: &mut Job,
    postgis: &Postgis,
    request: Request,
    name: Namer,
) -> Result<Bulky<Plan>> {
    let Request {
        terms,
        frame,
        mut demand,
        mut existing,
        mut candidates,
        great_circles,
    } = request;
    let mut anchors = Anchors::default();
    frame.to_solver(job, postgis, &mut demand.positions)?;
    frame.places_to_solver(job, postgis, &mut existing, &mut anchors)?;
    if let Some(candidates) = &mut candidates {
        frame.follow_edges(
            job,
            candidates.iter_mut().map(AsMut::as_mut),
            great_circles,
            terms.radius,
        )?;
        frame.places_to_solver(job, postgis, candidates, &mut anchors)?;
    }

    let mut problem = terms.problem(frame.metric, demand.positions);
    problem.weights = demand.weights;
    let existing = existing.into_iter();
    let existing = existing.map(|site| ExistingSite::new(site.shape.points[0], site.capacity));
    problem.existing = existing.collect();
    let mut options = terms.options.solver;
    // The limit is on the whole call, and reading has used some of it.
    options.time_limit = (options.time_limit).map(|limit| limit.saturating_sub(job.elapsed()));

    let goal = problem.goal;
    let solved = worker::run(job, problem.objects.len(), move |control| {
        problem.candidates = candidates.map(|places| {
            let places = places.into_iter();
            let places = places.map(|place| Candidate::new(place.shape.into(), place.capacity));
            places.collect()
        });
        let plan = occ_core::solve(&problem, &options, control)?;
        let bytes = plan.sites.iter().map(site_bytes).sum();
        Ok((plan, bytes))
    })?;
    let (plan, bytes) =
        solved.map_err(|fault| messages::plan_fault(fault, goal, job.memory(), name))?;
    let mut plan = Bulky::new(plan, bytes);
    let outlines = plan.sites.iter_mut().map(|site| Outline {
        anchor: anchors.find(site.origin, site.position),
        site: &mut site.position,
        region: &mut site.region,
    });
    frame.to_source(job, postgis, outlines)?;
    Ok(plan)
}

fn site_bytes(site: &Site) -> usize {
    size_of::<Site>()
        + SITE_OVERHEAD
        + site.region.exterior().0.capacity() * size_of::<Coord>()
        + site.objects.capacity() * size_of::<u32>()
        + site.weights.capacity() * size_of::<f64>()
}
