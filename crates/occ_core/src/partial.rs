//! Partial plans: a budget of sites, or a share of the weight. Either ties the components together.
//!
//! The windows of the search serve as much as they can with the sites that they have. Between their
//! rounds, sites are traded across the whole plan: the best new ones that a sweep of the unserved
//! offers are added, and those that add least are closed until the goal is just met.

use crate::bound::{Prices, Pricing, round_up, sites_to_hold};
use crate::budget::Budget;
use crate::draft::{Draft, DraftSite, amount_of, merge};
use crate::exact::{Aim, Exact};
use crate::first::{Filler, assign, explain, unservable};
use crate::geometry::{Tree, Vec3};
use crate::model::{Grain, Model};
use crate::search::{Search, boost, work_for};
use crate::solve::{Proof, Stopwatch};
use crate::validate::WEIGHT_TOLERANCE;
use crate::{Goal, Phase, Result};

/// The trades in a stage of effort 1; they grow with its root.
const TRADES: f64 = 8.0;
/// The share of the sites that the first trade adds and closes. Later ones trade fewer.
const TRADED: f64 = 0.12;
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
        partial.search(effort - done)?;
        watch.enter(Phase::Bound);
        partial.price(effort)?;
        partial.solve_exactly(effort - done)?;
    }
    let Partial { best, proofs, .. } = &partial;
    if !partial.meets_goal(best) {
        return Err(explain(model, &best.unserved, proofs.is_impossible));
    }
    let proof = partial.proof();
    Ok((partial.best, proof))
}

/// What is known of all plans.
#[derive(Default)]
struct Proofs {
    /// Every plan leaves this amount unserved.
    least_loss: f64,
    /// The most that existing sites serve.
    existing_room: f64,
    /// Sums of prices with their ceilings: a plan with this loss has `sum - ceiling * loss` sites.
    prices: Vec<(f64, f64)>,
    /// A plan that loses no more than this has at least so many sites.
    fewest: Option<(f64, usize)>,
    is_impossible: bool,
}

