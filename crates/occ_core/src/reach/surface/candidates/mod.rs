//! The one index of where new sites may stand: the candidates, less the exclusions.
//!
//! It has three kinds of place: candidate *points*, straight *segments*, and the inside of
//! *polygons*. The segments are the candidate lines and every boundary of allowed ground, so a site
//! that slides through a polygon meets a segment before its terms change. Without candidates, all
//! ground outside the exclusions counts as one polygon. Points and segments that are too far from
//! every object to matter are left out. Building takes O(n log n), and a query O(log n) for each
//! place that it finds.

mod build;
mod layer;
mod points;
mod strands;

use geo::{Coord, Line};

pub(super) use layer::Wanted;

use layer::PlaceLayer;
use points::Points;
use strands::Strand;

use crate::geometry::{Chord, Polygons, Space, Vec3, floats_around, point_at};
use crate::model::{Location, Model, Support};

/// A position is that of a place if it is within this many times the rounding of it.
const SAME_PLACE: f64 = 16.0;

/// A stretch of a straight line that is so short that its chord stands for it.
struct Segment {
    line: Line,
    /// Where on `line` it starts and ends.
    shares: [f64; 2],
    chord: Chord,
    /// `None` on an exclusion's outline where there are no candidates.
    candidate: Option<u32>,
    /// The candidate polygon that it bounds.
    polygon: Option<u32>,
}

impl Segment {
    fn coord(&self, share: f64) -> Coord {
        let [from, to] = self.shares;
        point_at(self.line, if share >= 1.0 { to } else { from + (to - from) * share })
    }
}

pub(super) struct Candidates<'a> {
    model: &'a Model<'a>,
    /// The range of the widest type of site.
    space: Space,
    points: Points,
    /// Those of one line follow each other.
    segments: Vec<Segment>,
    segment_layer: PlaceLayer,
    strands: Vec<Strand>,
    strand_layer: PlaceLayer,
    polygons: Polygons,
    /// By polygon: its candidate.
    owners: Vec<u32>,
    exclusions: Polygons,
    /// How far a segment may lie from its chord.
    pub segment_error: f64,
}

