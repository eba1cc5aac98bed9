//! Planar answers by trying every subset. It shares no code with the solver.

use geo::{Coord, Line};
use occ_core::{Goal, Problem, Summary};

use super::places::{self, Ground};

/// One more than the most objects, and so than the most sites.
pub const COUNTS: usize = 13;
/// Sums of costs, and of decimal weights, are right to within this share.
const ROUNDING: f64 = 1e-9;

pub fn distance(a: Coord, b: Coord) -> f64 {
    (a.x - b.x).hypot(a.y - b.y)
}

pub fn reach(radius: f64) -> f64 {
    radius * (1.0 + 5e-8)
}

pub fn subset<T: Copy>(all: &[T], mask: usize) -> Vec<T> {
    (0..all.len()).filter(|index| mask >> index & 1 == 1).map(|index| all[index]).collect()
}

/// The centre and radius of the smallest circle around some points.
pub fn smallest_circle(points: &[Coord]) -> (Coord, f64) {
    let mut centres = Vec::new();
    for (index, &a) in points.iter().enumerate() {
        for (later, &b) in points[index..].iter().enumerate() {
            centres.push((a + b) / 2.0);
            for &c in &points[index + later..] {
                let (u, v) = (b - a, c - a);
                let (uu, vv, area) =
                    (u.x * u.x + u.y * u.y, v.x * v.x + v.y * v.y, 2.0 * (u.x * v.y - u.y * v.x));
                centres.extend(
                    (area != 0.0).then(|| {
                        a + Coord { x: v.y * uu - u.y * vv, y: u.x * vv - v.x * uu } / area
                    }),
                );
            }
        }
    }
    let circles = centres.into_iter().map(|centre| {
        (centre, points.iter().map(|&point| distance(centre, point)).fold(0.0, f64::max))
    });
    circles.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap()
}

/// The least distance from a point of `line` to the farthest of `points`.
fn radius_on(line: Line, points: &[Coord]) -> f64 {
    let farthest = |share: f64| {
        let at = line.start + line.delta() * share;
        points.iter().map(|&point| distance(at, point)).fold(0.0, f64::max)
    };
    let (mut low, mut high) = (0.0, 1.0);
    for _ in 0..60 {
        let third = (high - low) / 3.0;
        if farthest(low + third) < farthest(high - third) { high -= third } else { low += third }
    }
    farthest(low)
}

/// The same from anywhere on some ground, for points whose smallest circle is given.
fn radius_from(ground: &Ground, points: &[Coord], (centre, radius): (Coord, f64)) -> f64 {
    match ground.holds(centre) {
        true => radius,
        false => {
            ground.edges.iter().map(|&edge| radius_on(edge, points)).fold(f64::INFINITY, f64::min)
        }
    }
}

/// What some plan achieves.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    pub sites: usize,
    pub cost: f64,
    pub weight: f64,
    is_complete: bool,
}

/// For each subset of the objects and each number of new sites, the cheapest plan within the budget.
pub struct Plans {
    goal: Goal,
    all: Vec<Outcome>,
    /// The weight that a coverage is a share of.
    weight: f64,
    /// What it costs to leave a unit of weight out, unless the goal sets no price.
    price: Option<f64>,
}

impl Plans {
    pub fn of(problem: &Problem) -> Self {
        Self::within(problem, f64::INFINITY)
    }

    /// Those in which no object is further than `limit` from its site.
    pub fn within(problem: &Problem, limit: f64) -> Self {
        let mut objects = Vec::new();
        for (index, &at) in problem.objects.iter().enumerate() {
            match problem.weight(index) {
                weight if problem.split && weight > 1.0 => {
                    objects.extend(std::iter::repeat_n((at, 1.0), weight as usize))
                }
                weight => objects.push((at, weight)),
            }
        }
        let weight =
            |mask: usize| subset(&objects, mask).iter().map(|object| object.1).sum::<f64>();
        // What is skipped depends neither on the floor nor on the limit.
        let mut plain = problem.clone();
        plain.goal = Goal::default();
        let is_servable = |one: usize| {
            cheapest(&plain, &subset(&objects, one), f64::INFINITY)[1]
                .iter()
                .any(|cost| cost.is_finite())
        };
        Self::from_costs(problem, &cheapest(problem, &objects, limit), weight, is_servable)
    }

