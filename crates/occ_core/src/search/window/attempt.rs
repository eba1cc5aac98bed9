//! Attempts: disturb the plan, repair it for a few steps, and keep the result unless it is worse.
//!
//! Pieces that stay unserved grow in value, which steers later moves, as in row weighting local
//! search for set covering (Gao, Yao, Weise and Li, 2015).

use super::{Allowance, Purpose, UNSERVED, Window, bit, each, shuffled, work};
use crate::Result;
use crate::model::{Divisibility, Measure};

/// Sites drawn for closing, of which the one that leaves least unserved is taken. With
/// several types, twice as many.
const TOURNAMENT: usize = 4;
/// What a step adds to the penalty of each piece that stays unserved. A penalty starts at 1.
const ADDED_PENALTY: f32 = 0.25;
/// More unserved pieces than this share the penalty of so many, or all would rise alike. A repair
/// has many, and needs them to rise slowly.
const CROWD: f32 = 2.0;
const REPAIR_CROWD: f32 = 0.2;
/// The steps of a repair between two looks at the work.
const REPAIR_STEPS: usize = 8;
/// Unserved pieces drawn for a step, of which the one with the highest penalty is taken.
const ANCHOR_DRAWS: usize = 3;
/// An attempt that cannot even draw level is undone after this many times its steps.
const OVERTIME: usize = 3;
/// How often a shortage among full sites is carried toward room, not mended where it is.
const CARRY_CHANCE: f64 = 0.6;
/// In a partial plan: the most moves that follow a forced one.
const GAINFUL_STEPS: usize = 8;

/// In a partial plan: those moves are for pieces within this many radii of the forced one.
const GAINFUL_RADII: f64 = 3.0;
/// With costs: how often an attempt opens a site that it cannot afford, and closes others to pay.
const EXCHANGE_CHANCE: f64 = 0.6;
/// With several types a saving is smaller and easier, so an attempt is this many times shorter.
const TYPES_HASTE: usize = 4;
/// A plan is cheaper if it costs less by this share.
const SAVING: f64 = 1e-12;

/// How a window is searched.
#[derive(Clone, Copy)]
pub(in crate::search) struct Pace {
    /// The work to do. The attempt that passes it is finished.
    pub work: u64,
    /// The steps of one attempt.
    pub steps: usize,
    /// At no more cost than this, the window is proven.
    pub enough: f64,
    /// The most new sites that it may have.
    pub most_sites: usize,
    /// What they may cost in order to serve more, if that is more than they do.
    pub most_cost: f64,
    /// In a repair: the share of the unserved pieces that get a site of their own first.
    pub given_up: f64,
}