struct Partial<'a> {
    model: &'a Model<'a>,
    budget: &'a Budget,
    items: Vec<u32>,
    best: Draft,
    proofs: Proofs,
    search: Search,
    boost: f64,
    /// What the last site that was kept adds, and what the first that was closed did.
    margin: f64,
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
            margin: 0.0,
            best: Draft::default(),
        };
        if unservable > partial.most_loss(1.0) {
            return Err(explain(model, &best.unserved, true));
        }
        partial.trim(&mut best)?;
        partial.best = best;
        partial.report();
        Ok(partial)
    }

    /// The most that a plan may leave unserved, with this share of the tolerance.
    fn most_loss(&self, tolerance: f64) -> f64 {
        let Goal::Coverage(share) = self.model.problem.goal else { return f64::INFINITY };
        let loss = self.model.total * (1.0 - share * (1.0 - tolerance * WEIGHT_TOLERANCE));
        if self.model.grain == Grain::Units { loss.floor() } else { loss }
    }

    fn most_sites(&self) -> usize {
        if let Goal::MaxSites(budget) = self.model.problem.goal { budget } else { usize::MAX }
    }

    fn meets_goal(&self, draft: &Draft) -> bool {
        amount_of(&draft.unserved) <= self.most_loss(0.9) && draft.new_sites() <= self.most_sites()
    }

    /// Lower is better.
    fn rank(&self, draft: &Draft) -> (f64, f64) {
        let (loss, sites) = (amount_of(&draft.unserved), draft.new_sites() as f64);
        match self.model.problem.goal {
            Goal::MaxSites(_) => (loss, sites),
            _ if self.meets_goal(draft) => (sites, loss),
            _ => (f64::INFINITY, loss),
        }
    }

    fn offer(&mut self, draft: Draft) {
        let (mut new, old) = (self.rank(&draft), self.rank(&self.best));
        // The same weight, added up in another order, is no better and no worse.
        if (new.0 - old.0).abs() <= 1e-13 * self.model.total && self.most_sites() < usize::MAX {
            new.0 = old.0;
        }
        if new <= old && draft.new_sites() <= self.most_sites() {
            self.best = draft;
            self.report();
        }
    }

    fn report(&self) {
        let lower_bound = self.proof().lower_bound;
        let mut progress = self.model.control.report();
        (progress.sites, progress.lower_bound) = (Some(self.best.new_sites()), Some(lower_bound));
    }

    fn proof(&self) -> Proof {
        let (model, proofs) = (self.model, &self.proofs);
        // The loss of the plans that the bound speaks of.
        let (loss, least_loss) = match model.problem.goal {
            Goal::MaxSites(budget) => {
                let by_prices = proofs
                    .prices
                    .iter()
                    .map(|(sum, ceiling)| (sum - 1e-11 * sum.abs() - budget as f64) / ceiling);
                let room = if budget == 0 {
                    0.0
                } else {
                    budget as f64 * model.utmost(model.new_capacity())
                };
                let least = by_prices.fold(model.total - proofs.existing_room - room, f64::max);
                (amount_of(&self.best.unserved), least.max(proofs.least_loss))
            }
            _ => (self.most_loss(1.0), proofs.least_loss),
        };
        let by_prices = proofs.prices.iter().map(|(sum, ceiling)| round_up(sum - ceiling * loss));
        let dust = if model.grain == Grain::Units { 0.0 } else { 1e-12 * model.total };
        let by_weight = sites_to_hold(model, model.total - loss - proofs.existing_room - dust);
        let exact = proofs.fewest.filter(|fewest| loss <= fewest.0 + dust).map(|fewest| fewest.1);
        let least_loss = if model.is_counted { (least_loss - 1e-6).ceil() } else { least_loss };
        Proof {
            lower_bound: by_prices.chain(exact).fold(by_weight, usize::max),
            most_served: model.total - least_loss.max(0.0),
        }
    }

    fn serves_most(&self) -> bool {
        self.most_sites() == usize::MAX
            || self.model.is_as_much(self.best.served(), self.proof().most_served)
    }

    fn is_proven(&self) -> bool {
        self.proofs.is_impossible
            || (self.meets_goal(&self.best)
                && self.serves_most()
                && self.proof().lower_bound >= self.best.new_sites())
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
            if draft.unserved.is_empty() && trade > 0 {
                // Everything is served, so what is left to gain is sites.
                self.search.run(
                    self.model,
                    &mut draft,
                    3.0 * effort,
                    self.proof().lower_bound,
                    self.budget,
                )?;
            } else if trade > 0 && self.most_sites() > 0 {
                let share = TRADED * (1.0 - trade as f64 / trades);
                self.add_sites(&mut draft, share, trade)?;
                self.search.run(self.model, &mut draft, effort, 0, self.budget)?;
            }
            self.trim(&mut draft)?;
            // One site fewer may do once the others have moved.
            let mut leaner = draft.clone();
            if self.most_sites() == usize::MAX && trade % 2 == 1 && self.meets_goal(&draft) {
                self.close(&mut leaner, |closed, _| closed == 0)?;
            }
            self.search.run(self.model, &mut leaner, effort, 0, self.budget)?;
            self.trim(&mut leaner)?;
            let is_kept = self.meets_goal(&leaner) || !self.meets_goal(&draft);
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
    fn trim(&mut self, draft: &mut Draft) -> Result<()> {
        draft.drop_empty_sites();
        let excess = draft.new_sites().saturating_sub(self.most_sites());
        let spare = self.most_loss(0.8) - amount_of(&draft.unserved);
        match self.model.problem.goal {
            Goal::MaxSites(_) => self.close(draft, |closed, lost| closed < excess || lost == 0.0),
            _ => self.close(draft, |_, lost| lost <= spare),
        }
    }

    /// Closes new sites, those that add least first, while `goes_on` holds for the number closed
    /// before and the amount lost with it.
    fn close(&mut self, draft: &mut Draft, goes_on: impl Fn(usize, f64) -> bool) -> Result<()> {
        let model = self.model;
        let mut order = Vec::new();
        let mut heirs = Heirs::new(model, draft);
        for site in (0..draft.sites.len()).filter(|&site| draft.sites[site].place.is_new()) {
            model.control.check()?;
            order.push((heirs.loss(draft, site), site));
        }
        // The queue is by estimates, which rise as neighbours close; each is renewed when it is due.
        let mut queue: std::collections::BinaryHeap<_> = order
            .into_iter()
            .map(|(loss, site)| std::cmp::Reverse((loss.to_bits(), site)))
            .collect();
        let (mut closed, mut lost) = (0, 0.0);
        while let Some(std::cmp::Reverse((estimate, site))) = queue.pop() {
            model.control.check()?;
            let loss = heirs.loss(draft, site);
            if loss.to_bits() > estimate {
                queue.push(std::cmp::Reverse((loss.to_bits(), site)));
                continue;
            }
            self.margin = loss;
            if !goes_on(closed, lost + loss) {
                break;
            }
            heirs.close(draft, site);
            (closed, lost) = (closed + 1, lost + loss);
        }
        draft.drop_empty_sites();
        merge(&mut draft.unserved);
        Ok(())
    }

    /// Prices the items as if a site were worth what the marginal one adds, and then a little less.
    fn price(&mut self, effort: f64) -> Result<()> {
        let model = self.model;
        let mut best = std::mem::take(&mut self.best);
        self.close(&mut best, |_, _| false)?;
        self.best = best;
        let least = model.total / model.problem.objects.len() as f64 * 0.1;
        for factor in [crate::tune!("M1", 1.0), crate::tune!("M2", 0.8)]
            .into_iter()
            .take(if effort * self.boost > 2.0 { 2 } else { 1 })
        {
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
                1.0 / (factor * self.margin).max(least)
            };
            let pricing = Pricing {
                effort: effort * self.boost.sqrt(),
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
        if !self.serves_most() {
            let Some(verdict) = attempt(self, Aim::Loss { most_sites: self.most_sites() })? else {
                return Ok(());
            };
            self.proofs.least_loss = self.proofs.least_loss.max(verdict.bound);
            verdict.better.map(|better| self.offer(better));
        }
        if !self.is_proven() && self.serves_most() {
            let most_loss = match self.model.problem.goal {
                Goal::MaxSites(_) => {
                    amount_of(&self.best.unserved)
                        + if self.model.is_counted { 0.0 } else { 1e-13 * self.model.total }
                }
                _ => self.most_loss(1.0),
            };
            let Some(verdict) = attempt(self, Aim::Sites { most_loss })? else { return Ok(()) };
            self.proofs.is_impossible = verdict.bound.is_infinite();
            self.proofs.fewest = Some((most_loss, verdict.bound as usize));
            verdict.better.map(|better| self.offer(better));
        }
        self.report();
        Ok(())
    }
}

/// The neighbours that take over what they can when a site closes.
struct Heirs<'a> {
    model: &'a Model<'a>,
    centres: Vec<(Vec3, usize)>,
    tree: Tree,
    loads: Vec<f64>,
    is_closed: Vec<bool>,
}

