//! The rules between objects and between sites: groups, backups and the spacing.

use super::sites::is_new;
use super::{Case, require, require_all};
use crate::geometry::{KdTree, Space};
use crate::{Origin, Result, Site};

pub(super) fn check(case: Case) -> Result<()> {
    let (problem, sites) = (case.problem, &case.plan.sites);
    let mut backups = vec![0; if problem.rules.backup > 0 { problem.objects.len() } else { 0 }];
    for site in sites {
        case.control.check()?;
        let mut objects = site.objects.iter().chain(&site.backups);
        let own = match (site.origin, &problem.candidates) {
            _ if problem.rules.groups.is_none() => None,
            (Origin::Existing(index), _) => problem.existing[index].group,
            (Origin::Candidate(index), Some(candidates)) => candidates[index].group,
            _ => None,
        };
        let rules = [
            (
                objects.all(|&object| problem.rules.group(object as usize) == site.group),
                "mixes groups",
            ),
            (own.is_none() || own == site.group, "serves another group than its own"),
            (
                site.backups.iter().all(|one| site.objects.binary_search(one).is_err()),
                "backs itself up",
            ),
        ];
        require_all(|| format!("site {}", site.id), rules)?;
        site.backups.iter().for_each(|&object| backups[object as usize] += 1);
    }
    for &object in sites.iter().flat_map(|site| &site.objects).take(backups.len()) {
        let count = std::mem::take(&mut backups[object as usize]);
        require(count == problem.rules.backup, || format!("object {object} has {count} backups"))?;
    }
    require(backups.iter().all(|&count| count == 0), || {
        "an object has backups and no site".into()
    })?;
    check_spacing(case)
}

fn check_spacing(case: Case) -> Result<()> {
    let Some(spacing) = case.problem.rules.spacing.filter(|&spacing| spacing > 0.0) else {
        return Ok(());
    };
    let (space, new) = (Space::new(case.problem.metric, spacing), || {
        case.plan.sites.iter().filter(|site| is_new(site))
    });
    let existing = case.problem.existing.iter().map(|site| (space.embed(site.position), None));
    let mut all = Vec::from_iter(
        existing.chain(new().map(|site| (space.embed(site.position), Some(site.id)))),
    );
    let tree = KdTree::build(&mut all, |site| site.0);
    new().try_for_each(|&Site { position, id, .. }| {
        case.control.check()?;
        let (at, mut is_apart) = (space.embed(position), true);
        let least = spacing - space.tolerance(at) - space.rounding(at);
        tree.around(at, spacing, |run| {
            is_apart &= all[run]
                .iter()
                .all(|other| other.1 == Some(id) || space.distance(at, other.0) >= least);
        });
        require(is_apart, || format!("site {id} is nearer to another than the spacing"))
    })
}
