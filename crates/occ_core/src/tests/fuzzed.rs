//! Any problem gets a plan that passes the check, or a refusal. No run's bound is above another's
//! plan, and nothing that one run proves impossible is done by another.

use arbitrary::{Result, Unstructured};
use geo::{Coord, Geometry, LineString, Point, Polygon};
use occ_core::{
    Algorithm, Candidate, Control, Distance, Error, ExistingSite, Goal, Metric, Minimize, Options,
    Plan, PreviousSite, Problem, Road, Roads, Shortfall, SiteType, Siting, Summary, TableEntry,
    Travel, routes, solve,
};

const MEMORY: usize = 64 << 20;

/// The features of which a problem has at most one.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Direct,
    Roads,
    Table,
    Cover,
}

const KINDS: [Kind; 6] =
    [Kind::Direct, Kind::Direct, Kind::Roads, Kind::Roads, Kind::Table, Kind::Cover];

/// Maps a lattice, for its ties, to somewhere awkward.
struct Frame {
    origin: Coord,
    step: f64,
}

impl Frame {
    fn point(&self, bytes: &mut Unstructured) -> Result<Coord> {
        let cell: u8 = bytes.arbitrary()?;
        let nudge = *bytes.choose(&[0.0, 0.0, 0.0, 1e-15, -1e-9, 1e-6, 0.37])?;
        let offset = Coord { x: f64::from(cell % 16) + nudge, y: -f64::from(cell / 16) };
        Ok(self.origin + offset * self.step)
    }

    fn points(&self, bytes: &mut Unstructured, most: usize) -> Result<Vec<Coord>> {
        (0..bytes.int_in_range(0..=most)?).map(|_| self.point(bytes)).collect()
    }

    fn polygon(&self, bytes: &mut Unstructured) -> Result<Polygon> {
        Ok(Polygon::new(LineString(self.points(bytes, 5)?), Vec::new()))
    }

    fn shape(&self, bytes: &mut Unstructured) -> Result<Geometry> {
        Ok(match bytes.int_in_range(0..=5)? {
            0 => LineString(self.points(bytes, 4)?).into(),
            1 => self.polygon(bytes)?.into(),
            _ => Point(self.point(bytes)?).into(),
        })
    }

    /// About the length of a step.
    fn unit(&self, metric: Metric) -> f64 {
        match metric {
            Metric::Planar => self.step,
            _ => 111_000.0 * self.step,
        }
    }
}

/// Now and then, and never once the bytes have run out.
fn sometimes(bytes: &mut Unstructured) -> Result<bool> {
    Ok(bytes.int_in_range(0..=3)? == 3)
}

fn radius(bytes: &mut Unstructured, unit: f64) -> Result<f64> {
    Ok(0.5 * f64::from(bytes.int_in_range(1..=80u8)?).sqrt() * unit)
}

fn cost(bytes: &mut Unstructured) -> Result<f64> {
    bytes.choose(&[1.0, 2.0, 0.0, 0.1, 2.5, 7.0, 1e-9, 1e9]).copied()
}

fn roads(bytes: &mut Unstructured, frame: &Frame, unit: f64) -> Result<Roads> {
    let (has_junctions, has_costs): (bool, bool) = bytes.arbitrary()?;
    let toll = |bytes: &mut Unstructured| {
        let steps = bytes.choose(&[1.0, 2.0, 0.0, -1.0, 0.3, 9.0, f64::INFINITY])?;
        Ok(has_costs.then_some(steps * unit))
    };
    let mut roads = Roads::new(Vec::new());
    for _ in 0..bytes.int_in_range(0..=12)? {
        let mut road = Road::new(LineString(frame.points(bytes, 3)?));
        road.line.0.push(frame.point(bytes)?);
        if has_junctions {
            road.junctions = Some([bytes.int_in_range(0..=7)?, bytes.int_in_range(0..=7)?]);
        }
        (road.cost, road.reverse_cost) = (toll(bytes)?, toll(bytes)?);
        roads.lines.push(road);
    }
    roads.travel = *bytes.choose(&[Travel::FromSite, Travel::ToSite])?;
    roads.access_cost = *bytes.choose(&[0.0, 1.0, 0.1])?;
    Ok(roads)
}

