//! The prices against a verifier, and the certificate against brute force, with no exact solver.

mod roads;

use geo::{Coord, Line, LineString, Point, Polygon, Rect};
use proptest::prelude::*;
use support::brute::Plans;
use support::{
    config, constrained_problem, least_load_problem, origin, priced_problem, restricted, uniform,
    with_copy_on_globe,
};

use super::*;
use crate::construct::greedy_plan;
use crate::reach::with_instance;
use crate::tests::support::{self, goals};
use crate::{Candidate, ExistingSite, Goal, Metric, Options, Problem, SiteType, Summary};

/// Runs `work` on all the items and a first plan for them.
fn with_plan<T>(problem: &Problem, work: impl FnOnce(Instance, &[u32], Draft, &Quota) -> T) -> T {
    with_instance(problem, |instance| {
        let items = Vec::from_iter(0..instance.model.items.len() as u32);
        work(instance, &items, greedy_plan(instance), &Quota::new(&Options::default()))
    })
}

/// What pricing claims, in the units of the problem.
struct Claim {
    by_object: Vec<f64>,
    sum: f64,
    districts: usize,
}

fn priced(problem: &Problem, measure: Measure, ceiling: f64, district: usize) -> Claim {
    with_plan(problem, |instance, items, draft, quota| {
        let (model, effort) = (instance.model, 0.5);
        let prices = Prices::of(instance, items, &draft, effort, true).unwrap();
        let question = Question {
            times: 1.0,
            measure,
            effort,
            ceiling,
            loss: 0.0,
            likely_ceiling: ceiling,
            enough: f64::INFINITY,
            quota,
        };
        let valid = prices.find(question, district).unwrap();

        // A group's price is shared by weight, or evenly if it has none.
        let mut by_object = vec![0.0; problem.objects.len()];
        let unit = if measure == Measure::Cost { model.costs.unit } else { 1.0 };
        for (group, price) in valid.by_group.iter().enumerate() {
            assert!(ceiling.is_infinite() || *price <= ceiling * prices.oracle.demands()[group]);
            let objects = prices.members.as_ref().unwrap()[group]
                .iter()
                .flat_map(|&item| model.objects(item));
            let weight: f64 = objects.clone().map(|&object| problem.weight(object as usize)).sum();
            for &object in objects.clone() {
                let share = match weight > 0.0 {
                    true => problem.weight(object as usize) / weight,
                    false => 1.0 / objects.clone().count() as f64,
                };
                by_object[object as usize] += price * unit * share;
            }
        }
        let districts = prices.oracle.districts(district).len();
        Claim { by_object, sum: valid.sum * unit, districts }
    })
}

/// Prices `solved`, which is `problem` or a copy of it elsewhere, and has the verifier confirm the
/// bound. Returns that bound, and the number of districts.
fn verified(
    problem: &Problem,
    solved: &Problem,
    measure: Measure,
    ceiling: f64,
    district: usize,
) -> (f64, usize) {
    let Claim { by_object, sum, districts } = priced(solved, measure, ceiling, district);
    let cost =
        |site: &support::places::Terms| if measure == Measure::Cost { site.cost } else { 1.0 };
    let proven = support::prices::proven_by(problem, &by_object, cost).unwrap();
    assert!(sum <= proven + 1e-12, "{sum} is claimed, and {proven} proven");
    (sum, districts)
}

fn any_problem() -> impl Strategy<Value = Problem> {
    let problems = || prop_oneof![constrained_problem(), priced_problem(), least_load_problem()];
    prop_oneof![problems(), restricted(problems())].prop_map(|mut problem| {
        // The driver would take unservable objects out first.
        problem.skip_unservable = false;
        problem
    })
}