    /// From the least cost of each subset with each number of new sites, and its weight.
    pub fn from_costs(
        problem: &Problem,
        cheapest: &[[f64; COUNTS]],
        weight: impl Fn(usize) -> f64,
        is_servable: impl Fn(usize) -> bool,
    ) -> Self {
        let singles = (0..cheapest.len().ilog2()).map(|index| 1 << index);
        let is_asked = |&one: &usize| !problem.skip_unservable || is_servable(one);
        let everything: usize = singles.filter(is_asked).sum();
        let mut all = Vec::new();
        for (mask, costs) in cheapest.iter().enumerate() {
            let (weight, is_complete) = (weight(mask), mask == everything);
            let plans = costs.iter().enumerate().map(|(sites, &cost)| Outcome {
                sites,
                cost,
                weight,
                is_complete,
            });
            let Goal { max_sites, max_cost, .. } = problem.goal;
            all.extend(plans.filter(|plan| {
                plan.cost <= max_cost.unwrap_or(f64::MAX / 2.0) * (1.0 + ROUNDING)
                    && plan.sites <= max_sites.unwrap_or(COUNTS)
            }));
        }
        Self { goal: problem.goal, all, weight: weight(everything), price: price_of(problem) }
    }

    fn meeting_the_goal(&self) -> impl Iterator<Item = &Outcome> + Clone {
        self.all.iter().filter(|plan| match self.goal.coverage {
            Some(share) => plan.weight >= share * self.weight * (1.0 - ROUNDING),
            None => plan.is_complete || !self.goal.serves_all(),
        })
    }

    /// Less is better.
    fn rank(&self, cost: f64, weight: f64) -> (f64, f64) {
        match self.price {
            Some(price) if price.is_finite() => (cost - price * weight, 0.0),
            Some(_) => (-weight, cost),
            None if self.goal.serves_all() || self.goal.coverage.is_some() => (0.0, cost),
            None => (-weight, cost),
        }
    }

    /// A best plan, if any meets the goal.
    pub fn best(&self) -> Option<Outcome> {
        let rank = |plan: &Outcome| self.rank(plan.cost, plan.weight);
        self.meeting_the_goal().copied().min_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap())
    }

    /// The least cost of serving this much.
    pub fn least_cost(&self, weight: f64) -> f64 {
        let enough = self.all.iter().filter(|plan| plan.weight >= weight * (1.0 - ROUNDING));
        enough.map(|plan| plan.cost).fold(f64::INFINITY, f64::min)
    }

    /// The first claim of a summary that some plan refutes.
    pub fn false_claim(&self, summary: &Summary) -> Option<(&'static str, Outcome)> {
        let is_below = |a: f64, b: f64| a < b - 10.0 * ROUNDING * b.abs().max(1.0);
        let cost = summary.site_cost.or(summary.cost).unwrap_or(summary.new_sites as f64);
        let own = self.rank(cost, summary.served_weight);
        let asks_most =
            self.price.is_some() || (!self.goal.serves_all() && self.goal.coverage.is_none());
        let serves_more =
            self.all.iter().find(|plan| is_below(summary.served_upper_bound, plan.weight));
        serves_more.map(|&plan| ("served_upper_bound", plan)).or_else(|| {
            self.meeting_the_goal().find_map(|&plan| {
                let is_bounded = !asks_most || !is_below(plan.weight, summary.served_weight);
                let rank = self.rank(plan.cost, plan.weight);
                let is_better = is_below(rank.0, own.0)
                    || (!is_below(own.0, rank.0) && is_below(rank.1, own.1));
                let (is_priced, cost) = match self.goal.unserved_cost {
                    Some(price) => (true, plan.cost + price * (summary.weight - plan.weight)),
                    None => (false, plan.cost),
                };
                let claims = [
                    ("lower_bound", is_bounded && plan.sites < summary.lower_bound),
                    (
                        "cost_lower_bound",
                        (is_bounded || is_priced)
                            && summary.cost_lower_bound.is_some_and(|bound| is_below(cost, bound)),
                    ),
                    ("is_optimal", summary.is_optimal && is_better),
                ];
                claims.into_iter().find(|claim| claim.1).map(|claim| (claim.0, plan))
            })
        })
    }
}

fn price_of(problem: &Problem) -> Option<f64> {
    let goal = problem.goal;
    let load = goal.min_load.filter(|_| !goal.has_budget() && goal.coverage.is_none());
    let least = |costs: &mut dyn Iterator<Item = f64>| costs.reduce(f64::min);
    let types = || problem.site_types.iter().map(|one| one.cost);
    let rents = || problem.candidates.iter().flatten().map(|one| one.cost.unwrap_or(0.0));
    let paid = &mut types().chain(rents()).filter(|&cost| cost > 0.0);
    let cheapest = [least(&mut types()), least(&mut rents()), least(paid)];
    let cheapest = cheapest.into_iter().flatten().find(|&cost| cost > 0.0).unwrap_or(1.0);
    goal.unserved_cost.or(load.map(|load| cheapest / load))
}

