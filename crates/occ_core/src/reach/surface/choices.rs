//! Every set of items that an allowed site can reach, with what that site stands on.
//!
//! A finite set of positions dominates all others (Church, 1984): the pinned sites, the peaks of a sweep
//! along each segment, and those of a sweep around each item's rim that lie in a polygon. For n items
//! that takes O(n² log n), so it gives up early on what would be too large.

use super::listing::{Listing, turn_among_ranges};
use super::{Candidates, Surface, pricing};
use crate::Result;
use crate::geometry::{Rim, Sweep, Vec2, Vec3};
use crate::model::{Draft, Location};
use crate::reach::{CoverageSets, Distances, Placement, PricingOracle, Relaxation};
use crate::runtime::{Lists, Reserved};

/// Listing free sets takes a step for each pair of neighbours, times a point's pairs over this.
const PAIRS_PER_STEP: usize = 40;
/// So many tests of a pinned site against an item count as one step.
const TESTS_PER_STEP: usize = 20;
/// An item's entry into a segment, or its exit, counts as so many steps.
const STEPS_PER_STOP: usize = 4;
/// The exact solver's memory for each set, and for each of its items.
const SET_BYTES: (usize, usize) = (200, 40);

impl Relaxation for Surface<'_> {
    fn coverage_sets(
        &self,
        items: &[u32],
        existing: &[Location],
        most_entries: usize,
    ) -> Result<Option<CoverageSets<'_>>> {
        if !self.has_disks() {
            return Ok(None);
        }
        let model = self.model;
        let mut listings = Vec::new();
        if self.candidates.as_ref().is_none_or(Candidates::has_polygons) {
            for site_type in model.site_types() {
                let listing = Listing::new(self, site_type, items);
                // A set has about a quarter of a point's neighbours, and there are about as many
                // to a point.
                let pairs = listing.pairs();
                if pairs.saturating_mul(1 + pairs / items.len() / PAIRS_PER_STEP) > most_entries {
                    return Ok(None);
                }
                listings.push(listing);
            }
        }
        if let ([listing], [], None) = (&listings[..], existing, &self.candidates) {
            let listed = listing.sets()?;
            let (sets, mut memory) = (listed.members, listed.memory);
            memory.grow(sets.len() * size_of::<Location>())?;
            let locations = vec![self.free_location(Vec3::default(), 0); sets.len()];
            return Ok(Some(CoverageSets {
                sets,
                locations,
                are_maximal: self.own.is_empty(),
                _memory: memory,
            }));
        }

        let pinned = [existing, &self.candidate_points(items)?].concat();
        if pinned.len() * items.len() / TESTS_PER_STEP > most_entries {
            return Ok(None);
        }
        let memory = model.control.reserve(0, "the exact solver")?;
        let mut allowed = AllowedSets {
            surface: self,
            sets: Lists::default(),
            locations: Vec::new(),
            most_entries,
            memory,
        };
        let mut fits = true;
        for site in pinned {
            fits =
                fits && allowed.push(site, items.iter().map(|&item| self.reaches(&site, item)))?;
        }
        for site_type in model.site_types() {
            let Some(candidates) = &self.candidates else {
                let site = self.free_location(Vec3::default(), site_type);
                for set in listings[site_type].sets()?.members.iter() {
                    fits = fits && allowed.push_set(site, set.iter().copied())?;
                }
                continue;
            };
            fits = fits && allowed.add_segments(candidates, site_type, items)?;
            fits = fits
                && (!candidates.has_polygons()
                    || allowed.add_polygons(candidates, site_type, items)?);
        }
        let AllowedSets { sets, locations, memory, .. } = allowed;
        Ok(fits.then_some(CoverageSets { sets, locations, are_maximal: false, _memory: memory }))
    }

    fn has_oracle(&self) -> bool {
        self.has_disks()
    }

    fn pricing_oracle(
        &self,
        items: &[u32],
        draft: &Draft,
        effort: f64,
        is_partial: bool,
    ) -> Result<(Box<dyn PricingOracle + '_>, Lists)> {
        let (groups, members) = pricing::DemandGroups::of(self, items, draft, effort, is_partial)?;
        Ok((Box::new(pricing::SurfaceOracle::new(self, groups)?), members))
    }
}