impl Candidates<'_> {
    /// Whether a site may stand anywhere but on a candidate point.
    pub(super) fn has_segments(&self) -> bool {
        !self.segments.is_empty() || self.has_polygons()
    }

    pub(super) fn has_polygons(&self) -> bool {
        !self.owners.is_empty() || self.model.problem.candidates.is_none()
    }

    pub(super) fn polygons(&self) -> &Polygons {
        &self.polygons
    }

    pub(super) fn exclusions(&self) -> &Polygons {
        &self.exclusions
    }

    /// The candidate that a site stands on.
    pub(super) fn candidate(&self, support: Support) -> Option<usize> {
        let candidate = match support {
            Support::Point(point) => self.points.candidate(point),
            Support::Segment(segment, _) => self.segments[segment as usize].candidate?,
            Support::Polygon(polygon) => self.owners[polygon as usize],
            Support::Free | Support::Existing(_) => return None,
        };
        Some(candidate as usize)
    }

    #[inline]
    pub(super) fn location(&self, centre: Vec3, support: Support, site_type: usize) -> Location {
        self.model.new_site(centre, support, site_type, self.candidate(support))
    }

    /// A chord within which lies that of every segment that comes within `radius` of `centre`.
    fn chord_radius(&self, centre: Vec3, radius: f64) -> f64 {
        radius + self.segment_error + 4.0 * self.space.rounding(centre)
    }

    /// The segments that may come within `radius` of `centre`.
    pub(super) fn segments_near(&self, centre: Vec3, radius: f64) -> impl Iterator<Item = u32> {
        let radius = self.chord_radius(centre, radius);
        let near = self.segment_layer.tree.around(centre, radius);
        near.filter(move |&segment| self.chord(segment).chord2(centre) <= radius * radius)
    }

    #[inline]
    pub(super) fn chord(&self, segment: u32) -> &Chord {
        &self.segments[segment as usize].chord
    }

    /// The capacity and the cost of a site on a segment, as a location without a centre.
    pub(super) fn segment_terms(&self, segment: u32, site_type: usize) -> Location {
        self.location(Vec3::default(), Support::Segment(segment, 0.0), site_type)
    }

    /// The location `share` of the way along a segment.
    pub(super) fn on_segment(&self, segment: u32, share: f64, site_type: usize) -> Location {
        let centre = self.space.embed(self.segments[segment as usize].coord(share));
        self.location(centre, Support::Segment(segment, share), site_type)
    }

    /// A segment in the problem's coordinates, if it is of a candidate line.
    pub(super) fn line(&self, segment: u32) -> Option<Line> {
        let segment = &self.segments[segment as usize];
        segment.polygon.is_none().then(|| Line::new(segment.coord(0.0), segment.coord(1.0)))
    }

    /// Branch and bound over the segments that are `wanted`, as [`PlaceLayer::minimise`].
    pub(super) fn minimise_on_segments(
        &self,
        wanted: Wanted,
        mut cutoff: f64,
        bound: impl Fn(&crate::geometry::Bounds) -> f64,
        mut visit: impl FnMut(u32) -> f64,
    ) {
        self.segment_layer.minimise(self.model, wanted, cutoff, bound, |segment| {
            if wanted.admits(&self.segment_terms(segment, wanted.site_type)) {
                cutoff = visit(segment);
            }
            cutoff
        });
    }

    /// The largest capacity of a site on a segment or in a polygon within `radius` of `centre`.
    pub(super) fn largest_unpinned(
        &self,
        centre: Vec3,
        radius: f64,
        site_type: usize,
    ) -> Option<f64> {
        let radius = self.chord_radius(centre, radius);
        let capacity_near = |segment: u32| {
            let is_near = self.chord(segment).chord2(centre) <= radius * radius;
            is_near.then(|| self.segment_terms(segment, site_type).capacity)
        };
        let on_segments =
            self.segment_layer.largest(self.model, site_type, (centre, radius), capacity_near);
        let inside = self.in_polygons(centre, site_type).into_iter().map(|site| site.capacity);
        inside.chain(on_segments).reduce(f64::max)
    }

    /// The locations at `centre` in the polygons that hold it, from the cheapest to the largest.
    /// One that has no more capacity than a cheaper one, and serves no other group, is left out.
    pub(super) fn in_polygons(&self, centre: Vec3, site_type: usize) -> Vec<Location> {
        let mut all = self.in_all_polygons(centre, site_type);
        all.sort_by(|a, b| a.cost.total_cmp(&b.cost).then(b.capacity.total_cmp(&a.capacity)));
        all.dedup_by(|next, kept| {
            next.capacity <= kept.capacity
                && kept.group.is_none_or(|group| next.group == Some(group))
        });
        all
    }

    fn in_all_polygons(&self, centre: Vec3, site_type: usize) -> Vec<Location> {
        if !self.has_polygons() {
            return Vec::new();
        }
        let coord = self.space.coord(centre);
        if self.exclusions.is_interior(coord) {
            return Vec::new();
        }
        let free = self.model.problem.candidates.is_none().then_some(Support::Free);
        let holders = self.polygons.holders(coord).map(|(polygon, _)| Support::Polygon(polygon));
        holders.chain(free).map(|support| self.location(centre, support, site_type)).collect()
    }

    /// Every location at a position that [`Self::coord`] gave.
    pub(super) fn locations_at(&self, position: Coord, site_type: usize) -> Vec<Location> {
        let at = self.space.embed(position);
        let slack = SAME_PLACE * self.space.rounding(at);
        let on_segment = |segment: u32| {
            let piece = &self.segments[segment as usize];
            let (start, along) = (piece.coord(0.0), piece.coord(1.0) - piece.coord(0.0));
            let at_alias = |turn: Coord| {
                let offset = position + turn - start;
                let share =
                    (offset.x * along.x + offset.y * along.y) / along.x.hypot(along.y).powi(2);
                let share = if share.is_finite() { share.clamp(0.0, 1.0) } else { 0.0 };
                self.on_segment(segment, share, site_type)
            };
            self.polygons.turns().map(at_alias).find(|site| site.centre.chord2(at) <= slack * slack)
        };
        let mut all = self.in_all_polygons(at, site_type);
        all.extend(self.points_near(at, slack, site_type));
        all.extend(self.segments_near(at, slack).filter_map(on_segment));
        all
    }

    /// A location's position in the coordinates of what it stands on, unless that is free ground.
    pub(super) fn coord(&self, site: &Location) -> Option<Coord> {
        match site.support {
            Support::Point(point) => Some(self.points.coord(point)),
            Support::Polygon(polygon) => {
                let mut holders = self.polygons.holders(self.space.coord(site.centre));
                holders.find(|holder| holder.0 == polygon).map(|(_, alias)| alias)
            }
            Support::Segment(segment, share) => {
                // A slanted boundary passes between floats; take one on its allowed side.
                let segment = &self.segments[segment as usize];
                let is_allowed = |&coord: &Coord| {
                    let holds = |polygon: u32| {
                        self.polygons.holders(coord).any(|one| one == (polygon, coord))
                    };
                    segment.polygon.is_none_or(holds) && !self.exclusions.is_interior(coord)
                };
                let coord = segment.coord(share);
                Some(floats_around(coord, segment.line).find(is_allowed).unwrap_or(coord))
            }
            Support::Free | Support::Existing(_) => None,
        }
    }
}

#[cfg(test)]
mod tests;
