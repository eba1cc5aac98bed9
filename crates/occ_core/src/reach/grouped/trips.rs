//! Trips are as long in any group.

use super::Grouped;
use crate::Result;
use crate::geometry::Bounds;
use crate::model::Location;
use crate::reach::{Finder, Floors, Ground, Trips};

impl Trips for Grouped<'_> {
    fn places(&self) -> Result<Vec<Location>> {
        self.inner.places()
    }

    fn retyped(&self, site: &Location, site_type: usize) -> Location {
        Location { group: site.group, ..self.inner.retyped(site, site_type) }
    }

    fn farthest(&self, site: &Location) -> f64 {
        self.inner.farthest(site)
    }

    fn finder<'a>(&'a self, sites: &'a [Location], count: usize) -> Result<Finder<'a>> {
        self.inner.finder(sites, count)
    }

    fn lengths(&self, site: &Location, items: &[u32], lengths: &mut Vec<f64>) {
        self.inner.lengths(site, items, lengths);
    }

    fn floors(&self, zone: &Bounds, places: &[Location], items: &[u32], limit: f64) -> Floors {
        self.inner.floors(zone, places, items, limit)
    }

    fn is_smooth(&self) -> bool {
        self.inner.is_smooth()
    }

    fn is_mapped(&self) -> bool {
        self.inner.is_mapped()
    }

    fn ground(&self) -> Option<&dyn Ground> {
        self.inner.ground()
    }
}
