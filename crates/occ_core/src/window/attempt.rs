//! Attempts: disturb the plan, repair it for a few steps, and keep the result unless it is worse.

use super::{SLOTS, UNSERVED, Window, bit, each, shuffled};
use crate::Result;
use crate::geometry::Bounds;
use crate::model::Grain;

/// Sites drawn for closing, of which the one that leaves least unserved is taken.
const TOURNAMENT: usize = 4;
/// The share of a penalty that outlasts a round. More remembers hard spots; less finds new ones.
const KEPT_PENALTY: f32 = 0.82;
/// What a step adds to the penalty of each piece that stays unserved. A penalty starts at 1.
const ADDED_PENALTY: f32 = 0.55;
/// Unserved pieces drawn for a step, of which the one with the highest penalty is taken.
const ANCHOR_DRAWS: usize = 3;
/// An attempt that cannot even draw level is undone after this many times its steps.
const OVERTIME: usize = 3;
/// How often a shortage among full sites is carried toward room, not mended where it is.
const CARRY_CHANCE: f64 = 0.6;
/// In a partial plan: the most moves that follow a forced one.
const GAINFUL_STEPS: usize = 8;

/// How a window is searched.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    /// The work to do. The attempt that passes it is finished.
    pub work: u64,
    /// The steps of one attempt.
    pub steps: usize,
    /// With no more new sites than this, the window is proven.
    pub enough: usize,
}

