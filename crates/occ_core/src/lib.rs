//! The fewest sites of radius r and capacity k that serve a set of points, with a proven bound.
//!
//! This is the optimal k-constraint coverage query of Xu, Wang, Gu, Lin and Yu (ADC 2012).
//! `docs/algorithm.md` explains the stages.
//!
//! ```
//! use occ_core::{Control, Metric, Options, Problem, solve};
//!
//! let homes = [(0.0, 0.0), (1.0, 0.0), (50.0, 0.0)].map(Into::into).to_vec();
//! let problem = Problem::new(Metric::Planar, homes, 5.0, 10.0);
//! let plan = solve(&problem, &Options::default(), &Control::default())?;
//! assert_eq!(plan.sites.len(), 2);
//! assert!(plan.summary.is_optimal);
//! # Ok::<(), occ_core::Error>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod bound;
mod budget;
mod check;
mod complete;
mod components;
mod control;
mod draft;
mod error;
mod exact;
mod finish;
mod first;
mod geometry;
mod ground;
mod lists;
mod model;
mod options;
mod partial;
mod plan;
mod problem;
mod search;
mod sets;
mod simd;
mod solve;
mod stopwatch;
mod summary;
mod tidy;
mod tiles;
mod validate;
mod window;

use geo::{Coord, Polygon};

pub use control::{Control, Phase, Progress};
pub use error::{Error, Result, Row, Shortfall};
pub use options::{Algorithm, Options};
pub use plan::{Origin, Plan, Site, Summary};
pub use problem::{Candidate, ExistingSite, Goal, Metric, Problem};

/// Plans the fewest sites, and proves how far from the minimum they are at most.
///
/// Blocks until its worker threads have ended. The plan has passed an independent check.
pub fn solve(problem: &Problem, options: &Options, control: &Control) -> Result<Plan> {
    problem.validate()?;
    options.validate_for(problem)?;
    control.run(|| solve::solve(problem, options, control))
}

/// The paper's Definition 1: each largest set of objects that one site reaches.
///
/// A set lists indices into `objects`, ascending, and the sets are in lexicographic order. They
/// take memory that grows with the square of the density.
pub fn coverage_sets(
    metric: Metric,
    objects: &[Coord],
    radius: f64,
    control: &Control,
) -> Result<Vec<Vec<u32>>> {
    let _memory = control.reserve(size_of_val(objects), "the objects")?;
    let problem = Problem::new(metric, objects.to_vec(), radius, f64::INFINITY);
    problem.validate()?;
    control.run(|| {
        let model = model::Model::new(&problem, control)?;
        let components = components::components(&model, model.all_live())?;
        control.report().phase = Phase::Refine;
        Ok(sets::sets_of_objects(&model, &components)?.0)
    })
}

/// The paper's Definition 3: where one site reaches all `objects`, if there are any and it can.
///
/// Runs on the calling thread.
pub fn feasible_region(
    metric: Metric,
    objects: &[Coord],
    radius: f64,
    control: &Control,
) -> Result<Option<Polygon>> {
    validate::validate_radius(metric, radius)?;
    validate::validate_objects(metric, objects)?;
    let _memory = control.reserve(4 * size_of_val(objects), "the objects")?;
    let space = geometry::Space::new(metric, radius);
    let mut points: Vec<_> = objects.iter().map(|&object| space.embed(object)).collect();
    points.sort_unstable_by(geometry::Vec3::order);
    let span = |&first: &geometry::Vec3| {
        points.iter().all(|point| point.gap2(first).sqrt() <= 2.0 * space.outer_radius(first))
    };
    if !points.first().is_some_and(span) {
        return Ok(None);
    }
    let centre = geometry::enclosing_centre(&space, &points);
    if !points.iter().all(|&point| space.in_range(centre, point)) {
        return Ok(None);
    }
    geometry::region(
        &space,
        centre,
        space.coord_among(centre, objects.iter().copied()),
        &points,
        control,
    )
    .map(Some)
}
