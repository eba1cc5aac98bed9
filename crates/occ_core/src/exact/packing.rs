//! Who goes where, given the number of sites on each set. Where demand divides, that is a maximum flow.
//! Whole objects of unequal weight make it bin packing, which backtracking solves in exponential time.

use std::borrow::Cow;

use super::Meter;
use super::block::Block;
use crate::assign::ListedFlow;
use crate::model::{Divisibility, Limits, load_tolerance};

/// A flow may draw on this share of the tolerance of a load.
const USED_TOLERANCE: f64 = 0.99;
/// A flow below this share of an item's demand is rounding.
const NO_FLOW: f64 = 1e-12;
/// A split weight may ask for any number of sites. More than this are not written out.
const MOST_SITES: f64 = 100_000.0;
/// The work of placing one whole object, and of trying one site for it.
const WORK_PER_OBJECT: usize = 20;
const WORK_PER_TRY: usize = 3;

/// Items and their amounts.
pub(super) type Load = Vec<(usize, f64)>;

/// A plan for a block.
#[derive(Clone, Default)]
pub(super) struct Packing {
    /// Each site's set and load.
    pub sites: Vec<(usize, Load)>,
    pub unserved: Load,
}

impl Packing {
    pub(super) fn loss(&self) -> f64 {
        self.unserved.iter().fold(0.0, |sum, entry| sum + entry.1)
    }
}

impl Block {
    /// The packing that leaves the least unserved, within the `limits` on the loss and the loads.
    /// Unless the meter has run out or has a doubt, `None` proves that there is none.
    pub(super) fn pack(
        &self,
        counts: &[f64],
        limits: Limits,
        meter: &mut Meter,
    ) -> Option<Packing> {
        if counts.iter().sum::<f64>() > MOST_SITES {
            meter.has_doubt = true;
            return None;
        }
        let block = self.among_backed(counts, meter);
        let mut packing = match self.divisibility {
            Divisibility::Whole => block.pack_whole(counts, limits, meter)?,
            _ => block.pack_by_flow(counts, limits, meter)?,
        };
        if self.needed > 1.0 {
            // Those that serve nothing stand by.
            let mut rest = counts.to_vec();
            packing.sites.iter().for_each(|site| rest[site.0] -= 1.0);
            let idle = rest
                .into_iter()
                .enumerate()
                .flat_map(|(set, count)| std::iter::repeat_n(set, count as usize));
            packing.sites.extend(idle.map(|set| (set, Load::new())));
        }
        (packing.unserved.is_empty() || (self.is_partial && packing.loss() <= limits.loss))
            .then_some(packing)
    }

