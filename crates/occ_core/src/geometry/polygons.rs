//! Many polygons, indexed: which of them hold a point, and which stretches of a line they hold.
//!
//! They may overlap, adjoin and be invalid. A polygon holds what its shell winds around and none of
//! its holes does. Edges are straight in the coordinates, and a longitude stands for its equals a
//! turn to either side. A line is cut wherever a ring meets it, and each piece is judged by two
//! of its points; no union is built, so no vertex moves. A query costs O(log n) for each edge that it meets.

use geo::coordinate_position::CoordPos;
use geo::{Coord, Line, Polygon};

use super::ring::Ring;
use super::{Bounds, BoxTree};
use crate::{Control, Metric, Result};

/// Ground narrower than this many float steps is a flaw of rounding, and no room for a site.
const HAIRLINE_STEPS: f64 = 8.0;
/// The float steps by which a point is moved to find one on the right side of a slanted edge.
const NUDGES: [f64; 4] = [1.0, 2.0, 4.0, 8.0];
/// The shares of a piece of a line at which it is judged. A corner that it grazes can mislead at one
/// of them, and on round coordinates that would often be its middle.
const PROBES: [f64; 2] = [0.381_966_011, 0.732_050_808];
const COMPASS: [(f64, f64); 8] =
    [(1., 0.), (-1., 0.), (0., 1.), (0., -1.), (1., 1.), (-1., 1.), (1., -1.), (-1., -1.)];

struct PolygonRing {
    ring: Ring,
    polygon: u32,
    is_hole: bool,
    /// Whether its polygon has any.
    has_holes: bool,
}

/// An index of polygons, which it knows by their order.
pub(crate) struct Polygons {
    /// Polygon by polygon, each shell before its holes.
    rings: Vec<PolygonRing>,
    tree: BoxTree,
    is_planar: bool,
}

impl Polygons {
    /// The memory that the index of one polygon takes.
    pub(crate) fn bytes_for(polygon: &Polygon) -> usize {
        rings_of(polygon).map(|ring| 300 + 40 * ring.0.len()).sum()
    }