proptest! {
    #![proptest_config(config(1500))]

    #[test]
    fn the_verifier_confirms_the_prices_of_tiny_problems(
        problem in any_problem(),
        origin in prop::option::weighted(0.3, origin()),
        measure in prop::sample::select(vec![Measure::Cost, Measure::Sites]),
        ceiling in prop::sample::select(vec![f64::INFINITY, 1.0, 0.4]),
    ) {
        let (problem, solved) = match origin {
            Some(origin) => with_copy_on_globe(problem, origin),
            None => (problem.clone(), problem),
        };
        verified(&problem, &solved, measure, ceiling, DISTRICT);
    }

    #[test]
    fn prices_alone_claim_no_more_than_is_true(problem in any_problem(), margin in 0.3..4.0) {
        let summary = with_plan(&problem, |instance, items, draft, quota| {
            let mut certificate = CheapBound::new(instance, items.iter().copied())?.of(items, &draft)?;
            Prices::of(instance, items, &draft, 1.0, false)?.prove(&mut certificate, margin, quota)?;
            let (model, score) = (instance.model, draft.score());
            let proof = certificate.conclude(instance, &score);
            Result::Ok(Summary {
                new_sites: score.new_sites,
                cost: Some(score.cost * model.costs.unit),
                served_weight: score.served * model.unit,
                lower_bound: proof.new_sites,
                cost_lower_bound: Some(proof.cost * model.costs.unit),
                served_upper_bound: proof.most_served * model.unit,
                is_optimal: proof.is_optimal,
                ..Summary::default()
            })
        });
        let summary = summary.unwrap();
        let refuted = Plans::of(&problem).false_claim(&summary);
        prop_assert!(refuted.is_none(), "{refuted:?} refutes {summary:?}");
    }
}

/// A town with a crowded centre, whose items are grouped, under each kind of candidate.
fn towns(seed: u64) -> Vec<Problem> {
    let centre = uniform(150, 1.6, seed + 100).into_iter().map(|at| at + Coord { x: 4.0, y: 4.0 });
    let objects: Vec<Coord> = uniform(150, 12.0, seed).into_iter().chain(centre).collect();
    let capacity = [f64::INFINITY, 8.0, 60.0][seed as usize % 3];
    let mut plain = Problem::new(Metric::Planar, objects, 1.0, capacity);
    plain.weights =
        (seed % 2 == 1).then(|| (0..300).map(|object| f64::from(object % 4) / 2.0).collect());
    plain.existing = uniform(3, 12.0, seed + 200)
        .into_iter()
        .map(|at| ExistingSite::new(at, Some(5.0)))
        .collect();

    let square = |low: f64, high: f64| Rect::new((low, low), (high, high)).to_polygon();
    let ring = Polygon::new(
        square(-30.0, 40.0).exterior().clone(),
        vec![square(4.2, 5.5).exterior().clone()],
    );
    let zigzag = LineString::from(uniform(30, 12.0, seed + 300));
    let rows =
        (0..9).map(|row| Line::new((-50.0, 1.5 * f64::from(row)), (50.0, 1.5 * f64::from(row))));
    let kinds: [Vec<geo::Geometry>; 4] = [
        plain.objects.iter().map(|&at| Point(at).into()).collect(),
        rows.map(|row| LineString::from(row).into()).chain([zigzag.into()]).collect(),
        vec![ring.into()],
        vec![square(-40.0, 50.0).into(), square(-20.0, 7.0).into(), square(3.0, 30.0).into()],
    ];
    let mut towns = vec![plain.clone(), plain.clone()];
    towns[1].exclusions = vec![square(4.3, 5.4), square(7.1, 8.0)];
    for shapes in kinds {
        let own = |index: usize| (index % 3 == 1).then_some(20.0);
        let candidates =
            shapes.into_iter().enumerate().map(|(index, shape)| Candidate::new(shape, own(index)));
        towns.push(Problem { candidates: Some(candidates.collect()), ..plain.clone() });
    }
    for mut priced in towns.clone() {
        priced.site_types =
            vec![SiteType::new(0.8, capacity / 2.0, 2.0), SiteType::new(1.3, capacity, 3.5)];
        for (candidate, index) in priced.candidates.iter_mut().flatten().zip(0..) {
            candidate.cost = Some(f64::from(index % 3) / 2.0);
        }
        towns.push(priced);
    }
    towns
}

#[test]
fn the_verifier_confirms_the_prices_of_towns_and_of_their_districts() {
    for seed in 0..4 {
        for mut town in towns(seed) {
            let ceiling = if seed == 3 { 0.2 } else { f64::INFINITY };
            town.goal = if seed == 3 { goals::coverage(0.8) } else { Goal::default() };
            let (whole, one) = verified(&town, &town, Measure::Cost, ceiling, DISTRICT);
            let (joined, districts) = verified(&town, &town, Measure::Cost, ceiling, 64);
            assert!(one == 1 && districts > 1);
            assert!(
                whole > 10.0 && joined > 0.8 * whole,
                "seed {seed}: {whole}, and {joined} in districts"
            );
        }
    }
}

