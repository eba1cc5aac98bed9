//! Assigning unserved demand to sites that stay where they are, by augmenting paths.
//!
//! For demand that may be divided this is a maximum flow. Whole objects are passed on one for one,
//! which is a heuristic; but none stays unserved that a site could take as it is.

use crate::Result;
use crate::model::{Assignment, Draft, DraftSite, merge};
use crate::model::{Divisibility, Model};
use crate::reach::{Instance, SiteIndex};

/// Serves what it can of `draft.unserved`. An item for which `has_outlet` holds can be served some
/// other way, so it may be left unserved in place of one that cannot.
pub(crate) fn assign(
    instance: Instance,
    divisibility: Divisibility,
    draft: &mut Draft,
    has_outlet: impl Fn(u32) -> bool,
) -> Result<()> {
    let model = instance.model;
    let mut network = Network {
        index: instance.reach.index(&draft.locations())?,
        loads: draft.sites.iter().map(DraftSite::load).collect(),
        seen: vec![false; draft.sites.len()],
        sites: &mut draft.sites,
        steps: Vec::new(),
        model,
        divisibility,
    };
    let mut waiting = std::mem::take(&mut draft.unserved);
    waiting.sort_by(|a, b| b.amount.total_cmp(&a.amount));
    for mut assignment in waiting {
        loop {
            model.control.check()?;
            let found = if has_outlet(assignment.item) {
                None
            } else {
                network.search(assignment, &has_outlet)?
            };
            let Some(end) = found else { break draft.unserved.push(assignment) };
            assignment.amount -= network.augment(assignment, end, &mut draft.unserved);
            if assignment.amount == 0.0 {
                break;
            }
        }
    }
    drop(network);
    draft.sites.iter_mut().for_each(|site| merge(&mut site.assignments));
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
    divisibility: Divisibility,
    sites: &'a mut [DraftSite],
    loads: Vec<f64>,
    index: Box<dyn SiteIndex + 'a>,
    /// Set during a search, and for good when it fails: those sites lead to no room.
    seen: Vec<bool>,
    steps: Vec<Step>,
}

impl Network<'_> {
    fn in_range(&self, item: u32) -> Vec<usize> {
        let mut sites = Vec::new();
        self.index.in_range(item, &mut |site| {
            sites.push(site);
            true
        });
        sites
    }

    fn fit(&self, site: usize, amount: f64) -> Option<f64> {
        self.divisibility.fit(amount, self.loads[site], self.sites[site].location.capacity)
    }

    /// Breadth first. Returns the last step of a path that ends in room or at an outlet.
    fn search(
        &mut self,
        assignment: Assignment,
        has_outlet: &impl Fn(u32) -> bool,
    ) -> Result<Option<Step>> {
        let model = self.model;
        self.steps.clear();
        let mut arrivals: Vec<Step> = self
            .in_range(assignment.item)
            .into_iter()
            .map(|site| Step { to: Some(site), from: None, amount: assignment.amount })
            .collect();
        for next in 0.. {
            model.control.check()?;
            // A site in use is better than one that would have to be opened.
            let ends = arrivals
                .iter()
                .filter(|step| step.to.is_none_or(|site| self.fit(site, step.amount).is_some()));
            if let Some(&end) = ends.min_by_key(|step| {
                step.to.is_none_or(|site| self.sites[site].assignments.is_empty())
            }) {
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
        let Step { to, amount, .. } = self.steps[index];
        let from = to.expect("only steps to a site are kept");
        let DraftSite { location, assignments } = &self.sites[from];
        let makes_room = |assignment: &Assignment| match self.divisibility {
            Divisibility::Whole => self
                .divisibility
                .fit(amount, self.loads[from] - assignment.amount, location.capacity)
                .is_some(),
            _ => assignment.amount > 0.0,
        };
        let mut leavers: Vec<(usize, &Assignment)> = assignments
            .iter()
            .enumerate()
            .filter(|(_, assignment)| makes_room(assignment))
            .collect();
        let lightest_first = if self.divisibility == Divisibility::Whole { 1.0 } else { -1.0 };
        leavers.sort_by(|a, b| {
            (lightest_first * a.1.amount).total_cmp(&(lightest_first * b.1.amount))
        });

        let mut steps: Vec<Step> = Vec::new();
        for (leaver, assignment) in leavers {
            let sites = self.in_range(assignment.item).into_iter().filter(|&site| !self.seen[site]);
            for to in sites.map(Some).chain(has_outlet(assignment.item).then_some(None)) {
                if steps.iter().all(|step| step.to != to) {
                    steps.push(Step { to, from: Some((index, leaver)), amount: assignment.amount });
                }
            }
        }
        steps
    }

    /// Moves demand along the path that ends in `end`, and returns how much of `assignment` is served.
    fn augment(
        &mut self,
        assignment: Assignment,
        end: Step,
        unserved: &mut Vec<Assignment>,
    ) -> f64 {
        let path: Vec<Step> =
            std::iter::successors(Some(end), |step| step.from.map(|from| self.steps[from.0]))
                .collect();
        let narrowest = path.iter().map(|step| step.amount).fold(f64::INFINITY, f64::min);
        let flow = end.to.and_then(|site| self.fit(site, narrowest)).unwrap_or(narrowest);
        let mut moved = assignment;
        for step in path {
            let amount = if self.divisibility == Divisibility::Whole { step.amount } else { flow };
            moved = Assignment { amount, ..assignment };
            if let Some((before, leaver)) = step.from {
                let site = self.steps[before].to.expect("only steps to a site are kept");
                let assignments = &mut self.sites[site].assignments;
                moved.item = assignments[leaver].item;
                assignments[leaver].amount -= amount;
                if assignments[leaver].amount == 0.0 {
                    assignments.swap_remove(leaver);
                }
                self.loads[site] -= amount;
            }
            match step.to {
                Some(site) => {
                    self.sites[site].assignments.push(moved);
                    self.loads[site] += amount;
                }
                None => unserved.push(moved),
            }
        }
        moved.amount
    }
}
