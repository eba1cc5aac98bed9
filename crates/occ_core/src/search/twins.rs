//! A start for a partial plan with a backup. There one site seldom gains anything by itself, so this
//! plans without the backup for a share of the means, and then builds each site again beside itself.

use fastrand::Rng;

use super::Search;
use crate::Result;
use crate::assign::back_up;
use crate::bound::Certificate;
use crate::model::{Assignment, Draft, DraftSite, Location};
use crate::reach::{Instance, Offer, Target, best_apart};
use crate::runtime::Quota;

/// The items of a site that are tried as the anchor of its twin, the outermost first.
const ANCHORS: usize = 4;

/// `draft` serves all that it can. The result keeps to the backup, and may pass the goal's limits.
pub(super) fn with_twins(
    instance: Instance,
    mut draft: Draft,
    effort: f64,
    quota: &Quota,
) -> Result<Draft> {
    let Instance { model, reach, objective } = instance;
    draft.sites.iter_mut().for_each(|site| site.standbys.clear());
    let single = Instance { objective: objective.without_backup(), ..instance };
    let mut search = Search::new(single, &mut draft, quota.seed, 0.0, quota)?;
    search.run(&mut draft, effort, f64::INFINITY, &Certificate::new(model.total, model.total))?;

    let (mut taken, mut locator, mut twins) = (draft.occupancy(model), reach.locator(), Vec::new());
    let rng = &mut Rng::with_seed(quota.seed);
    for site in draft.sites.iter().flat_map(|site| std::iter::repeat_n(site, objective.backup)) {
        model.control.check()?;
        let target = |&Assignment { item, amount, .. }: &Assignment| Target {
            at: model.at(item),
            amount: 0.0,
            value: (amount / model.total) as f32,
            item,
        };
        let mut targets = Vec::from_iter(site.assignments.iter().map(target));
        targets.sort_by_key(|one| std::cmp::Reverse(one.at.chord2(site.location.centre).to_bits()));
        let (vacancy, site_type) = (taken.vacancy(), site.location.site_type);
        let site_type = if site.location.is_new() { site_type } else { 0 };
        let beside = |anchor: &Target| {
            locator.aim(
                anchor.item,
                0.0,
                site_type,
                &|other: &Location| vacancy.allows(other),
                rng,
            );
            best_apart(&mut *locator, (&targets, Offer::OPEN), |at| vacancy.blocker(at), rng)
        };
        let anchors =
            targets.iter().step_by(targets.len().div_ceil(2 * ANCHORS).max(1)).take(ANCHORS);
        if let Some((twin, _)) = anchors.filter_map(beside).max_by(|a, b| a.1.total_cmp(&b.1)) {
            taken.take(&twin);
            twins.push(DraftSite::empty(twin));
        }
    }
    draft.sites.append(&mut twins);
    back_up(instance, &mut draft).map(|()| draft)
}