    pub(crate) fn new<'p>(
        metric: Metric,
        polygons: impl IntoIterator<Item = &'p Polygon>,
        control: &Control,
    ) -> Result<Self> {
        let mut rings = Vec::new();
        for (given, polygon) in polygons.into_iter().zip(0..) {
            for (index, ring) in rings_of(given).enumerate().filter(|(_, ring)| !ring.0.is_empty())
            {
                let ring = Ring::new(ring, control)?;
                rings.push(PolygonRing {
                    ring,
                    polygon,
                    is_hole: index > 0,
                    has_holes: !given.interiors().is_empty(),
                });
            }
        }
        let tree = BoxTree::new(rings.len(), |ring| rings[ring as usize].ring.bounds(), control)?;
        Ok(Self { rings, tree, is_planar: metric == Metric::Planar })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rings.is_empty()
    }

    /// What may be added to a position without moving it.
    pub(crate) fn turns(&self) -> impl Iterator<Item = Coord> + use<> {
        let turns: &[f64] = if self.is_planar { &[0.0] } else { &[0.0, 360.0, -360.0] };
        turns.iter().map(|&x| Coord { x, y: 0.0 })
    }

    fn rings_in(&self, window: Bounds) -> impl Iterator<Item = &PolygonRing> {
        let near = self.tree.search(move |bounds| bounds.meets(&window));
        let rings = near.map(|ring| &self.rings[ring as usize]);
        rings.filter(move |one| one.ring.bounds().meets(&window))
    }

    /// The polygons that hold these very coordinates, each with whether they are off its outline.
    fn locate(&self, point: Coord) -> impl Iterator<Item = (u32, bool)> {
        let shells = self.rings_in(Bounds::flat([point])).filter(|one| !one.is_hole);
        shells.filter_map(move |shell| Some((shell.polygon, self.locate_in(shell, point)?)))
    }

    /// Whether `point` is off the outline of a shell's polygon, if that holds it.
    fn locate_in(&self, shell: &PolygonRing, point: Coord) -> Option<bool> {
        let mut is_inner = match shell.ring.locate(point) {
            CoordPos::Outside => return None,
            position => position == CoordPos::Inside,
        };
        let near = shell.has_holes.then(|| self.rings_in(Bounds::flat([point])));
        for hole in
            near.into_iter().flatten().filter(|one| one.is_hole && one.polygon == shell.polygon)
        {
            match hole.ring.locate(point) {
                CoordPos::Inside => return None,
                position => is_inner &= position == CoordPos::Outside,
            }
        }
        Some(is_inner)
    }

    /// The polygons that hold `point`, if only on their outline, each with `point` as it counts
    /// longitudes.
    pub(crate) fn holders(&self, point: Coord) -> impl Iterator<Item = (u32, Coord)> {
        let aliases = self.turns().map(move |turn| point + turn);
        aliases.flat_map(|alias| self.locate(alias).map(move |(polygon, _)| (polygon, alias)))
    }

    /// Whether one polygon holds these very coordinates, if only on its outline.
    pub(crate) fn holds(&self, polygon: u32, point: Coord) -> bool {
        self.locate_in(self.shell(polygon), point).is_some()
    }

    fn shell(&self, polygon: u32) -> &PolygonRing {
        &self.rings[self.rings.partition_point(|one| one.polygon < polygon)]
    }

    /// The turn that takes `point` nearest to a polygon's own longitudes.
    pub(crate) fn turn_toward(&self, polygon: u32, point: Coord) -> Coord {
        let shell = &self.shell(polygon).ring;
        let gap2 = |turn: &Coord| shell.bounds().gap2(&Bounds::flat([point + *turn]));
        self.turns().min_by(|a, b| gap2(a).total_cmp(&gap2(b))).unwrap_or_default()
    }

    /// Whether some polygon holds `point`, which may lie just beyond a pole.
    fn covers(&self, point: Coord) -> bool {
        let y = if self.is_planar { point.y } else { point.y.clamp(-90.0, 90.0) };
        self.holders(Coord { y, ..point }).next().is_some()
    }

    /// The distance, in coordinates, within which rounding blurs the edges around these points.
    fn hairline(&self, points: [Coord; 2]) -> f64 {
        let turn = if self.is_planar { 0.0 } else { 360.0 };
        HAIRLINE_STEPS * float_step(points).max(turn * f64::EPSILON)
    }

    /// Whether `point` is inside the union: an edge that two polygons share is, the outline is not.
    pub(crate) fn is_interior(&self, point: Coord) -> bool {
        let mut is_on_outline = false;
        for (_, is_inner) in self.turns().flat_map(|turn| self.locate(point + turn)) {
            if is_inner {
                return true;
            }
            is_on_outline = true;
        }
        let step = self.hairline([point, Coord { x: 1.0, y: 1.0 }]);
        is_on_outline && COMPASS.iter().all(|&to| self.covers(point + Coord::from(to) * step))
    }

    /// The shares of `line` between which no ring meets it, ascending from 0 to 1.
    fn cuts(&self, line: Line) -> Vec<f64> {
        let mut shares = vec![0.0, 1.0];
        for turn in self.turns().filter(|_| line.start != line.end) {
            let line = Line::new(line.start + turn, line.end + turn);
            let rings = self.rings_in(Bounds::flat([line.start, line.end]));
            rings.for_each(|one| one.ring.cut(line, &mut shares));
        }
        shares.sort_unstable_by(f64::total_cmp);
        shares.dedup();
        shares
    }

    /// For each probe of a stretch: a point a hairline to each side of it.
    fn flanks(&self, line: Line, [from, to]: [f64; 2]) -> [[Coord; 2]; 2] {
        let along = line.delta();
        let scale = self.hairline([line.start, line.end]) / along.x.abs().max(along.y.abs());
        let aside = Coord { x: -along.y * scale, y: along.x * scale };
        PROBES
            .map(|share| point_at(line, from + share * (to - from)))
            .map(|at| [at + aside, at - aside])
    }

    /// The stretches of `line` that are not inside the union, as ascending shares of its length.
    /// Where it only touches the outline from within, a stretch has no length.
    pub(crate) fn stretches_outside(&self, line: Line) -> Vec<[f64; 2]> {
        if line.start == line.end {
            return if self.is_interior(line.start) { Vec::new() } else { vec![[0.0, 1.0]] };
        }
        let (cuts, mut stretches) = (self.cuts(line), Vec::<[f64; 2]>::new());
        for (index, &from) in cuts.iter().enumerate() {
            let next = cuts.get(index + 1).copied();
            let is_covered = |flanks: &[Coord; 2]| flanks.iter().all(|&at| self.covers(at));
            let is_open = |to: &f64| !self.flanks(line, [from, *to]).iter().any(is_covered);
            match (stretches.last_mut().filter(|last| last[1] == from), next.filter(is_open)) {
                (Some(last), Some(to)) => last[1] = to,
                (None, Some(to)) => stretches.push([from, to]),
                (None, None) if !self.is_interior(point_at(line, from)) => {
                    stretches.push([from; 2])
                }
                _ => {}
            }
        }
        stretches
    }

    /// Each polygon with each stretch of `line` that it holds, if only on its outline. They are in
    /// order of polygon, then of share.
    pub(crate) fn stretches_inside(&self, line: Line) -> Vec<(u32, [f64; 2])> {
        let mut stretches = Vec::new();
        for pair in self.cuts(line).windows(2) {
            let stretch = [pair[0], pair[1]];
            let [first, second] = if line.start == line.end {
                [[line.start; 2]; 2]
            } else {
                self.flanks(line, stretch)
            };
            let holders = |flanks: [Coord; 2]| {
                flanks.into_iter().flat_map(|at| self.holders(at)).map(|one| one.0)
            };
            let at_both =
                holders(first).filter(|&polygon| holders(second).any(|other| other == polygon));
            stretches.extend(at_both.map(|polygon| (polygon, stretch)));
        }
        stretches.sort_by_key(|entry| entry.0);
        stretches.dedup_by(|next, kept| {
            let joins = next.0 == kept.0 && next.1[0] <= kept.1[1];
            kept.1[1] = if joins { next.1[1] } else { kept.1[1] };
            joins
        });
        stretches
    }

    /// Each polygon with each point at which `line` meets its outline or ends in it, as a stretch.
    pub(crate) fn contacts(&self, line: Line) -> impl Iterator<Item = (u32, [f64; 2])> {
        self.cuts(line).into_iter().flat_map(move |share| {
            self.holders(point_at(line, share)).map(move |(polygon, _)| (polygon, [share; 2]))
        })
    }

    /// Whether the boxes of more than `count` edges meet `window`.
    pub(crate) fn has_more_edges_in(&self, window: Bounds, count: usize) -> bool {
        let windows = self.turns().map(|turn| window.shifted(turn));
        let edges_in =
            |window| self.rings_in(window).flat_map(move |one| one.ring.edges_in(window));
        windows.flat_map(edges_in).nth(count).is_some()
    }

    /// The polygons that are `wanted`, cut to `window` and with its longitudes. Each is a list of
    /// open rings, the shell first.
    pub(crate) fn clipped(
        &self,
        window: Bounds,
        wanted: impl Fn(u32) -> bool,
    ) -> Vec<Vec<Vec<Coord>>> {
        let mut all = Vec::new();
        for turn in self.turns() {
            let window = window.shifted(turn);
            let mut rings: Vec<_> =
                self.rings_in(window).filter(|one| wanted(one.polygon)).collect();
            rings.sort_by_key(|one| (one.polygon, one.is_hole));
            let clip = |one: &&PolygonRing| -> Vec<Coord> {
                one.ring.clipped(window).into_iter().map(|vertex| vertex - turn).collect()
            };
            let polygons = rings.chunk_by(|a, b| a.polygon == b.polygon);
            let with_shell = polygons.filter(|rings| !rings[0].is_hole);
            all.extend(with_shell.map(|rings| rings.iter().map(clip).collect()));
        }
        all
    }
}

