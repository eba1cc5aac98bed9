//! Where new sites may stand: the candidates, taken apart into spots, edges and areas, and indexed.

mod build;
mod centre;
mod placer;

use geo::indexed::IntervalTreeMultiPolygon;
use geo::{Contains, Coord};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Line, Rectangle};

pub(crate) use centre::best_place;
pub(crate) use placer::{Crowd, Placer};

use crate::draft::{Place, Stand};
use crate::geometry::{Space, Vec3};

/// A candidate point.
struct Spot {
    coord: Coord,
    at: Vec3,
    candidate: u32,
}

/// A piece of a line or of a polygon's boundary, so short that its chord stands for it.
struct Edge {
    coords: [Coord; 2],
    ends: [Vec3; 2],
    candidate: u32,
    /// The area that it bounds.
    area: Option<u32>,
}

/// The inside of one polygon.
struct Area {
    /// Indexed apart, since the index goes by winding and real rings run either way.
    shell: IntervalTreeMultiPolygon<f64>,
    holes: IntervalTreeMultiPolygon<f64>,
    candidate: u32,
}

impl Area {
    fn contains(&self, coord: &Coord) -> bool {
        self.shell.contains(coord) && !self.holes.contains(coord)
    }
}

pub(crate) struct Ground {
    space: Space,
    spots: Vec<Spot>,
    edges: Vec<Edge>,
    areas: Vec<Area>,
    spot_tree: RTree<GeomWithData<[f64; 3], u32>>,
    edge_tree: RTree<GeomWithData<Line<[f64; 3]>, u32>>,
    /// By the input's own coordinates.
    area_tree: RTree<GeomWithData<Rectangle<[f64; 2]>, u32>>,
    /// By candidate, as amounts.
    capacities: Vec<f64>,
    largest_capacity: f64,
    /// How far an edge may lie from its chord.
    pub edge_error: f64,
}

impl Ground {
    pub(crate) fn largest_capacity(&self) -> f64 {
        self.largest_capacity
    }

    pub(crate) fn spot_count(&self) -> usize {
        self.spots.len()
    }

    /// Whether any candidate is a line or a polygon.
    pub(crate) fn has_edges(&self) -> bool {
        !self.edges.is_empty() || !self.areas.is_empty()
    }

    pub(crate) fn has_areas(&self) -> bool {
        !self.areas.is_empty()
    }

    /// The candidate that a site stands on.
    pub(crate) fn candidate(&self, stand: Stand) -> Option<usize> {
        let candidate = match stand {
            Stand::Spot(spot) => self.spots[spot as usize].candidate,
            Stand::Edge(edge, _) => self.edges[edge as usize].candidate,
            Stand::Area(area) => self.areas[area as usize].candidate,
            Stand::Free | Stand::Existing(_) => return None,
        };
        Some(candidate as usize)
    }

    fn place(&self, centre: Vec3, stand: Stand) -> Place {
        let capacity = self.candidate(stand).map_or(0.0, |candidate| self.capacities[candidate]);
        Place { centre, stand, capacity }
    }

    /// The candidate points within a chord of `radius` from `centre`.
    pub(crate) fn spots_near(&self, centre: Vec3, radius: f64) -> impl Iterator<Item = Place> {
        let near = self.spot_tree.locate_within_distance(centre.0, radius * radius);
        near.map(|spot| self.place(self.spots[spot.data as usize].at, Stand::Spot(spot.data)))
    }

    /// The edges that may come within `radius` of `centre`.
    pub(crate) fn edges_near(&self, centre: Vec3, radius: f64) -> impl Iterator<Item = u32> {
        let radius = radius + self.edge_error + 4.0 * self.space.rounding(centre);
        self.edge_tree.locate_within_distance(centre.0, radius * radius).map(|edge| edge.data)
    }

    pub(crate) fn edge_capacity(&self, edge: u32) -> f64 {
        self.capacities[self.edges[edge as usize].candidate as usize]
    }

