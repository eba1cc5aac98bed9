//! The greedy plan: opening sites from one side of a component to the other.
//!
//! The hindmost unserved item, the *anchor*, gets the site that takes the most of what lies near the
//! front, for its cost. Only a few capacities' worth of items are looked at for a site, so the time
//! is O(n log n) at any density.

use fastrand::Rng;

use crate::Result;
use crate::geometry::Live;
use crate::model::tolerance::SUM_ROUNDING;
use crate::model::{Assignment, DraftSite, Location, Measure, Model, Occupancy, SITE_BYTES};
use crate::reach::{Instance, Locator, Needs, Offer, Order, Target, Visitor, best_apart};
use crate::runtime::Reserved;

/// How many capacities' worth of items are looked at for one site.
const LOOKAHEAD: f64 = 3.0;
/// What an item far ahead is worth beside one at the front. More fills sites; less leaves fewer gaps.
const LEAST_URGENCY: f32 = 0.1;
/// A type is much dearer than another if it holds this many times less for its cost.
const LENIENCE: f64 = 2.0;
/// Steps of Dinkelbach's method toward the candidate with the most value for its cost.
const RATIO_STEPS: usize = 3;

pub(crate) struct Greedy<'a> {
    instance: Instance<'a>,
    model: &'a Model<'a>,
    /// The items with unserved demand, and how much that is.
    live: Live<'a>,
    rest: Vec<f64>,
    taken: Occupancy,
    locator: Box<dyn Locator + 'a>,
    targets: Vec<Target>,
    /// The items at hand, each after its place in the queue.
    near: Vec<(f64, u32)>,
    /// Whether the type that holds most is taken, unless it is much dearer. The search finds it
    /// easier to shrink a site than to join two.
    pub(super) favours_large_types: bool,
    rng: Rng,
    memory: Reserved<'a>,
}

impl<'a> Greedy<'a> {
    pub(crate) fn new(
        instance: Instance<'a>,
        unserved: impl IntoIterator<Item = Assignment>,
        taken: Occupancy,
    ) -> Result<Self> {
        let Instance { model, reach, .. } = instance;
        let (mut live, mut rest) = (vec![false; model.items.len()], vec![0.0; model.items.len()]);
        for assignment in unserved {
            live[assignment.item as usize] = true;
            rest[assignment.item as usize] += assignment.amount;
        }
        Ok(Self {
            instance,
            model,
            live: Live::new(&model.tree, live),
            rest,
            taken,
            locator: reach.locator(),
            targets: Vec::new(),
            near: Vec::new(),
            favours_large_types: false,
            rng: Rng::with_seed(0),
            memory: model.control.reserve(0, "the sites")?,
        })
    }

    /// The unserved demand of these items.
    pub(crate) fn rest(&self, items: &[u32]) -> Vec<Assignment> {
        let unserved = items.iter().filter(|&&item| self.live.contains(item as usize));
        unserved.map(|&item| Assignment::new(item, self.rest[item as usize])).collect()
    }

    /// Notes what a site serves already.
    pub(super) fn count_served(&mut self, site: &DraftSite) {
        for &Assignment { item, amount, .. } in &site.assignments {
            self.rest[item as usize] -= amount;
            if self.rest[item as usize] <= SUM_ROUNDING * self.model.demand(item) {
                self.live.remove(item as usize);
            }
        }
    }

    /// Gives a site the nearest unserved items that it can hold.
    pub(super) fn fill(&mut self, site: &mut DraftSite) -> Result<()> {
        self.model.control.check().map(|()| self.top_up(site))
    }

    /// Opens sites until each of `items` is served, or has no free location in range.
    pub(crate) fn sweep(&mut self, items: &[u32]) -> Result<Vec<DraftSite>> {
        let (order, axis) = self.model.across(items.iter().copied());
        let mut sites = Vec::new();
        // A split weight may ask for any number of sites, but no more than a budget can be of use.
        let most_for_one = self.instance.objective.most_sites(self.model).max(1);
        let mut has_failed = false;
        for anchor in order {
            let most = sites.len().saturating_add(most_for_one);
            while self.live.contains(anchor as usize) && sites.len() < most {
                self.model.control.check()?;
                // Once free locations run out, gathering for each anchor in vain would be quadratic.
                let may_open = !has_failed || self.has_location(anchor);
                let Some(site) = may_open.then(|| self.open(anchor, axis)).flatten() else {
                    has_failed = true;
                    break;
                };
                self.memory.grow(SITE_BYTES)?;
                if !site.location.is_pinned() && self.taken.spacing().is_none() {
                    // As many again will follow, so those that cannot all be held are refused now.
                    let more = (self.rest[anchor as usize] / site.location.capacity) as usize;
                    let bytes = more.min(most - sites.len() - 1).saturating_mul(SITE_BYTES);
                    self.model.control.reserve(bytes, "the sites")?;
                }
                sites.push(site);
            }
        }
        Ok(sites)
    }

    fn has_location(&mut self, anchor: u32) -> bool {
        let (at, amount) = (self.model.at(anchor), self.rest[anchor as usize]);
        self.targets.clear();
        self.targets.push(Target { at, amount, value: 1.0, item: anchor });
        self.locate(anchor, false).is_some()
    }

