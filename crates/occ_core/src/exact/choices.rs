//! Every set of items that an allowed site can reach, with what that site stands on.

use crate::Result;
use crate::control::Reserved;
use crate::draft::{Draft, Place, Stand};
use crate::geometry::{Rim, Sweep, Vec2, Vec3};
use crate::ground::Ground;
use crate::lists::Lists;
use crate::model::Model;
use crate::sets::Listing;

/// Whatever an allowed site reaches lies within one of these sets, with no less capacity.
pub(super) struct Choices<'a> {
    /// Indices into the items, ascending.
    pub sets: Lists,
    /// By set. Only a pinned place has a meaningful centre.
    pub places: Vec<Place>,
    most_entries: usize,
    memory: Reserved<'a>,
}

impl<'a> Choices<'a> {
    /// `None` if listing them would take more than about `most_entries` steps and entries.
    pub(super) fn list(
        model: &Model<'a>,
        items: &[u32],
        draft: &Draft,
        most_entries: usize,
    ) -> Result<Option<Self>> {
        let points: Vec<Vec3> = items.iter().map(|&item| model.at(item)).collect();
        let memory = model.control.reserve(0, "the exact solver")?;
        let mut choices = Self { sets: Lists::default(), places: Vec::new(), most_entries, memory };
        let listing = Listing::new(model, items);
        // A set has about a quarter of a point's neighbours, and there are about as many to a point.
        let pairs = listing.pairs();
        let turns_disks = model.ground.as_ref().is_none_or(Ground::has_areas);
        if turns_disks && pairs.saturating_mul(1 + pairs / items.len() / 40) > most_entries {
            return Ok(None);
        }

        let pinned: Vec<Place> =
            draft.existing().chain(model.spots_reaching(items.iter().copied())?).collect();
        if pinned.len() * items.len() > 20 * most_entries {
            return Ok(None);
        }
        let mut fits = true;
        for place in pinned {
            fits = fits
                && choices.push(
                    model,
                    place,
                    points.iter().map(|&point| model.space.in_range(place.centre, point)),
                )?;
        }
        match &model.ground {
            None => {
                for set in listing.sets()?.members.iter() {
                    fits = fits
                        && choices
                            .push_set(model.free_place(Vec3::default()), set.iter().copied())?;
                }
            }
            Some(ground) => {
                fits = fits && choices.add_edges(model, ground, &points)?;
                fits =
                    fits && (!ground.has_areas() || choices.add_areas(model, ground, &points)?);
            }
        }
        Ok(fits.then_some(choices))
    }

    /// Returns whether there is room for more.
    fn push_set(&mut self, place: Place, members: impl Iterator<Item = u32>) -> Result<bool> {
        let before = self.sets.entries();
        self.sets.push(members);
        self.places.push(place);
        self.memory.grow(200 + 40 * (self.sets.entries() - before))?;
        Ok(self.sets.entries() <= self.most_entries)
    }

    fn push(
        &mut self,
        model: &Model,
        place: Place,
        inside: impl Iterator<Item = bool>,
    ) -> Result<bool> {
        model.control.check()?;
        self.push_set(
            place,
            inside.zip(0..).filter_map(|(inside, member)| inside.then_some(member)),
        )
    }

    /// The largest sets along each edge.
    fn add_edges(&mut self, model: &Model, ground: &Ground, points: &[Vec3]) -> Result<bool> {
        let space = &model.space;
        let mut stops = Vec::new();
        for (member, &point) in points.iter().enumerate() {
            model.control.check()?;
            // The margin also covers a position that `add_areas` takes to be outside by mistake.
            let margin = ground.edge_error + 4.0 * space.rounding(point) + 2.0 * space.rim_error();
            let radius = space.outer_chord(point) + margin;
            for edge in ground.edges_near(point, radius) {
                if let Some([from, to]) = ground.stretch(edge, point, radius) {
                    stops.extend([(edge, from, false, member), (edge, to, true, member)]);
                }
            }
            if stops.len() > self.most_entries / 4 {
                return Ok(false);
            }
        }
        stops.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2)));
        let mut inside = std::collections::BTreeSet::new();
        for pair in stops.windows(2) {
            let (edge, along, leaves, member) = pair[0];
            if leaves {
                inside.remove(&(member as u32))
            } else {
                inside.insert(member as u32)
            };
            if !leaves
                && pair[1].2
                && !self.push_set(ground.on_edge(edge, along), inside.iter().copied())?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The locally largest sets that are reached from inside a polygon. Any other position there can
    /// slide to one of these or to an edge without losing a member.
    fn add_areas(&mut self, model: &Model, ground: &Ground, points: &[Vec3]) -> Result<bool> {
        let radius =
            points.iter().map(|&point| model.space.outer_radius(point)).fold(0.0, f64::max);
        let (mut sweep, mut inside) = (Sweep::default(), vec![false; points.len()]);
        for &anchor in points {
            let rim = Rim::new(&model.space, anchor, radius);
            sweep.turn_exactly(&rim, points);
            inside.fill(false);
            sweep.initial.iter().for_each(|&point| inside[point as usize] = true);
            for index in 0..sweep.len().max(1) {
                let mut direction = Vec2([1.0, 0.0]);
                if index < sweep.len() {
                    inside[sweep.event(index).point] = sweep.event(index).enters;
                    if !sweep.is_peak(index) {
                        continue;
                    }
                    direction = sweep.direction_after(index);
                }
                let place = ground
                    .in_area(rim.centre(direction))
                    .filter(|place| matches!(place.stand, Stand::Area(_)));
                if let Some(place) = place
                    && !self.push(model, place, inside.iter().copied())?
                {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
