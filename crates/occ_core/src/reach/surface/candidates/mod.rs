//! Where new sites may stand: the candidates, taken apart into spots, edges and areas, and indexed.

mod build;

use geo::indexed::IntervalTreeMultiPolygon;
use geo::{Contains, Coord};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Line, Rectangle};

use crate::geometry::{Space, Vec3};
use crate::model::{Location, Model, Support};

/// A candidate point.
struct CandidatePoint {
    coord: Coord,
    at: Vec3,
    candidate: u32,
}

/// A piece of a line or of a polygon's boundary, so short that its chord stands for it.
struct Segment {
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

pub(super) struct Candidates<'a> {
    model: &'a Model<'a>,
    /// The range of the widest type of site.
    space: Space,
    spots: Vec<CandidatePoint>,
    edges: Vec<Segment>,
    areas: Vec<Area>,
    spot_tree: RTree<GeomWithData<[f64; 3], u32>>,
    edge_tree: RTree<GeomWithData<Line<[f64; 3]>, u32>>,
    /// By the input's own coordinates.
    area_tree: RTree<GeomWithData<Rectangle<[f64; 2]>, u32>>,
    /// How far an edge may lie from its chord.
    pub edge_error: f64,
}

impl Candidates<'_> {
    pub(super) fn spot_count(&self) -> usize {
        self.spots.len()
    }

    /// Whether any candidate is a line or a polygon.
    pub(super) fn has_edges(&self) -> bool {
        !self.edges.is_empty() || !self.areas.is_empty()
    }

    pub(super) fn has_areas(&self) -> bool {
        !self.areas.is_empty()
    }

    /// The candidate that a site stands on.
    pub(super) fn candidate(&self, support: Support) -> Option<usize> {
        let candidate = match support {
            Support::Point(spot) => self.spots[spot as usize].candidate,
            Support::Segment(edge, _) => self.edges[edge as usize].candidate,
            Support::Polygon(area) => self.areas[area as usize].candidate,
            Support::Free | Support::Existing(_) => return None,
        };
        Some(candidate as usize)
    }

    fn location(&self, centre: Vec3, support: Support, site_type: usize) -> Location {
        self.model.new_site(centre, support, site_type, self.candidate(support))
    }

    /// The candidate points within a chord of `radius` from `centre`.
    pub(super) fn spots_near(
        &self,
        centre: Vec3,
        radius: f64,
        site_type: usize,
    ) -> impl Iterator<Item = Location> {
        let near = self.spot_tree.locate_within_distance(centre.0, radius * radius);
        near.map(move |spot| {
            self.location(self.spots[spot.data as usize].at, Support::Point(spot.data), site_type)
        })
    }

    /// The edges that may come within `radius` of `centre`.
    pub(super) fn edges_near(&self, centre: Vec3, radius: f64) -> impl Iterator<Item = u32> {
        let radius = radius + self.edge_error + 4.0 * self.space.rounding(centre);
        self.edge_tree.locate_within_distance(centre.0, radius * radius).map(|edge| edge.data)
    }

    pub(super) fn edge_capacity(&self, edge: u32, site_type: usize) -> f64 {
        self.location(Vec3::default(), Support::Segment(edge, 0.0), site_type).capacity
    }

    /// The stretch of an edge, as shares of its length, within a chord of `radius` from `point`.
    #[inline]
    pub(super) fn stretch(&self, edge: u32, point: Vec3, radius: f64) -> Option<[f64; 2]> {
        let [start, end] = self.edges[edge as usize].ends;
        let (along, offset) = (end - start, point - start);
        let foot = offset.dot(along) / along.dot(along);
        let half2 = (radius * radius - offset.chord2(along * foot)) / along.dot(along);
        let stretch = [(foot - half2.sqrt()).max(0.0), (foot + half2.sqrt()).min(1.0)];
        (half2 >= 0.0 && stretch[0] <= stretch[1]).then_some(stretch)
    }

    /// The point of an edge's chord that is nearest to `point`.
    pub(super) fn nearest_on_chord(&self, edge: u32, point: Vec3) -> Vec3 {
        let [start, end] = self.edges[edge as usize].ends;
        start
            + (end - start) * ((point - start).dot(end - start) / end.chord2(start)).clamp(0.0, 1.0)
    }

    /// How far along an edge its point nearest to `position` lies, in its own coordinates.
    pub(super) fn share_at(&self, edge: u32, position: Coord) -> f64 {
        let [start, end] = self.edges[edge as usize].coords;
        let (along, offset) = (end - start, position - start);
        let share =
            (offset.x * along.x + offset.y * along.y) / (along.x * along.x + along.y * along.y);
        if share > 0.0 { share.min(1.0) } else { 0.0 }
    }

    fn edge_coord(&self, edge: u32, share: f64) -> Coord {
        let [start, end] = self.edges[edge as usize].coords;
        if share >= 1.0 { end } else { start + (end - start) * share }
    }

    /// The place `share` of the way along an edge.
    pub(super) fn on_edge(&self, edge: u32, share: f64, site_type: usize) -> Location {
        self.location(
            self.space.embed(self.edge_coord(edge, share)),
            Support::Segment(edge, share),
            site_type,
        )
    }

    /// A coordinate, and on the globe its equals a turn to either side.
    fn aliases(&self, centre: Vec3) -> impl Iterator<Item = Coord> {
        let Coord { x, y } = self.space.coord(centre);
        let turns: &[f64] = if self.space.is_planar() { &[0.0] } else { &[0.0, 360.0, -360.0] };
        turns.iter().map(move |turn| Coord { x: x + turn, y })
    }

    /// The place at `centre` in the polygon of most capacity that holds it.
    pub(super) fn in_area(&self, centre: Vec3, site_type: usize) -> Option<Location> {
        if self.areas.is_empty() {
            return None;
        }
        let holders = self.aliases(centre).flat_map(|coord| {
            let boxes = self.area_tree.locate_all_at_point(&[coord.x, coord.y]);
            boxes.filter(move |area| self.areas[area.data as usize].contains(&coord))
        });
        let locations =
            holders.map(|area| self.location(centre, Support::Polygon(area.data), site_type));
        locations.max_by(|a, b| a.capacity.total_cmp(&b.capacity))
    }

    /// A place's position in the coordinates of its candidate.
    pub(super) fn coord(&self, location: &Location) -> Coord {
        let inside = |area: u32, coord: &Coord| self.areas[area as usize].contains(coord);
        let exact = match location.support {
            Support::Point(spot) => Some(self.spots[spot as usize].coord),
            Support::Polygon(area) => {
                self.aliases(location.centre).find(|coord| inside(area, coord))
            }
            Support::Segment(edge, share) => {
                // A slanted boundary passes between floats; take one on its inner side.
                let (Segment { area, coords: [start, end], .. }, coord) =
                    (&self.edges[edge as usize], self.edge_coord(edge, share));
                let slanted = area
                    .filter(|_| start.x != end.x && start.y != end.y && share > 0.0 && share < 1.0);
                let nudged =
                    slanted.and_then(|area| floats_around(coord).find(|coord| inside(area, coord)));
                nudged.or(Some(coord))
            }
            Support::Free | Support::Existing(_) => None,
        };
        exact.unwrap_or_else(|| self.space.coord(location.centre))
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
