//! Partial plans: a budget of sites, or a share of the weight. Either ties the components together.
//!
//! The windows of the search serve as much as they can with the sites that they have. Between their
//! rounds, sites are traded across the whole plan: the best new ones that a sweep of the unserved
//! offers are added, and those that add least are closed until the goal is just met.

mod closing;
mod proofs;
mod target;

use closing::close;
use proofs::Proofs;
use target::Target;

use crate::bound::{Prices, Pricing};
use crate::budget::Budget;
use crate::draft::{Draft, DraftSite, amount_of, merge};
use crate::exact::{Aim, Exact};
use crate::first::{Filler, assign, explain, unservable};
use crate::model::{Grain, Model};
use crate::search::{Search, boost, work_for};
use crate::stopwatch::Stopwatch;
use crate::summary::Proof;
use crate::{Goal, Phase, Result};

/// The trades in a stage of effort 1; they grow with its root.
const TRADES: f64 = 8.0;
/// The share of the sites that the first trade adds and closes. Later ones trade fewer.
const TRADED: f64 = 0.12;
/// What a site is taken to be worth when pricing, as shares of what the marginal one adds.
const SITE_WORTHS: [f64; 2] = [1.0, 0.8];
/// A goal that keeps this share of the first plan's sites may be met best by serving everything.
const NEARLY_ALL: f64 = 0.8;
/// The share of a stage's search that the exact solver may spend on top.
const EXACT_SHARE: f64 = 1.0;

/// Improves the first plans, which serve all that they can, into the best partial plan.
pub(crate) fn solve(
    model: &Model,
    drafts: Vec<Draft>,
    budget: &Budget,
    watch: &mut Stopwatch,
) -> Result<(Draft, Proof)> {
    let unservable = drafts.iter().map(|draft| unservable(model, draft)).sum::<Result<f64>>()?;
    let mut partial = Partial::new(model, drafts.into_iter().collect(), unservable, budget)?;
    for (done, effort) in budget.stages() {
        if partial.is_proven() {
            break;
        }
        watch.enter(Phase::Search);
        partial.tighten_fullest(effort - done)?;
        partial.search(effort - done)?;
        watch.enter(Phase::Bound);
        partial.price(effort)?;
        partial.solve_exactly(effort - done)?;
    }
    let Partial { best, proofs, .. } = &partial;
    if !partial.target.is_met(best) {
        return Err(explain(model, &best.unserved, proofs.is_impossible));
    }
    let proof = partial.proof();
    Ok((partial.best, proof))
}

struct Partial<'a> {
    model: &'a Model<'a>,
    budget: &'a Budget,
    target: Target<'a>,
    items: Vec<u32>,
    best: Draft,
    /// A plan that serves all that it can whatever the goal, if the goal asks for nearly that.
    fullest: Option<Draft>,
    proofs: Proofs,
    search: Search,
    boost: f64,
}

impl<'a> Partial<'a> {
    fn new(
        model: &'a Model<'a>,
        mut best: Draft,
        unservable: f64,
        budget: &'a Budget,
    ) -> Result<Self> {
        // The first plan gave existing sites all that they can take, unless objects are whole.
        let mut alone =
            Draft { sites: best.existing().map(DraftSite::empty).collect(), unserved: Vec::new() };
        let items: Vec<u32> = (0..model.items.len() as u32).collect();
        alone.unserved.extend(
            items.iter().filter(|_| !alone.sites.is_empty()).map(|&item| model.share(item)),
        );
        assign(model, Grain::Fluid, &mut alone, |_| false)?;
        let proofs = Proofs {
            least_loss: unservable,
            existing_room: model.utmost(alone.served()),
            ..Proofs::default()
        };
        merge(&mut best.unserved);
        let mut partial = Self {
            model,
            budget,
            items,
            proofs,
            search: Search::new(budget.seed),
            boost: boost(work_for(&best)),
            target: Target(model),
            best: Draft::default(),
            fullest: None,
        };
        if unservable > partial.target.most_loss(1.0) {
            return Err(explain(model, &best.unserved, true));
        }
        let (first_sites, fullest) =
            (best.new_sites(), (budget.effort > 0.0).then(|| best.clone()));
        partial.trim(&mut best)?;
        let is_nearly_all = best.new_sites() as f64 >= NEARLY_ALL * first_sites as f64;
        partial.fullest = fullest.filter(|_| is_nearly_all);
        partial.best = best;
        partial.report();
        Ok(partial)
    }

    fn offer(&mut self, draft: Draft) {
        if self.target.accepts(&draft, &self.best) {
            self.best = draft;
            self.report();
        }
    }

    fn proof(&self) -> Proof {
        self.proofs.conclude(self.target, &self.best)
    }

    fn report(&self) {
        let lower_bound = self.proof().lower_bound;
        let mut progress = self.model.control.report();
        (progress.sites, progress.lower_bound) = (Some(self.best.new_sites()), Some(lower_bound));
    }

    fn serves_most(&self) -> bool {
        self.target.most_sites().is_none()
            || self.model.is_as_much(self.best.served(), self.proof().most_served)
    }

    fn is_proven(&self) -> bool {
        self.proofs.is_impossible
            || (self.target.is_met(&self.best)
                && self.serves_most()
                && self.proof().lower_bound >= self.best.new_sites())
    }

    /// Serves what the fullest plan serves with fewer sites, and offers what the goal keeps of it.
    fn tighten_fullest(&mut self, effort: f64) -> Result<()> {
        let Some(mut draft) = self.fullest.take() else { return Ok(()) };
        let (unserved, enough) = (std::mem::take(&mut draft.unserved), self.proof().lower_bound);
        self.search.run(self.model, &mut draft, self.boost * effort, enough, self.budget)?;
        draft.unserved.extend(unserved);
        self.fullest = Some(draft.clone());
        self.trim(&mut draft)?;
        self.offer(draft);
        Ok(())
    }

