//! Each assignment to its nearest site in range. Where capacities allow that, it is the least
//! distance and no flow is needed. It costs a few distances for each assignment.

use crate::Result;
use crate::model::{Divisibility, DraftSite, merge};
use crate::reach::{Instance, SiteIndex};

/// The work for each assignment.
pub(super) const NEAREST_WORK: usize = 30;

/// Moves every served assignment to its nearest site if all fit there, and returns whether they
/// do. If not, it moves nothing; or, with `is_last_resort`, each for which there is room in turn.
pub(super) fn move_to_nearest(
    instance: Instance,
    index: &dyn SiteIndex,
    sites: &mut [DraftSite],
    is_last_resort: bool,
) -> Result<bool> {
    let (mut goals, mut loads) = (Vec::with_capacity(sites.len()), vec![0.0; sites.len()]);
    for (at, site) in sites.iter().enumerate() {
        instance.model.control.check()?;
        let nearest = index.nearest(at, &site.items());
        nearest.iter().zip(&site.assignments).for_each(|(&goal, one)| loads[goal] += one.amount);
        goals.push(nearest);
    }
    let capacities: Vec<f64> = sites.iter().map(|site| site.location.capacity).collect();
    let holds = |site: usize, load: f64| Divisibility::Whole.admits(load, capacities[site]);
    let all_fit = (0..sites.len()).all(|site| holds(site, loads[site]));
    if !all_fit && !is_last_resort {
        return Ok(false);
    }

    let mut loads: Vec<f64> = sites.iter().map(DraftSite::load).collect();
    let mut arrivals = vec![Vec::new(); sites.len()];
    for (at, (site, goals)) in sites.iter_mut().zip(goals).enumerate() {
        let mut goals = goals.into_iter();
        site.assignments.retain(|one| {
            let goal = goals.next().expect("each assignment has a goal");
            let moves = goal != at && (all_fit || holds(goal, loads[goal] + one.amount));
            if moves {
                loads[at] -= one.amount;
                loads[goal] += one.amount;
                arrivals[goal].push(*one);
            }
            !moves
        });
    }
    for (site, arrivals) in sites.iter_mut().zip(arrivals).filter(|(_, list)| !list.is_empty()) {
        site.assignments.reserve_exact(arrivals.len());
        site.assignments.extend(arrivals);
        merge(&mut site.assignments);
    }
    Ok(all_fit)
}