/// Coverage sets while they are listed.
struct AllowedSets<'a> {
    surface: &'a Surface<'a>,
    sets: Lists,
    locations: Vec<Location>,
    most_entries: usize,
    memory: Reserved<'a>,
}

impl AllowedSets<'_> {
    /// Returns whether there is room for more.
    fn push_set(&mut self, location: Location, members: impl Iterator<Item = u32>) -> Result<bool> {
        let before = self.sets.entries();
        self.sets.push(members);
        self.locations.push(location);
        self.memory.grow(SET_BYTES.0 + SET_BYTES.1 * (self.sets.entries() - before))?;
        Ok(self.sets.entries() <= self.most_entries)
    }

    fn push(&mut self, location: Location, inside: impl Iterator<Item = bool>) -> Result<bool> {
        self.surface.model.control.check()?;
        self.push_set(
            location,
            inside.zip(0..).filter_map(|(inside, member)| inside.then_some(member)),
        )
    }

    /// The largest sets along each segment.
    fn add_segments(
        &mut self,
        candidates: &Candidates,
        site_type: usize,
        items: &[u32],
    ) -> Result<bool> {
        let (model, space) = (self.surface.model, &self.surface.spaces[site_type]);
        let mut stops = Vec::new();
        for (member, &item) in items.iter().enumerate() {
            let point = model.at(item);
            model.control.check()?;
            // The margin also covers a position that `add_polygons` takes to be outside by mistake.
            let margin =
                candidates.segment_error + 4.0 * space.rounding(point) + 2.0 * space.rim_error();
            let stray = if self.surface.own.is_empty() {
                0.0
            } else {
                Rim::new(space, point, space.radius).stray()
            };
            let radius =
                self.surface.range(site_type, item).outer_chord(point) + margin + 2.0 * stray;
            for segment in candidates.segments_near(point, radius) {
                if let Some([from, to]) = candidates.chord(segment).stretch(point, radius) {
                    stops.extend([(segment, from, false, member), (segment, to, true, member)]);
                }
            }
            if stops.len() > self.most_entries / STEPS_PER_STOP {
                return Ok(false);
            }
        }
        stops.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2)));
        let mut inside = std::collections::BTreeSet::new();
        for pair in stops.windows(2) {
            let (segment, along, leaves, member) = pair[0];
            if leaves {
                inside.remove(&(member as u32))
            } else {
                inside.insert(member as u32)
            };
            if !leaves
                && pair[1].2
                && !self.push_set(
                    candidates.on_segment(segment, along, site_type),
                    inside.iter().copied(),
                )?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The locally largest sets that are reached from inside a polygon. Any other position there can
    /// slide to one of these or to a segment without losing a member.
    fn add_polygons(
        &mut self,
        candidates: &Candidates,
        site_type: usize,
        items: &[u32],
    ) -> Result<bool> {
        let (surface, space) = (self.surface, &self.surface.spaces[site_type]);
        let points: Vec<Vec3> = items.iter().map(|&item| surface.model.at(item)).collect();
        let ranges =
            items.iter().map(|&item| (surface.model.at(item), surface.range(site_type, item)));
        let radius = points.iter().map(|&point| space.outer_radius(point)).fold(0.0, f64::max);
        let (mut sweep, mut inside) = (Sweep::default(), vec![false; points.len()]);
        for anchor in ranges.clone() {
            let mut rim = Rim::new(space, anchor.0, radius);
            match surface.own.is_empty() {
                true => sweep.turn_exactly(&rim, &points),
                false => rim = turn_among_ranges(&mut sweep, anchor, ranges.clone()),
            }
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
                for location in candidates.in_polygons(rim.centre(direction), site_type) {
                    if !self.push(location, inside.iter().copied())? {
                        return Ok(false);
                    }
                }
            }
        }
        Ok(true)
    }
}