    fn search(&mut self, effort: f64) -> Result<()> {
        let trades = (TRADES * (self.boost * effort).sqrt()).ceil().min(2000.0);
        // Trading costs about as much as a first plan, so the windows get less than in a full plan.
        let effort = 0.35 * self.boost * effort / trades;
        let mut draft = self.best.clone();
        for trade in 0..trades as usize {
            if self.budget.is_late() || self.is_proven() {
                break;
            }
            if trade > 0 && self.target.most_sites() != Some(0) && !draft.unserved.is_empty() {
                let share = TRADED * (1.0 - trade as f64 / trades);
                self.add_sites(&mut draft, share, trade)?;
                self.search.run(self.model, &mut draft, effort, 0, self.budget)?;
            }
            self.trim(&mut draft)?;
            // One site fewer may do once the others have moved.
            let mut leaner = draft.clone();
            if self.target.most_sites().is_none() && trade % 2 == 1 && self.target.is_met(&draft) {
                close(self.model, &mut leaner, |closed, _| closed == 0)?;
            }
            self.search.run(self.model, &mut leaner, effort, 0, self.budget)?;
            self.trim(&mut leaner)?;
            let is_kept = self.target.is_met(&leaner) || !self.target.is_met(&draft);
            self.offer(draft.clone());
            self.offer(leaner.clone());
            draft = if trade % 4 == 3 {
                self.best.clone()
            } else if is_kept {
                leaner
            } else {
                draft
            };
        }
        Ok(())
    }

    /// Opens the fullest sites of a sweep over the unserved: this share more, and at least one.
    fn add_sites(&self, draft: &mut Draft, share: f64, variant: usize) -> Result<()> {
        let model = self.model;
        merge(&mut draft.unserved);
        let items: Vec<u32> = draft.unserved.iter().map(|share| share.item).collect();
        let mut filler = Filler::new(model, draft.unserved.iter().copied(), draft.spots())?;
        let mut offered = filler.sweep(&items)?;
        draft.unserved = filler.rest(&items);
        offered.sort_by_cached_key(|site| std::cmp::Reverse(site.load().to_bits()));
        let count =
            ((share * draft.new_sites() as f64) as usize + 1 + variant % 2).min(offered.len());
        draft.unserved.extend(offered.drain(count..).flat_map(|site| site.shares));
        draft.sites.append(&mut offered);
        merge(&mut draft.unserved);
        Ok(())
    }

    /// Closes the sites that add least, until the budget is kept or the share is only just met.
    fn trim(&self, draft: &mut Draft) -> Result<()> {
        draft.drop_empty_sites();
        let Some(budget) = self.target.most_sites() else {
            let spare = self.target.most_loss(0.8) - amount_of(&draft.unserved);
            return close(self.model, draft, |_, lost| lost <= spare).map(drop);
        };
        let excess = draft.new_sites().saturating_sub(budget);
        close(self.model, draft, |closed, lost| closed < excess || lost == 0.0).map(drop)
    }

    /// Prices the items as if a site were worth what the marginal one adds, and then a little less.
    fn price(&mut self, effort: f64) -> Result<()> {
        let model = self.model;
        let margin = close(model, &mut self.best, |_, _| false)?;
        let least = model.total / model.problem.objects.len() as f64 * 0.1;
        for factor in SITE_WORTHS.into_iter().take(if effort * self.boost > 2.0 { 2 } else { 1 }) {
            if self.is_proven()
                || self.budget.is_late()
                || self.best.new_sites() == 0
                || least == 0.0
            {
                break;
            }
            let ceiling = if self.best.unserved.is_empty() {
                1.0 / least
            } else {
                1.0 / (factor * margin).max(least)
            };
            let pricing = Pricing {
                effort: effort * self.boost.max(1.0).sqrt(),
                ceiling,
                enough: f64::INFINITY,
                budget: self.budget,
            };
            self.proofs
                .prices
                .push((Prices::new(model, &self.items, &self.best, pricing)?.sum()?, ceiling));
            self.report();
        }
        Ok(())
    }

    fn solve_exactly(&mut self, effort: f64) -> Result<()> {
        let work = EXACT_SHARE * self.boost * effort * work_for(&self.best);
        let attempt = |partial: &Self, aim: Aim| {
            Exact {
                model: partial.model,
                items: &partial.items,
                draft: &partial.best,
                aim,
                work,
                budget: partial.budget,
            }
            .solve()
        };
        if let Some(most_sites) = self.target.most_sites().filter(|_| !self.serves_most()) {
            let Some(verdict) = attempt(self, Aim::Loss { most_sites })? else {
                return Ok(());
            };
            self.proofs.least_loss = self.proofs.least_loss.max(verdict.bound);
            if let Some(better) = verdict.better {
                self.offer(better);
            }
        }
        if !self.is_proven() && self.serves_most() {
            let most_loss = match self.model.problem.goal {
                Goal::MaxSites(_) => {
                    amount_of(&self.best.unserved)
                        + if self.model.is_counted { 0.0 } else { 1e-13 * self.model.total }
                }
                _ => self.target.most_loss(1.0),
            };
            let Some(verdict) = attempt(self, Aim::Sites { most_loss })? else { return Ok(()) };
            self.proofs.is_impossible = verdict.bound.is_infinite();
            self.proofs.fewest.push((most_loss, verdict.bound as usize));
            if let Some(better) = verdict.better {
                self.offer(better);
            }
        }
        self.report();
        Ok(())
    }
}
