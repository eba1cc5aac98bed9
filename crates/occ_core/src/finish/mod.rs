//! From a draft to the sites of a plan: final positions, objects, distances and regions.

mod reasons;
mod sites;
mod summary;
mod tidy;

use rayon::prelude::*;

pub(crate) use reasons::why_unservable;
pub(crate) use sites::{Roster, Share, rosters, sites};
pub(crate) use summary::{SetCounts, summary};
pub(crate) use tidy::tidy;

use crate::Result;
use crate::assign::assign;
use crate::model::{Draft, DraftSite, Location};
use crate::reach::{Instance, Needs};

/// The best location for a new site's items that costs no more, if there is one.
fn centre_of(
    instance: Instance,
    site: &DraftSite,
    is_free: &dyn Fn(u32) -> bool,
) -> Option<Location> {
    let Location { site_type, cost, .. } = site.location;
    let needs =
        Needs { items: &site.items(), load: site.load(), site_type, most_cost: cost, is_free };
    instance.reach.centre(&needs)
}

/// Moves each new site to its best place, and gives it what is left out that it can reach and hold.
pub(crate) fn settle(instance: Instance, draft: &mut Draft) -> Result<()> {
    loop {
        recentre(instance, draft)?;
        let before = (draft.unserved.len(), draft.served());
        if before.0 > 0 {
            assign(instance, instance.model.divisibility, draft)?;
        }
        if draft.unserved.len() >= before.0 && draft.served() <= before.1 * (1.0 + 1e-12) {
            return Ok(());
        }
    }
}

fn recentre(instance: Instance, draft: &mut Draft) -> Result<()> {
    let model = instance.model;
    draft.drop_empty_sites();
    let improve = |site: &mut DraftSite, is_free: &dyn Fn(u32) -> bool| {
        model.control.check()?;
        if site.location.is_new() {
            site.location = centre_of(instance, site, is_free).unwrap_or(site.location);
        }
        Ok(())
    };
    let spots = instance.reach.candidate_point_count();
    if spots == 0 {
        return draft.sites.par_iter_mut().try_for_each(|site| improve(site, &|_| false));
    }
    // A site that moves frees a point that may be better for another. The passes are bounded only
    // because equally good points could be swapped for ever.
    let mut taken = vec![false; spots];
    draft.candidate_points().for_each(|spot| taken[spot as usize] = true);
    for _ in 0..8 {
        let mut has_freed = false;
        for site in &mut draft.sites {
            let old = site.location.candidate_point();
            old.inspect(|&spot| taken[spot as usize] = false);
            improve(site, &|spot| !taken[spot as usize])?;
            site.location.candidate_point().inspect(|&spot| taken[spot as usize] = true);
            has_freed |= old.is_some() && old != site.location.candidate_point();
        }
        if !has_freed {
            break;
        }
    }
    Ok(())
}