/// Whether a new site may have this load.
fn is_load_enough(problem: &Problem, load: f64) -> bool {
    problem.goal.min_load.is_none_or(|least| load >= least)
}

/// By subset and number of new sites: the least cost at which exactly those objects are served.
fn cheapest(problem: &Problem, objects: &[(Coord, f64)], limit: f64) -> Vec<[f64; COUNTS]> {
    let (subsets, grounds) = (1 << objects.len(), places::grounds(problem));
    let points =
        |mask: usize| subset(objects, mask).iter().map(|object| object.0).collect::<Vec<_>>();
    let loads: Vec<f64> = (0..subsets)
        .map(|mask| subset(objects, mask).iter().map(|object| object.1).sum())
        .collect();
    let serves = |site: &places::Terms, mask: usize, radius: f64| {
        loads[mask] <= site.capacity && radius <= reach(site.radius.min(limit))
    };
    let widest =
        grounds.iter().flat_map(|ground| &ground.terms).map(|site| site.radius).fold(0.0, f64::max);

    // By subset: the cost of one site for it.
    let (mut fits, mut one_site) = (vec![true; subsets], vec![f64::INFINITY; subsets]);
    for mask in 1..subsets {
        fits[mask] =
            (0..objects.len()).all(|index| mask >> index & 1 == 0 || fits[mask ^ 1 << index]);
        let circle = fits[mask]
            .then(|| smallest_circle(&points(mask)))
            .filter(|circle| circle.1 <= reach(widest));
        fits[mask] = circle.is_some();
        let circle = circle.filter(|_| is_load_enough(problem, loads[mask]));
        for (circle, ground) in
            circle.iter().flat_map(|&circle| grounds.iter().map(move |ground| (circle, ground)))
        {
            let radius = radius_from(ground, &points(mask), circle);
            let costs =
                ground.terms.iter().filter(|site| serves(site, mask, radius)).map(|site| site.cost);
            one_site[mask] = costs.fold(one_site[mask], f64::min);
        }
    }
    let mut cheapest = vec![[f64::INFINITY; COUNTS]; subsets];
    cheapest[0][0] = 0.0;
    (1..subsets).for_each(|mask| add_site(&mut cheapest, mask, &one_site, 1));

    for places::Pinned { at, is_new, terms } in places::pinned(problem) {
        let cost = |mask: usize| {
            let radius =
                points(mask).into_iter().map(|point| distance(at, point)).fold(0.0, f64::max);
            let terms = terms.iter().filter(|_| !is_new || is_load_enough(problem, loads[mask]));
            let costs = terms.filter(|site| serves(site, mask, radius)).map(|site| site.cost);
            costs.fold(f64::INFINITY, f64::min)
        };
        let one_site: Vec<f64> = (0..subsets).map(cost).collect();
        // From the largest subset down, so that the position is used once.
        (1..subsets).rev().for_each(|mask| add_site(&mut cheapest, mask, &one_site, is_new.into()));
    }
    cheapest
}

/// Lets one more site, which counts as `sites`, serve any part of a subset.
pub fn add_site(cheapest: &mut [[f64; COUNTS]], mask: usize, one_site: &[f64], sites: usize) {
    let parts =
        std::iter::successors(Some(mask), |&part| Some((part - 1) & mask).filter(|&part| part > 0));
    for part in parts.filter(|&part| one_site[part].is_finite()) {
        let rest = cheapest[mask ^ part];
        for (cost, rest) in cheapest[mask][sites..].iter_mut().zip(rest) {
            *cost = cost.min(rest + one_site[part]);
        }
    }
}

/// The largest subsets that pass the test, in lexicographic order.
pub fn largest_subsets(count: usize, fits: impl Fn(usize) -> bool) -> Vec<Vec<u32>> {
    let fits: Vec<bool> = (0..1 << count).map(|mask| mask == 0 || fits(mask)).collect();
    let is_largest = |&mask: &usize| {
        fits[mask] && (0..count).all(|index| mask >> index & 1 == 1 || !fits[mask | 1 << index])
    };
    let indices: Vec<u32> = (0..count as u32).collect();
    let mut sets: Vec<Vec<u32>> =
        (1..1 << count).filter(is_largest).map(|mask| subset(&indices, mask)).collect();
    sets.sort();
    sets
}