    fn open(&mut self, anchor: u32, axis: usize) -> Option<DraftSite> {
        let (model, reach) = (self.model, self.instance.reach);
        let is_complete = self.gather(LOOKAHEAD * model.new_capacity(), |live, order, visit| {
            reach.neighbours(anchor, live, order, visit)
        });
        let extent = model.site_types().map(|one| reach.extent(one)).fold(0.0, f64::max);
        let extent = extent.min(reach.own_extent(anchor));
        let is_huddled = self.near.iter().all(|&(nearness, _)| nearness <= extent);
        let per_span = 1.0 / (2.0 * extent).max(f64::MIN_POSITIVE);
        self.targets.clear();
        for (queue, item) in &mut self.near {
            let point = model.at(*item);
            let ahead = point.0[axis] - model.at(anchor).0[axis];
            *queue += ahead;
            // What a site leaves near the front is likely to need a site of its own.
            let urgency = (1.0 - ahead * per_span).clamp(0.0, 1.0) as f32;
            let value = LEAST_URGENCY + urgency * urgency;
            let amount = self.rest[*item as usize];
            self.targets.push(Target { at: point, amount, value, item: *item });
        }

        let location = self.locate(anchor, is_huddled)?;
        self.taken.take(&location);
        let mut site = DraftSite::empty(location);
        self.near.push((f64::NEG_INFINITY, anchor));
        self.near.retain(|&(_, item)| reach.reaches(&location, item));
        self.take_near(&mut site);
        if !is_complete {
            self.top_up(&mut site);
        }
        Some(site)
    }

    /// The location for the anchor that holds the most of the targets for its cost.
    /// `is_huddled` tells whether one right at the anchor may reach them all.
    fn locate(&mut self, anchor: u32, is_huddled: bool) -> Option<Location> {
        let is_lenient = self.favours_large_types && !self.model.costs.vary_by_candidate();
        let Self { instance, model, taken, locator, targets, rng, .. } = self;
        let (reach, measure) = (instance.reach, instance.objective.measure());
        let vacancy = taken.vacancy();
        let is_allowed = |site: &Location| vacancy.allows(site);
        let is_better = |(a, a_value): &(Location, f32), (b, b_value): &(Location, f32)| {
            let [a_ratio, b_ratio] = [(a_value, b), (b_value, a)]
                .map(|(value, other)| f64::from(*value) * measure.of(other));
            let are_alike = is_lenient && a_ratio.max(b_ratio) < LENIENCE * a_ratio.min(b_ratio);
            let [a_ratio, b_ratio] = if are_alike { [0.0; 2] } else { [a_ratio, b_ratio] };
            (a_ratio, a_value, b.cost) > (b_ratio, b_value, a.cost)
        };
        let varies = measure == Measure::Cost && model.costs.vary_by_candidate();
        let mut best: Option<(Location, f32)> = None;
        for site_type in model.site_types() {
            locator.aim(anchor, self.rest[anchor as usize], site_type, &is_allowed, rng);
            let mut offer = Offer::OPEN;
            for _ in 0..if varies { RATIO_STEPS } else { 1 } {
                let Some(found) =
                    best_apart(&mut **locator, (targets, offer), |at| vacancy.blocker(at), rng)
                else {
                    break;
                };
                best = best.filter(|best| !is_better(&found, best)).or(Some(found));
                offer.value_per_cost = (found.1 / found.0.cost as f32).min(f32::MAX);
            }
        }
        let Some((location, _)) = best else { return instance.lone_location(anchor, vacancy) };

        // A disk with the anchor on its rim can miss what one around the anchor reaches.
        let reaches_all =
            |site: &Location| targets.iter().all(|target| reach.reaches(site, target.item));
        let central = (is_huddled && !reaches_all(&location)).then(|| {
            let Location { site_type, cost: most_cost, .. } = location;
            reach.centre(&Needs { items: &[anchor], load: 0.0, site_type, most_cost, vacancy })
        });
        let is_as_good = |site: &Location| site.capacity >= location.capacity && reaches_all(site);
        central.flatten().filter(is_as_good).or(Some(location))
    }

    fn top_up(&mut self, site: &mut DraftSite) {
        let (reach, location) = (self.instance.reach, site.location);
        let room = location.capacity - site.load();
        if room > 0.0 {
            self.gather(LOOKAHEAD * room, |live, order, visit| {
                reach.members(&location, live, order, visit)
            });
            self.take_near(site);
        }
    }

    /// Collects the unserved items that `find` visits, or the nearest of them that make up `enough`.
    /// Returns whether those are all.
    fn gather(&mut self, enough: f64, find: impl Fn(&Live, Order, Visitor) -> bool) -> bool {
        let mut collect = |order: Order| {
            self.near.clear();
            let mut amount = 0.0;
            find(&self.live, order, &mut |item, nearness| {
                self.near.push((nearness, item));
                amount += self.rest[item as usize];
                amount <= enough
            })
        };
        collect(Order::Any) || collect(Order::NearestFirst)
    }

    /// Gives the site what it can hold of the items at hand, all of which it reaches.
    fn take_near(&mut self, site: &mut DraftSite) {
        let (divisibility, capacity) = (self.model.divisibility, site.location.capacity);
        if capacity.is_finite() {
            self.near.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        }
        let mut load = site.load();
        for &(_, item) in &self.near {
            let rest = &mut self.rest[item as usize];
            let fit = divisibility.fit(*rest, load, capacity);
            let Some(amount) = fit.filter(|_| self.live.contains(item as usize)) else { continue };
            site.assignments.push(Assignment::new(item, amount));
            load += amount;
            *rest -= amount;
            if *rest == 0.0 {
                self.live.remove(item as usize);
            }
        }
        site.assignments.shrink_to_fit();
    }
}
