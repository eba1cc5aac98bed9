//! Any problem gets a plan that passes the check, or a refusal. No run's bound is above another's
//! plan, and nothing that one run proves impossible is done by another.

#![no_main]

use geo_types::{Coord, Geometry, LineString, Point, Polygon};
use libfuzzer_sys::arbitrary::{Result, Unstructured};
use occ_core::{
    Candidate, Control, Error, ExistingSite, Goal, Metric, Options, Problem, Shortfall, solve,
};

const MEMORY: usize = 64 << 20;

/// Maps a lattice, for its ties, to somewhere awkward.
struct Frame {
    origin: Coord,
    step: f64,
}

impl Frame {
    fn point(&self, bytes: &mut Unstructured) -> Result<Coord> {
        let cell: u8 = bytes.arbitrary()?;
        let nudge = *bytes.choose(&[0.0, 0.0, 0.0, 1e-15, -1e-9, 1e-6, 0.37])?;
        let offset = Coord {
            x: f64::from(cell % 16) + nudge,
            y: -f64::from(cell / 16),
        };
        Ok(self.origin + offset * self.step)
    }

    fn points(&self, bytes: &mut Unstructured, most: usize) -> Result<Vec<Coord>> {
        (0..bytes.int_in_range(0..=most)?)
            .map(|_| self.point(bytes))
            .collect()
    }

    fn shape(&self, bytes: &mut Unstructured) -> Result<Geometry> {
        Ok(match bytes.int_in_range(0..=4)? {
            0 => LineString(self.points(bytes, 4)?).into(),
            1 => Polygon::new(LineString(self.points(bytes, 5)?), Vec::new()).into(),
            _ => Point(self.point(bytes)?).into(),
        })
    }
}

fn amount(bytes: &mut Unstructured) -> Result<f64> {
    bytes
        .choose(&[
            3.0,
            1.0,
            2.0,
            5.0,
            12.0,
            0.0,
            0.1,
            0.3,
            2.5,
            1e-9,
            1e12,
            f64::INFINITY,
        ])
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
    let frame = Frame {
        origin: origin.into(),
        step,
    };
    let unit = if metric == Metric::Planar {
        step
    } else {
        111_000.0 * step
    };
    let radius = 0.5 * f64::from(bytes.int_in_range(1..=80u8)?).sqrt() * unit;
    let mut problem = Problem::new(metric, Vec::new(), radius, amount(bytes)?);
    problem.goal = match bytes.int_in_range(0..=3)? {
        2 => Goal::MaxSites(bytes.int_in_range(0..=6)?),
        3 => Goal::Coverage(f64::from(bytes.int_in_range(1..=10u8)?) / 10.0),
        _ => Goal::ServeAll,
    };
    let (is_weighted, has_candidates): (bool, bool) = bytes.arbitrary()?;
    problem.split = is_weighted && bytes.arbitrary()?;
    problem.objects = frame.points(bytes, 40)?;
    if is_weighted {
        let weights = problem.objects.iter().map(|_| amount(bytes));
        problem.weights = Some(weights.collect::<Result<_>>()?);
    }
    for position in frame.points(bytes, 3)? {
        problem
            .existing
            .push(ExistingSite::new(position, own_capacity(bytes)?));
    }
    if has_candidates {
        let candidates = (0..bytes.int_in_range(0..=12)?)
            .map(|_| Ok(Candidate::new(frame.shape(bytes)?, own_capacity(bytes)?)));
        problem.candidates = Some(candidates.collect::<Result<_>>()?);
    }
    Ok(problem)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(problem) = problem(&mut Unstructured::new(bytes)) else {
        return;
    };
    let (mut summaries, mut is_impossible) = (Vec::new(), false);
    for (effort, refine) in [(0.0, true), (0.0005, false), (0.01, true)] {
        let mut options = Options::default();
        (options.effort, options.refine) = (Some(effort), refine);
        match solve(&problem, &options, &Control::new(1, MEMORY)) {
            Ok(plan) => summaries.push(plan.summary),
            Err(Error::Internal(fault)) => panic!("{fault}: {problem:?}"),
            Err(Error::Unserved { cause, .. }) => is_impossible |= cause != Shortfall::NotFound,
            Err(_) => {}
        }
    }
    assert!(
        !is_impossible || summaries.is_empty(),
        "{summaries:?} {problem:?}"
    );
    for proof in &summaries {
        for plan in &summaries {
            let is_budget = matches!(problem.goal, Goal::MaxSites(_));
            let is_rival = !is_budget || plan.served_weight >= proof.served_weight;
            let holds = (!is_rival || proof.lower_bound <= plan.new_sites)
                && plan.served_weight <= proof.served_upper_bound * (1.0 + 1e-9);
            assert!(holds, "{proof:?} {plan:?} {problem:?}");
        }
    }
});
