//! A feasible region less some polygons, or within them.
//!
//! `geo` overlays polygons on a grid of integers. So the others are first cut to the region's box,
//! and all are put on one grid around the site. An edge that two polygons share then stays shared,
//! and no vertex moves by more than 2^-27 of the region's size. The cost is O(m log m) for the m
//! edges in that box; where only the part at the site is kept, for those around that part.

use geo::bool_ops::{FillRule, OpType};
use geo::{
    Area, BooleanOps, Coord, CoordsIter, Distance, Euclidean, Intersects, LineString, MultiPolygon,
    Polygon,
};

use super::{Bounds, Polygons, float_step};
use crate::{Control, Result};

/// The grid has between half this many and this many cells across the box. `geo`'s own is finer.
const GRID_CELLS: f64 = (1 << 28) as f64;
/// The box is wider than the region by this share on each side, so that its sides cut nothing.
const BOX_MARGIN: f64 = 1.0 / 64.0;
/// A part within this many cells of the site holds it, but for the grid and for rounding.
const SITE_CELLS: f64 = 64.0;
/// The memory of an overlay, for each vertex.
const VERTEX_BYTES: usize = 300;
/// The part at the site is first looked for in a box with up to this many edges, which is the
/// region's halved up to this many times.
const FEW_EDGES: usize = 1000;
const MOST_HALVINGS: i32 = 12;

/// A region on a grid whose origin is its site.
pub(crate) struct Overlay {
    site: Coord,
    window: Bounds,
    /// The width and the height of a cell: powers of two.
    cell: Coord,
    shape: MultiPolygon,
}

/// The box within which polygons matter to a region.
pub(crate) fn window_of(region: &Polygon) -> Bounds {
    let bounds = Bounds::flat(region.exterior().0.iter().copied());
    let margin = (bounds.high - bounds.low) * BOX_MARGIN;
    Bounds { low: bounds.low - margin, high: bounds.high + margin }
}

impl Overlay {
    pub(crate) fn new(region: &Polygon, site: Coord) -> Self {
        let window = window_of(region);
        let cell = |axis: usize| {
            let size = (window.high - window.low).0[axis] / GRID_CELLS;
            libm::exp2(libm::log2(size).ceil()).max(float_step(window.corners()))
        };
        let (cell, shape) = (Coord { x: cell(0), y: cell(1) }, MultiPolygon::empty());
        let mut overlay = Self { site, window, cell, shape };
        let rings = super::rings_of(region).map(|ring| ring.0.clone());
        overlay.shape = overlay.filled(rings.collect());
        overlay
    }

    fn on_grid(&self, at: Coord) -> Coord {
        Coord {
            x: ((at.x - self.site.x) / self.cell.x).round(),
            y: ((at.y - self.site.y) / self.cell.y).round(),
        }
    }

    /// What a shell winds around and none of its holes does, on the grid.
    fn filled(&self, rings: Vec<Vec<Coord>>) -> MultiPolygon {
        let on_grid = |at: Coord| self.on_grid(at);
        let mut simple = rings.into_iter().map(|ring| {
            let ring = Polygon::new(ring.into_iter().map(on_grid).collect(), Vec::new());
            combine(&ring.into(), &MultiPolygon::empty(), OpType::Union)
        });
        let shell = simple.next().unwrap_or_else(MultiPolygon::empty);
        let holes = MultiPolygon::from_iter(simple.flatten());
        if holes.0.is_empty() { shell } else { combine(&shell, &holes, OpType::Difference) }
    }

    /// The shape after an operation with what the `wanted` polygons have in `window`.
    fn combined(
        &self,
        operation: OpType,
        (polygons, window): (&Polygons, Bounds),
        wanted: impl Fn(u32) -> bool,
        control: &Control,
    ) -> Result<MultiPolygon> {
        let (mut others, mut memory) =
            (MultiPolygon::empty(), control.reserve(0, "cutting a region")?);
        for rings in polygons.clipped(window, wanted) {
            control.check()?;
            memory.grow(VERTEX_BYTES * rings.iter().map(Vec::len).sum::<usize>())?;
            others.0.extend(self.filled(rings));
        }
        let shape = combine(&self.shape, &others, operation);
        control.check().map(|()| shape)
    }

    /// The window, shrunk around the site by this many halvings.
    fn near_site(&self, halvings: i32) -> Bounds {
        let shrink = |corner: Coord| self.site + (corner - self.site) * 0.5f64.powi(halvings);
        if halvings == 0 { self.window } else { Bounds::flat(self.window.corners().map(shrink)) }
    }

    /// Keeps the part outside `polygons` that holds the site, if there is one. It tries ever wider
    /// boxes, until the polygons in one of them close that part in.
    pub(crate) fn keep_outside(&mut self, polygons: &Polygons, control: &Control) -> Result<()> {
        let is_crowded = |&n: &i32| polygons.has_more_edges_in(self.near_site(n), FEW_EDGES);
        for halvings in (0..=(0..MOST_HALVINGS).take_while(is_crowded).count() as i32).rev() {
            let window = self.near_site(halvings);
            let parts = self.combined(OpType::Difference, (polygons, window), |_| true, control)?;
            let parts = MultiPolygon::from_iter(parts.into_iter().filter(is_at_site));
            let [low, high] = window.corners().map(|corner| self.on_grid(corner));
            let is_inner = |at: Coord| {
                (at.x - low.x).min(at.y - low.y).min(high.x - at.x).min(high.y - at.y) > SITE_CELLS
            };
            if halvings == 0 || parts.exterior_coords_iter().all(is_inner) {
                let area = |part: &Polygon| part.unsigned_area().to_bits();
                self.shape = MultiPolygon::from_iter(parts.into_iter().max_by_key(area));
                break;
            }
        }
        Ok(())
    }

