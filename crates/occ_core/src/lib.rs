//! The fewest sites of radius r and capacity k that serve a set of points, with a proven bound.
//!
//! This is the optimal k-constraint coverage query of Xu, Wang, Gu, Lin and Yu (ADC 2012).
//! `docs/algorithm.md` explains the stages.
//!
//! Each folder uses only those below it in this list.
//!
//! | Folder | Job |
//! | --- | --- |
//! | `solve` | the pipeline, and the one driver for every goal |
//! | `search` | local search |
//! | `construct` | first plans |
//! | `exact` | refinement, and branch and cut |
//! | `finish` | tidying, and the plan as it is returned |
//! | `travel` | short trips: their search and their bound |
//! | `bound` | lower bounds, and the certificate |
//! | `check` | the independent check |
//! | `assign` | flows: who goes where, given the sites |
//! | `reach` | distance, and where sites may stand |
//! | `model` | items, costs, the objective, drafts |
//! | `geometry` | vectors, trees, circles, the spheroid |
//! | `runtime` | cancellation, memory, the quota |
//! | `api` | the public data types |
//!
//! `examples/plan.rs` shows a call.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

// The fuzz target shares a file with the tests, which therefore know this crate by its name.
#[cfg(test)]
extern crate self as occ_core;

mod api;
mod assign;
mod bound;
mod check;
mod construct;
mod exact;
mod finish;
mod geometry;
mod model;
mod reach;
mod runtime;
mod search;
mod solve;
#[cfg(test)]
mod tests;
mod travel;

use geo::{Geometry, LineString};

pub use api::{
    Algorithm, Candidate, Changes, Distance, Error, ExistingSite, Goal, Joining, Junctions,
    LeftOut, Metric, Minimize, Options, Origin, Phase, Plan, PreviousSite, Problem, Reason, Result,
    Road, Roads, Row, Rules, Shortfall, Site, SiteType, Siting, Summary, TableEntry, Travel,
};
pub use runtime::{Control, Progress};

/// Plans the fewest sites, and proves how far from the minimum they are at most.
///
/// Blocks until its worker threads have ended. The plan has passed an independent check.
pub fn solve(problem: &Problem, options: &Options, control: &Control) -> Result<Plan> {
    problem.validate()?;
    options.validate_for(problem)?;
    control.run(|| solve::solve(problem, options, control))
}

/// Finishes a bound that was [deferred](Options::defers_bound), given the same problem and options.
/// The plan's summary is then as if it had not been. Its positions and regions are not looked at.
pub fn prove(
    problem: &Problem,
    options: &Options,
    plan: &mut Plan,
    control: &Control,
) -> Result<()> {
    control.run(|| solve::prove(problem, options, plan, control))
}

/// The paper's Definition 1: each largest set of a problem's objects that one site reaches.
///
/// A set lists their indices, ascending, and the sets are in lexicographic order. They take memory
/// that grows with the square of the density.
pub fn coverage_sets(problem: &Problem, control: &Control) -> Result<Vec<Vec<u32>>> {
    problem.validate_for_disks()?;
    control.run(|| {
        let model = model::Model::new(problem, control)?;
        let reach =
            reach::Factory::new(&model)?.build(&reach::Radii::of(problem), reach::Detail::Full)?;
        let components = reach.components(model.all_live())?;
        control.report().phase = Phase::Refine;
        Ok(reach::sets_of_objects(&model, &*reach, &components)?.0)
    })
}

/// The paper's Definition 3: where one site reaches all of a problem's objects, if there are any and
/// it can. That is a polygon, found on the calling thread, or stretches of road.
pub fn feasible_region(problem: &Problem, control: &Control) -> Result<Option<Geometry>> {
    problem.validate_for_disks()?;
    let Problem { metric, objects, radius, .. } = problem;
    match &problem.distance {
        Distance::Direct => {
            Ok(reach::feasible_region(*metric, objects, *radius, control)?.map(Geometry::Polygon))
        }
        Distance::Roads(roads) => {
            control.run(|| reach::road_region(&model::Model::new(problem, control)?, roads))
        }
        Distance::Table(_) => {
            Err(Error::Conflict { first: "distances", second: "a feasible region" })
        }
    }
}

/// Draws the regions of a plan that came without them, and checks it again. The problem is the same
/// but that it does not [defer](Problem::defers_regions) them.
pub fn draw_regions(problem: &Problem, plan: &mut Plan, control: &Control) -> Result<()> {
    let Distance::Roads(roads) = &problem.distance else { return Ok(()) };
    control.run(|| {
        reach::draw_regions(&model::Model::new(problem, control)?, roads, &mut plan.sites)?;
        check::check(problem, plan, control)
    })
}

/// For each site of the problem's plan, the way from it to each of its objects: along the roads if
/// there are any, and otherwise straight.
pub fn routes(problem: &Problem, plan: &Plan, control: &Control) -> Result<Vec<Vec<LineString>>> {
    const ROUTE_BYTES: usize = 72;
    if let Distance::Roads(roads) = &problem.distance {
        return control.run(|| reach::road_routes(problem, roads, plan, control));
    }
    let count: usize = plan.sites.iter().map(|site| site.objects.len()).sum();
    let _memory = control.reserve(count * ROUTE_BYTES, "the routes")?;
    let of_site = |site: &Site| {
        let route =
            |&object: &u32| LineString(vec![site.position, problem.objects[object as usize]]);
        control.check().map(|()| site.objects.iter().map(route).collect())
    };
    plan.sites.iter().map(of_site).collect()
}
