//! Where sites may stand on the surface.

use geo::Coord;
use rustc_hash::FxHashSet;

use super::Surface;
use super::locator::SurfaceLocator;
use crate::Result;
use crate::geometry::Vec3;
use crate::model::{Location, Support};
use crate::reach::{Description, Distances, Locator, Needs, Placement};

impl Surface<'_> {
    /// A freely placed site.
    #[inline]
    pub(super) fn free_location(&self, centre: Vec3, site_type: usize) -> Location {
        self.model.new_site(centre, Support::Free, site_type, None)
    }

    /// The candidate points that reach `item`, with each type that does.
    fn points_reaching(&self, item: u32) -> impl Iterator<Item = Location> {
        let at = self.model.at(item);
        let near = self.candidates.iter().flat_map(move |candidates| {
            self.model.site_types().flat_map(move |site_type| {
                candidates.spots_near(at, self.spaces[site_type].outer_radius(at), site_type)
            })
        });
        near.filter(move |site| self.reaches(site, item))
    }
}

impl Placement for Surface<'_> {
    fn existing(&self) -> &[Location] {
        self.existing.sites()
    }

    fn candidate_point_count(&self) -> usize {
        self.candidates.as_ref().map_or(0, |candidates| candidates.spot_count())
    }

    fn candidate_points(&self, items: &[u32]) -> Result<Vec<Location>> {
        let (mut points, mut seen) = (Vec::new(), FxHashSet::default());
        for &item in items {
            self.model.control.check()?;
            if points.len() == self.candidate_point_count() * self.model.site_types().len() {
                break;
            }
            let near = self.points_reaching(item);
            points
                .extend(near.filter(|site| seen.insert((site.candidate_point(), site.site_type))));
        }
        Ok(points)
    }

    fn largest_unpinned(&self, item: u32) -> Option<f64> {
        let Some(candidates) = &self.candidates else { return Some(self.model.new_capacity()) };
        let at = self.model.at(item);
        let of_type = |site_type: usize| {
            let edges = candidates.edges_near(at, self.spaces[site_type].outer_radius(at));
            let capacities = edges.map(move |edge| candidates.edge_capacity(edge, site_type));
            capacities.chain(candidates.in_area(at, site_type).map(|site| site.capacity))
        };
        self.model.site_types().flat_map(of_type).reduce(f64::max)
    }

    fn largest_pinned(&self, item: u32) -> Option<f64> {
        let mut largest = self.points_reaching(item).map(|site| site.capacity).reduce(f64::max);
        self.existing.in_range(self, &self.spaces[self.model.site_types().end], item, |site, _| {
            largest = Some(self.existing()[site].capacity.max(largest.unwrap_or(0.0)));
            true
        });
        largest
    }

    fn centre(&self, needs: &Needs) -> Option<Location> {
        super::centre::centre(self, needs)
    }

    fn locations_at(&self, position: Coord, site_type: usize) -> Vec<Location> {
        let space = &self.spaces[site_type];
        let at = space.embed(position);
        let Some(candidates) = &self.candidates else {
            return vec![self.free_location(at, site_type)];
        };
        let slack = 4.0 * space.rounding(at);
        let edges = candidates.edges_near(at, slack);
        let on_edges = edges
            .map(|edge| candidates.on_edge(edge, candidates.share_at(edge, position), site_type));
        let on_edges = on_edges.filter(|site| site.centre.chord2(at) <= slack * slack);
        let points = candidates.spots_near(at, slack, site_type);
        candidates.in_area(at, site_type).into_iter().chain(on_edges).chain(points).collect()
    }

    fn locator(&self) -> Box<dyn Locator + '_> {
        Box::new(SurfaceLocator::new(self))
    }

    fn describe(&self, site: &Location, _items: &[u32], objects: &[u32]) -> Result<Description> {
        super::describe::describe(self, site, objects)
    }
}
