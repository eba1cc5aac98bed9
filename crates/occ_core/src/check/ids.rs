//! The sites' numbers: from 1, or those of a previous plan.

use rustc_hash::FxHashMap;

use super::{Case, require, require_all};
use crate::{PreviousSite, Result};

pub(super) fn check(case: Case) -> Result<()> {
    let sites = &case.plan.sites;
    require(sites.is_sorted_by(|a, b| a.id < b.id), || "the ids do not ascend".into())?;
    let Some(previous) = &case.problem.previous else {
        let are_counted = sites.iter().zip(1..).all(|(site, id)| site.id == id);
        return require(are_counted, || "the ids do not count from 1".into());
    };
    let earlier: FxHashMap<i32, &PreviousSite> = previous.iter().map(|one| (one.id, one)).collect();
    let highest = earlier.keys().copied().max().unwrap_or(0);
    let mut has_lost_its_id = vec![false; case.problem.objects.len()];
    for gone in previous {
        case.control.check()?;
        if sites.binary_search_by_key(&gone.id, |site| site.id).is_err() {
            gone.objects.iter().for_each(|&object| has_lost_its_id[object as usize] = true);
        }
    }
    sites.iter().try_for_each(|site| {
        case.control.check()?;
        let has_one_of = |old: &&PreviousSite| {
            site.objects.iter().any(|object| old.objects.binary_search(object).is_ok())
                || (case.problem.rules.backup > 0
                    && (site.objects.is_empty() || old.objects.is_empty()))
        };
        let old = earlier.get(&site.id);
        let is_heir = site.objects.iter().any(|&object| has_lost_its_id[object as usize]);
        let rules = [
            (old.is_none_or(has_one_of), "keeps its id but none of its earlier objects"),
            (old.is_some() || site.id > highest, "is not numbered above the earlier sites"),
            (old.is_some() || !is_heir, "has a new id in place of an earlier one"),
        ];
        require_all(|| format!("site {}", site.id), rules)
    })
}
