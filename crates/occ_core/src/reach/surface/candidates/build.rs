//! Taking the candidates apart, and cutting the exclusions out of them.
//!
//! Each straight edge is cut where an exclusion meets it, and on the globe halved until it is near its
//! chord. That takes O(log n) for each edge and each crossing.

use std::borrow::Cow;

use geo::{Coord, Line, Polygon};

use super::strands::{Strand, strands_of};
use super::{Candidates, PlaceLayer, Points, Segment};
use crate::Result;
use crate::geometry::{
    Bounds, Chord, Part, Polygons, Space, Vec3, point_at, rings_of, straight_edges, visit_parts,
};
use crate::model::Model;
use crate::reach::Radii;
use crate::runtime::Reserved;

/// On the globe, how far a segment may lie from its chord, as a share of `r`: a smaller one makes
/// more segments, a larger one makes the bound and the search differ more.
const SEGMENT_ERROR: f64 = 1e-5;
/// The farthest of three points of a segment from its chord, times this, is beyond all the others.
const STRAY_MARGIN: f64 = 1.5;
/// How far a strand may lie from its chord, as a share of `r`.
const STRAND_ERROR: f64 = 2e-3;
/// Every boundary within this many radii of an object is a segment. Proofs rest on that: they price
/// groups of objects as disks that are larger than one object's.
const BOUNDARY_RADII: f64 = 2.0;
/// The memory of a segment and of a strand, each in a vector that doubles, and in a layer.
const SEGMENT_BYTES: usize =
    2 * (size_of::<Segment>() + size_of::<Strand>() + PlaceLayer::PLACE_BYTES);

impl<'a> Candidates<'a> {
    /// The index, unless new sites may stand anywhere.
    pub(in crate::reach::surface) fn new(
        model: &'a Model<'a>,
        radii: &Radii,
        memory: &mut Reserved,
    ) -> Result<Option<Self>> {
        let (problem, control) = (model.problem, model.control);
        if problem.candidates.is_none() && problem.exclusions.is_empty() {
            return Ok(None);
        }
        let of_types = |radii: &[f64], pick: fn(f64, f64) -> f64| {
            radii[model.site_types()].iter().copied().fold(radii[0], pick)
        };
        let space = Space::new(problem.metric, of_types(&radii.planned, f64::max));
        let least_radius = of_types(&radii.planned, f64::min);
        memory.grow(problem.exclusions.iter().map(Polygons::bytes_for).sum())?;
        let mut builder = Builder {
            model,
            drawn: space.with_radius(of_types(&radii.drawn, f64::max)),
            segment_error: match space.is_planar() {
                true => 0.0,
                false => (SEGMENT_ERROR * least_radius).max(space.tolerance(Vec3::default())),
            },
            exclusions: Polygons::new(problem.metric, &problem.exclusions, control)?,
            points: Vec::new(),
            segments: Vec::new(),
            polygons: Vec::new(),
            owners: Vec::new(),
            memory,
        };
        for (given, candidate) in problem.candidates.iter().flatten().zip(0..) {
            visit_parts(&given.shape, &mut |part| builder.add(part, candidate))?;
        }
        let polygons = builder.polygons.iter().map(|polygon| &**polygon);
        let polygons = Polygons::new(problem.metric, polygons, control)?;
        for ring in problem.exclusions.iter().flat_map(rings_of) {
            builder.add_exclusion_ring(&ring.0, &polygons)?;
        }

        let Builder { points, segments, owners, exclusions, segment_error, .. } = builder;
        let strands = strands_of(&segments, &space, STRAND_ERROR * least_radius, control)?;
        let place =
            |chord: &Chord, segment: usize| (Bounds::of(chord.ends), segments[segment].candidate);
        let of_segment = |segment: usize| place(&segments[segment].chord, segment);
        let of_strand = |strand: usize| place(&strands[strand].chord, strands[strand].first());
        Ok(Some(Self {
            points: Points::new(model, &space, points)?,
            segment_layer: PlaceLayer::new(model, segments.len(), of_segment)?,
            strand_layer: PlaceLayer::new(model, strands.len(), of_strand)?,
            model,
            space,
            segments,
            strands,
            polygons,
            owners,
            exclusions,
            segment_error,
        }))
    }
}

/// What a segment belongs to: its candidate, and the polygon that it bounds.
type Owner = (Option<u32>, Option<u32>);

struct Builder<'a, 'b, 'c> {
    model: &'a Model<'a>,
    /// The widest range at which regions are drawn.
    drawn: Space,
    segment_error: f64,
    exclusions: Polygons,
    points: Vec<(Coord, u32)>,
    segments: Vec<Segment>,
    polygons: Vec<Cow<'a, Polygon>>,
    owners: Vec<u32>,
    memory: &'b mut Reserved<'c>,
}