/// The most neighbours that are asked.
const HEIRS: usize = 16;

impl<'a> Heirs<'a> {
    fn new(model: &'a Model<'a>, draft: &Draft) -> Self {
        let mut centres: Vec<(Vec3, usize)> =
            draft.sites.iter().map(|site| site.place.centre).zip(0..).collect();
        let tree = Tree::build(&mut centres, |centre| centre.0);
        Self {
            model,
            tree,
            loads: draft.sites.iter().map(DraftSite::load).collect(),
            is_closed: vec![false; centres.len()],
            centres,
        }
    }

    /// Each of a site's shares with its heir, if it has one.
    fn will(&self, draft: &Draft, site: usize) -> Vec<Option<usize>> {
        let (model, centre) = (self.model, draft.sites[site].place.centre);
        let mut near: Vec<(usize, f64)> = Vec::new();
        let span = 2.0 * model.space.reach(centre);
        self.tree.around_while(centre, span, |run| {
            let others = self.centres[run].iter().filter(|(at, other)| {
                at.gap2(centre) <= span * span && *other != site && !self.is_closed[*other]
            });
            near.extend(others.map(|&(_, other)| (other, self.loads[other])));
            near.len() < HEIRS
        });
        let heir = |share: &crate::draft::Share| {
            let takes = |(other, load): &&mut (usize, f64)| {
                let place = draft.sites[*other].place;
                model.space.in_range(place.centre, model.at(share.item))
                    && Grain::Whole.fit(share.amount, *load, place.capacity).is_some()
            };
            let (other, load) = near.iter_mut().find(takes)?;
            *load += share.amount;
            Some(*other)
        };
        draft.sites[site].shares.iter().map(heir).collect()
    }

    /// What would be unserved if the site closed.
    fn loss(&self, draft: &Draft, site: usize) -> f64 {
        let shares = draft.sites[site].shares.iter().zip(self.will(draft, site));
        shares.fold(0.0, |sum, (share, heir)| if heir.is_none() { sum + share.amount } else { sum })
    }

    fn close(&mut self, draft: &mut Draft, site: usize) {
        let will = self.will(draft, site);
        self.is_closed[site] = true;
        for (share, heir) in std::mem::take(&mut draft.sites[site].shares).into_iter().zip(will) {
            heir.inspect(|&heir| self.loads[heir] += share.amount);
            heir.map_or(&mut draft.unserved, |heir| &mut draft.sites[heir].shares).push(share);
        }
    }
}