impl Window<'_> {
    pub(in crate::search) fn search(&mut self, pace: Pace) -> Result<()> {
        self.drain();
        self.commit();
        let end = self.spent() + pace.work;
        if self.purpose == Purpose::Repair {
            self.give_up(pace.given_up);
        }
        while self.spent() < end {
            self.model.control.check()?;
            self.work += work::ATTEMPT;
            self.tabu = 0;
            let cost =
                self.cost().max(if self.purpose == Purpose::Fill { pace.most_cost } else { 0.0 });
            self.allowance = Allowance { cost, sites: pace.most_sites, value_per_cost: 0.0 };
            match (self.unserved().is_empty(), self.purpose) {
                (true, _) if self.cost() <= pace.enough => break,
                (true, Purpose::Cheapen) => self.cheapen(pace.steps)?,
                (false, Purpose::Repair) => self.repair()?,
                (false, Purpose::Cheapen) => self.serve_stragglers(pace.steps)?,
                (false, Purpose::Fill) if self.movable != 0 => self.serve_more(pace.steps)?,
                (_, Purpose::Fill | Purpose::Repair) => break,
            }
            self.roll_back();
        }
        Ok(())
    }

    /// Closes a site and tries to do with less than it cost. Failing that, a site for the leftovers
    /// gives a different plan of the same cost, which is kept too: this drift matters on dense data.
    fn cheapen(&mut self, steps: usize) -> Result<()> {
        let (before, site) = (self.cost(), self.expendable_site());
        self.close(site);
        self.allowance.cost = before * (1.0 - SAVING);
        self.exchange_by_chance();
        let has_types = self.model.site_types().len() > 1;
        let steps = if has_types { steps.div_ceil(TYPES_HASTE) } else { steps };
        let mut is_level = false;
        for step in 0..OVERTIME * steps {
            if !self.unserved().is_empty() && step >= steps && !is_level {
                is_level = self.draw_level(before);
                if has_types {
                    // A larger type for a neighbour may draw level too.
                    self.allowance.cost = before;
                }
            }
            if self.unserved().is_empty() && self.cost() <= before && self.confirm() {
                self.commit();
                break;
            }
            if !self.unserved().is_empty() {
                self.step()?;
            }
        }
        Ok(())
    }

    /// Opens a site for each of this share of the unserved pieces, the hardest first.
    fn give_up(&mut self, share: f64) {
        self.allowance = Allowance { cost: f64::INFINITY, sites: usize::MAX, value_per_cost: 0.0 };
        for _ in 0..(share * self.unserved().len() as f64 + self.rng.f64()) as usize {
            let hardest =
                self.unserved().iter().copied().max_by_key(|&piece| self.value(piece).to_bits());
            _ = hardest.is_some_and(|piece| self.open_affordable(piece));
        }
        self.commit();
    }

    /// Moves sites to serve what is left, whatever that loses.
    fn repair(&mut self) -> Result<()> {
        for _ in 0..REPAIR_STEPS {
            if !self.unserved().is_empty() {
                self.step()?;
            }
        }
        self.commit();
        Ok(())
    }

    /// Closes a site, and notes what its money bought.
    fn close(&mut self, site: usize) {
        let cost = self.locations[site].cost;
        self.put(site, None);
        self.drain();
        if self.model.costs.vary_by_candidate() && self.measure() == Measure::Cost && cost > 0.0 {
            let lost: f32 = self.unserved().iter().map(|&piece| self.value(piece)).sum();
            self.allowance.value_per_cost =
                if self.purpose == Purpose::Cheapen { lost / cost as f32 } else { 0.0 };
        }
    }

    fn exchange_by_chance(&mut self) {
        let may_exchange = !self.model.costs.are_uniform() || self.model.site_types().len() > 1;
        if may_exchange && !self.unserved().is_empty() && self.rng.f64() < EXCHANGE_CHANCE {
            let anchor = self.any_unserved();
            self.exchange(anchor);
        }
    }

    fn expendable_site(&mut self) -> usize {
        let (open, mut drawn) = (self.open_sites(), 0);
        for _ in 0..TOURNAMENT * self.model.site_types().len().min(2) {
            let draw = self.rng.usize(..self.movable.count_ones() as usize);
            drawn |= bit(each(self.movable).nth(draw).expect("the draw is below the count"));
        }
        self.least_useful(drawn, open).expect("a site was drawn")
    }

    /// Serves one unserved piece at whatever cost, and raises the penalty of all that are left.
    fn step(&mut self) -> Result<()> {
        self.model.control.check()?;
        let mut anchor = self.any_unserved();
        for _ in 1..ANCHOR_DRAWS {
            let other = self.any_unserved();
            if self.value(other) > self.value(anchor) {
                anchor = other;
            }
        }
        let is_jammed = self.cover[anchor as usize] != 0;
        if is_jammed
            && self.model.divisibility != Divisibility::Whole
            && self.rng.f64() < CARRY_CHANCE
        {
            anchor = self.carry(anchor);
        }
        if !self.open_affordable(anchor)
            && !self.relocate(anchor, f32::NEG_INFINITY)
            && let Some(site) = shuffled(self.cover[anchor as usize], &mut self.rng).next()
        {
            self.force(anchor, site);
        }
        self.work += work::STEP + self.unserved().len() as u64;
        let crowd = if self.purpose == Purpose::Repair { REPAIR_CROWD } else { CROWD };
        let added = ADDED_PENALTY * (crowd / self.unserved().len() as f32).min(1.0);
        for &piece in &self.members[UNSERVED] {
            self.pieces[piece as usize].penalty += added;
        }
        Ok(())
    }

    pub(super) fn any_unserved(&mut self) -> u32 {
        self.members[UNSERVED][self.rng.usize(..self.members[UNSERVED].len())]
    }

    fn unserved_amount(&mut self) -> f64 {
        self.work += self.unserved().len() as u64;
        // A standby that lacks counts as much as an item does.
        let mean = self.model.total.max(1.0) / self.model.items.len() as f64;
        let pieces = self.unserved().iter().map(|&piece| self.piece(piece));
        pieces.map(|piece| if piece.is_standby { mean } else { piece.amount }).sum()
    }

    /// For objects that the first plan found no room for: any cost is better than that.
    fn serve_stragglers(&mut self, steps: usize) -> Result<()> {
        let before = self.unserved_amount();
        self.allowance.cost = f64::INFINITY;
        for _ in 0..steps {
            self.step()?;
            if self.unserved().is_empty() || self.unserved_amount() < before {
                break;
            }
        }
        while self.unserved_amount() <= before {
            if self.confirm() {
                self.commit();
                break;
            }
        }
        Ok(())
    }

    /// For partial plans: forces one move, then takes only moves that serve more.
    fn serve_more(&mut self, steps: usize) -> Result<()> {
        let (before, anchor) = (self.unserved_amount(), self.any_unserved());
        let mut centres = [self.piece(anchor).at; 2];
        if self.rng.u32(..3) == 0 || !self.relocate(anchor, f32::NEG_INFINITY) {
            let site = self.expendable_site();
            centres[1] = self.locations[site].centre;
            self.put(site, None);
            self.exchange_by_chance();
            if !(self.is_unserved(anchor) && self.open_affordable(anchor)) {
                self.drain();
            }
        }
        let span2 = (GAINFUL_RADII * self.extent).powi(2);
        for _ in 0..steps.min(GAINFUL_STEPS) {
            self.model.control.check()?;
            self.work += work::MEASURE * self.unserved().len() as u64;
            let is_near = |&&piece: &&u32| {
                centres.iter().any(|centre| self.piece(piece).at.chord2(*centre) <= span2)
            };
            let (early, late) =
                self.unserved().split_at(self.rng.clone().usize(..=self.unserved().len()));
            let Some(&anchor) = late.iter().chain(early).find(is_near) else { break };
            _ = self.open_affordable(anchor) || self.relocate(anchor, 0.0);
            self.rng.u32(..);
        }
        if self.unserved_amount() <= before && self.cost() <= self.allowance.cost {
            self.commit();
        }
        Ok(())
    }
}