    /// The stretch of an edge, as shares of its length, within a chord of `radius` from `point`.
    #[inline]
    pub(crate) fn stretch(&self, edge: u32, point: Vec3, radius: f64) -> Option<[f64; 2]> {
        let [start, end] = self.edges[edge as usize].ends;
        let (along, offset) = (end - start, point - start);
        let foot = offset.dot(along) / along.dot(along);
        let half2 = (radius * radius - offset.gap2(along * foot)) / along.dot(along);
        let stretch = [(foot - half2.sqrt()).max(0.0), (foot + half2.sqrt()).min(1.0)];
        (half2 >= 0.0 && stretch[0] <= stretch[1]).then_some(stretch)
    }

    /// The point of an edge's chord that is nearest to `point`.
    pub(crate) fn nearest_on_chord(&self, edge: u32, point: Vec3) -> Vec3 {
        let [start, end] = self.edges[edge as usize].ends;
        start + (end - start) * ((point - start).dot(end - start) / end.gap2(start)).clamp(0.0, 1.0)
    }

    fn edge_coord(&self, edge: u32, share: f64) -> Coord {
        let [start, end] = self.edges[edge as usize].coords;
        if share >= 1.0 { end } else { start + (end - start) * share }
    }

    /// The place `share` of the way along an edge.
    pub(crate) fn on_edge(&self, edge: u32, share: f64) -> Place {
        self.place(self.space.embed(self.edge_coord(edge, share)), Stand::Edge(edge, share))
    }

    /// A coordinate, and on the globe its equals a turn to either side.
    fn aliases(&self, centre: Vec3) -> impl Iterator<Item = Coord> {
        let Coord { x, y } = self.space.coord(centre);
        let turns: &[f64] = if self.space.is_planar() { &[0.0] } else { &[0.0, 360.0, -360.0] };
        turns.iter().map(move |turn| Coord { x: x + turn, y })
    }

    /// The place at `centre` in the polygon of most capacity that holds it.
    pub(crate) fn in_area(&self, centre: Vec3) -> Option<Place> {
        if self.areas.is_empty() {
            return None;
        }
        let holders = self.aliases(centre).flat_map(|coord| {
            let boxes = self.area_tree.locate_all_at_point(&[coord.x, coord.y]);
            boxes.filter(move |area| self.areas[area.data as usize].contains(&coord))
        });
        let places = holders.map(|area| self.place(centre, Stand::Area(area.data)));
        places.max_by(|a, b| a.capacity.total_cmp(&b.capacity))
    }

    /// A place's position in the coordinates of its candidate.
    pub(crate) fn coord(&self, place: &Place) -> Coord {
        let inside = |area: u32, coord: &Coord| self.areas[area as usize].contains(coord);
        let exact = match place.stand {
            Stand::Spot(spot) => Some(self.spots[spot as usize].coord),
            Stand::Area(area) => self.aliases(place.centre).find(|coord| inside(area, coord)),
            Stand::Edge(edge, share) => {
                // A slanted boundary passes between floats; take one on its inner side.
                let (Edge { area, coords: [start, end], .. }, coord) =
                    (&self.edges[edge as usize], self.edge_coord(edge, share));
                let slanted = area
                    .filter(|_| start.x != end.x && start.y != end.y && share > 0.0 && share < 1.0);
                let nudged =
                    slanted.and_then(|area| floats_around(coord).find(|coord| inside(area, coord)));
                nudged.or(Some(coord))
            }
            Stand::Free | Stand::Existing(_) => None,
        };
        exact.unwrap_or_else(|| self.space.coord(place.centre))
    }
}

/// `coord`, then the coordinates one and two float steps from it.
fn floats_around(coord: Coord) -> impl Iterator<Item = Coord> {
    let largest = coord.x.abs().max(coord.y.abs());
    let step = largest.next_up() - largest;
    let directions = [(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)].map(Coord::from);
    let rings = [1.0, 2.0]
        .into_iter()
        .flat_map(move |steps| directions.map(|to| coord + to * (steps * step)));
    std::iter::once(coord).chain(rings)
}
