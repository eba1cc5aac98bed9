//! Serving every object: each component is searched and proven apart, until they meet.

use rayon::prelude::*;

use crate::bound::{CheapBound, Prices, Pricing, existing_room, round_up};
use crate::budget::Budget;
use crate::draft::Draft;
use crate::exact::{Aim, Exact};
use crate::first::{explain, is_short};
use crate::lists::Lists;
use crate::model::Model;
use crate::search::{Search, boost, work_for};
use crate::stopwatch::Stopwatch;
use crate::summary::Proof;
use crate::{Error, Phase, Result};

/// How a stage's search is spread: before the proofs, which need a good plan to start from; beside
/// the pricing, to fill the threads that it leaves idle; and after it, if that is still of use.
const SEARCH_SHARES: [f64; 3] = [0.2, 0.4, 0.4];

/// The work that the exact solver may spend on a component, as a share of its search.
const EXACT_SHARE: f64 = 1.0;

/// At effort 1, the prices for more than this many sites sum to about this share less than the
/// plan at best. Where the cheap bound is as near, they are not worth finding.
const MANY_SITES: usize = 300;
const PRICE_SHORTFALL: f64 = 0.025;

struct Component<'a> {
    items: &'a [u32],
    draft: Draft,
    bound: usize,
    search: Search,
    /// Whether it is proven that no plan serves all of it.
    is_impossible: bool,
}

impl Component<'_> {
    fn is_open(&self) -> bool {
        !self.is_impossible
            && (!self.draft.unserved.is_empty() || self.draft.new_sites() > self.bound)
    }

    /// Hands over a proven plan. From here on its sites count as its bound, so this is the last
    /// chance to see a false one.
    fn close(self, closed: &mut Draft) -> Result<()> {
        let (sites, bound) = (self.draft.new_sites(), self.bound);
        if self.draft.unserved.is_empty() && (self.is_impossible || bound > sites) {
            return Err(Error::Internal(format!("{sites} sites contradict a proof of {bound}")));
        }
        closed.append(self.draft);
        Ok(())
    }

    fn search(&mut self, model: &Model, effort: f64, budget: &Budget) -> Result<()> {
        self.search.run(model, &mut self.draft, effort, self.bound, budget)
    }

    fn solve_exactly(&mut self, model: &Model, effort: f64, budget: &Budget) -> Result<()> {
        let (aim, work) = (Aim::Sites { most_loss: 0.0 }, effort * work_for(&self.draft));
        let exact = Exact { model, items: self.items, draft: &self.draft, aim, work, budget };
        let Some(verdict) = exact.solve()? else { return Ok(()) };
        if verdict.bound.is_infinite() {
            self.is_impossible = true;
        } else {
            self.bound = self.bound.max(verdict.bound as usize);
        }
        self.draft = verdict.better.unwrap_or(std::mem::take(&mut self.draft));
        Ok(())
    }

    /// Raises the bound by prices, and searches meanwhile.
    fn price(
        &mut self,
        model: &Model,
        effort: f64,
        search_effort: f64,
        budget: &Budget,
    ) -> Result<()> {
        let (sites, shortfall) = (self.draft.new_sites(), PRICE_SHORTFALL / effort.sqrt().max(1.0));
        if sites > MANY_SITES && self.bound as f64 >= (1.0 - shortfall) * sites as f64 {
            return self.search(model, search_effort, budget);
        }
        let enough =
            if self.draft.unserved.is_empty() { sites as f64 - 0.999 } else { f64::INFINITY };
        let pricing = Pricing { effort, ceiling: f64::INFINITY, enough, budget };
        let prices = Prices::new(model, self.items, &self.draft, pricing)?;
        let (sum, searched) =
            rayon::join(|| prices.sum(), || self.search(model, search_effort, budget));
        self.bound = self.bound.max(round_up(sum?));
        searched
    }
}

/// Improves the components' first plans. `closed` holds the sites that refinement has fixed.
pub(crate) fn solve(
    model: &Model,
    components: &Lists,
    drafts: Vec<Draft>,
    mut closed: Draft,
    budget: &Budget,
    watch: &mut Stopwatch,
) -> Result<(Draft, Proof)> {
    refuse_if_proven_short(model, &drafts)?;
    watch.enter(Phase::Bound);
    let mut cheap = CheapBound::new(model, components)?;
    let mut open = Vec::new();
    for (items, draft) in components.iter().zip(drafts) {
        let bound = cheap.of(items, existing_room(model, &draft))?;
        let component = Component {
            items,
            draft,
            bound,
            is_impossible: false,
            search: Search::new(
                budget.seed.wrapping_mul(0x9E37_79B9_7F4A_7C15) ^ u64::from(items[0]),
            ),
        };
        if component.is_open() { open.push(component) } else { component.close(&mut closed)? }
    }
    drop(cheap);

    let boost = boost(open.iter().map(|component| work_for(&component.draft)).sum());
    for (done, effort) in budget.stages() {
        let share = |share: f64| boost * share * (effort - done);
        let mut each = |phase: Phase, work: &(dyn Fn(&mut Component) -> Result<()> + Sync)| {
            retire(model, &mut open, &mut closed)?;
            watch.enter(phase);
            open.par_iter_mut().with_max_len(1).try_for_each(work).map(|()| open.is_empty())
        };
        each(Phase::Search, &|component| {
            component.search(model, share(SEARCH_SHARES[0]) / boost.max(1.0), budget)
        })?;
        each(Phase::Bound, &|component| {
            component.solve_exactly(model, share(EXACT_SHARE), budget)
        })?;
        each(Phase::Bound, &|component| {
            component.price(model, boost.max(1.0).sqrt() * effort, share(SEARCH_SHARES[1]), budget)
        })?;
        if each(Phase::Search, &|component| {
            component.search(model, share(SEARCH_SHARES[2]), budget)
        })? {
            break;
        }
    }
    retire(model, &mut open, &mut closed)?;

    if !closed.unserved.is_empty() {
        return Err(explain(model, &closed.unserved, true));
    }
    let lower_bound =
        closed.new_sites() + open.iter().map(|component| component.bound).sum::<usize>();
    open.into_iter().for_each(|component| closed.append(component.draft));
    if !closed.unserved.is_empty() {
        return Err(explain(model, &closed.unserved, false));
    }
    Ok((closed, Proof { lower_bound, most_served: model.total }))
}

fn refuse_if_proven_short(model: &Model, drafts: &[Draft]) -> Result<()> {
    let mut short = Vec::new();
    for draft in drafts {
        if is_short(model, draft)? {
            short.extend_from_slice(&draft.unserved);
        }
    }
    if short.is_empty() { Ok(()) } else { Err(explain(model, &short, true)) }
}

/// Moves the proven components to `closed` and reports the totals.
fn retire(model: &Model, open: &mut Vec<Component>, closed: &mut Draft) -> Result<()> {
    for component in open.extract_if(.., |component| !component.is_open()) {
        component.close(closed)?;
    }
    let total = |count: fn(&Component) -> usize| {
        Some(closed.new_sites() + open.iter().map(count).sum::<usize>())
    };
    let mut progress = model.control.report();
    progress.sites = total(|component| component.draft.new_sites());
    progress.lower_bound = total(|component| component.bound);
    Ok(())
}
