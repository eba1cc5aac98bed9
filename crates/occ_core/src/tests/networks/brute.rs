//! Answers by trying every subset, over explicit distances. It shares no code with the solver.

use occ_core::Problem;

use crate::tests::support::brute::{COUNTS, Plans, add_site};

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

fn weight(problem: &Problem, set: usize) -> f64 {
    (0..problem.objects.len())
        .filter(|object| set >> object & 1 == 1)
        .map(|object| problem.weight(object))
        .sum()
}

/// Every plan in which no object is further than `most` from its site.
pub fn plans(problem: &Problem, places: &[Place], most: f64) -> Plans {
    let subsets = 1 << problem.objects.len();
    let weights: Vec<f64> = (0..subsets).map(|set| weight(problem, set)).collect();
    // By subset: the least cost of one site for it, at any of these places.
    let one_site = |places: &[&Place], least_load: f64| {
        let mut costs = vec![f64::INFINITY; subsets];
        for (reached, capacity, cost) in places.iter().flat_map(|one| one.offers(problem, most)) {
            let held =
                parts(reached).filter(|&part| (least_load..=capacity).contains(&weights[part]));
            held.for_each(|part| costs[part] = costs[part].min(cost));
        }
        costs
    };
    let floor = problem.goal.min_load.unwrap_or(0.0);
    let alone = one_site(&Vec::from_iter(places), 0.0);
    let (roads, pinned): (Vec<&Place>, Vec<&Place>) =
        places.iter().partition(|place| matches!(place.kind, Kind::Road(_)));
    let (mut cheapest, costs) = (vec![[f64::INFINITY; COUNTS]; subsets], one_site(&roads, floor));
    cheapest[0][0] = 0.0;
    (1..subsets).for_each(|set| add_site(&mut cheapest, set, &costs, 1));
    for place in pinned {
        let is_new = !matches!(place.kind, Kind::Existing(_));
        let costs = one_site(&[place], if is_new { floor } else { 0.0 });
        // From the largest subset down, so that the place is used once.
        (1..subsets).rev().for_each(|set| add_site(&mut cheapest, set, &costs, is_new.into()));
    }
    Plans::from_costs(problem, &cheapest, |set| weights[set], |one| alone[one].is_finite())
}