#[test]
fn prices_reach_the_linear_bound_of_an_odd_ring() {
    // A site reaches two neighbours, so half a site on each of the 9 pairs is the linear optimum.
    let corner = |index: u8| (f64::from(index) * std::f64::consts::TAU / 9.0).sin_cos().into();
    for capacity in [3.0, f64::INFINITY] {
        let ring = Problem::new(Metric::Planar, (0..9).map(corner).collect(), 0.4, capacity);
        let (bound, _) = verified(&ring, &ring, Measure::Cost, f64::INFINITY, DISTRICT);
        assert!((4.48..=4.5).contains(&bound), "{bound}");
    }
}

#[test]
fn prices_are_level_where_sites_fill_up_everywhere() {
    let mut crowd = Problem::new(Metric::Planar, uniform(1200, 10.0, 1), 1.0, 12.0);
    crowd.weights = Some((0..1200).map(|object| f64::from(1 + object % 3)).collect());
    for (measure, district) in [(Measure::Cost, DISTRICT), (Measure::Sites, 200)] {
        let Claim { sum, .. } = priced(&crowd, measure, f64::INFINITY, district);
        assert!((199.99..=200.0).contains(&sum), "{sum}");
    }
}

/// The bounds on the cost that prices prove, and that tiles then do. Items that lie above `top` lose
/// their prices, which leaves the others valid.
fn priced_and_tiled(problem: &Problem, top: f64) -> [f64; 2] {
    with_plan(problem, |instance, items, draft, quota| {
        let prices = Prices::of(instance, items, &draft, 2.0, true).unwrap();
        let (ceiling, enough) = (f64::INFINITY, f64::INFINITY);
        let question = Question {
            times: 1.0,
            measure: Measure::Cost,
            effort: 2.0,
            ceiling,
            loss: 0.0,
            likely_ceiling: ceiling,
            enough,
            quota,
        };
        let valid = prices.find(question, DISTRICT).unwrap();
        let mut prices = prices.by_item(prices.members.as_ref().unwrap(), &valid);
        for (price, &item) in prices.by_item.iter_mut().zip(items) {
            if instance.model.at(item).0[1] > top {
                prices.sum -= std::mem::take(price);
            }
        }
        let mut certificate = Certificate::new(0.0, 0.0);
        let part = (items, &Vec::from_iter(draft.existing())[..]);
        crate::exact::raise_by_patches(instance, part, &prices, &mut certificate, 2e7, quota)
            .unwrap();
        let tiled = certificate.conclude(instance, &draft.score()).cost;
        [prices.sum.ceil(), tiled].map(|cost| cost * instance.model.costs.unit)
    })
}

#[test]
fn tiles_pass_the_linear_bound_of_odd_rings() {
    let corner = |index: u8| {
        let (x, y) = (f64::from(index) * std::f64::consts::TAU / 9.0).sin_cos();
        Coord { x: x + 5.0 * f64::from(index / 9), y }
    };
    let rings = Problem::new(Metric::Planar, (0..54).map(corner).collect(), 0.4, f64::INFINITY);
    assert_eq!(priced_and_tiled(&rings, f64::INFINITY), [27.0, 30.0]);
}

#[test]
fn tiles_make_up_for_missing_prices_and_no_more() {
    let corner = |index: u8| (f64::from(index) * std::f64::consts::TAU / 21.0).sin_cos().into();
    let ring = Problem::new(Metric::Planar, (0..21).map(corner).collect(), 0.2, f64::INFINITY);
    assert_eq!(priced_and_tiled(&ring, 0.9), [9.0, 11.0]);
}

#[test]
fn tiles_claim_no_more_than_a_plan_costs() {
    let mut raised = 0;
    for seed in 0..24 {
        let capacity = [f64::INFINITY, 7.0, f64::INFINITY][seed as usize % 3];
        let mut town = Problem::new(Metric::Planar, uniform(330, 16.0, seed), 1.0, capacity);
        match seed % 4 {
            0 => town.existing = vec![ExistingSite::new((8.0, 8.0).into(), Some(3.0))],
            1 => town.site_types = vec![SiteType::new(0.7, 5.0, 4.0), SiteType::new(1.0, 9.0, 7.0)],
            2 => {
                let on = |&at: &Coord| Candidate::new(Point(at).into(), None);
                town.candidates = Some(town.objects.iter().map(on).collect());
            }
            _ => {}
        }
        let summary = support::plan(&town, 0.1).unwrap().summary;
        let [priced, tiled] = priced_and_tiled(&town, f64::INFINITY);
        assert!(tiled <= summary.cost.unwrap_or(summary.new_sites as f64), "seed {seed}: {tiled}");
        raised += usize::from(tiled > priced);
    }
    assert!(raised > 0, "no bound was raised, so nothing was tested");
}
