//! Fragments of shapes, which can be halved without end.
//!
//! A fragment is a point, a stretch of a line, or the part of a polygon in a box. A disk holds it if
//! it holds its *outline*, a few of its points. An area is halved by clipping its rings (Sutherland
//! and Hodgman, 1974), which costs as much as it has vertices.

use geo::{Coord, Line, Polygon};

use super::ring::clip_ring;
use super::{Bounds, Polygons, Space, Vec3, floats_around, point_at, rings_of};

/// On the globe, a line that is straight in lon/lat leaves the geodesic by less than this share of its
/// length for each radian of longitude.
const BULGE: f64 = 1.0 / 3.0;
/// On the globe, an edge is measured in steps of up to this many degrees.
const MEASURED_DEGREES: f64 = 1.0;

#[derive(Clone)]
pub(crate) struct Fragment {
    form: Form,
    /// One of its points, near its middle.
    pub witness: Coord,
    /// None of its points is further than this from `witness`.
    pub spread: f64,
    /// Nor further from anywhere than this plus the distance of the farthest point of its outline.
    pub bulge: f64,
    /// Its length or its area; 1 for a point.
    pub measure: f64,
}

#[derive(Clone)]
enum Form {
    Point,
    Line(Vec<Coord>),
    Area(Box<Area>),
}

#[derive(Clone)]
struct Area {
    polygon: u32,
    frame: Bounds,
    /// The shell and the holes, open and cut to `frame`. Only a vertex on a corner of that may lie
    /// outside the polygon.
    rings: Vec<Vec<Coord>>,
    outline: Vec<Coord>,
}

impl Fragment {
    pub(crate) fn point(at: Coord) -> Self {
        Self { form: Form::Point, witness: at, spread: 0.0, bulge: 0.0, measure: 1.0 }
    }

    /// Points of it whose convex hull holds all of it.
    pub(crate) fn outline(&self) -> &[Coord] {
        match &self.form {
            Form::Point => std::slice::from_ref(&self.witness),
            Form::Line(vertices) => vertices,
            Form::Area(area) => &area.outline,
        }
    }

    /// 0 for a point, 1 for a line and 2 for an area.
    pub(crate) fn dimension(&self) -> usize {
        match self.form {
            Form::Point => 0,
            Form::Line(_) => 1,
            Form::Area(_) => 2,
        }
    }

    /// Whether it is all of a box, and so has none of its polygon's boundary inside.
    pub(crate) fn is_solid(&self) -> bool {
        matches!(&self.form, Form::Area(area) if area.is_solid())
    }
}

impl Area {
    fn is_corner(&self, at: &Coord) -> bool {
        let [low, high] = self.frame.corners();
        (at.x == low.x || at.x == high.x) && (at.y == low.y || at.y == high.y)
    }

    fn is_solid(&self) -> bool {
        let [shell] = &self.rings[..] else { return false };
        shell.len() == 4
            && shell[0] != shell[2]
            && shell[1] != shell[3]
            && shell.iter().all(|at| self.is_corner(at))
    }
}

/// Makes and halves the fragments of some shapes.
pub(crate) struct Fragmenter {
    space: Space,
    polygons: Polygons,
}

impl Fragmenter {
    /// `polygons` are all those of the shapes.
    pub(crate) fn new(space: Space, polygons: Polygons) -> Self {
        Self { space, polygons }
    }

    pub(crate) fn polygons(&self) -> &Polygons {
        &self.polygons
    }

    /// All of a line, which has a vertex.
    pub(crate) fn line(&self, vertices: Vec<Coord>) -> Fragment {
        let (measure, _, middle) = self.middle_of(&vertices);
        self.fragment(Form::Line(vertices), middle, measure)
    }

    /// All of the polygon with this index.
    pub(crate) fn polygon(&self, index: u32, polygon: &Polygon) -> Fragment {
        let rings = rings_of(polygon).map(|ring| ring.0.clone()).collect();
        let frame = Bounds::flat(polygon.exterior().0.iter().copied());
        self.area(index, frame, rings).unwrap_or_else(|| self.line(polygon.exterior().0.clone()))
    }