impl Window<'_> {
    pub(crate) fn search(&mut self, pace: Pace) -> Result<()> {
        self.drain();
        self.commit();
        self.forget();
        let budget = self.spent() + pace.work;
        while self.spent() < budget {
            self.model.control.check()?;
            self.work += 100;
            self.tabu = 0;
            match (self.unserved().is_empty(), self.is_partial) {
                (true, _) if self.movable.count_ones() as usize <= pace.enough => break,
                (true, false) => self.close_one(pace.steps)?,
                (false, false) => self.serve_stragglers(pace.steps)?,
                (false, true) if self.movable != 0 => self.serve_more(pace.steps)?,
                (_, true) => break,
            }
            self.roll_back();
        }
        Ok(())
    }

    /// Lets penalties fade, so that they tell of recent trouble.
    fn forget(&mut self) {
        for piece in &mut self.pieces {
            piece.penalty = 1.0 + (piece.penalty - 1.0) * KEPT_PENALTY;
        }
    }

    /// Closes a site and tries to do without it. Failing that, a site for the leftovers gives a
    /// different plan of the same size, which is kept too: this drift matters on dense data.
    fn close_one(&mut self, steps: usize) -> Result<()> {
        let site = self.expendable_site();
        self.put(site, None);
        self.drain();
        for step in 0..OVERTIME * steps {
            if self.unserved().is_empty() || (step >= steps && self.reopen(site)) {
                break;
            }
            self.step()?;
        }
        if self.unserved().is_empty() || self.reopen(site) {
            self.commit();
        }
        Ok(())
    }

    fn expendable_site(&mut self) -> usize {
        let open = self.open_sites();
        let (mut best, mut least) = (0, f32::INFINITY);
        for _ in 0..TOURNAMENT {
            let draw = self.rng.usize(..self.movable.count_ones() as usize);
            let site = each(self.movable).nth(draw).expect("the draw is below the count");
            let loss = self.critical(site, open).map(|piece| self.value(piece)).sum();
            self.work += 30 + 2 * self.members[site].len() as u64;
            if loss < least {
                (best, least) = (site, loss);
            }
        }
        best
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
        if is_jammed && self.model.grain != Grain::Whole && self.rng.f64() < CARRY_CHANCE {
            anchor = self.carry(anchor);
        }
        if !self.relocate(anchor, f32::NEG_INFINITY)
            && let Some(site) = shuffled(self.cover[anchor as usize], &mut self.rng).next()
        {
            self.force(anchor, site);
        }
        self.work += 60 + self.unserved().len() as u64;
        for &piece in &self.members[UNSERVED] {
            self.pieces[piece as usize].penalty += ADDED_PENALTY;
        }
        Ok(())
    }

    fn any_unserved(&mut self) -> u32 {
        self.members[UNSERVED][self.rng.usize(..self.members[UNSERVED].len())]
    }

    /// Opens `site` if it then serves all that is unserved.
    fn reopen(&mut self, site: usize) -> bool {
        // What full sites reach need not be in the new site's range: it can take others off them.
        let stranded = self.unserved().iter().filter(|&&piece| self.cover[piece as usize] == 0);
        let bounds = Bounds::of(stranded.clone().map(|&piece| self.piece(piece).at));
        let (middle, span) = (bounds.middle(), 2.0 * self.model.space.reach(self.pieces[0].at));
        let outermost =
            stranded.max_by_key(|&&piece| self.piece(piece).at.gap2(middle).to_bits()).copied();
        self.work += 30 + 4 * self.unserved().len() as u64;
        if outermost.is_some() && (bounds.high - bounds.low).0.iter().any(|&extent| extent > span) {
            return false;
        }
        let anchor = outermost.unwrap_or_else(|| self.any_unserved());
        let start = self.piece_log.len();
        if !self.open_at(site, anchor) {
            return false;
        }
        if !self.unserved().is_empty() {
            self.undo_to(start);
            self.put(site, None);
        }
        self.unserved().is_empty()
    }

    fn open_at(&mut self, site: usize, anchor: u32) -> bool {
        self.aim(anchor);
        let Some(place) = self.placer.best(&self.crowd, 0.0, &mut self.rng) else { return false };
        self.put(site, Some(place));
        self.drain();
        true
    }

    fn unserved_amount(&mut self) -> f64 {
        self.work += self.unserved().len() as u64;
        self.unserved().iter().map(|&piece| self.piece(piece).amount).sum()
    }

    /// For objects that the first plan found no room for: any number of sites is better than that.
    fn serve_stragglers(&mut self, steps: usize) -> Result<()> {
        let before = self.unserved_amount();
        for _ in 0..steps {
            let (anchor, slot) = (self.any_unserved(), self.active.trailing_ones() as usize);
            if slot == SLOTS || !self.open_at(slot, anchor) {
                self.step()?;
            }
            if self.unserved().is_empty() || self.unserved_amount() < before {
                break;
            }
        }
        if self.unserved_amount() <= before {
            self.commit();
        }
        Ok(())
    }

    /// For partial plans: forces one move, then takes only moves that serve more.
    fn serve_more(&mut self, steps: usize) -> Result<()> {
        let (before, anchor) = (self.unserved_amount(), self.any_unserved());
        let at = self.piece(anchor).at;
        let mut centres = [at; 2];
        if self.rng.u32(..3) == 0 || !self.relocate(anchor, f32::NEG_INFINITY) {
            let site = self.expendable_site();
            centres[1] = self.places[site].centre;
            self.put(site, None);
            self.open_at(site, anchor);
            self.tabu = bit(site);
        }
        let span2 = (3.0 * self.model.space.radius).powi(2);
        for _ in 0..steps.min(GAINFUL_STEPS) {
            self.model.control.check()?;
            self.work += 3 * self.unserved().len() as u64;
            let is_near = |&&piece: &&u32| {
                centres.iter().any(|centre| self.piece(piece).at.gap2(*centre) <= span2)
            };
            let (early, late) =
                self.unserved().split_at(self.rng.clone().usize(..=self.unserved().len()));
            let Some(&anchor) = late.iter().chain(early).find(is_near) else { break };
            self.relocate(anchor, 0.0);
            self.rng.u32(..);
        }
        if self.unserved_amount() <= before {
            self.commit();
        }
        Ok(())
    }
}