/// The shell, then the holes.
pub(crate) fn rings_of(polygon: &Polygon) -> impl Iterator<Item = &geo::LineString> {
    std::iter::once(polygon.exterior()).chain(polygon.interiors())
}

/// The point `share` of the way along `line`; at 0 and 1, exactly its ends.
#[inline]
pub(crate) fn point_at(line: Line, share: f64) -> Coord {
    if share >= 1.0 { line.end } else { line.start + line.delta() * share }
}

/// The spacing of floats at the largest coordinate of two points.
pub(crate) fn float_step([a, b]: [Coord; 2]) -> f64 {
    let largest = [a.x, a.y, b.x, b.y].map(f64::abs).into_iter().fold(0.0, f64::max);
    largest.next_up() - largest
}

/// `point`, which was computed on `line`, then coordinates ever more float steps from it.
pub(crate) fn floats_around(point: Coord, line: Line) -> impl Iterator<Item = Coord> {
    let step = float_step([line.start, line.end]);
    let around = move |steps: f64| COMPASS.map(|to| point + Coord::from(to) * (steps * step));
    std::iter::once(point).chain(NUDGES.into_iter().flat_map(around))
}

#[cfg(test)]
mod tests {
    use geo::{Area, LineString, wkt};

    use super::*;

    fn index(metric: Metric, polygons: &geo::MultiPolygon) -> Polygons {
        Polygons::new(metric, polygons, &Control::default()).unwrap()
    }