    /// One or two smaller fragments that together are this one. A point gives two of itself.
    pub(crate) fn halves(&self, fragment: &Fragment) -> Vec<Fragment> {
        match &fragment.form {
            Form::Point => vec![fragment.clone(), fragment.clone()],
            Form::Line(vertices) => {
                let (_, edge, middle) = self.middle_of(vertices);
                let (before, after) = vertices.split_at(edge + 1);
                vec![
                    self.line([before, &[middle]].concat()),
                    self.line([&[middle], after].concat()),
                ]
            }
            Form::Area(area) => {
                let [low, high] = Bounds::flat(area.outline.iter().copied()).corners();
                let width = self.space.longest_line(low, high);
                let height = self.space.longest_line(low, Coord { x: low.x, ..high });
                let axis = usize::from(width * width <= 2.0 * height * height);
                let cut = [low.x.midpoint(high.x), low.y.midpoint(high.y)][axis];
                let (mut below, mut above) = (area.frame, area.frame);
                (below.high.0[axis], above.low.0[axis]) = (cut, cut);
                let half = |frame: Bounds| {
                    let rings = area.rings.iter().map(|ring| clip_ring(ring.clone(), frame));
                    self.area(area.polygon, frame, rings.collect())
                };
                [below, above].into_iter().filter_map(half).collect()
            }
        }
    }

    fn fragment(&self, form: Form, witness: Coord, measure: f64) -> Fragment {
        let mut fragment = Fragment { form, witness, measure, spread: 0.0, bulge: 0.0 };
        if !self.space.is_planar() {
            let [low, high] = Bounds::flat(fragment.outline().iter().copied()).corners();
            fragment.bulge =
                BULGE * self.space.longest_line(low, high) * (high.x - low.x).to_radians();
        }
        fragment.spread = self.farthest(&fragment, self.space.embed(witness));
        fragment
    }

    /// No point of `fragment` is further than this from `from`.
    pub(crate) fn farthest(&self, fragment: &Fragment, from: Vec3) -> f64 {
        let distance = |&at: &Coord| self.space.distance(from, self.space.embed(at));
        fragment.outline().iter().map(distance).fold(0.0, f64::max) + fragment.bulge
    }

    /// A line's length, and the edge on which its middle lies, and that.
    fn middle_of(&self, vertices: &[Coord]) -> (f64, usize, Coord) {
        let edges = || vertices.windows(2).map(|ends| Line::new(ends[0], ends[1]));
        let lengths: Vec<f64> = edges().map(|edge| self.length(edge)).collect();
        let total: f64 = lengths.iter().sum();
        let mut rest = 0.5 * total;
        for (index, (edge, &length)) in edges().zip(&lengths).enumerate() {
            if rest < length {
                return (total, index, point_at(edge, rest / length));
            }
            rest -= length;
        }
        (total, 0, vertices[0])
    }

    fn length(&self, edge: Line) -> f64 {
        let degrees = if self.space.is_planar() { 0.0 } else { edge.dx().hypot(edge.dy()) };
        let steps = (degrees / MEASURED_DEGREES).ceil().max(1.0);
        let at = |step: usize| self.space.embed(point_at(edge, step as f64 / steps));
        (0..steps as usize).map(|step| self.space.distance(at(step), at(step + 1))).sum()
    }

    /// The part of a polygon in `frame`, unless there is none.
    fn area(&self, polygon: u32, frame: Bounds, mut rings: Vec<Vec<Coord>>) -> Option<Fragment> {
        let mut area = Area { polygon, frame, rings: Vec::new(), outline: Vec::new() };
        for ring in &mut rings {
            ring.dedup();
            ring.truncate(ring.len() - usize::from(ring.len() > 1 && ring.first() == ring.last()));
        }
        let moments: Vec<(f64, Coord)> =
            rings.iter().map(|ring| self.moments(ring, frame)).collect();
        let (measure, moment) =
            moments[1..].iter().fold(moments[0], |rest, hole| (rest.0 - hole.0, rest.1 - hole.1));
        // A hole that only runs along the frame has left it.
        let is_left = |(index, ring): &(usize, Vec<Coord>)| {
            *index == 0 || moments[*index].0 > 0.0 || !ring.iter().all(|at| area.is_corner(at))
        };
        area.rings = rings.into_iter().enumerate().filter(is_left).map(|(_, ring)| ring).collect();

        let is_solid = area.is_solid();
        let holds = |at: Coord| is_solid || self.polygons.holds(polygon, at);
        for ring in &area.rings {
            for (index, &at) in ring.iter().enumerate() {
                let beside = [1, ring.len() - 1].map(|step| ring[(index + step) % ring.len()]);
                // A slanted edge through a corner may pass it by rounding.
                let slanted = beside.into_iter().find(|other| other.x != at.x && other.y != at.y);
                let is_on_edge = |other| floats_around(at, Line::new(at, other)).any(holds);
                if !area.is_corner(&at) || holds(at) || slanted.is_some_and(is_on_edge) {
                    area.outline.push(at);
                }
            }
        }
        let centroid = frame.corners()[0] + moment / measure;
        let apart = |at: &Coord| (at.x - centroid.x).hypot(at.y - centroid.y);
        let nearest = area.outline.iter().copied().min_by(|a, b| apart(a).total_cmp(&apart(b)))?;
        let is_framed = measure > 0.0 && Bounds::flat([centroid]).meets(&frame);
        let witness = if is_framed && holds(centroid) { centroid } else { nearest };
        let measure = if self.space.is_planar() { measure } else { on_sphere(&area.rings) };
        Some(self.fragment(Form::Area(Box::new(area)), witness, measure.max(0.0)))
    }