    /// Keeps what is inside those of `polygons` that are `wanted`.
    pub(crate) fn keep_inside(
        &mut self,
        polygons: &Polygons,
        wanted: impl Fn(u32) -> bool,
        control: &Control,
    ) -> Result<()> {
        let all = (polygons, self.window);
        self.shape = self.combined(OpType::Intersection, all, wanted, control)?;
        Ok(())
    }

    /// The parts, in the site's coordinates. If one is at the site, it holds the site exactly.
    pub(crate) fn parts(self) -> Vec<Polygon> {
        let Self { site, cell, mut shape, .. } = self;
        let off_grid = |ring: &LineString| -> LineString {
            let coords = ring.coords();
            coords.map(|at| site + Coord { x: at.x * cell.x, y: at.y * cell.y }).collect()
        };
        let restore = |part: &Polygon| {
            Polygon::new(off_grid(part.exterior()), part.interiors().iter().map(off_grid).collect())
        };
        if !shape.iter().any(|part| restore(part).intersects(&site)) {
            shape.iter_mut().find(|part| is_at_site(part)).map(pull_to_origin);
        }
        shape.iter().map(restore).collect()
    }
}

fn combine(one: &MultiPolygon, other: &MultiPolygon, operation: OpType) -> MultiPolygon {
    one.boolean_op_with_fill_rule(other, operation, FillRule::NonZero)
}

fn is_at_site(part: &Polygon) -> bool {
    Euclidean.distance(&geo::Point(Coord::zero()), part) <= SITE_CELLS
}

/// Makes the origin a vertex of the edge that is nearest to it.
fn pull_to_origin(part: &mut Polygon) {
    let mut rings: Vec<LineString> = super::rings_of(part).cloned().collect();
    let edges = rings.iter().enumerate().flat_map(|(ring, vertices)| {
        let distances = vertices.lines().map(|edge| Euclidean.distance(Coord::zero(), &edge));
        distances.enumerate().map(move |(edge, distance)| (distance, ring, edge))
    });
    let Some((_, ring, edge)) = edges.min_by(|a, b| a.0.total_cmp(&b.0)) else { return };
    let vertices = &mut rings[ring].0;
    vertices.insert(edge + 1, Coord::zero());
    // A vertex right beside the new one could fold the ring over itself.
    vertices.pop();
    let is_apart = |at: &Coord| *at == Coord::zero() || at.x.hypot(at.y) > SITE_CELLS;
    if vertices.iter().filter(|at| is_apart(at)).count() >= 3 {
        vertices.retain(is_apart);
    }
    *part = Polygon::new(rings.remove(0), rings);
}

#[cfg(test)]
mod tests {
    use geo::{Validation, wkt};

    use super::*;
    use crate::Metric;

    fn outside(polygons: MultiPolygon, site: (f64, f64)) -> Vec<Polygon> {
        let control = Control::default();
        let region = wkt!(POLYGON((0. 0., 10. 0., 10. 10., 0. 10.)));
        let mut overlay = Overlay::new(&region, site.into());
        let polygons = Polygons::new(Metric::Planar, &polygons, &control).unwrap();
        overlay.keep_outside(&polygons, &control).unwrap();
        overlay.parts()
    }

    #[test]
    fn only_the_part_with_the_site_stays() {
        // A river of two pieces that share a slanted edge, and a bow tie over a pond.
        let water = wkt!(MULTIPOLYGON(
            ((6. -1e6, 7. -1e6, 7. 5.3, 6. 4.1)),
            ((6. 4.1, 6. 1e6, 7. 1e6, 7. 5.3)),
            ((1. 1., 3. 3., 3. 1., 1. 3.)),
            ((1. 1., 1. 3., 3. 3., 3. 1.))
        ));
        let [part] = &outside(water, (6.0, 0.1))[..] else { panic!() };
        assert!(part.is_valid() && part.intersects(&Coord { x: 6.0, y: 0.1 }));
        assert!((part.unsigned_area() - 56.0).abs() < 1e-5 && part.interiors().len() == 1);
    }

    #[test]
    fn a_part_that_leaves_the_first_boxes_is_found_whole() {
        // Streets 0.01 wide cut blocks of 0.1. Along one row of blocks there are no cross streets.
        let street = |x: f64, y: f64, [width, height]: [f64; 2]| {
            geo::Rect::new((x, y), (x + width, y + height)).to_polygon()
        };
        let mut streets = Vec::new();
        for (column, row) in (0..100).flat_map(|column| (0..100).map(move |row| (column, row))) {
            let (x, y) = (0.1 * f64::from(column), 0.1 * f64::from(row));
            streets.push(street(x, y, [0.11, 0.01]));
            streets.extend((row != 70).then(|| street(x, y, [0.01, 0.11])));
        }
        for (y, area) in [(5.05, 0.09 * 0.09), (7.05, 0.09 * 10.0)] {
            let [part] = &outside(MultiPolygon(streets.clone()), (5.05, y))[..] else { panic!() };
            assert!((part.unsigned_area() - area).abs() < 1e-6, "{}", part.unsigned_area());
        }
    }

    #[test]
    fn a_site_on_a_slanted_shore_is_in_its_part() {
        for step in 1..50 {
            let x = f64::from(step) / 5.1;
            let lake = wkt!(MULTIPOLYGON(((-30. -7., 60. 14., 60. -50.))));
            let site = (x, x * 7.0 / 30.0);
            let [part] = &outside(lake, site)[..] else { panic!() };
            assert!(part.is_valid() && part.intersects(&Coord::from(site)));
        }
    }
}
