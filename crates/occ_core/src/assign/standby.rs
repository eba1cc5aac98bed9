//! Backup: an item may be served only while enough sites *stand by* for it, which is one more than
//! the backup. They are in range, and its own site may be among them.
//!
//! Flows know nothing of that. They work [`among_backed`] items, and sites move only within range of
//! their standbys. Choosing those takes one query of the sites for each item.

use super::fill_up;
use crate::Result;
use crate::model::{Assignment, Draft, merge};
use crate::reach::Instance;

/// Standbys are chosen from up to this many more sites than are needed.
const CHOICE: usize = 12;
/// The memory for each assignment, and for each standby.
const BYTES: (usize, usize) = (8, 32);

/// Chooses anew who stands by for each item of the draft, served or not: its own sites, and then the
/// nearest, of which new ones that serve nothing come last. Notes what is then lacking.
pub(crate) fn stand_by(instance: Instance, draft: &mut Draft) -> Result<()> {
    let (control, needed) = (instance.model.control, instance.objective.backup + 1);
    if needed == 1 {
        return Ok(());
    }
    let _memory = control
        .reserve(draft.assignments().count() * (BYTES.0 + needed * BYTES.1), "the backups")?;
    let (index, nowhere) = (instance.reach.index(&draft.locations())?, draft.sites.len() as u32);
    let lists = draft.sites.iter().map(|site| &site.assignments).chain([&draft.unserved]).zip(0..);
    let mut owners: Vec<(u32, u32)> =
        lists.flat_map(|(all, site)| all.iter().map(move |one| (one.item, site))).collect();
    owners.sort_unstable();
    owners.dedup();
    draft.lacking.clear();
    draft.sites.iter_mut().for_each(|site| site.standbys.clear());
    let mut near = Vec::new();
    for own in owners.chunk_by(|a, b| a.0 == b.0) {
        control.check()?;
        let standby = Assignment::new(own[0].0, 0.0);
        near.clear();
        near.extend(own.iter().filter(|one| one.1 < nowhere).map(|one| (0, 0, one.1 as usize)));
        index.in_range(standby.item, &mut |site, distance| {
            if own.binary_search(&(standby.item, site as u32)).is_err() {
                let is_spare =
                    draft.sites[site].location.is_new() && draft.sites[site].assignments.is_empty();
                near.push((1 + u8::from(is_spare), distance.to_bits(), site));
            }
            near.len() < needed + CHOICE
        });
        near.sort_unstable();
        near.iter().take(needed).for_each(|one| draft.sites[one.2].standbys.push(standby));
        draft.lacking.extend((near.len()..needed).map(|_| standby));
    }
    Ok(())
}

/// Chooses the standbys of just what is served.
pub(crate) fn stand_by_served(instance: Instance, draft: &mut Draft) -> Result<()> {
    let unserved = std::mem::take(&mut draft.unserved);
    let outcome = stand_by(instance, draft);
    draft.unserved = unserved;
    outcome
}

/// Runs `work` on a draft without the items that lack a backup, which are unserved afterwards.
pub(crate) fn among_backed(
    instance: Instance,
    draft: &mut Draft,
    work: impl FnOnce(&mut Draft) -> Result<()>,
) -> Result<()> {
    stand_by(instance, draft)?;
    let (lacking, mut aside) = (std::mem::take(&mut draft.lacking), Vec::new());
    if lacking.is_empty() {
        return work(draft);
    }
    let lacks =
        |one: &mut Assignment| lacking.binary_search_by_key(&one.item, |other| other.item).is_ok();
    for site in &mut draft.sites {
        aside.extend(site.assignments.extract_if(.., lacks));
        site.standbys.retain_mut(|one| !lacks(one));
    }
    aside.extend(draft.unserved.extract_if(.., lacks));
    work(draft)?;
    draft.unserved.append(&mut aside);
    merge(&mut draft.unserved);
    Ok(())
}

/// Makes any draft keep to the backup. It serves what it can of what has one, and nothing else.
pub(crate) fn back_up(instance: Instance, draft: &mut Draft) -> Result<()> {
    if instance.objective.backup == 0 {
        return Ok(());
    }
    among_backed(instance, draft, |draft| fill_up(instance, draft))?;
    stand_by_served(instance, draft)?;
    draft.drop_empty_sites();
    Ok(())
}
