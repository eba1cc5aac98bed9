//! Closing the sites that add least for their cost: the drop heuristic (Feldman, Lehrer and Ray,
//! 1966), with lazy estimates. Their neighbours take over what they can, so it is near linear.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::redundancy::{Redundancy, Stake};
use crate::Result;
use crate::assign::back_up;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, Measure, Score, merge};
use crate::reach::{Instance, SiteIndex};

/// The most sites that are asked to take an item, and the most that are seen, closed ones included.
/// Without the latter, closing a crowd's sites would take quadratic time.
const MOST_ASKED: usize = 16;
const MOST_SEEN: usize = 128;
/// One site in this many may be a stray that a better plan would not have, and says nothing of the margin.
const SITES_TO_A_STRAY: usize = 100;

/// Closes new sites, those that add least for their `measure` first, while `goes_on` holds of the
/// score as it is and as it would then be.
pub(super) fn close(
    instance: Instance,
    draft: &mut Draft,
    measure: Measure,
    goes_on: impl Fn(&Score, &Score) -> bool,
) -> Result<()> {
    let mut reassignment = Reassignment::new(instance, draft, measure)?;
    // The estimates rise as neighbours close; each is renewed when it is due.
    let mut queue = BinaryHeap::new();
    for site in (0..draft.sites.len()).filter(|&site| draft.sites[site].location.is_new()) {
        instance.model.control.check()?;
        queue.push(Reverse((reassignment.weigh(draft, site).rate.to_bits(), site)));
    }
    let mut score = draft.score();
    while let Some(Reverse((estimate, site))) = queue.pop() {
        instance.model.control.check()?;
        if reassignment.loads[site].is_infinite() {
            continue;
        }
        let closing = reassignment.weigh(draft, site);
        let Closing { lost, rate, ref idle, .. } = closing;
        if rate.to_bits() > estimate {
            queue.push(Reverse((rate.to_bits(), site)));
            continue;
        }
        let then = Score {
            new_sites: score.new_sites - 1 - idle.len(),
            cost: idle
                .iter()
                .chain([&site])
                .fold(score.cost, |cost, &one| cost - draft.sites[one].location.cost),
            served: score.served - lost.unwrap_or(0.0),
            loss: score.loss + lost.unwrap_or(0.0),
            is_complete: score.is_complete && lost.is_none(),
            ..score
        };
        if !goes_on(&score, &then) {
            break;
        }
        reassignment.close(draft, site, &closing);
        // Those that backed up what is lost may now add less.
        let neighbours =
            closing.stake.neighbours.iter().filter(|one| draft.sites[one.0].location.is_new());
        queue.extend(neighbours.map(|one| Reverse((0, one.0))));
        score = then;
    }
    draft.drop_empty_sites();
    merge(&mut draft.unserved);
    back_up(instance, draft)
}

/// The amount that the least useful new sites add for each unit of `measure`; 0 without any.
pub(crate) fn margin(instance: Instance, draft: &Draft, measure: Measure) -> Result<f64> {
    let mut reassignment = Reassignment::new(instance, draft, measure)?;
    let mut rates = Vec::new();
    for site in (0..draft.sites.len()).filter(|&site| draft.sites[site].location.is_new()) {
        instance.model.control.check()?;
        rates.push(reassignment.weigh(draft, site).rate);
    }
    rates.retain(|rate| rate.is_finite());
    rates.sort_unstable_by(f64::total_cmp);
    Ok(rates.get(rates.len() / SITES_TO_A_STRAY).copied().unwrap_or(0.0))
}

struct Reassignment<'a> {
    measure: Measure,
    index: Box<dyn SiteIndex + 'a>,
    /// By site. A closed one's is infinite.
    loads: Vec<f64>,
    redundancy: Option<Redundancy<'a>>,
}

/// What closing a site would do.
struct Closing {
    /// What would be unserved, if anything, and that for each unit that it would save.
    lost: Option<f64>,
    rate: f64,
    /// Under a backup: what goes with it, and the new sites that close too for want of anything to do.
    stake: Stake,
    idle: Vec<usize>,
}

impl<'a> Reassignment<'a> {
    fn new(instance: Instance<'a>, draft: &Draft, measure: Measure) -> Result<Self> {
        let loads = draft.sites.iter().map(DraftSite::load).collect();
        let redundancy = (instance.objective.backup > 0)
            .then(|| Redundancy::new(instance, draft))
            .transpose()?;
        Ok(Self { measure, index: instance.reach.index(&draft.locations())?, loads, redundancy })
    }

    /// Adds an assignment of `site` to the load of another that has room, and returns that one.
    fn pass_on(&mut self, draft: &Draft, site: usize, assignment: &Assignment) -> Option<usize> {
        let (mut taker, mut asked, mut seen) = (None, 0, 0);
        self.index.in_range(assignment.item, &mut |other, _| {
            let (load, capacity) = (self.loads[other], draft.sites[other].location.capacity);
            if other != site && load.is_finite() {
                asked += 1;
                taker = Divisibility::Whole.fit(assignment.amount, load, capacity).map(|_| other);
            }
            seen += 1;
            taker.is_none() && asked < MOST_ASKED && seen < MOST_SEEN
        });
        taker.inspect(|&taker| self.loads[taker] += assignment.amount)
    }

    fn is_served(&self, item: u32) -> bool {
        self.redundancy.as_ref().is_none_or(|redundancy| redundancy.is_served(item))
    }

    fn weigh(&mut self, draft: &Draft, site: usize) -> Closing {
        let (mut stake, mut idle) = (Stake::default(), Vec::new());
        if let Some(redundancy) = &self.redundancy {
            stake = redundancy.stake((&*self.index, site), &draft.sites[site].location);
            let may_close = |other: usize| {
                draft.sites[other].location.is_new() && self.loads[other].is_finite()
            };
            let others = stake
                .neighbours
                .iter()
                .filter(|&&one| may_close(one.0) && redundancy.is_left_idle(one));
            idle.extend(others.map(|one| one.0));
        }
        let (mut lost, mut taken) =
            ((!stake.stranded.is_empty()).then_some(stake.amount), Vec::new());
        for assignment in &draft.sites[site].assignments {
            if !self.is_served(assignment.item)
                || stake.stranded.binary_search(&assignment.item).is_ok()
            {
                continue;
            }
            match self.pass_on(draft, site, assignment) {
                Some(taker) => taken.push((taker, assignment.amount)),
                None => *lost.get_or_insert(0.0) += assignment.amount,
            }
        }
        taken.into_iter().for_each(|(taker, amount)| self.loads[taker] -= amount);
        let saved: f64 = idle
            .iter()
            .chain([&site])
            .map(|&one| self.measure.of(&draft.sites[one].location))
            .sum();
        Closing {
            lost,
            rate: lost.filter(|&lost| lost > 0.0).map_or(0.0, |lost| lost / saved),
            stake,
            idle,
        }
    }

    fn close(&mut self, draft: &mut Draft, site: usize, closing: &Closing) {
        if let Some(redundancy) = &mut self.redundancy {
            redundancy.close(&draft.sites[site].location, &closing.stake);
        }
        for &site in closing.idle.iter().chain([&site]) {
            self.loads[site] = f64::INFINITY;
            draft.sites[site].standbys.clear();
            for assignment in std::mem::take(&mut draft.sites[site].assignments) {
                match self
                    .is_served(assignment.item)
                    .then(|| self.pass_on(draft, site, &assignment))
                    .flatten()
                {
                    Some(taker) => draft.sites[taker].assignments.push(assignment),
                    None => draft.unserved.push(assignment),
                }
            }
        }
    }
}
