//! Closing the sites that add least for their cost: the drop heuristic (Feldman, Lehrer and Ray,
//! 1966), with lazy estimates. Their neighbours take over what they can, so it is near linear.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Result;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, Measure, Score, merge};
use crate::reach::{Instance, SiteIndex};

/// The most sites that are asked to take an item, and the most that are seen, closed ones included.
/// Without the latter, closing a crowd's sites would take quadratic time.
const MOST_ASKED: usize = 16;
const MOST_SEEN: usize = 128;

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
        queue.push(Reverse((reassignment.weigh(draft, site).1.to_bits(), site)));
    }
    let mut score = draft.score();
    while let Some(Reverse((estimate, site))) = queue.pop() {
        instance.model.control.check()?;
        let (lost, rate) = reassignment.weigh(draft, site);
        if rate.to_bits() > estimate {
            queue.push(Reverse((rate.to_bits(), site)));
            continue;
        }
        let then = Score {
            new_sites: score.new_sites - 1,
            cost: score.cost - draft.sites[site].location.cost,
            served: score.served - lost.unwrap_or(0.0),
            loss: score.loss + lost.unwrap_or(0.0),
            is_complete: score.is_complete && lost.is_none(),
            ..score
        };
        if !goes_on(&score, &then) {
            break;
        }
        reassignment.close(draft, site);
        score = then;
    }
    draft.drop_empty_sites();
    merge(&mut draft.unserved);
    Ok(())
}

/// The least amount that a new site adds for each unit of `measure`; 0 without any.
pub(crate) fn margin(instance: Instance, draft: &Draft, measure: Measure) -> Result<f64> {
    let mut reassignment = Reassignment::new(instance, draft, measure)?;
    let mut least = f64::INFINITY;
    for site in (0..draft.sites.len()).filter(|&site| draft.sites[site].location.is_new()) {
        instance.model.control.check()?;
        least = least.min(reassignment.weigh(draft, site).1);
    }
    Ok(if least.is_finite() { least } else { 0.0 })
}

struct Reassignment<'a> {
    measure: Measure,
    index: Box<dyn SiteIndex + 'a>,
    /// By site. A closed one's is infinite.
    loads: Vec<f64>,
}

impl<'a> Reassignment<'a> {
    fn new(instance: Instance<'a>, draft: &Draft, measure: Measure) -> Result<Self> {
        let loads = draft.sites.iter().map(DraftSite::load).collect();
        Ok(Self { measure, index: instance.reach.index(&draft.locations())?, loads })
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

    /// What would be unserved if the site closed, if anything, and that for each unit that it would save.
    fn weigh(&mut self, draft: &Draft, site: usize) -> (Option<f64>, f64) {
        let (mut loss, mut taken) = (None, Vec::new());
        for assignment in &draft.sites[site].assignments {
            match self.pass_on(draft, site, assignment) {
                Some(taker) => taken.push((taker, assignment.amount)),
                None => *loss.get_or_insert(0.0) += assignment.amount,
            }
        }
        taken.into_iter().for_each(|(taker, amount)| self.loads[taker] -= amount);
        let saved = self.measure.of(&draft.sites[site].location);
        (loss, loss.filter(|&loss| loss > 0.0).map_or(0.0, |loss| loss / saved))
    }

    fn close(&mut self, draft: &mut Draft, site: usize) {
        self.loads[site] = f64::INFINITY;
        for assignment in std::mem::take(&mut draft.sites[site].assignments) {
            match self.pass_on(draft, site, &assignment) {
                Some(taker) => draft.sites[taker].assignments.push(assignment),
                None => draft.unserved.push(assignment),
            }
        }
    }
}
