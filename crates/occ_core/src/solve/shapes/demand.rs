//! The objects as *marks*: the points that the ordinary solver is given in their place.
//!
//! Shapes are halved until each fragment is small beside the range and light beside a capacity, which
//! gives a few dozen marks for each site.

use std::borrow::Cow;

use geo::{Coord, Geometry};

use crate::geometry::{Fragment, Fragmenter, Part, Polygons, Space, visit_parts};
use crate::runtime::Reserved;
use crate::{Control, Problem, Result};

/// The memory of a mark, with its share of a round's assignments and portions; and of its vertices.
const MARK_BYTES: usize = 900;
const VERTEX_BYTES: usize = 64;
/// A fragment weighs no more than this share of a capacity, so that each site's part is compact.
const FLUID_SHARE: f64 = 1.0 / 8.0;
/// The same where fragments stay whole, which wastes about half of one in each site.
const WHOLE_SHARE: f64 = 1.0 / 48.0;
/// Weight that may be divided is no reason to cut a fragment below this share of the first spread.
const COMPACT_SPREAD: f64 = 1.0 / 64.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// An object without a shape.
    Object,
    /// A fragment of a shape, which its witness stands for. Together they are all of the shape.
    Fragment,
    /// One more point of a shape, without weight.
    Witness,
}

#[derive(Clone)]
pub(super) struct Mark {
    pub object: u32,
    pub role: Role,
    pub weight: f64,
    pub fragment: Fragment,
}

/// The marks. One keeps its index for good, though it may become a half of itself.
pub(super) struct Demand<'a> {
    pub marks: Vec<Mark>,
    /// The fragments that were marks until no allowed site could serve them.
    pub set_aside: Vec<Mark>,
    pub fragmenter: &'a Fragmenter,
    /// Whether some object must stay whole. Then the solver keeps fragments whole as well.
    pub has_whole_objects: bool,
    control: &'a Control,
    memory: Reserved<'a>,
}

/// The fragmenter of a problem's shapes, and the memory that it takes.
pub(super) fn fragmenter_of<'a>(
    problem: &Problem,
    control: &'a Control,
) -> Result<(Fragmenter, Reserved<'a>)> {
    let (mut polygons, mut memory) = (Vec::new(), control.reserve(0, "the shapes")?);
    for (_, shape) in &problem.shapes {
        visit_parts(shape, &mut |part| {
            let Part::Polygon(polygon) = part else { return control.check() };
            memory.grow(Polygons::bytes_for(&polygon)).map(|()| polygons.push(polygon))
        })?;
    }
    let polygons = Polygons::new(problem.metric, polygons.iter().map(Cow::as_ref), control)?;
    Ok((Fragmenter::new(Space::new(problem.metric, 1.0), polygons), memory))
}

impl<'a> Demand<'a> {
    /// The objects, and fragments of the shapes with no more than this `spread`.
    pub(super) fn new(
        problem: &Problem,
        fragmenter: &'a Fragmenter,
        spread: f64,
        control: &'a Control,
    ) -> Result<Self> {
        let memory = control.reserve(0, "the fragments of the shapes")?;
        let mut demand = Self {
            marks: Vec::new(),
            set_aside: Vec::new(),
            fragmenter,
            has_whole_objects: false,
            control,
            memory,
        };
        let (mut shapes, mut polygons) = (problem.shapes.iter().peekable(), 0);
        for (&at, object) in problem.objects.iter().zip(0..) {
            let weight = problem.weight(object as usize);
            match shapes.next_if(|shape| shape.0 == object) {
                Some((_, shape)) => demand.add_shape(object, shape, weight, &mut polygons)?,
                None => {
                    demand.has_whole_objects |= !problem.split && weight > 0.0;
                    demand.push(Mark {
                        object,
                        role: Role::Object,
                        weight,
                        fragment: Fragment::point(at),
                    })?;
                }
            }
        }
        // The order of the rows must not decide which of two coincident marks comes first.
        let key = |mark: &Mark| {
            [mark.fragment.witness.x, mark.fragment.witness.y, mark.fragment.spread, mark.weight]
                .map(f64::to_bits)
        };
        demand.marks.sort_by_key(key);

        let capacity =
            problem.new_site_types().iter().map(|one| one.capacity).fold(f64::INFINITY, f64::min);
        let (heaviest, least_spread) = match demand.has_whole_objects {
            true => (WHOLE_SHARE * capacity, -1.0),
            false => (FLUID_SHARE * capacity, COMPACT_SPREAD * spread),
        };
        demand.refuse_early(
            problem,
            spread,
            if least_spread < 0.0 { heaviest } else { f64::INFINITY },
        )?;
        let is_coarse = |mark: &Mark| {
            mark.fragment.spread > spread
                || (mark.weight > heaviest && mark.fragment.spread > least_spread)
        };
        demand.split_while(0..demand.marks.len(), is_coarse)?;
        Ok(demand)
    }

