//! The demand groups of the lists. Each item is one, but where capacity binds, prices are level and
//! rows need no detail. There, items that follow each other and are reached from much the same
//! positions form one group, which a site reaches if it reaches any of them. That only makes the
//! problem easier, so the bound stays valid. Finding them is linear in the items' slabs.

use super::Listed;
use super::bits::BitSet;
use super::sets::ranks_in;
use crate::Result;
use crate::model::Draft;
use crate::runtime::Lists;

/// Capacity binds around a site of the plan that reaches this many times what it holds. Sites stand
/// where they reach the most, so many pass a lower mark where range is what binds.
const SATURATED: f64 = 1.5;
/// At effort 1, a group is reached from up to this share more positions than any one of its items.
const LOOSENESS: f64 = 1.0;
/// That share shrinks with this power of the effort.
const DETAIL_GROWTH: f64 = 0.3;

/// By group: its items. `items` ascend, as the groups then do, and `draft` is a plan for them.
pub(super) fn demand_groups(
    listed: &Listed,
    items: &[u32],
    draft: &Draft,
    effort: f64,
) -> Result<Lists> {
    let (model, set) = (listed.model, BitSet::from_iter(items.iter().copied()));
    let mut is_saturated = vec![false; items.len()];
    for site in draft.sites.iter().filter(|site| site.location.capacity.is_finite()) {
        model.control.check()?;
        let row = listed.row(&site.location);
        let demand: f64 = ranks_in(&row, &set).map(|rank| model.demand(items[rank as usize])).sum();
        if demand > SATURATED * site.location.capacity {
            let ranks =
                site.assignments.iter().filter_map(|one| items.binary_search(&one.item).ok());
            ranks.for_each(|rank| is_saturated[rank] = true);
        }
    }

    let most = 1.0 + LOOSENESS / libm::pow(effort.max(1.0), DETAIL_GROWTH);
    let matrix = &listed.layer(0).matrix;
    let (mut groups, mut start) = (Lists::default(), 0);
    // Of the open group: the positions that reach it, and the fewest that reach one of its items.
    let (mut positions, mut fewest) = (Vec::new(), 0);
    let count = |words: &[(u32, u64)]| words.iter().map(|word| word.1.count_ones()).sum::<u32>();
    for (rank, &item) in items.iter().enumerate() {
        model.control.check()?;
        let own =
            Vec::from_iter(is_saturated[rank].then(|| matrix.holders(item)).into_iter().flatten());
        (positions, fewest) = (union(&positions, &own), fewest.min(count(&own)));
        if fewest == 0 || f64::from(count(&positions)) > most * f64::from(fewest) {
            if start < rank {
                groups.push(items[start..rank].iter().copied());
            }
            (start, fewest, positions) = (rank, count(&own), own);
        }
    }
    if start < items.len() {
        groups.push(items[start..].iter().copied());
    }
    Ok(groups)
}

/// The union of two sets of bits, each by ascending word.
fn union(a: &[(u32, u64)], b: &[(u32, u64)]) -> Vec<(u32, u64)> {
    let mut words = [a, b].concat();
    words.sort_by_key(|word| word.0);
    words.dedup_by(|next, kept| {
        kept.1 |= if next.0 == kept.0 { next.1 } else { 0 };
        next.0 == kept.0
    });
    words
}