fn table(bytes: &mut Unstructured, problem: &Problem, unit: f64) -> Result<Vec<TableEntry>> {
    let sites = problem.existing.len() + problem.candidates.iter().flatten().count();
    let entry = |bytes: &mut Unstructured| {
        Ok(TableEntry {
            site: bytes.choose_index(sites)? as u32,
            object: bytes.choose_index(problem.objects.len())? as u32,
            distance: radius(bytes, unit)? - 0.5 * unit,
        })
    };
    (0..bytes.int_in_range(0..=80)?).map(|_| entry(bytes)).collect()
}

/// Any sites with any objects: no plan need have made them.
fn previous(bytes: &mut Unstructured, frame: &Frame, objects: usize) -> Result<Vec<PreviousSite>> {
    let positions = frame.points(bytes, 4)?;
    let site = |(position, id): (Coord, i32)| {
        let mask: u64 = bytes.arbitrary()?;
        let own = (0..objects as u32).filter(|object| mask >> object & 1 == 1);
        Ok(PreviousSite::new(3 * id, position, own.collect()))
    };
    positions.into_iter().zip(0..).map(site).collect()
}

fn amount(bytes: &mut Unstructured) -> Result<f64> {
    bytes
        .choose(&[3.0, 1.0, 2.0, 5.0, 12.0, 0.0, 0.1, 0.3, 2.5, 1e-9, 1e12, f64::INFINITY])
        .copied()
}

fn own_capacity(bytes: &mut Unstructured) -> Result<Option<f64>> {
    bytes.ratio(1, 3)?.then(|| amount(bytes)).transpose()
}

fn problem(bytes: &mut Unstructured) -> Result<Problem> {
    let &(metric, origin, step) = bytes.choose(&[
        (Metric::Planar, (0.0, 0.0), 1.0),
        (Metric::Planar, (500_000.1, 9_000_000.1), 0.1),
        (Metric::Planar, (0.0, 0.0), 1e-9),
        (Metric::WGS84, (11.0, 46.0), 1e-4),
        (Metric::WGS84, (179.95, 0.05), 0.01),
        (Metric::WGS84, (0.0, 90.0), 0.001),
        (Metric::WGS84, (150.0, 80.0), 5.0),
    ])?;
    let frame = Frame { origin: origin.into(), step };
    let unit = frame.unit(metric);
    let mut problem = Problem::new(metric, Vec::new(), radius(bytes, unit)?, amount(bytes)?);
    problem.goal = goal(bytes)?;
    (problem.skip_unservable, problem.clip) = bytes.arbitrary()?;
    if sometimes(bytes)? {
        problem.clearance = 0.3 * unit;
    }
    while problem.site_types.len() < 3 && sometimes(bytes)? {
        let site_type = SiteType::new(radius(bytes, unit)?, amount(bytes)?, cost(bytes)?);
        problem.site_types.push(site_type);
    }
    while problem.exclusions.len() < 3 && sometimes(bytes)? {
        problem.exclusions.push(frame.polygon(bytes)?);
    }
    let (kind, has_prices) = (*bytes.choose(&KINDS)?, sometimes(bytes)?);
    if kind == Kind::Roads {
        problem.distance = Distance::Roads(roads(bytes, &frame, unit)?);
    }
    let (is_weighted, has_candidates): (bool, bool) = bytes.arbitrary()?;
    problem.split = sometimes(bytes)? || (is_weighted && sometimes(bytes)?);
    problem.objects = frame.points(bytes, 40)?;
    if is_weighted {
        let weights = problem.objects.iter().map(|_| amount(bytes));
        problem.weights = Some(weights.collect::<Result<_>>()?);
    }
    for position in frame.points(bytes, 3)? {
        problem.existing.push(ExistingSite::new(position, own_capacity(bytes)?));
    }
    if has_candidates {
        let candidate = |bytes: &mut Unstructured| {
            let shape = match frame.shape(bytes)? {
                Geometry::LineString(_) if matches!(kind, Kind::Roads | Kind::Table) => {
                    Point(frame.point(bytes)?).into()
                }
                Geometry::Polygon(_) if kind == Kind::Table => Point(frame.point(bytes)?).into(),
                shape => shape,
            };
            let mut candidate = Candidate::new(shape, own_capacity(bytes)?);
            candidate.cost = has_prices.then(|| cost(bytes)).transpose()?;
            Ok(candidate)
        };
        let candidates = (0..bytes.int_in_range(0..=12)?).map(|_| candidate(bytes));
        problem.candidates = Some(candidates.collect::<Result<_>>()?);
    }
    if kind == Kind::Table {
        problem.distance = Distance::Table(table(bytes, &problem, unit)?);
    } else if kind == Kind::Cover && !problem.objects.is_empty() {
        let mut line = LineString(vec![problem.objects[0]]);
        line.0.extend(frame.points(bytes, 3)?);
        let shape = match bytes.arbitrary()? {
            true => Polygon::new(line, Vec::new()).into(),
            false => line.into(),
        };
        problem.shapes.push((0, shape));
    }
    if sometimes(bytes)? {
        problem.previous = Some(previous(bytes, &frame, problem.objects.len())?);
    }
    if kind != Kind::Cover {
        add_rules(bytes, &mut problem, unit)?;
    }
    problem.explain = sometimes(bytes)?;
    if kind != Kind::Cover && sometimes(bytes)? {
        add_travel(bytes, &mut problem, unit)?;
    }
    Ok(problem)
}

