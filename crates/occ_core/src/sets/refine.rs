//! Refinement: the paper's Lemmas 2 and 3 in their sound form, repeated until nothing changes.
//!
//! - A set that lies within one other is dropped: any site for it can stand for the other.
//! - A set that is an item's only one, and fits a site, is closed: some site must serve that item,
//!   and it may as well serve the whole set.
//!
//! Closing takes items out of other sets, which may then lie within one another.

use super::Sets;
use crate::Result;
use crate::draft::DraftSite;
use crate::geometry::Vec3;
use crate::ground::best_place;
use crate::lists::Lists;
use crate::model::Model;

/// Returns the sites that some optimal plan of `items` has, and the number of sets that are left.
pub(crate) fn refine(model: &Model, items: &[u32], sets: &Sets) -> Result<(Vec<DraftSite>, usize)> {
    let holders = sets.members.transposed(items.len());
    let mut state = Refinement {
        holder_counts: holders.iter().map(<[u32]>::len).collect(),
        is_served: vec![false; items.len()],
        is_gone: vec![false; sets.members.len()],
        is_queued: vec![false; sets.members.len()],
        shrunk: Vec::new(),
        lonely: (0..items.len() as u32).filter(|&item| holders[item as usize].len() == 1).collect(),
        sets: &sets.members,
        holders: &holders,
    };
    let mut sites = Vec::new();
    loop {
        model.control.check()?;
        if let Some(item) = state.lonely.pop() {
            sites.extend(state.close(model, items, item));
        } else if let Some(set) = state.shrunk.pop() {
            state.reconsider(set);
        } else {
            return Ok((sites, state.is_gone.iter().filter(|&&is_gone| !is_gone).count()));
        }
    }
}

struct Refinement<'a> {
    sets: &'a Lists,
    holders: &'a Lists,
    /// By item: how many remaining sets hold it.
    holder_counts: Vec<usize>,
    is_served: Vec<bool>,
    is_gone: Vec<bool>,
    /// The sets that lost an item, and by set whether it is among them.
    shrunk: Vec<u32>,
    is_queued: Vec<bool>,
    /// The items that have one set left.
    lonely: Vec<u32>,
}

impl Refinement<'_> {
    fn members(&self, set: u32) -> impl Iterator<Item = u32> + Clone {
        self.sets[set as usize].iter().copied().filter(|&item| !self.is_served[item as usize])
    }

    fn holders(&self, item: u32) -> impl Iterator<Item = u32> {
        self.holders[item as usize].iter().copied().filter(|&set| !self.is_gone[set as usize])
    }

    /// Lemma 3.
    fn close(&mut self, model: &Model, items: &[u32], lonely: u32) -> Option<DraftSite> {
        let set = self.holders(lonely).next().filter(|_| !self.is_served[lonely as usize])?;
        let load = self.members(set).map(|member| model.demand(items[member as usize])).sum();
        model.grain.fit(load, 0.0, model.capacity).filter(|&fit| fit == load)?;
        let members: Vec<u32> = self.members(set).collect();
        let points: Vec<Vec3> =
            members.iter().map(|&member| model.at(items[member as usize])).collect();
        let place = best_place(model, &points, load, |_| false)?;
        for &member in &members {
            self.is_served[member as usize] = true;
            for &other in &self.holders[member as usize] {
                if !self.is_gone[other as usize]
                    && !std::mem::replace(&mut self.is_queued[other as usize], true)
                {
                    self.shrunk.push(other);
                }
            }
        }
        self.is_gone[set as usize] = true;
        Some(DraftSite {
            place,
            shares: members.iter().map(|&member| model.share(items[member as usize])).collect(),
        })
    }

    /// Lemma 2. A set that stays may now be light enough to close.
    fn reconsider(&mut self, set: u32) {
        self.is_queued[set as usize] = false;
        if self.is_gone[set as usize] {
            return;
        }
        let members: Vec<u32> = self.members(set).collect();
        let rarest = members.iter().copied().min_by_key(|&item| self.holder_counts[item as usize]);
        let holds_all = |other: u32| {
            members.iter().all(|item| self.sets[other as usize].binary_search(item).is_ok())
        };
        if rarest
            .is_some_and(|item| !self.holders(item).any(|other| other != set && holds_all(other)))
        {
            self.lonely.extend(rarest.filter(|&item| self.holder_counts[item as usize] == 1));
            return;
        }
        self.is_gone[set as usize] = true;
        for item in members {
            self.holder_counts[item as usize] -= 1;
            if self.holder_counts[item as usize] == 1 {
                self.lonely.push(item);
            }
        }
    }
}