    /// The block whose sets lack the items that too few of these sites reach.
    fn among_backed(&self, counts: &[f64], meter: &mut Meter) -> Cow<'_, Self> {
        if self.needed == 1.0 {
            return Cow::Borrowed(self);
        }
        meter.spend(2 * self.sets.entries());
        let in_range = self
            .holders
            .iter()
            .map(|sets| sets.iter().map(|&set| counts[set as usize]).sum::<f64>());
        let is_backed = Vec::from_iter(in_range.map(|count| count >= self.needed));
        let sets = self
            .sets
            .iter()
            .map(|set| set.iter().copied().filter(|&item| is_backed[item as usize]));
        Cow::Owned(Self { sets: sets.collect(), ..self.clone() })
    }

    /// The flow that fills each new site to the floor and then serves the most, unless there is none.
    fn flow_within(
        &self,
        counts: &[f64],
        limits: Limits,
        scale: f64,
        meter: &mut Meter,
    ) -> Option<ListedFlow> {
        if limits.least_load == 0.0 {
            let mut flow = self.flow(self.demands.clone(), counts, &self.capacities, scale);
            flow.maximise(|work| meter.spend(work));
            return Some(flow);
        }
        let floor = |set: usize| if self.is_existing(set) { 0.0 } else { limits.least_load };
        let floors = Vec::from_iter((0..counts.len()).map(floor));
        let mut flow = self.flow(self.demands.clone(), counts, &floors, 1.0);
        flow.maximise(|work| meter.spend(work));
        let mut loads = vec![0.0; counts.len()];
        flow.arcs().iter().for_each(|arc| loads[arc.site] += arc.flow);
        for set in (0..counts.len()).filter(|&set| counts[set] > 0.0) {
            (self.is_existing(set) || limits.is_load_enough(loads[set] / counts[set]))
                .then_some(())?;
            flow.add_room(set, counts[set] * (scale * self.capacities[set] - floors[set]).max(0.0));
        }
        flow.maximise(|work| meter.spend(work));
        Some(flow)
    }

    fn pack_by_flow(&self, counts: &[f64], limits: Limits, meter: &mut Meter) -> Option<Packing> {
        let mut flow = self.flow_within(counts, limits, 1.0, meter)?;
        if self.divisibility == Divisibility::Fluid
            && flow.short().next().is_some()
            && !self.is_partial
        {
            // Only now is the tolerance drawn on, so that loads are otherwise round.
            flow = self.flow_within(
                counts,
                limits,
                1.0 + USED_TOLERANCE * load_tolerance(1.0),
                meter,
            )?;
        }
        let mut loads = vec![Load::new(); self.sets.len()];
        let mut is_placed = vec![false; self.demands.len()];
        for arc in flow.arcs() {
            let demand = self.demands[arc.item];
            if arc.flow > NO_FLOW * demand || (demand == 0.0 && !is_placed[arc.item]) {
                loads[arc.site].push((arc.item, arc.flow));
                is_placed[arc.item] = true;
            }
        }
        let mut rests: Vec<Option<f64>> =
            is_placed.iter().map(|&is| (!is).then_some(0.0)).collect();
        flow.short().for_each(|(item, rest)| rests[item] = Some(rest));
        let short = rests.into_iter().enumerate().filter_map(|(item, rest)| Some((item, rest?)));
        let mut packing = Packing { sites: Vec::new(), unserved: short.collect() };

        for (set, load) in loads.into_iter().enumerate().filter(|(_, load)| !load.is_empty()) {
            let (mut sites, mut held) = (vec![Load::new()], 0.0);
            // Under a floor the sites of a set share evenly.
            let each = load.iter().map(|entry| entry.1).sum::<f64>() / counts[set];
            let share = |site: f64| match self.divisibility {
                _ if limits.least_load == 0.0 => self.capacities[set],
                Divisibility::Units => (each * site).round() - (each * (site - 1.0)).round(),
                _ => each,
            };
            for (item, mut rest) in load {
                loop {
                    let total = sites.len() as f64;
                    let fit = if total < counts[set] {
                        self.divisibility.fit(rest, held, share(total))
                    } else {
                        Some(rest)
                    };
                    let Some(amount) = fit else {
                        sites.push(Load::new());
                        held = 0.0;
                        continue;
                    };
                    sites.last_mut().expect("there is a site").push((item, amount));
                    (held, rest) = (held + amount, rest - amount);
                    if rest == 0.0 {
                        break;
                    }
                }
            }
            packing.sites.extend(sites.into_iter().map(|load| (set, load)));
        }
        Some(packing)
    }

    fn pack_whole(&self, counts: &[f64], limits: Limits, meter: &mut Meter) -> Option<Packing> {
        let sets: Vec<usize> = (0..self.sets.len())
            .flat_map(|set| std::iter::repeat_n(set, counts[set] as usize))
            .collect();
        let mut options = vec![Vec::new(); self.demands.len()];
        for (site, &set) in sets.iter().enumerate() {
            self.sets[set].iter().for_each(|&item| options[item as usize].push(site));
        }
        // A site with no limit is always the best choice, unless another needs the load.
        for options in options.iter_mut().filter(|_| limits.least_load == 0.0) {
            if let Some(&site) =
                options.iter().find(|&&site| self.capacities[sets[site]].is_infinite())
            {
                *options = vec![site];
            }
        }
        let mut order: Vec<usize> = (0..self.demands.len()).collect();
        order.sort_by(|&a, &b| {
            options[a]
                .len()
                .min(2)
                .cmp(&options[b].len().min(2))
                .then(self.demands[b].total_cmp(&self.demands[a]))
        });
        let mut packer = Packer {
            block: self,
            loads: vec![0.0; sets.len()],
            chosen: vec![None; order.len()],
            best: None,
            sets,
            options,
            limits,
        };
        packer.place(&order, 0.0, meter);

        let mut packing = Packing {
            sites: packer.sets.iter().map(|&set| (set, Load::new())).collect(),
            unserved: Load::new(),
        };
        for (item, site) in packer.best?.into_iter().enumerate() {
            site.map_or(&mut packing.unserved, |site| &mut packing.sites[site].1)
                .push((item, self.demands[item]));
        }
        packing.sites.retain(|site| !site.1.is_empty());
        Some(packing)
    }
}

