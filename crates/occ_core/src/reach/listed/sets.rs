//! What proofs ask of the lists: the coverage sets of some items, and an oracle for their prices.

use super::Listed;
use super::bits::{BitSet, ones};
use super::dominance::undominated;
use super::groups::demand_groups;
use super::pricing::ListOracle;
use crate::Result;
use crate::model::{Draft, Location};
use crate::reach::{CoverageSets, PricingOracle, Relaxation};
use crate::runtime::Lists;

/// Before dominated sets are dropped, there may be this many times the entries that are allowed:
/// as bits they cost little.
const RAW_ENTRIES: usize = 6;
/// The memory of a set and of an entry, with their refinement.
const SET_BYTES: (usize, usize) = (200, 16);
const PURPOSE: &str = "the coverage sets";

/// The ranks in `items` of those that are in `row`, ascending.
pub(super) fn ranks_in(row: &BitSet, items: &BitSet) -> impl Iterator<Item = u32> {
    row.words().flat_map(|(word, bits)| {
        let chunk = items.chunk(word);
        ones(bits & chunk.bits).filter_map(move |bit| chunk.rank_of(bit)).map(|rank| rank as u32)
    })
}

impl Relaxation for Listed<'_> {
    fn coverage_sets(
        &self,
        items: &[u32],
        existing: &[Location],
        most_entries: usize,
    ) -> Result<Option<CoverageSets<'_>>> {
        let (control, items) = (self.model.control, BitSet::from_iter(items.iter().copied()));
        let mut raw_entries = 0;
        for site_type in self.model.site_types() {
            for item in items.iter() {
                let holders = self.layer(site_type).matrix.holders(item);
                raw_entries += holders.map(|(_, lanes)| lanes.count_ones() as usize).sum::<usize>();
                if raw_entries > RAW_ENTRIES.saturating_mul(most_entries) {
                    return Ok(None);
                }
                control.check()?;
            }
        }

        let mut raw_memory = control.reserve(0, PURPOSE)?;
        let (mut rows, mut terms) = (Vec::new(), Vec::new());
        for site_type in self.model.site_types() {
            let layer = self.layer(site_type);
            for position in layer.matrix.positions_of(&items).iter() {
                control.check()?;
                let words = layer.matrix.slabs[position as usize / 64].words(1 << (position % 64));
                let row = BitSet::of_words(
                    words.map(|(word, bits)| (word, bits & items.chunk(word).bits)),
                );
                raw_memory.grow(SET_BYTES.0 + 4 * row.bytes())?;
                rows.push(row);
                terms.push(self.terms(layer.support(position), site_type));
            }
        }
        let may_replace = |q: usize, p: usize| {
            let (q, p) = (&terms[q], &terms[p]);
            let is_as_good = q.capacity >= p.capacity && q.cost <= p.cost;
            !q.is_pinned()
                && !p.is_pinned()
                && is_as_good
                && q.group.is_none_or(|_| q.group == p.group)
        };
        let is_kept = undominated(&rows, may_replace, control)?;

        let (mut sets, mut locations) = (Lists::default(), Vec::new());
        let mut memory = control.reserve(0, PURPOSE)?;
        let kept = rows
            .into_iter()
            .zip(&terms)
            .zip(is_kept)
            .filter_map(|(set, is_kept)| is_kept.then_some(set));
        let new = kept.map(|(row, site)| (row, self.location(site.support, site.site_type)));
        for (row, location) in existing.iter().map(|site| (self.row(site), *site)).chain(new) {
            control.check()?;
            memory.grow(SET_BYTES.0 + SET_BYTES.1 * row.len())?;
            sets.push(ranks_in(&row, &items));
            locations.push(location);
            if sets.entries() > most_entries {
                return Ok(None);
            }
        }
        let are_maximal = existing.is_empty()
            && self.model.site_types().len() == 1
            && !self.has_varied_terms
            && self.source.points().is_empty();
        Ok(Some(CoverageSets { sets, locations, are_maximal, _memory: memory }))
    }

    fn pricing_oracle(
        &self,
        items: &[u32],
        draft: &Draft,
        effort: f64,
        _is_partial: bool,
    ) -> Result<(Box<dyn PricingOracle + '_>, Lists)> {
        let members = demand_groups(self, items, draft, effort)?;
        Ok((Box::new(ListOracle::new(self, members.clone())), members))
    }
}
