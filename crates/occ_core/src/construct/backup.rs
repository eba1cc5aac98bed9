//! Opening the sites that backups lack: a greedy sweep for each, as if the items had no weight.

use super::{Greedy, occupancy_of};
use crate::Result;
use crate::assign::{back_up, stand_by_served};
use crate::model::{Draft, DraftSite};
use crate::reach::Instance;

/// Gives what the drafts serve its backups. What cannot have them is unserved afterwards.
pub(crate) fn add_backups(instance: Instance, drafts: &mut [Draft]) -> Result<()> {
    for _ in 0..instance.objective.backup {
        drafts.iter_mut().try_for_each(|draft| stand_by_served(instance, draft))?;
        let lacking = drafts.iter().flat_map(|draft| draft.lacking.iter().copied());
        let mut greedy = Greedy::new(instance, lacking, occupancy_of(instance, drafts))?;
        for draft in &mut *drafts {
            let mut items = Vec::from_iter(draft.lacking.iter().map(|one| one.item));
            items.dedup();
            let opened = greedy.sweep(&items)?.into_iter();
            draft.sites.extend(opened.map(|site| DraftSite::empty(site.location)));
        }
    }
    drafts.iter_mut().try_for_each(|draft| back_up(instance, draft))
}
