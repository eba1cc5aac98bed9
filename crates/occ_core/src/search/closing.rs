//! Closing the sites that add least for their cost: the drop heuristic (Feldman, Lehrer and Ray,
//! 1966), with lazy estimates. Their neighbours take over what they can, so it is near linear.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Result;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, merge};
use crate::reach::{Instance, SiteIndex};

/// The most sites that are asked to take an item, and the most that are seen, closed ones included.
/// Without the latter, closing a crowd's sites would take quadratic time.
const MOST_ASKED: usize = 16;
const MOST_SEEN: usize = 128;

/// What closing one more site would do.
#[derive(Clone, Copy)]
pub(super) struct Closure {
    /// What those before it saved, by the objective's measure.
    pub saved: f64,
    /// The amount that it loses, and that with all before it.
    pub loss: f64,
    pub total_loss: f64,
}

/// Closes new sites, those that add least first, while `goes_on` holds.
pub(super) fn close(
    instance: Instance,
    draft: &mut Draft,
    goes_on: impl Fn(Closure) -> bool,
) -> Result<()> {
    let mut reassignment = Reassignment::new(instance, draft)?;
    // The estimates rise as neighbours close; each is renewed when it is due.
    let mut queue = BinaryHeap::new();
    for site in (0..draft.sites.len()).filter(|&site| draft.sites[site].location.is_new()) {
        instance.model.control.check()?;
        queue.push(Reverse((reassignment.weigh(draft, site).1.to_bits(), site)));
    }
    let (mut saved, mut lost) = (0.0, 0.0);
    while let Some(Reverse((estimate, site))) = queue.pop() {
        instance.model.control.check()?;
        let (loss, rate) = reassignment.weigh(draft, site);
        if rate.to_bits() > estimate {
            queue.push(Reverse((rate.to_bits(), site)));
            continue;
        }
        if !goes_on(Closure { saved, loss, total_loss: lost + loss }) {
            break;
        }
        reassignment.close(draft, site);
        saved += instance.objective.measure().of(&draft.sites[site].location);
        lost += loss;
    }
    draft.drop_empty_sites();
    merge(&mut draft.unserved);
    Ok(())
}

/// The least amount that a new site adds for each unit of the objective's measure; 0 without any.
pub(crate) fn margin(instance: Instance, draft: &Draft) -> Result<f64> {
    let (mut reassignment, mut least) = (Reassignment::new(instance, draft)?, f64::INFINITY);
    for site in (0..draft.sites.len()).filter(|&site| draft.sites[site].location.is_new()) {
        instance.model.control.check()?;
        least = least.min(reassignment.weigh(draft, site).1);
    }
    Ok(if least.is_finite() { least } else { 0.0 })
}

struct Reassignment<'a> {
    instance: Instance<'a>,
    index: Box<dyn SiteIndex + 'a>,
    /// By site. A closed one's is infinite.
    loads: Vec<f64>,
}

impl<'a> Reassignment<'a> {
    fn new(instance: Instance<'a>, draft: &Draft) -> Result<Self> {
        let loads = draft.sites.iter().map(DraftSite::load).collect();
        Ok(Self { instance, index: instance.reach.index(&draft.locations())?, loads })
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

    /// What would be unserved if the site closed, and that for each unit that it would save.
    fn weigh(&mut self, draft: &Draft, site: usize) -> (f64, f64) {
        let (mut loss, mut taken) = (0.0, Vec::new());
        for assignment in &draft.sites[site].assignments {
            match self.pass_on(draft, site, assignment) {
                Some(taker) => taken.push((taker, assignment.amount)),
                None => loss += assignment.amount,
            }
        }
        taken.into_iter().for_each(|(taker, amount)| self.loads[taker] -= amount);
        let saved = self.instance.objective.measure().of(&draft.sites[site].location);
        (loss, if loss > 0.0 { loss / saved } else { 0.0 })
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
