//! The final place of each new site: of the cheapest locations that serve its objects, the one whose
//! farthest object is nearest, or their median. A site that a previous plan holds stays where it is.

use rayon::prelude::*;

use crate::Result;
use crate::assign::{among_backed, assign, back_up, fill_up};
use crate::model::tolerance::SUM_ROUNDING;
use crate::model::{Divisibility, Draft, DraftSite, Vacancy};
use crate::reach::{Instance, Needs};
use crate::travel::{Places, to_medians};

/// The most passes over sites on candidate points. Equally good points could be swapped for ever.
const POINT_PASSES: usize = 8;

/// Puts each new site in its place, gives it what is left out that it can reach and hold, and
/// closes those that do not earn their penalty.
pub(crate) fn settle(instance: Instance, draft: &mut Draft) -> Result<()> {
    let places = places(instance)?;
    loop {
        back_up(instance, draft)?;
        place_among(instance, places.as_ref(), draft)?;
        let (left, served, model) = (draft.unserved.len(), draft.served(), instance.model);
        among_backed(instance, draft, |draft| match model.divisibility {
            Divisibility::Whole => fill_up(instance, draft),
            _ if model.costs.reassign.is_infinite() || instance.spares_trips() => {
                fill_up(instance, draft)
            }
            divisibility => assign(instance, divisibility, draft),
        })?;
        let has_gained =
            draft.unserved.len() < left || draft.served() > served * (1.0 + SUM_ROUNDING);
        if !has_gained && !close_unprofitable(instance, draft) {
            return back_up(instance, draft);
        }
    }
}

/// Only puts each new site in its place.
pub(crate) fn place_all(instance: Instance, draft: &mut Draft) -> Result<()> {
    place_among(instance, places(instance)?.as_ref(), draft)
}

/// The places to look for medians in, if sites stand there.
fn places(instance: Instance) -> Result<Option<Places>> {
    instance.model.problem.stands_at_median().then(|| Places::new(instance)).transpose()
}

fn place_among(instance: Instance, places: Option<&Places>, draft: &mut Draft) -> Result<()> {
    recentre(instance, draft)?;
    places.map_or(Ok(()), |places| to_medians(instance, places, draft))
}

/// Closes each new site that serves less than a site is worth. Returns whether there was any.
fn close_unprofitable(instance: Instance, draft: &mut Draft) -> bool {
    let is_light = |site: &mut DraftSite| instance.objective.is_wasteful(instance.model, site);
    let count = draft.sites.len();
    draft.unserved.extend(draft.sites.extract_if(.., is_light).flat_map(|site| site.assignments));
    draft.sites.len() < count
}

/// Gives each new site the cheapest type that serves its objects from where it stands.
pub(crate) fn cheapen(Instance { model, reach, .. }: Instance, draft: &mut Draft) -> Result<()> {
    let new = draft.sites.par_iter_mut().filter(|site| site.location.is_new());
    new.try_for_each(|site| {
        for site_type in model.site_types() {
            let other = reach.retyped(&site.location, site_type);
            if other.cost < site.location.cost
                && Divisibility::Whole.admits(site.load(), other.capacity)
                && site.assignments.iter().all(|one| reach.reaches(&other, one.item))
            {
                site.location = other;
            }
        }
        model.control.check()
    })
}

/// Moves each new site to its centre.
pub(crate) fn recentre(instance: Instance, draft: &mut Draft) -> Result<()> {
    draft.drop_empty_sites();
    if instance.reach.candidate_point_count() == 0 && instance.model.vacant.is_loose() {
        return draft
            .sites
            .par_iter_mut()
            .try_for_each(|site| place(instance, site, Vacancy::UNPINNED));
    }
    // A site that moves frees a point that may be better for another.
    let mut taken = draft.occupancy(instance.model);
    for _ in 0..POINT_PASSES {
        let mut has_freed = false;
        for site in &mut draft.sites {
            let old = site.location.candidate_point();
            taken.release(&site.location);
            place(instance, site, taken.vacancy())?;
            taken.take(&site.location);
            has_freed |= old.is_some() && old != site.location.candidate_point();
        }
        if !has_freed {
            break;
        }
    }
    Ok(())
}

/// Moves one site, if it may move.
pub(super) fn place(instance: Instance, site: &mut DraftSite, vacancy: Vacancy) -> Result<()> {
    let Instance { model, reach, .. } = instance;
    model.control.check()?;
    if !site.location.is_new() || site.location.previous.is_some() || site.is_idle() {
        return Ok(());
    }
    let items = site.items();
    let needs = Needs::to_move(site, &items, vacancy);
    site.location = reach.centre(&needs).unwrap_or(site.location);
    for site_type in model.site_types() {
        while site.location.cost > model.costs.least {
            let most_cost = site.location.cost.next_down();
            let Some(cheaper) = reach.centre(&Needs { site_type, most_cost, ..needs }) else {
                break;
            };
            site.location = cheaper;
        }
    }
    Ok(())
}
