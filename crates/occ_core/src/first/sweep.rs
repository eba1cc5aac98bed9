//! Opening sites greedily, from one side of a component to the other.
//!
//! The hindmost unserved item gets the disk that takes the most of what lies near the front. Only
//! a few capacities' worth of items are looked at for a site, so the cost does not grow with density.

use fastrand::Rng;

use crate::control::Reserved;
use crate::draft::{DraftSite, Place, Share};
use crate::geometry::{Live, Vec3};
use crate::ground::{Crowd, Placer, best_place};
use crate::model::{Model, SITE_BYTES};
use crate::{Goal, Result};

/// How many capacities' worth of items are looked at for one site.
const LOOKAHEAD: f64 = 3.0;
/// What an item far ahead is worth beside one at the front. More fills sites; less leaves fewer gaps.
const LEAST_URGENCY: f32 = 0.1;

pub(crate) struct Filler<'a> {
    model: &'a Model<'a>,
    /// The items with unserved demand, and how much that is.
    live: Live<'a>,
    rest: Vec<f64>,
    /// By candidate point.
    taken: Vec<bool>,
    placer: Placer<'a>,
    crowd: Crowd,
    /// The items at hand, each with its place in the queue.
    near: Vec<(f64, u32)>,
    rng: Rng,
    memory: Reserved<'a>,
}

impl<'a> Filler<'a> {
    pub(crate) fn new(
        model: &'a Model<'a>,
        unserved: impl IntoIterator<Item = Share>,
        taken_spots: impl IntoIterator<Item = u32>,
    ) -> Result<Self> {
        let (mut live, mut rest) = (vec![false; model.items.len()], vec![0.0; model.items.len()]);
        for share in unserved {
            live[share.item as usize] = true;
            rest[share.item as usize] += share.amount;
        }
        let mut taken = vec![false; model.ground.as_ref().map_or(0, |ground| ground.spot_count())];
        taken_spots.into_iter().for_each(|spot| taken[spot as usize] = true);
        Ok(Self {
            model,
            live: Live::new(&model.tree, live),
            rest,
            taken,
            placer: Placer::new(model),
            crowd: Crowd::default(),
            near: Vec::new(),
            rng: Rng::with_seed(0),
            memory: model.control.reserve(0, "the sites")?,
        })
    }

    /// The unserved demand of these items.
    pub(crate) fn rest(&self, items: &[u32]) -> Vec<Share> {
        let unserved = items.iter().filter(|&&item| self.live.contains(item as usize));
        unserved.map(|&item| Share::new(item, self.rest[item as usize])).collect()
    }

    /// Notes that of `items`, only `unserved` is left. Both ascend.
    pub(super) fn keep_only(&mut self, items: &[u32], unserved: &[Share]) {
        let mut unserved = unserved.iter().peekable();
        for &item in items {
            match unserved.next_if(|share| share.item == item) {
                Some(share) => self.rest[item as usize] = share.amount,
                None => self.live.remove(item as usize),
            }
        }
    }

    /// A site at `place`, with the nearest unserved items that it can hold.
    pub(super) fn fill(&mut self, place: Place) -> Result<DraftSite> {
        self.model.control.check()?;
        let mut site = DraftSite::empty(place);
        self.top_up(&mut site);
        Ok(site)
    }

    /// Opens sites until each of `items` is served, or has no free place in range.
    pub(crate) fn sweep(&mut self, items: &[u32]) -> Result<Vec<DraftSite>> {
        let model = self.model;
        let (order, axis) = model.across(items.iter().copied());
        let mut sites = Vec::new();
        // A split weight may ask for any number of sites, but no more than a budget can be of use.
        let budget =
            if let Goal::MaxSites(most) = model.problem.goal { most.max(1) } else { usize::MAX };
        for anchor in order {
            let most = sites.len().saturating_add(budget);
            while self.live.contains(anchor as usize) && sites.len() < most {
                model.control.check()?;
                let Some(site) = self.open(anchor, axis) else { break };
                self.memory.grow(SITE_BYTES)?;
                sites.push(site);
            }
        }
        Ok(sites)
    }

