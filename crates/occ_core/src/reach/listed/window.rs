//! Which of a window's sites reach each of its items. A move touches only the items that it gains
//! or loses.

use super::Listed;
use super::bits::{BitSet, ones};
use crate::model::Location;
use crate::reach::WindowCover;

/// The work of finding a site's row, of each item in it, and of each item that changes.
const ROW_WORK: (u64, u64) = (150, 3);
const CHANGE_WORK: u64 = 5;

pub(super) struct ListCover<'l, 'a> {
    listed: &'l Listed<'a>,
    items: BitSet,
    /// By rank in `items`: where it first comes in the window. By place there: where it comes next.
    first: Vec<u32>,
    next: Vec<u32>,
    /// By slot: the items that its site reaches.
    rows: Vec<BitSet>,
}

const NOWHERE: u32 = u32::MAX;

impl<'l, 'a> ListCover<'l, 'a> {
    pub(super) fn new(listed: &'l Listed<'a>, window: &[u32]) -> Self {
        let items: BitSet = window.iter().copied().collect();
        let (mut first, mut next) = (vec![NOWHERE; items.len()], Vec::with_capacity(window.len()));
        for (&item, place) in window.iter().zip(0..) {
            let rank = items.rank(item).expect("it is one of the items");
            next.push(std::mem::replace(&mut first[rank], place));
        }
        Self { listed, items, first, next, rows: vec![BitSet::default(); 64] }
    }
}

impl WindowCover for ListCover<'_, '_> {
    fn place(&mut self, slot: usize, site: Option<&Location>, masks: &mut [u64]) -> (u64, u64) {
        let new = site.map_or_else(BitSet::default, |site| self.listed.row(site));
        let old = std::mem::take(&mut self.rows[slot]);
        let (mut changed, mut work) = (0, ROW_WORK.0 + ROW_WORK.1 * new.len() as u64);
        let lost = old.words().map(|(word, bits)| (word, bits & !new.chunk(word).bits, 0));
        let gained =
            new.words().map(|(word, bits)| (word, bits & !old.chunk(word).bits, 1 << slot));
        for (word, bits, mark) in lost.chain(gained).filter(|&(_, bits, _)| bits != 0) {
            let chunk = self.items.chunk(word);
            for rank in ones(bits & chunk.bits).filter_map(|bit| chunk.rank_of(bit)) {
                let mut place = self.first[rank];
                while place != NOWHERE {
                    masks[place as usize] = masks[place as usize] & !(1 << slot) | mark;
                    changed |= masks[place as usize] | 1 << slot;
                    place = self.next[place as usize];
                }
                work += CHANGE_WORK;
            }
        }
        self.rows[slot] = new;
        (changed, work)
    }
}
