//! Where sites may stand on the surface.

use geo::Coord;

use super::Surface;
use super::locator::SurfaceLocator;
use crate::Result;
use crate::geometry::Vec3;
use crate::model::{Draft, Location, Support};
use crate::reach::{Description, Locator, Needs, Placement, Specification};

impl Surface<'_> {
    /// A freely placed site.
    #[inline]
    pub(super) fn free_location(&self, centre: Vec3, site_type: usize) -> Location {
        self.model.new_site(centre, Support::Free, site_type, None)
    }
}

impl Placement for Surface<'_> {
    fn existing(&self) -> &[Location] {
        self.existing.sites()
    }

    fn candidate_point_count(&self) -> usize {
        self.candidates.as_ref().map_or(0, |candidates| candidates.point_count())
    }

    fn candidate_points(&self, items: &[u32]) -> Result<Vec<Location>> {
        let Some(candidates) = &self.candidates else { return Ok(Vec::new()) };
        candidates
            .points_reaching(items, &self.spaces, |site_type, item| self.range(site_type, item))
    }

    fn largest_unpinned(&self, item: u32) -> Option<f64> {
        let Some(candidates) = &self.candidates else { return Some(self.model.new_capacity()) };
        let at = self.model.at(item);
        let of_type = |site_type: usize| {
            candidates.largest_unpinned(at, self.range(site_type, item).outer_radius(at), site_type)
        };
        self.model.site_types().filter_map(of_type).reduce(f64::max)
    }

    fn largest_pinned(&self, item: u32) -> Option<f64> {
        let of_type = |site_type: usize| {
            let candidates = self.candidates.as_ref()?;
            candidates.largest_on_points(
                self.model.at(item),
                self.range(site_type, item),
                site_type,
            )
        };
        let mut largest = self.model.site_types().filter_map(of_type).reduce(f64::max);
        self.existing.in_range(self, &self.spaces[self.model.existing_type()], item, |site, _| {
            largest = Some(self.existing()[site].capacity.max(largest.unwrap_or(0.0)));
            true
        });
        largest
    }

    fn centre(&self, needs: &Needs) -> Option<Location> {
        super::centre::centre(self, needs)
    }

    fn nearest_to(&self, point: Vec3, terms: &Specification) -> Option<Location> {
        super::centre::nearest_to(self, point, terms)
    }

    fn locations_at(&self, position: Coord, site_type: usize) -> Vec<Location> {
        match &self.candidates {
            Some(candidates) => candidates.locations_at(position, site_type),
            None => vec![self.free_location(self.widest.embed(position), site_type)],
        }
    }

    fn lattices(&self, items: &[u32], stretch: f64) -> Result<Draft> {
        if self.has_disks() && self.model.problem.rules.names().next().is_none() {
            super::lattice::lattices(self, items, stretch)
        } else {
            Ok(Draft::default())
        }
    }

    fn locator(&self) -> Box<dyn Locator + '_> {
        Box::new(SurfaceLocator::new(self))
    }

    fn describe(
        &self,
        site: &Location,
        _items: &[u32],
        objects: &[u32],
        is_drawn: bool,
    ) -> Result<Description> {
        super::describe::describe(self, site, objects, is_drawn)
    }

    fn clip(&self, site: &Location, needs: &Needs, described: &mut Description) -> Result<()> {
        super::clip::clip(self, site, needs, described)
    }
}