/// Tries every assignment of whole objects, hardest first.
struct Packer<'a> {
    block: &'a Block,
    /// By site.
    sets: Vec<usize>,
    loads: Vec<f64>,
    /// By item.
    options: Vec<Vec<usize>>,
    chosen: Vec<Option<usize>>,
    best: Option<Vec<Option<usize>>>,
    /// That on the loss falls as packings are found.
    limits: Limits,
}

impl Packer<'_> {
    /// Whether the `items` that are yet to be placed weigh enough to bring every site to the floor.
    fn may_fill(&self, items: &[usize], meter: &mut Meter) -> bool {
        if self.limits.least_load == 0.0 {
            return true;
        }
        meter.spend(items.len() + self.sets.len());
        let new = self.sets.iter().zip(&self.loads).filter(|site| !self.block.is_existing(*site.0));
        let short = new.map(|site| *site.1).filter(|&load| !self.limits.is_load_enough(load));
        let (count, held) = short.fold((0.0, 0.0), |sum, load| (sum.0 + 1.0, sum.1 + load));
        let rest: f64 = items.iter().map(|&item| self.block.demands[item]).sum();
        count == 0.0 || (!items.is_empty() && self.limits.is_load_enough((held + rest) / count))
    }

    fn place(&mut self, items: &[usize], loss: f64, meter: &mut Meter) {
        if loss > self.limits.loss || !meter.spend(WORK_PER_OBJECT) || !self.may_fill(items, meter)
        {
            return;
        }
        let Some((&item, rest)) = items.split_first() else {
            (self.best, self.limits.loss) = (Some(self.chosen.clone()), loss.next_down());
            return;
        };
        let demand = self.block.demands[item];
        for index in 0..self.options[item].len() {
            let site = self.options[item][index];
            let (set, load) = (self.sets[site], self.loads[site]);
            let is_like_previous =
                site > 0 && self.sets[site - 1] == set && self.loads[site - 1] == load;
            meter.spend(WORK_PER_TRY);
            if is_like_previous
                || Divisibility::Whole.fit(demand, load, self.block.capacities[set]).is_none()
            {
                // A load in the last sliver of the tolerance is allowed, but too close to return.
                meter.has_doubt |=
                    !is_like_previous && load + demand <= self.block.capacity_for_proofs[set];
                continue;
            }
            (self.loads[site], self.chosen[item]) = (load + demand, Some(site));
            self.place(rest, loss, meter);
            self.loads[site] = load;
            if (self.block.capacities[set].is_infinite() && self.limits.least_load == 0.0)
                || demand == 0.0
            {
                return;
            }
        }
        if self.block.is_partial {
            self.chosen[item] = None;
            self.place(rest, loss + demand, meter);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::{Lists, Quota};
    use crate::{Control, Options};

    #[test]
    fn a_weight_that_asks_for_countless_sites_is_passed_over_with_a_doubt() {
        for (weight, expected) in [(1000.0, (Some(1000), false)), (1e6, (None, true))] {
            let sets: Lists = [[0]].into_iter().collect();
            let block = Block {
                divisibility: Divisibility::Fluid,
                demands: vec![weight],
                holders: sets.transposed(1),
                capacities: vec![1.0],
                capacity_for_proofs: vec![1.0],
                ranges: vec![[0.0, weight]],
                costs: vec![1.0],
                rivals: Lists::default(),
                is_partial: false,
                are_existing: vec![false],
                needed: 1.0,
                sets,
            };
            let (control, quota) = (Control::default(), Quota::new(&Options::default()));
            let mut meter = Meter::new(1e9, &control, &quota);
            let sites =
                block.pack(&[weight], Limits::NONE, &mut meter).map(|packing| packing.sites.len());
            assert_eq!((sites, meter.has_doubt), expected);
        }
    }
}
