//! Assigning unserved demand to sites that stay where they are, by augmenting paths.
//!
//! For demand that may be divided this is a maximum flow. Whole objects are passed on one for one,
//! which is a heuristic; but none stays unserved that a site could take as it is.

use crate::Result;
use crate::draft::{Draft, DraftSite, Share, merge};
use crate::geometry::{Tree, Vec3};
use crate::model::{Grain, Model};

/// Serves what it can of `draft.unserved`. An item for which `has_outlet` holds can be served some
/// other way, so it may be left unserved in place of one that cannot.
pub(crate) fn assign(
    model: &Model,
    grain: Grain,
    draft: &mut Draft,
    has_outlet: impl Fn(u32) -> bool,
) -> Result<()> {
    let mut centres: Vec<(Vec3, usize)> =
        draft.sites.iter().map(|site| site.place.centre).zip(0..).collect();
    let mut network = Network {
        tree: Tree::build(&mut centres, |centre| centre.0),
        loads: draft.sites.iter().map(DraftSite::load).collect(),
        seen: vec![false; centres.len()],
        sites: &mut draft.sites,
        steps: Vec::new(),
        centres,
        model,
        grain,
    };
    let mut waiting = std::mem::take(&mut draft.unserved);
    waiting.sort_by(|a, b| b.amount.total_cmp(&a.amount));
    for mut share in waiting {
        loop {
            model.control.check()?;
            let found =
                if has_outlet(share.item) { None } else { network.search(share, &has_outlet)? };
            let Some(end) = found else { break draft.unserved.push(share) };
            share.amount -= network.augment(share, end, &mut draft.unserved);
            if share.amount == 0.0 {
                break;
            }
        }
    }
    draft.sites.iter_mut().for_each(|site| merge(&mut site.shares));
    merge(&mut draft.unserved);
    Ok(())
}

/// One share moving to a site, or out of the plan.
#[derive(Clone, Copy)]
struct Step {
    to: Option<usize>,
    /// The step that led to the site that it leaves, and its index there.
    from: Option<(usize, usize)>,
    amount: f64,
}

struct Network<'a> {
    model: &'a Model<'a>,
    grain: Grain,
    sites: &'a mut [DraftSite],
    loads: Vec<f64>,
    centres: Vec<(Vec3, usize)>,
    tree: Tree,
    /// Set during a search, and for good when it fails: those sites lead to no room.
    seen: Vec<bool>,
    steps: Vec<Step>,
}

impl Network<'_> {
    fn sites_within(&self, at: Vec3, radius: f64) -> Vec<usize> {
        let mut near = Vec::new();
        self.tree.around(at, radius, |run| {
            let within =
                self.centres[run].iter().filter(|centre| centre.0.gap2(at) <= radius * radius);
            near.extend(within.map(|centre| centre.1));
        });
        near
    }

    fn fit(&self, site: usize, amount: f64) -> Option<f64> {
        self.grain.fit(amount, self.loads[site], self.sites[site].place.capacity)
    }

    /// Breadth first. Returns the last step of a path that ends in room or at an outlet.
    fn search(&mut self, share: Share, has_outlet: &impl Fn(u32) -> bool) -> Result<Option<Step>> {
        let (model, at) = (self.model, self.model.at(share.item));
        self.steps.clear();
        let mut arrivals: Vec<Step> =
            (self.sites_within(at, model.space.outer_radius(at)).into_iter())
                .filter(|&site| model.space.in_range(self.sites[site].place.centre, at))
                .map(|site| Step { to: Some(site), from: None, amount: share.amount })
                .collect();
        for next in 0.. {
            model.control.check()?;
            // A site in use is better than one that would have to be opened.
            let ends = arrivals
                .iter()
                .filter(|step| step.to.is_none_or(|site| self.fit(site, step.amount).is_some()));
            if let Some(&end) = ends
                .min_by_key(|step| step.to.is_none_or(|site| self.sites[site].shares.is_empty()))
            {
                self.steps
                    .iter()
                    .filter_map(|step| step.to)
                    .for_each(|site| self.seen[site] = false);
                return Ok(Some(end));
            }
            let unseen = |step: &Step| {
                step.to.is_some_and(|site| !std::mem::replace(&mut self.seen[site], true))
            };
            self.steps.extend(arrivals.into_iter().filter(unseen));
            if next == self.steps.len() {
                break;
            }
            arrivals = self.departures(next, has_outlet);
        }
        Ok(None)
    }

    /// The ways in which the site that a step has reached can make room for it.
    fn departures(&self, index: usize, has_outlet: &impl Fn(u32) -> bool) -> Vec<Step> {
        let (model, Step { to, amount, .. }) = (self.model, self.steps[index]);
        let from = to.expect("only steps to a site are kept");
        let DraftSite { place, shares } = &self.sites[from];
        let makes_room = |share: &Share| match self.grain {
            Grain::Whole => {
                self.grain.fit(amount, self.loads[from] - share.amount, place.capacity).is_some()
            }
            _ => share.amount > 0.0,
        };
        let mut leavers: Vec<(usize, &Share)> =
            shares.iter().enumerate().filter(|(_, share)| makes_room(share)).collect();
        let lightest_first = if self.grain == Grain::Whole { 1.0 } else { -1.0 };
        leavers.sort_by(|a, b| {
            (lightest_first * a.1.amount).total_cmp(&(lightest_first * b.1.amount))
        });

        let near = self.sites_within(place.centre, 2.0 * model.space.outer_radius(place.centre));
        let targets = near.into_iter().filter(|&site| !self.seen[site]).map(Some).chain([None]);
        let step_to = |to: Option<usize>| {
            let arrives = |item: u32| {
                to.map_or_else(
                    || has_outlet(item),
                    |site| model.space.in_range(self.sites[site].place.centre, model.at(item)),
                )
            };
            let &(leaver, share) = leavers.iter().find(|(_, share)| arrives(share.item))?;
            Some(Step { to, from: Some((index, leaver)), amount: share.amount })
        };
        targets.filter_map(step_to).collect()
    }

    /// Moves demand along the path that ends in `end`, and returns how much of `share` is served.
    fn augment(&mut self, share: Share, end: Step, unserved: &mut Vec<Share>) -> f64 {
        let path: Vec<Step> =
            std::iter::successors(Some(end), |step| step.from.map(|from| self.steps[from.0]))
                .collect();
        let narrowest = path.iter().map(|step| step.amount).fold(f64::INFINITY, f64::min);
        let flow = end.to.and_then(|site| self.fit(site, narrowest)).unwrap_or(narrowest);
        let mut moved = share;
        for step in path {
            let amount = if self.grain == Grain::Whole { step.amount } else { flow };
            moved = Share { amount, ..share };
            if let Some((before, leaver)) = step.from {
                let site = self.steps[before].to.expect("only steps to a site are kept");
                let shares = &mut self.sites[site].shares;
                moved.item = shares[leaver].item;
                shares[leaver].amount -= amount;
                if shares[leaver].amount == 0.0 {
                    shares.swap_remove(leaver);
                }
                self.loads[site] -= amount;
            }
            match step.to {
                Some(site) => {
                    self.sites[site].shares.push(moved);
                    self.loads[site] += amount;
                }
                None => unserved.push(moved),
            }
        }
        moved.amount
    }
}