    fn level(y: f64) -> Line {
        Line::new((0.0, y), (16.0, y))
    }

    #[test]
    fn the_interior_is_that_of_the_union() {
        let adjoining = wkt!(MULTIPOLYGON(
            ((0. 0., 4. 0., 4. 4., 0. 4.), (1. 1., 2. 1., 2. 2., 1. 2.)),
            ((4. 0., 4. 4., 8. 4., 8. 0.)),
            ((10. 0., 14. 4., 14. 0., 10. 4.))
        ));
        let polygons = index(Metric::Planar, &adjoining);
        for inner in [(3.0, 3.0), (4.0, 2.0), (10.5, 2.0), (13.5, 2.0)] {
            assert!(polygons.is_interior(inner.into()), "{inner:?}");
        }
        for outer in [(1.5, 1.5), (1.0, 1.5), (4.0, 4.0), (0.0, 0.0), (12.0, 2.0), (12.0, 3.0)] {
            assert!(!polygons.is_interior(outer.into()), "{outer:?}");
        }
        assert!(polygons.stretches_outside(Line::new((4.0, 1.0), (4.0, 3.0))).is_empty());
        assert_eq!(polygons.stretches_outside(level(4.0)), [[0.0, 1.0]]);
        let sixteenths = |stretch: &[f64; 2]| stretch.map(|share| 16.0 * share);
        let outside: Vec<_> =
            polygons.stretches_outside(level(1.5)).iter().map(sixteenths).collect();
        assert_eq!(outside, [[0.0, 0.0], [1.0, 2.0], [8.0, 10.0], [11.5, 12.5], [14.0, 16.0]]);
        assert_eq!(polygons.stretches_inside(level(4.0)), [(0, [0.0, 0.25]), (1, [0.25, 0.5])]);
    }

    #[test]
    fn longitudes_wrap() {
        let across = wkt!(MULTIPOLYGON(((170. 0., 190. 0., 190. 10., 170. 10.))));
        let polygons = index(Metric::WGS84, &across);
        assert!(polygons.is_interior((-175.0, 5.0).into()));
        let line = Line::new((-180.0, 5.0), (-160.0, 5.0));
        assert_eq!(polygons.stretches_outside(line), [[0.5, 1.0]]);
    }

    #[test]
    fn a_nudge_leaves_a_slanted_edge_on_the_outside() {
        let triangle = wkt!(MULTIPOLYGON(((-7.1 -3.3, 9.7 4.9, -7.1 20.))));
        let (polygons, edge) =
            (index(Metric::Planar, &triangle), Line::new((-7.1, -3.3), (9.7, 4.9)));
        let points = || (0..200).map(|step| point_at(edge, f64::from(step) / 200.0));
        assert!(points().any(|point| polygons.is_interior(point)));
        assert!(points().all(|at| floats_around(at, edge).any(|near| !polygons.is_interior(near))));
    }

    #[test]
    fn clipping_keeps_the_area_in_the_window_and_few_vertices() {
        let circle =
            (0..4000).map(|step| (f64::from(step) * std::f64::consts::TAU / 4000.0).sin_cos());
        let polygons = index(Metric::Planar, &Polygon::new(circle.collect(), Vec::new()).into());
        let ring = |from: (f64, f64), to: (f64, f64)| {
            polygons.clipped(Bounds::flat([from.into(), to.into()]), |_| true).remove(0).remove(0)
        };
        let area = |ring: Vec<Coord>| Polygon::new(LineString(ring), Vec::new()).unsigned_area();
        assert!((area(ring((0.0, 0.0), (2.0, 2.0))) - std::f64::consts::FRAC_PI_4).abs() < 1e-5);
        assert!((area(ring((0.1, 0.1), (0.3, 0.2))) - 0.02).abs() < 1e-12);
        assert!(ring((0.1, 0.1), (0.3, 0.2)).len() < 40);
    }
}