    /// Fails at once if the fragments would not fit.
    fn refuse_early(&self, problem: &Problem, spread: f64, heaviest: f64) -> Result<()> {
        let unit = match problem.metric {
            crate::Metric::Spheroid { semi_major, .. } => semi_major,
            _ => 1.0,
        };
        let fewest = |mark: &Mark| {
            let by_size = match mark.fragment.dimension() {
                2 => mark.fragment.measure * (0.5 * unit / spread).powi(2),
                1 => mark.fragment.measure.min(mark.fragment.spread) / (2.0 * spread),
                _ => 0.0,
            };
            by_size.max(mark.weight / heaviest)
        };
        let count: f64 =
            self.marks.iter().filter(|mark| mark.role == Role::Fragment).map(fewest).sum();
        self.control
            .reserve((count * MARK_BYTES as f64) as usize, "the fragments of the shapes")
            .map(drop)
    }

    /// The weight goes to the parts of the highest dimension that has any measure.
    fn add_shape(
        &mut self,
        object: u32,
        shape: &Geometry,
        weight: f64,
        polygons: &mut u32,
    ) -> Result<()> {
        let (first, fragmenter) = (self.marks.len(), self.fragmenter);
        visit_parts(shape, &mut |part| {
            let fragment = match part {
                Part::Point(at) => Fragment::point(at),
                Part::Line(vertices) => fragmenter.line(vertices.into_owned()),
                Part::Polygon(polygon) => {
                    // A hole may cross its shell, and then its ring is all that lies outside.
                    for hole in polygon.interiors().iter().filter(|hole| !hole.0.is_empty()) {
                        let fragment = fragmenter.line(hole.0.clone());
                        self.push(Mark { object, role: Role::Fragment, weight: 0.0, fragment })?;
                    }
                    *polygons += 1;
                    fragmenter.polygon(*polygons - 1, &polygon)
                }
            };
            self.push(Mark { object, role: Role::Fragment, weight: 0.0, fragment })
        })?;
        share_out(weight, &mut self.marks[first..]);
        Ok(())
    }

    fn push(&mut self, mark: Mark) -> Result<()> {
        self.control.check()?;
        self.memory
            .grow(MARK_BYTES + VERTEX_BYTES * mark.fragment.outline().len().min(VERTEX_BYTES))?;
        self.marks.push(mark);
        Ok(())
    }

    pub(super) fn add_witness(&mut self, object: u32, at: Coord) -> Result<()> {
        self.push(Mark { object, role: Role::Witness, weight: 0.0, fragment: Fragment::point(at) })
    }

    /// Makes witnesses of the outermost points of each fragment on a shape's boundary.
    pub(super) fn add_outermost(&mut self, least_spread: f64) -> Result<()> {
        for index in 0..self.marks.len() {
            let Mark { object, fragment, .. } = &self.marks[index];
            if fragment.is_solid() || fragment.spread <= least_spread {
                continue;
            }
            let farthest_from = |from: Coord| {
                let apart = |at: &Coord| (at.x - from.x).hypot(at.y - from.y);
                fragment.outline().iter().copied().max_by(|a, b| apart(a).total_cmp(&apart(b)))
            };
            let one = farthest_from(fragment.witness);
            let (object, ends) = (*object, [one, one.and_then(farthest_from)]);
            ends.into_iter().flatten().try_for_each(|at| self.add_witness(object, at))?;
        }
        Ok(())
    }

    /// Halves these fragments, and their halves in turn, while they are too coarse.
    pub(super) fn split_while(
        &mut self,
        marks: impl IntoIterator<Item = usize>,
        is_coarse: impl Fn(&Mark) -> bool,
    ) -> Result<()> {
        let mut open: Vec<usize> = marks.into_iter().collect();
        while let Some(index) = open.pop() {
            let mark = &self.marks[index];
            if mark.role != Role::Fragment || !is_coarse(mark) {
                continue;
            }
            let Some((first, second)) = mark.halves(self.fragmenter) else { continue };
            self.marks[index] = first;
            open.push(index);
            if let Some(second) = second {
                open.push(self.marks.len());
                self.push(second)?;
            }
        }
        Ok(())
    }
}

impl Mark {
    /// Its one or two halves, unless the floats are too coarse to halve it.
    pub(super) fn halves(&self, fragmenter: &Fragmenter) -> Option<(Self, Option<Self>)> {
        let half = |fragment| Self { fragment, object: self.object, role: self.role, weight: 0.0 };
        let mut halves: Vec<Self> =
            fragmenter.halves(&self.fragment).into_iter().map(half).collect();
        share_out(self.weight, &mut halves);
        let is_stuck = |half: &Self| {
            self.fragment.spread > 0.0 && half.fragment.outline() == self.fragment.outline()
        };
        let mut halves = (!halves.iter().any(is_stuck)).then_some(halves)?.into_iter();
        Some((halves.next()?, halves.next()))
    }
}

pub(super) fn weight_of(marks: &[Mark]) -> f64 {
    marks.iter().fold(0.0, |sum, mark| sum + mark.weight)
}

fn share_out(weight: f64, marks: &mut [Mark]) {
    let measured = marks.iter().filter(|mark| mark.fragment.measure > 0.0);
    let dimension = measured.map(|mark| mark.fragment.dimension()).max();
    let measure = |mark: &Mark| match dimension {
        Some(dimension) if mark.fragment.dimension() == dimension => mark.fragment.measure,
        Some(_) => 0.0,
        None => 1.0,
    };
    let total: f64 = marks.iter().map(measure).sum();
    marks.iter_mut().for_each(|mark| mark.weight = weight * (measure(mark) / total));
}
