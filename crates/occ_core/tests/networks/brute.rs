//! Answers by trying every subset, over explicit distances. It shares no code with the solver.

use occ_core::{Goal, Problem};

/// Where a site may stand, and its distance to each object.
#[derive(Clone, Debug)]
pub struct Place {
    pub distances: Vec<f64>,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Existing(usize),
    /// Takes one site, on this candidate.
    Point(usize),
    /// Takes any number of sites, on this candidate if there are any.
    Road(Option<usize>),
}

/// The objects that a site reaches, its capacity and its cost.
type Offer = (usize, f64, f64);

impl Place {
    pub fn reached(&self, radius: f64) -> usize {
        let objects = self.distances.iter().enumerate();
        objects.filter(|(_, distance)| **distance <= radius).map(|(object, _)| 1 << object).sum()
    }

    /// One offer for each type of site, where no range is above `most`.
    fn offers(&self, problem: &Problem, most: f64) -> Vec<Offer> {
        let candidate = match self.kind {
            Kind::Existing(index) => {
                let capacity = problem.existing[index].capacity.unwrap_or(problem.capacity);
                return vec![(self.reached(problem.radius.min(most)), capacity, 0.0)];
            }
            Kind::Point(index) | Kind::Road(Some(index)) => {
                problem.candidates.as_ref().map(|all| &all[index])
            }
            Kind::Road(None) => None,
        };
        let (own, price) =
            (candidate.and_then(|one| one.capacity), candidate.and_then(|one| one.cost));
        let reached = |radius: f64| self.reached((radius - problem.clearance).min(most));
        if problem.site_types.is_empty() {
            let cost = if problem.has_costs() { price.unwrap_or(0.0) } else { 1.0 };
            return vec![(reached(problem.radius), own.unwrap_or(problem.capacity), cost)];
        }
        let of_type = |one: &occ_core::SiteType| {
            (
                reached(one.radius),
                one.capacity.min(own.unwrap_or(f64::INFINITY)),
                one.cost + price.unwrap_or(0.0),
            )
        };
        problem.site_types.iter().map(of_type).collect()
    }
}

/// The subsets of a set that are not empty.
fn parts(set: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(set), move |&part| (part > 0).then(|| (part - 1) & set))
        .filter(|&part| part > 0)
}

pub fn weight(problem: &Problem, set: usize) -> f64 {
    (0..problem.objects.len())
        .filter(|object| set >> object & 1 == 1)
        .map(|object| problem.weight(object))
        .sum()
}

/// By subset of the objects: the least cost, or else the fewest new sites, that serve just those.
pub fn least(problem: &Problem, places: &[Place], by_cost: bool, most: f64) -> Vec<f64> {
    let subsets = 1 << problem.objects.len();
    let weights: Vec<f64> = (0..subsets).map(|set| weight(problem, set)).collect();
    let one_site = |place: &Place, prices: &mut [f64]| {
        for (reached, capacity, cost) in place.offers(problem, most) {
            let price =
                if by_cost { cost } else { f64::from(!matches!(place.kind, Kind::Existing(_))) };
            parts(reached)
                .filter(|&part| weights[part] <= capacity)
                .for_each(|part| prices[part] = prices[part].min(price));
        }
    };
    let (roads, pinned): (Vec<&Place>, Vec<&Place>) =
        places.iter().partition(|place| matches!(place.kind, Kind::Road(_)));
    let (mut prices, mut least) = (vec![f64::INFINITY; subsets], vec![0.0; subsets]);
    roads.into_iter().for_each(|place| one_site(place, &mut prices));
    for set in 1..subsets {
        least[set] =
            parts(set).map(|part| least[set ^ part] + prices[part]).fold(f64::INFINITY, f64::min);
    }
    for place in pinned {
        prices.fill(f64::INFINITY);
        one_site(place, &mut prices);
        for set in (1..subsets).rev() {
            least[set] =
                parts(set).map(|part| least[set ^ part] + prices[part]).fold(least[set], f64::min);
        }
    }
    least
}

/// The objects that a plan for all of them must serve.
pub fn wanted(problem: &Problem, costs: &[f64]) -> usize {
    let is_wanted = |object: &usize| !problem.skip_unservable || costs[1 << object].is_finite();
    (0..problem.objects.len()).filter(is_wanted).map(|object| 1 << object).sum()
}

/// The best that any plan does.
#[derive(Debug)]
pub struct Best {
    /// The least cost and the fewest new sites, each by itself, of the plans that meet the goal.
    /// Under a budget the cost is that of the plans that serve most, in the budget's own measure.
    pub cost: f64,
    pub sites: f64,
    pub served: f64,
}

/// `None` if no plan meets the goal.
pub fn best(problem: &Problem, places: &[Place]) -> Option<Best> {
    let [costs, counts] =
        [true, false].map(|by_cost| least(problem, places, by_cost, f64::INFINITY));
    let (wanted, sets) = (wanted(problem, &costs), 0..costs.len());
    let is_allowed = |&set: &usize| match problem.goal {
        Goal::MaxSites(most) => counts[set] <= most as f64,
        Goal::MaxCost(most) => costs[set] <= most,
        _ => costs[set].is_finite(),
    };
    let served =
        sets.clone().filter(is_allowed).map(|set| weight(problem, set)).fold(0.0, f64::max);
    let meets_goal = |&set: &usize| match problem.goal {
        Goal::MaxSites(_) | Goal::MaxCost(_) => weight(problem, set) == served,
        Goal::Coverage(share) => {
            weight(problem, set) >= share * weight(problem, wanted) * (1.0 - 1e-9)
        }
        _ => set == wanted,
    };
    let plans = sets.filter(is_allowed).filter(meets_goal);
    let cost = plans.clone().map(|set| costs[set]).reduce(f64::min)?;
    Some(Best { cost, sites: plans.map(|set| counts[set]).fold(f64::INFINITY, f64::min), served })
}