impl<'a> Builder<'a, '_, '_> {
    /// Whether an object may be within `radii` radii of a point within `slack` of `at`.
    fn is_near_object(&self, at: Vec3, radii: f64, slack: f64) -> Result<bool> {
        self.model.control.check()?;
        Ok(self.model.tree.touches(at, radii * self.drawn.outer_radius(at) + slack))
    }

    fn add(&mut self, part: Part<'a>, candidate: u32) -> Result<()> {
        match part {
            Part::Point(coord) => {
                let is_near = self.is_near_object(self.drawn.embed(coord), 1.0, 0.0)?;
                if is_near && !self.exclusions.is_interior(coord) {
                    self.memory.grow(Points::POINT_BYTES)?;
                    self.points.push((coord, candidate));
                }
            }
            Part::Line(vertices) => self.add_line(&vertices, (Some(candidate), None))?,
            Part::Polygon(polygon) => {
                self.memory.grow(Polygons::bytes_for(&polygon))?;
                let owner = (Some(candidate), Some(self.owners.len() as u32));
                rings_of(&polygon).try_for_each(|ring| self.add_line(&ring.0, owner))?;
                self.polygons.push(polygon);
                self.owners.push(candidate);
            }
        }
        Ok(())
    }

    /// A line of no length is a point that takes any number of sites.
    fn add_line(&mut self, vertices: &[Coord], owner: Owner) -> Result<()> {
        for line in straight_edges(vertices, &self.drawn, self.model.control)? {
            for stretch in self.open_stretches(line)? {
                self.add_segment(line, stretch, owner)?;
            }
        }
        Ok(())
    }

    /// The stretches of a line outside the exclusions; none if all of it is far from the objects.
    fn open_stretches(&self, line: Line) -> Result<Vec<[f64; 2]>> {
        if self.exclusions.is_empty() {
            return Ok(vec![[0.0, 1.0]]);
        }
        let middle = self.drawn.embed(point_at(line, 0.5));
        let half = 0.5 * self.drawn.longest_line(line.start, line.end);
        let is_near = self.is_near_object(middle, BOUNDARY_RADII, half)?;
        Ok(if is_near { self.exclusions.stretches_outside(line) } else { Vec::new() })
    }

    /// An exclusion's outline bounds each candidate polygon that it runs through.
    fn add_exclusion_ring(&mut self, ring: &[Coord], polygons: &Polygons) -> Result<()> {
        if self.model.problem.candidates.is_none() {
            return self.add_line(ring, (None, None));
        } else if polygons.is_empty() {
            return Ok(());
        }
        for line in straight_edges(ring, &self.drawn, self.model.control)? {
            let open = self.open_stretches(line)?;
            let held = if open.is_empty() { Vec::new() } else { polygons.stretches_inside(line) };
            for (polygon, [from, to]) in held {
                let middle = point_at(line, from.midpoint(to));
                let turn = polygons.turn_toward(polygon, middle);
                let line = Line::new(line.start + turn, line.end + turn);
                let owner = (Some(self.owners[polygon as usize]), Some(polygon));
                let later = &open[open.partition_point(|stretch| stretch[1] < from)..];
                for stretch in later.iter().take_while(|stretch| stretch[0] <= to) {
                    self.add_segment(line, [stretch[0].max(from), stretch[1].min(to)], owner)?;
                }
            }
        }
        Ok(())
    }

    /// Halves a stretch until each half is near its chord.
    fn add_segment(&mut self, line: Line, [from, to]: [f64; 2], owner: Owner) -> Result<()> {
        let space = &self.drawn;
        let chord = Chord::new([from, to].map(|share| space.embed(point_at(line, share))), space);
        let stray = |share: f64| {
            (space.embed(point_at(line, from + (to - from) * share)) - chord.at(share)).length()
        };
        let stray = match space.is_planar() {
            true => 0.0,
            false => STRAY_MARGIN * [0.25, 0.5, 0.75].map(stray).into_iter().fold(0.0, f64::max),
        };
        if !self.is_near_object(
            chord.at(0.5),
            BOUNDARY_RADII,
            0.5 * chord.length() + 2.0 * stray,
        )? {
            return Ok(());
        }
        if stray > self.segment_error {
            self.add_segment(line, [from, from.midpoint(to)], owner)?;
            return self.add_segment(line, [from.midpoint(to), to], owner);
        }
        self.memory.grow(SEGMENT_BYTES)?;
        let (candidate, polygon) = owner;
        self.segments.push(Segment { line, shares: [from, to], chord, candidate, polygon });
        Ok(())
    }
}
