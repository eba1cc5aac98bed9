//! First fit: giving an assignment, undivided, to a site in range that has room for it as it is.
//!
//! The sites are ranked by their room, so full ones cost nothing however many are in range.

use crate::Result;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, load_tolerance, merge};
use crate::reach::{Instance, RankedSites, SiteIndex};

/// The room of some sites, with their tolerance.
pub(super) struct Rooms<'a> {
    ranked: Box<dyn RankedSites + 'a>,
    rooms: Vec<f64>,
}

impl<'a> Rooms<'a> {
    pub(super) fn new(index: &'a dyn SiteIndex, sites: &[DraftSite]) -> Self {
        let rooms: Vec<f64> = sites.iter().map(Self::room_of).collect();
        Self { ranked: index.ranked(rooms.clone()), rooms }
    }

    pub(super) fn room_of(site: &DraftSite) -> f64 {
        let capacity = site.location.capacity;
        (capacity + load_tolerance(capacity) - site.load()).max(0.0)
    }

    /// A site with a negative room takes nothing, not even an object without weight.
    pub(super) fn set(&mut self, site: usize, room: f64) {
        self.rooms[site] = room;
        self.ranked.set(site, room);
    }

    /// Takes the room for `assignment` at some site, if there is one.
    pub(super) fn take(&mut self, assignment: &Assignment) -> Option<usize> {
        let site = self.ranked.find(assignment.item, assignment.amount)?;
        self.set(site, self.rooms[site] - assignment.amount);
        Some(site)
    }
}

/// Serves each unserved assignment that a site can take as it is, the heaviest first. Returns
/// whether moving others might serve more: some of the rest is in range, and some site has room.
pub(crate) fn top_up(instance: Instance, draft: &mut Draft) -> Result<bool> {
    let control = instance.model.control;
    merge(&mut draft.unserved);
    if draft.unserved.is_empty() || draft.sites.is_empty() {
        return Ok(false);
    }
    let index = instance.reach.index(&draft.locations())?;
    let mut rooms = Rooms::new(&*index, &draft.sites);
    let mut waiting = std::mem::take(&mut draft.unserved);
    waiting.sort_by(|a, b| b.amount.total_cmp(&a.amount));
    let (mut is_in_range, mut has_grown) = (false, vec![false; draft.sites.len()]);
    for assignment in waiting {
        control.check()?;
        if let Some(site) = rooms.take(&assignment) {
            draft.sites[site].assignments.push(assignment);
            has_grown[site] = true;
        } else {
            is_in_range = is_in_range || rooms.ranked.find(assignment.item, 0.0).is_some();
            draft.unserved.push(assignment);
        }
    }
    let grown = draft.sites.iter_mut().zip(has_grown).filter(|(_, has_grown)| *has_grown);
    grown.for_each(|(site, _)| merge(&mut site.assignments));
    merge(&mut draft.unserved);
    let has_room = |(site, &room): (&DraftSite, &f64)| {
        room.is_infinite() || room > 2.0 * load_tolerance(site.location.capacity)
    };
    Ok(is_in_range && draft.sites.iter().zip(&rooms.rooms).any(has_room))
}

/// Serves all that it can without moving anything that is served: [`top_up`], and then parts of what
/// may be divided.
pub(crate) fn fill_up(instance: Instance, draft: &mut Draft) -> Result<()> {
    let divisibility = instance.model.divisibility;
    if !top_up(instance, draft)? || divisibility == Divisibility::Whole {
        return Ok(());
    }
    let index = instance.reach.index(&draft.locations())?;
    let mut loads = Vec::from_iter(draft.sites.iter().map(DraftSite::load));
    for mut rest in std::mem::take(&mut draft.unserved) {
        instance.model.control.check()?;
        let mut is_left = true;
        index.in_range(rest.item, &mut |site, _| {
            if let Some(amount) =
                divisibility.fit(rest.amount, loads[site], draft.sites[site].location.capacity)
            {
                draft.sites[site].assignments.push(Assignment { amount, ..rest });
                (loads[site], rest.amount) = (loads[site] + amount, rest.amount - amount);
                is_left = rest.amount > 0.0;
            }
            is_left
        });
        draft.unserved.extend(is_left.then_some(rest));
    }
    draft.sites.iter_mut().for_each(|site| merge(&mut site.assignments));
    Ok(())
}