    fn open(&mut self, anchor: u32, axis: usize) -> Option<DraftSite> {
        let (model, at) = (self.model, self.model.at(anchor));
        let span = 2.0 * model.space.outer_radius(at);
        let is_complete = self.gather(at, span, LOOKAHEAD * model.new_capacity());
        self.crowd.truncate(0);
        for (queue, item) in &mut self.near {
            let point = model.at(*item);
            let ahead = point.0[axis] - at.0[axis];
            *queue = if *item == anchor { -1.0 } else { queue.sqrt() + ahead };
            // What a site leaves near the front is likely to need a site of its own.
            let urgency = (1.0 - ahead / span).clamp(0.0, 1.0) as f32;
            self.crowd.push(point, LEAST_URGENCY + urgency * urgency, self.rest[*item as usize]);
        }

        let taken = &self.taken;
        let is_free = |spot: u32| !taken[spot as usize];
        self.placer.aim(
            at,
            self.rest[anchor as usize],
            |place| place.spot().is_none_or(is_free),
            &mut self.rng,
        );
        let best = self.placer.best(&self.crowd, 0.0, &mut self.rng);
        let best = best.filter(|place| model.space.in_range(place.centre, at));
        let place = best.or_else(|| lone_place(model, anchor, is_free))?;
        // A disk with the anchor on its rim can miss what one around the anchor reaches.
        let reaches_all =
            |centre: Vec3| self.crowd.at.iter().all(|&point| model.space.in_range(centre, point));
        let central = (reaches_all(at) && !reaches_all(place.centre))
            .then(|| lone_place(model, anchor, is_free))
            .flatten();
        let place = central
            .filter(|central| central.capacity >= place.capacity && reaches_all(central.centre))
            .unwrap_or(place);
        if let Some(spot) = place.spot() {
            self.taken[spot as usize] = true;
        }
        let mut site = DraftSite::empty(place);
        self.near.push((-2.0, anchor));
        self.take_near(&mut site);
        if !is_complete {
            self.top_up(&mut site);
        }
        Some(site)
    }

    fn top_up(&mut self, site: &mut DraftSite) {
        let Place { centre, capacity, .. } = site.place;
        let room = capacity - site.load();
        if room > 0.0 {
            self.gather(centre, self.model.space.outer_radius(centre), LOOKAHEAD * room);
            self.take_near(site);
        }
    }

    /// Collects the unserved items within `radius`, or the nearest of them that make up `enough`.
    /// Returns whether those are all.
    fn gather(&mut self, centre: Vec3, radius: f64, enough: f64) -> bool {
        let mut collect = |nearest_first: bool| {
            self.near.clear();
            let mut amount = 0.0;
            let visit = |item: usize| {
                let gap2 = self.model.items[item].at.gap2(centre);
                if gap2 <= radius * radius {
                    self.near.push((gap2, item as u32));
                    amount += self.rest[item];
                }
                amount <= enough
            };
            if nearest_first {
                self.live.outward(centre, radius, visit);
                return false;
            }
            self.live.around(centre, radius, visit)
        };
        collect(false) || collect(true)
    }

    fn take_near(&mut self, site: &mut DraftSite) {
        let (model, Place { centre, capacity, .. }) = (self.model, site.place);
        self.near.retain(|&(_, item)| model.space.in_range(centre, model.at(item)));
        self.near.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut load = site.load();
        for &(_, item) in &self.near {
            let rest = &mut self.rest[item as usize];
            let fit = model.grain.fit(*rest, load, capacity);
            let Some(amount) = fit.filter(|_| self.live.contains(item as usize)) else { continue };
            site.shares.push(Share::new(item, amount));
            load += amount;
            *rest -= amount;
            if *rest == 0.0 {
                self.live.remove(item as usize);
            }
        }
        site.shares.shrink_to_fit();
    }
}

/// The nearest place for a new site that can take some of one item.
pub(super) fn lone_place(model: &Model, item: u32, is_free: impl Fn(u32) -> bool) -> Option<Place> {
    best_place(model, &[model.at(item)], model.grain.least(model.demand(item)), is_free)
}