    /// A ring's area in its coordinates, and that times its centroid's offset in `frame`.
    fn moments(&self, ring: &[Coord], frame: Bounds) -> (f64, Coord) {
        let (origin, mut area, mut moment) = (frame.corners()[0], 0.0, Coord::zero());
        for (&from, &to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            let (from, to) = (from - origin, to - origin);
            let triangle = 0.5 * (from.x * to.y - from.y * to.x);
            (area, moment) = (area + triangle, moment + (from + to) * (triangle / 3.0));
        }
        (area.abs(), moment * area.signum())
    }
}

/// The area on a unit sphere of a shell less its holes: the integral of sin(latitude) along them.
fn on_sphere(rings: &[Vec<Coord>]) -> f64 {
    let of_ring = |ring: &Vec<Coord>| {
        let level = ring.first().map_or(0.0, |at| libm::sin(at.y.to_radians()));
        let strip = |(from, to): (&Coord, &Coord)| {
            let half = 0.5 * (to.y - from.y).to_radians();
            let damping = if half == 0.0 { 1.0 } else { libm::sin(half) / half };
            let mean = libm::sin(from.y.midpoint(to.y).to_radians()) * damping;
            (to.x - from.x).to_radians() * (mean - level)
        };
        ring.iter().zip(ring.iter().cycle().skip(1)).map(strip).sum::<f64>().abs()
    };
    of_ring(&rings[0]) - rings[1..].iter().map(of_ring).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use geo::{Area as _, Distance, Euclidean, Point, wkt};

    use super::*;
    use crate::{Control, Metric};

    fn shreds(metric: Metric, polygon: &Polygon, halvings: usize) -> (Fragmenter, Vec<Fragment>) {
        let polygons = Polygons::new(metric, [polygon], &Control::default()).unwrap();
        let fragmenter = Fragmenter::new(Space::new(metric, 1.0), polygons);
        let mut all = vec![fragmenter.polygon(0, polygon)];
        for _ in 0..halvings {
            all = all.iter().flat_map(|fragment| fragmenter.halves(fragment)).collect();
        }
        (fragmenter, all)
    }

    #[test]
    fn fragments_are_all_of_a_polygon_and_nothing_else() {
        let horseshoe = wkt!(POLYGON(
            (0. 0., 16. 0., 16. 16., 12. 16., 8. 8., 4. 12., 0. 16.),
            (1. 1., 1. 5., 9.3 5., 9.3 1.)
        ));
        let (_, all) = shreds(Metric::Planar, &horseshoe, 9);
        let area: f64 = all.iter().map(|fragment| fragment.measure).sum();
        assert!((area - horseshoe.unsigned_area()).abs() < 1e-9);
        for fragment in &all {
            let mut points = fragment.outline().iter().chain([&fragment.witness]);
            assert!(points.all(|&at| Euclidean.distance(&Point(at), &horseshoe) < 1e-12));
            assert!(fragment.spread < 1.5);
        }
        assert!(all.iter().filter(|fragment| fragment.is_solid()).count() > all.len() / 3);
    }

    #[test]
    fn the_spread_allows_for_edges_that_curve_on_the_globe() {
        let cap = wkt!(POLYGON((-180. 60., 180. 60., 180. 90., -180. 90.)));
        for halvings in [0, 2, 5] {
            let (fragmenter, all) = shreds(Metric::WGS84, &cap, halvings);
            let area: f64 = all.iter().map(|fragment| fragment.measure).sum();
            assert!((area / std::f64::consts::TAU - (1.0 - 0.75f64.sqrt())).abs() < 1e-12);
            let space = &fragmenter.space;
            for (fragment, from) in all.iter().zip([(0.0, 90.0), (20.0, 55.0)].iter().cycle()) {
                let (from, outline) = (space.embed((*from).into()), fragment.outline());
                let edges = outline.iter().zip(outline.iter().cycle().skip(1));
                let mut middles = edges.map(|(&start, &end)| space.embed((start + end) / 2.0));
                assert!(
                    middles
                        .all(|at| space.distance(from, at) <= fragmenter.farthest(fragment, from))
                );
            }
        }
    }
}