fn add_rules(bytes: &mut Unstructured, problem: &mut Problem, unit: f64) -> Result<()> {
    let (rules, objects) = (&mut problem.rules, 0..problem.objects.len());
    if sometimes(bytes)? && !matches!(problem.distance, Distance::Roads(_)) {
        let own = |_| {
            if sometimes(bytes)? { Ok(f64::INFINITY) } else { radius(bytes, unit) }
        };
        rules.radii = Some(objects.clone().map(own).collect::<Result<_>>()?);
    }
    if sometimes(bytes)? {
        rules.groups = Some(objects.map(|_| bytes.int_in_range(0..=2)).collect::<Result<_>>()?);
        let existing = problem.existing.iter_mut().map(|site| &mut site.group);
        for group in
            existing.chain(problem.candidates.iter_mut().flatten().map(|one| &mut one.group))
        {
            *group = sometimes(bytes)?.then(|| bytes.int_in_range(0..=2)).transpose()?;
        }
    }
    rules.backup = if sometimes(bytes)? { bytes.int_in_range(1..=2)? } else { 0 };
    rules.spacing = sometimes(bytes)?.then(|| radius(bytes, unit)).transpose()?;
    Ok(())
}

fn add_travel(bytes: &mut Unstructured, problem: &mut Problem, unit: f64) -> Result<()> {
    let goal = &mut problem.goal;
    if goal.has_budget() && bytes.arbitrary()? {
        goal.minimize = Some(Minimize::Distance);
    }
    if goal.minimize.is_none() || sometimes(bytes)? {
        goal.travel_cost = Some(cost(bytes)? / unit);
    }
    if sometimes(bytes)? {
        problem.trips = Some(problem.objects.iter().map(|_| cost(bytes)).collect::<Result<_>>()?);
    }
    if sometimes(bytes)? {
        problem.radius = f64::INFINITY;
    }
    problem.siting = *bytes.choose(&[None, None, Some(Siting::Centre), Some(Siting::Median)])?;
    problem.rules.backup = 0;
    Ok(())
}

