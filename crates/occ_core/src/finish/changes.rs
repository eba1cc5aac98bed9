//! What a repair has changed of the previous plan.

use crate::{Changes, PreviousSite, Site};

/// `sites` ascend by id.
pub(super) fn changes(previous: &[PreviousSite], sites: &[Site], objects: usize) -> Changes {
    let (mut changes, mut has_left) = (Changes::default(), vec![false; objects]);
    for old in previous {
        let new = sites.binary_search_by_key(&old.id, |site| site.id).ok().map(|at| &sites[at]);
        changes.closed += usize::from(new.is_none());
        changes.moved += usize::from(new.is_some_and(|new| new.position != old.position));
        let has_lost =
            |object: &&u32| new.is_none_or(|new| new.objects.binary_search(object).is_err());
        old.objects.iter().filter(has_lost).for_each(|&object| has_left[object as usize] = true);
    }
    changes.opened = sites.len() + changes.closed - previous.len();
    changes.reassigned = has_left.into_iter().filter(|&has_left| has_left).count();
    changes
}
