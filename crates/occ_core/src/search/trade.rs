//! Trading sites across a partial plan, whose goal ties distant places together.
//!
//! Windows serve as much as they can with the sites that they have. Between their rounds, the best
//! new sites that a greedy sweep of the unserved offers are added, and those that add least are
//! closed until the goal is just met. Each trade costs about as much as a first plan.

use super::closing::close;
use super::rounds::Rounds;
use super::twins::with_twins;
use super::window::Purpose;
use crate::Result;
use crate::assign::close_short;
use crate::bound::Certificate;
use crate::construct::{Greedy, add_backups};
use crate::model::{Draft, DraftSite, Measure, Score, Sum, merge};
use crate::reach::Instance;
use crate::runtime::Quota;

/// The trades at effort 1, and at most. They grow with its root.
const TRADES: (f64, f64) = (5.0, 2000.0);
/// The share of the sites that the first trade of a run adds and closes. Later ones trade fewer.
const TRADED: f64 = 0.12;
/// The share of a trade's effort for each of its two runs of windows.
const WINDOW_SHARE: f64 = 0.35;
/// A goal that keeps this share of the first plan's cost may be met best by serving everything.
const NEARLY_ALL: f64 = 0.8;
/// After this many trades, the search goes back to the best plan.
const TRADES_ASTRAY: usize = 4;

pub(super) struct Trading<'a> {
    instance: Instance<'a>,
    quota: &'a Quota,
    /// A plan that serves all that it can whatever the goal, if the goal asks for nearly that.
    fullest: Option<Draft>,
    /// Under a backup, until it has been tried: the first plan.
    untwinned: Option<Draft>,
}

impl<'a> Trading<'a> {
    /// Cuts `first` back to the goal.
    pub(super) fn new(instance: Instance<'a>, first: &mut Draft, quota: &'a Quota) -> Result<Self> {
        merge(&mut first.unserved);
        let fullest = (quota.total > 0.0).then(|| first.clone());
        let untwinned = (instance.objective.backup > 0).then(|| fullest.clone()).flatten();
        let mut trading = Self { instance, quota, fullest, untwinned };
        trading.trim(first)?;
        trading.fullest.take_if(|fullest| first.cost() < NEARLY_ALL * fullest.cost());
        Ok(trading)
    }

    pub(super) fn run(
        &mut self,
        rounds: &mut Rounds,
        best: &mut Draft,
        effort: f64,
        certificate: &Certificate,
    ) -> Result<()> {
        let objective = self.instance.objective;
        if let Some(first) = self.untwinned.take() {
            let mut draft = with_twins(self.instance, first, 2.0 * effort, self.quota)?;
            self.trim(&mut draft)?;
            self.offer(&draft, best);
        }
        if let Some(fullest) = &mut self.fullest {
            tighten(
                rounds,
                fullest,
                effort,
                certificate.conclude(self.instance, &best.score()).cost,
            )?;
            let mut draft = fullest.clone();
            self.trim(&mut draft)?;
            self.offer(&draft, best);
        }
        let trades = (TRADES.0 * effort.sqrt()).ceil().min(TRADES.1);
        let effort = WINDOW_SHARE * effort / trades;
        let mut draft = best.clone();
        for trade in 0..trades as usize {
            if self.quota.is_late() || certificate.is_settled(self.instance, &best.score()) {
                break;
            }
            if objective.most_sites(self.instance.model) > 0 && !draft.unserved.is_empty() {
                self.add_sites(&mut draft, TRADED * (1.0 - trade as f64 / trades), trade)?;
                rounds.run(&mut draft, effort, Purpose::Fill, 0.0)?;
            }
            self.trim(&mut draft)?;
            self.offer(&draft, best);

            // One site fewer may do once the others have moved.
            let mut leaner = draft.clone();
            let is_met = objective.is_met(&draft.score());
            if is_met && trade % 2 == 1 && objective.first() != Sum::LOSS {
                let sites = leaner.new_sites();
                let is_first = |now: &Score, _: &Score| now.new_sites == sites;
                close(self.instance, &mut leaner, objective.measure(), is_first)?;
            }
            rounds.run(&mut leaner, effort, Purpose::Fill, 0.0)?;
            self.trim(&mut leaner)?;
            self.offer(&leaner, best);
            // Windows that serve more keep the cost, and cheaper types may serve the same.
            if objective.first().per_cost > 0.0
                && !self.instance.model.costs.are_uniform()
                && objective.is_met(&leaner.score())
            {
                tighten(rounds, &mut leaner, effort, 0.0)?;
                self.trim(&mut leaner)?;
                self.offer(&leaner, best);
            }
            if (trade + 1) % TRADES_ASTRAY == 0 {
                draft = best.clone();
            } else if objective.is_met(&leaner.score()) || !is_met {
                draft = leaner;
            }
        }
        Ok(())
    }

    fn offer(&self, draft: &Draft, best: &mut Draft) {
        if self.instance.objective.compare(&draft.score(), &best.score()).is_le() {
            best.clone_from(draft);
        }
    }

    /// Opens the best sites of a sweep over the unserved: this share more, and at least one.
    fn add_sites(&self, draft: &mut Draft, share: f64, variant: usize) -> Result<()> {
        merge(&mut draft.unserved);
        let items: Vec<u32> = draft.unserved.iter().map(|assignment| assignment.item).collect();
        let mut greedy = Greedy::new(
            self.instance,
            draft.unserved.iter().copied(),
            draft.occupancy(self.instance.model),
        )?;
        let mut offered = greedy.sweep(&items)?;
        draft.unserved = greedy.rest(&items);
        let rate =
            |site: &DraftSite| site.load() / self.instance.objective.measure().of(&site.location);
        offered.sort_by_cached_key(|site| std::cmp::Reverse(rate(site).to_bits()));
        let count =
            ((share * draft.new_sites() as f64) as usize + 1 + variant % 2).min(offered.len());
        draft.unserved.extend(offered.drain(count..).flat_map(|site| site.assignments));
        draft.sites.append(&mut offered);
        merge(&mut draft.unserved);
        add_backups(self.instance, std::slice::from_mut(draft))
    }

    /// Closes the sites that add least, until the goal is just met.
    fn trim(&self, draft: &mut Draft) -> Result<()> {
        draft.drop_empty_sites();
        let objective = self.instance.objective;
        let (limits, first) = (objective.limits, objective.first());
        if objective.measure() != Measure::Sites && draft.new_sites() > limits.sites {
            close(self.instance, draft, Measure::Sites, |now, _| now.new_sites > limits.sites)?;
        }
        close(self.instance, draft, objective.measure(), |now, then| {
            let is_no_worse = then.loss == now.loss || first.order(then, now).is_lt();
            let stays_served = limits.is_served_by(then);
            !limits.afford(now.new_sites, now.cost) || (stays_served && is_no_worse)
        })?;
        close_short(self.instance, draft)
    }
}

/// Serves what the draft serves at less cost, down to `enough`.
fn tighten(rounds: &mut Rounds, draft: &mut Draft, effort: f64, enough: f64) -> Result<()> {
    let unserved = std::mem::take(&mut draft.unserved);
    rounds.run(draft, effort, Purpose::Cheapen, enough)?;
    draft.unserved.extend(unserved);
    Ok(())
}