/// Any limits, in any combination.
fn goal(bytes: &mut Unstructured) -> Result<Goal> {
    let mut goal = Goal::default();
    while bytes.ratio(1, 2)? && !bytes.is_empty() {
        match bytes.int_in_range(0..=5)? {
            0 => goal.max_sites = Some(bytes.int_in_range(0..=6)?),
            1 => goal.coverage = Some(f64::from(bytes.int_in_range(1..=10u8)?) / 10.0),
            2 => goal.max_cost = Some(cost(bytes)? + cost(bytes)?),
            3 => goal.min_load = Some(cost(bytes)?),
            4 => goal.unserved_cost = Some(cost(bytes)?),
            _ => goal.minimize = goal.has_budget().then_some(Minimize::Radius),
        }
    }
    Ok(goal)
}

/// Whether a plan bears out the claims of `proof`.
fn agrees(goal: Goal, proof: &Summary, plan: &Summary) -> bool {
    let is_at_most = |a: f64, b: f64| a <= b * (1.0 + 1e-8);
    let asks_most = !goal.serves_all() && (goal.coverage.is_none() || goal.unserved_cost.is_some());
    let is_rival = !asks_most || plan.served_weight >= proof.served_weight;
    let costs = proof.cost_lower_bound.zip(plan.cost);
    let is_no_cheaper = proof.lower_bound <= plan.new_sites
        && costs.is_none_or(|(bound, cost)| is_at_most(bound, cost));
    let is_no_shorter =
        proof.distance_lower_bound.is_none_or(|bound| is_at_most(bound, plan.total_distance));
    is_no_shorter
        && match proof.radius_lower_bound {
            Some(bound) => bound <= plan.max_distance.unwrap_or(0.0) * (1.0 + 1e-6),
            None => {
                (!is_rival || is_no_cheaper)
                    && is_at_most(plan.served_weight, proof.served_upper_bound)
            }
        }
}

/// Solves with these options, and panics at a plan that fails its check.
fn run(
    problem: &Problem,
    effort: f64,
    refine: bool,
    algorithm: Algorithm,
) -> occ_core::Result<Plan> {
    let options = Options { effort: Some(effort), refine, algorithm, ..Options::default() };
    let control = Control::new(1, MEMORY);
    let plan = solve(problem, &options, &control);
    let plan = plan.and_then(|plan| routes(problem, &plan, &control).map(|_| plan));
    if let Err(Error::Internal(fault)) = &plan {
        panic!("{fault} at effort {effort}: {problem:?}");
    }
    plan
}

/// Panics unless the problem that the bytes stand for is treated rightly.
pub fn check(bytes: &[u8]) {
    let Ok(problem) = problem(&mut Unstructured::new(bytes)) else {
        return;
    };
    let mut outcomes = vec![
        run(&problem, 0.0, true, Algorithm::Naive),
        run(&problem, 0.0005, false, Algorithm::OptC),
        run(&problem, 0.01, true, Algorithm::OptC),
        run(&problem, 0.0, true, Algorithm::OptC),
    ];
    if let Some(Ok(Plan { sites, .. })) = outcomes.last() {
        let kept = sites
            .iter()
            .map(|site| PreviousSite::new(site.id, site.position, site.objects.clone()));
        let mut again = problem.clone();
        again.previous = Some(kept.collect());
        outcomes.push(run(&again, 0.0, true, Algorithm::OptC));
    }
    let summaries: Vec<&Summary> = outcomes.iter().flatten().map(|plan| &plan.summary).collect();
    let is_impossible = outcomes.iter().any(|outcome| match outcome {
        Err(Error::Unserved { cause, .. }) => *cause != Shortfall::NotFound,
        Err(Error::OverLimit { is_proven, .. }) => *is_proven,
        _ => false,
    });
    assert!(!is_impossible || summaries.is_empty(), "{summaries:?} {problem:?}");
    for proof in &summaries {
        for plan in &summaries {
            assert!(agrees(problem.goal, proof, plan), "{proof:?} {plan:?} {problem:?}");
        }
    }
}
