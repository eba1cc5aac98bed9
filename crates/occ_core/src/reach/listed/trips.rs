//! The lengths of trips from a table, and by way of [`RoadMap`](super::roads::RoadMap) along roads.

use super::Listed;
use crate::Result;
use crate::geometry::Bounds;
use crate::model::{Location, Support};
use crate::reach::trips::keep_nearest;
use crate::reach::{Finder, Floors, Trip, Trips};
use crate::runtime::Lists;

/// The costs of one route, summed in two orders, differ by less than this share.
const REORDERING: f64 = 1e-11;

impl Listed<'_> {
    fn limit(&self, site: &Location) -> f64 {
        self.layer(site.site_type).limit
    }
}

impl Trips for Listed<'_> {
    fn places(&self) -> Result<Vec<Location>> {
        let points = (0..self.source.points().len() as u32).map(Support::Point);
        let on_roads = self.source.roads().map(|roads| roads.median_places()).transpose()?;
        let place = |site: Support| self.model.control.check().map(|()| self.location(site, 0));
        points.chain(on_roads.into_iter().flatten()).map(place).collect()
    }

    fn retyped(&self, site: &Location, site_type: usize) -> Location {
        Location { centre: site.centre, ..self.terms(site.support, site_type) }
    }

    fn farthest(&self, site: &Location) -> f64 {
        self.limit(site) * (1.0 + REORDERING)
    }

    fn finder<'a>(&'a self, sites: &'a [Location], count: usize) -> Result<Finder<'a>> {
        let (control, items) = (self.model.control, self.model.items.len());
        if let Some(roads) = self.source.roads() {
            let ranged = sites.iter().map(|site| (site.support, self.limit(site)));
            return roads.finder(ranged, count);
        }
        let (mut memory, mut entries) = (control.reserve(0, "the lists of trips")?, Vec::new());
        for (site, index) in sites.iter().zip(0..) {
            control.check()?;
            let row = self.source.reached(site.support, self.limit(site));
            memory.grow(3 * row.values.len() * size_of::<(u32, Trip)>())?;
            entries.extend(row.iter().map(|(item, length)| (item, (index, length))));
        }
        let by_item: Lists<Trip> = Lists::grouped(items, entries.iter().copied());
        Ok(Box::new(move |items, limits| {
            let _held = &memory;
            let list = |(&item, &limit): (&u32, &f64)| {
                let mut trips = by_item[item as usize].to_vec();
                trips.retain(|trip| trip.1 <= limit);
                keep_nearest(&mut trips, count);
                trips
            };
            items.iter().zip(limits).map(list).collect()
        }))
    }

    fn lengths(&self, site: &Location, items: &[u32], lengths: &mut Vec<f64>) {
        lengths.clear();
        self.source.distances(site.support, items, self.limit(site), lengths);
    }

    fn floors(&self, _: &Bounds, places: &[Location], items: &[u32], limit: f64) -> Floors {
        if let Some(roads) = self.source.roads() {
            return roads.floors(places, items, limit);
        }
        let (mut least, mut lengths) = (vec![f64::INFINITY; items.len()], Vec::new());
        for place in places {
            self.source.distances(place.support, items, limit, &mut lengths);
            least
                .iter_mut()
                .zip(lengths.drain(..))
                .for_each(|(least, one)| *least = least.min(one));
        }
        Floors { least, corners: Vec::new(), slack: 0.0 }
    }

    fn is_smooth(&self) -> bool {
        false
    }

    fn is_mapped(&self) -> bool {
        self.source.roads().is_some()
    }
}
