//! A repair serves all that its sites can. Where travel counts, some of that is better left out.

use super::Terms;
use super::polish::lengths;
use crate::Result;
use crate::construct::is_added;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, Model, merge};
use crate::reach::Instance;

/// Leaves out again, as far as the limits allow, each trip and each added site that is dearer than
/// its loss. What the previous plan served stays.
pub(crate) fn shed(instance: Instance, terms: Terms, draft: &mut Draft) -> Result<()> {
    let (model, mut room) = (instance.model, terms.limits.loss - draft.score().loss);
    let (mut surplus, lengths) = (surplus(model, draft), lengths(instance, draft)?);
    let travel = |one: &Assignment, length: f64| model.trips_of(one) * length;
    let saving = |one: &Assignment, length| travel(one, length) - terms.per_loss * one.amount;

    let mut trips = Vec::new();
    for (index, (site, lengths)) in draft.sites.iter().zip(&lengths).enumerate() {
        let all = site.assignments.iter().zip(lengths).enumerate();
        trips.extend(all.map(|(at, (one, &length))| (saving(one, length) / one.amount, index, at)));
    }
    trips.retain(|trip| trip.0 > 0.0);
    trips.sort_by(|a, b| b.0.total_cmp(&a.0));
    let spare = |site: &DraftSite| match site.location.is_new() {
        true => site.load() - terms.limits.least_load,
        false => f64::INFINITY,
    };
    let mut spare: Vec<f64> = draft.sites.iter().map(spare).collect();
    let mut is_gone: Vec<Vec<bool>> = lengths.iter().map(|all| vec![false; all.len()]).collect();
    for (_, site, at) in trips {
        let one = &mut draft.sites[site].assignments[at];
        let Some(surplus) = &mut surplus[one.item as usize] else { continue };
        let most = surplus.min(room).min(spare[site]);
        let amount = match model.divisibility {
            _ if one.amount <= most => one.amount,
            Divisibility::Units if most >= 1.0 => most.floor(),
            Divisibility::Fluid if most > 0.0 => most,
            _ => continue,
        };
        (*surplus, room, spare[site]) = (*surplus - amount, room - amount, spare[site] - amount);
        draft.unserved.push(Assignment::new(one.item, amount));
        is_gone[site][at] = amount == one.amount;
        one.amount -= amount;
    }

    for ((site, lengths), is_gone) in draft.sites.iter_mut().zip(&lengths).zip(is_gone) {
        let all = site.assignments.iter().zip(lengths).zip(is_gone);
        let (kept, lengths): (Vec<Assignment>, Vec<f64>) = all
            .filter_map(|((&one, &length), is_gone)| (!is_gone).then_some((one, length)))
            .unzip();
        site.assignments = kept;
        let saved: f64 =
            site.assignments.iter().zip(lengths).map(|(one, to)| saving(one, to)).sum();
        let is_surplus =
            |one: &Assignment| surplus[one.item as usize].is_some_and(|rest| rest >= one.amount);
        if is_added(&site.location)
            && saved + terms.per_cost * site.location.cost > 0.0
            && site.load() <= room
            && site.assignments.iter().all(is_surplus)
        {
            room -= site.load();
            draft.unserved.append(&mut site.assignments);
        }
    }
    merge(&mut draft.unserved);
    draft.drop_empty_sites();
    Ok(())
}

/// By item: the amount that a draft serves beyond what the previous plan did, unless that had all.
fn surplus(model: &Model, draft: &Draft) -> Vec<Option<f64>> {
    let mut was_served = vec![false; model.problem.objects.len()];
    let listed = model.problem.previous.iter().flatten().flat_map(|site| &site.objects);
    listed.for_each(|&object| was_served[object as usize] = true);
    let mut served = vec![0.0; model.items.len()];
    draft.sites.iter().flat_map(|site| &site.assignments).for_each(|one| {
        served[one.item as usize] += one.amount;
    });
    let beyond = |(served, item): (f64, u32)| {
        let objects = model.objects(item);
        let before = objects.iter().filter(|&&object| was_served[object as usize]).count();
        (before < objects.len()).then_some(served - before as f64)
    };
    served.into_iter().zip(0..).map(beyond).collect()
}
