//! From a request to the solver's problem, in the solver's coordinates.

use std::sync::Arc;

use geo::Geometry;
use occ_core::{Candidate, Distance, ExistingSite, Junctions, Problem, Roads, Row};

use super::{Measure, Request};
use crate::frame::{Anchors, Frame, Vicinity};
use crate::read::{Layer, ObjectShape, Place, cost_per_length, spread_costs};
use crate::report::{Namer, Result, messages};
use crate::runtime::{Bulky, Job, worker};

/// A shape to cover is about as much work as this many points.
const POINTS_PER_SHAPE: usize = 256;

/// A problem, and the way back from its coordinates and its rows.
pub struct Prepared {
    /// The problem.
    pub problem: Arc<Bulky<Problem>>,
    /// How it was converted.
    pub frame: Frame,
    /// Where its fixed points were.
    pub anchors: Anchors,
    /// The options of the search.
    pub options: occ_core::Options,
    /// The row of each excluded polygon.
    exclusion_rows: Vec<usize>,
}

impl Prepared {
    /// Has a worker compute something from the problem. `name` names the request's rows in an error.
    pub fn run<T: Send + 'static>(
        &self,
        job: &mut Job,
        name: Namer,
        work: impl FnOnce(&Problem, &occ_core::Control) -> occ_core::Result<T> + Send + 'static,
    ) -> Result<T> {
        let problem = Arc::clone(&self.problem);
        let points = problem.objects.len() + POINTS_PER_SHAPE * problem.shapes.len();
        let mut outcome = worker::run(job, points, move |control| work(&problem, control))?;
        if let Err(occ_core::Error::Crossing { position, .. }) = &mut outcome {
            self.frame
                .points_to_source(job, [position], &self.anchors)?;
        }
        let name = |row| match row {
            Row::Exclusion(polygon) => name(Row::Exclusion(self.exclusion_rows[polygon])),
            other => name(other),
        };
        outcome.map_err(|fault| messages::fault(fault, &self.problem, job.memory(), &name))
    }
}

/// Converts `request`.
pub fn prepare(job: &mut Job, mut request: Request) -> Result<Prepared> {
    let anchors = to_solver(job, &mut request)?;
    let (frame, options) = (request.frame, request.terms.search());
    let layers = [&request.existing, &request.exclusions]
        .into_iter()
        .chain(&request.candidates);
    let mut rows = request.covered.len() + layers.map(|layer| layer.places.len()).sum::<usize>();
    if let Measure::Roads(network) = &request.measure {
        rows += network.parts.len();
    }
    let bytes = job.memory().held;
    let (problem, exclusion_rows) = worker::run_sized(job, rows, move |_| {
        let (problem, exclusion_rows) = assemble(request);
        (Arc::new(Bulky::new(problem, bytes)), exclusion_rows)
    })?;
    Ok(Prepared {
        problem,
        frame,
        anchors,
        options,
        exclusion_rows,
    })
}

fn to_solver(job: &mut Job, request: &mut Request) -> Result<Anchors> {
    let (host, frame, radius) = (job.host, request.frame, request.terms.radius);
    let mut anchors = Anchors::default();
    frame.to_solver(job, &mut request.demand.positions)?;
    if let Some(previous) = &mut request.previous {
        let positions = previous.iter_mut().map(|site| &mut site.position);
        frame.anchor_to_solver(job, positions, &mut anchors)?;
    }
    // Roads and shapes lead away from the objects' positions.
    let is_local = matches!(request.measure, Measure::Direct) && request.covered.is_empty();
    let has_areas = request.candidates.is_some() || !request.exclusions.places.is_empty();
    let around = || {
        Vicinity::of(
            host,
            frame.metric,
            &request.demand.positions,
            request.terms.largest_radius(),
        )
    };
    let vicinity = (is_local && has_areas).then(around).flatten();
    let layers = [&mut request.existing, &mut request.exclusions].into_iter();
    for Layer {
        places,
        is_geography,
    } in layers.chain(&mut request.candidates)
    {
        let edges = frame.edges(*is_geography, radius, vicinity);
        edges.to_solver(job, places, |place| &mut place.shape, &mut anchors)?;
    }
    let edges = frame.edges(request.is_geography, radius, None);
    edges.to_solver(
        job,
        &mut request.covered,
        |object| &mut object.shape,
        &mut anchors,
    )?;
    if let Measure::Roads(network) = &mut request.measure {
        frame.roads_to_solver(job, &mut network.roads, network.is_geography)?;
    }
    Ok(anchors)
}

/// The problem, and the row of each of its exclusions. It never calls the host.
fn assemble(request: Request) -> (Problem, Vec<usize>) {
    let Request {
        terms,
        frame,
        demand,
        ..
    } = request;
    let places = |layer: Layer| layer.places.into_inner().into_iter();
    let candidate = |Place {
                         shape,
                         capacity,
                         cost,
                         group,
                     }| Candidate {
        shape: shape.into(),
        capacity,
        cost,
        group,
    };
    let covered = |object: ObjectShape| (object.object, Geometry::from(object.shape));

    let mut problem = terms.problem(frame.metric, demand.positions);
    problem.weights = demand.weights;
    (problem.rules.radii, problem.rules.groups) = (demand.radii, demand.groups);
    problem.trips = demand.trips;
    problem.shapes = request
        .covered
        .into_inner()
        .into_iter()
        .map(covered)
        .collect();
    let existing = places(request.existing);
    let site = |Place {
                    shape,
                    capacity,
                    group,
                    ..
                }| ExistingSite {
        position: shape.points[0],
        capacity,
        group,
    };
    problem.existing = existing.map(site).collect();
    problem.candidates = request
        .candidates
        .map(|layer| places(layer).map(candidate).collect());
    problem.previous = request.previous.map(Bulky::into_inner);
    problem.distance = match request.measure {
        Measure::Direct => Distance::Direct,
        Measure::Table(entries) => Distance::Table(entries.into_inner()),
        Measure::Roads(network) => {
            let mut roads = Roads::new(network.roads.into_inner());
            spread_costs(&mut roads.lines, network.parts, frame.metric);
            let options = &terms.options;
            (roads.travel, roads.join) = (options.travel, options.join);
            roads.junctions = options.junctions.unwrap_or(Junctions::Unstated);
            roads.access_cost = options
                .access_cost
                .unwrap_or_else(|| cost_per_length(&roads.lines, frame.metric));
            roads.defers_regions = network.defers_regions;
            Distance::Roads(roads)
        }
    };
    let mut exclusion_rows = Vec::new();
    for (row, place) in places(request.exclusions).enumerate() {
        problem.exclusions.extend(place.shape.into_polygons());
        exclusion_rows.resize(problem.exclusions.len(), row);
    }
    (problem, exclusion_rows)
}
