//! One ring of a polygon, indexed: what it encloses, where a line meets it, and its part in a box.
//!
//! A ring encloses the points that it winds around (Hormann and Agathos, 2001), so it may run either
//! way and cross itself. A query costs O(log n) for each edge that it meets.

use geo::coordinate_position::CoordPos;
use geo::kernels::{Kernel, Orientation, RobustKernel};
use geo::{Coord, Line, LineString};

use super::{Bounds, BoxTree};
use crate::{Control, Result};

pub(super) struct Ring {
    /// The last repeats the first.
    vertices: Vec<Coord>,
    edges: BoxTree,
}

fn side(line: Line, point: Coord) -> Orientation {
    RobustKernel::orient2d(line.start, line.end, point)
}

impl Ring {
    /// `ring` is closed, and not empty.
    pub(super) fn new(ring: &LineString, control: &Control) -> Result<Self> {
        let vertices = ring.0.clone();
        let bounds_of = |edge: u32| Bounds::flat(vertices[edge as usize..][..2].iter().copied());
        let edges = BoxTree::in_sequence(vertices.len() - 1, bounds_of, control)?;
        Ok(Self { vertices, edges })
    }

    pub(super) fn bounds(&self) -> Bounds {
        self.edges.bounds()
    }

    fn edge(&self, edge: u32) -> Line {
        Line::new(self.vertices[edge as usize], self.vertices[edge as usize + 1])
    }

    /// The edges whose boxes meet `window`.
    pub(super) fn edges_in(&self, window: Bounds) -> impl Iterator<Item = Line> {
        let near = self.edges.search(move |bounds| bounds.meets(&window));
        let edges = near.map(|edge| self.edge(edge));
        edges.filter(move |edge| Bounds::flat([edge.start, edge.end]).meets(&window))
    }

    /// Where `point` lies, exactly.
    pub(super) fn locate(&self, point: Coord) -> CoordPos {
        let mut winding = 0;
        for edge in self.edges_in(Bounds::flat([point, Coord { x: f64::INFINITY, ..point }])) {
            let (starts_below, ends_below) = (edge.start.y <= point.y, edge.end.y <= point.y);
            match side(edge, point) {
                Orientation::Collinear if edge.start.x.min(edge.end.x) <= point.x => {
                    return CoordPos::OnBoundary;
                }
                Orientation::CounterClockwise if starts_below && !ends_below => winding += 1,
                Orientation::Clockwise if !starts_below && ends_below => winding -= 1,
                _ => {}
            }
        }
        if winding == 0 { CoordPos::Outside } else { CoordPos::Inside }
    }

    /// Appends the shares of `line` at which the ring crosses it, touches it, joins it or leaves it.
    pub(super) fn cut(&self, line: Line, shares: &mut Vec<f64>) {
        let along = line.delta();
        let share_of = |point: Coord| {
            let offset = point - line.start;
            (offset.x * along.x + offset.y * along.y) / (along.x * along.x + along.y * along.y)
        };
        let height = |point: Coord| {
            (along.x * (point.y - line.start.y) - along.y * (point.x - line.start.x)).abs()
        };
        for edge in self.edges_in(Bounds::flat([line.start, line.end])) {
            let sides = [side(line, edge.start), side(line, edge.end)];
            let [from, to] = [share_of(edge.start), share_of(edge.end)];
            let (before, after) = (height(edge.start), height(edge.end));
            let found = match sides {
                [Orientation::Collinear, _] => [from, f64::NAN],
                [_, Orientation::Collinear] => [to, f64::NAN],
                _ if sides[0] == sides[1] => continue,
                // Rounding can hide where an edge that all but runs along the line crosses it.
                _ if before + after == 0.0 => [from, to],
                _ => [from + (to - from) * (before / (before + after)), f64::NAN],
            };
            shares.extend(found.into_iter().filter(|&share| share > 0.0 && share < 1.0));
        }
    }

    /// An open ring within `window` that winds as this one does there (Sutherland and Hodgman, 1974).
    pub(super) fn clipped(&self, window: Bounds) -> Vec<Coord> {
        // A run of edges whose box misses the window winds around it as the run's chord does.
        let runs = self.edges.runs(|bounds| bounds.meets(&window));
        let kept = runs.flat_map(|(run, meets)| if meets { run } else { run.start..run.start + 1 });
        clip_ring(kept.map(|vertex| self.vertices[vertex]).collect(), window)
    }
}

/// The part of an open ring within `window`, joined along the window's sides.
pub(crate) fn clip_ring(mut ring: Vec<Coord>, window: Bounds) -> Vec<Coord> {
    let along = |point: Coord, axis: usize| if axis == 0 { point.x } else { point.y };
    for (axis, sign) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
        let limit = if sign > 0.0 { window.low.0[axis] } else { window.high.0[axis] };
        let depth = |point: Coord| sign * (along(point, axis) - limit);
        if ring.iter().all(|&point| depth(point) >= 0.0) {
            continue;
        }
        let mut kept = Vec::with_capacity(ring.len() + 2);
        for (&from, &to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
            kept.extend((depth(from) >= 0.0).then_some(from));
            if (depth(from) >= 0.0) != (depth(to) >= 0.0) {
                // From the inner end, so that two rings that share the edge share the crossing.
                let (inner, outer) = if depth(from) >= 0.0 { (from, to) } else { (to, from) };
                let Coord { x, y } =
                    inner + (outer - inner) * (depth(inner) / (depth(inner) - depth(outer)));
                kept.push(if axis == 0 { Coord { x: limit, y } } else { Coord { x, y: limit } });
            }
        }
        ring = kept;
    }
    ring
}

#[cfg(test)]
mod tests {
    use geo::{Area, Polygon, coordinate_position::coord_pos_relative_to_ring, wkt};

    use super::*;

    fn comb() -> LineString {
        wkt!(LINESTRING(0. 0., 8. 0., 8. 6., 6. 6., 6. 2., 4. 4., 2. 2., 2. 6., 0. 6., 0. 0.))
    }

    #[test]
    fn points_are_located_as_geo_locates_them_either_way_round() {
        let reversed = LineString(comb().0.into_iter().rev().collect());
        for line in [comb(), reversed] {
            let ring = Ring::new(&line, &Control::default()).unwrap();
            for at in
                (0..400).map(|i| Coord { x: f64::from(i % 20 - 1), y: f64::from(i / 20 - 1) } / 2.0)
            {
                assert_eq!(ring.locate(at), coord_pos_relative_to_ring(at, &line), "{at:?}");
            }
        }
    }

    #[test]
    fn a_line_is_cut_where_it_crosses_or_touches() {
        let (ring, mut shares) = (Ring::new(&comb(), &Control::default()).unwrap(), Vec::new());
        ring.cut(Line::new((0.0, 4.0), (16.0, 4.0)), &mut shares);
        shares.sort_by(f64::total_cmp);
        shares.dedup();
        assert_eq!(shares, [0.125, 0.25, 0.375, 0.5]);
    }

    #[test]
    fn clipping_keeps_the_area_of_parts_that_fall_apart() {
        let window = Bounds::flat([(1.0, 3.0), (9.0, 5.0)].map(Coord::from));
        let clipped = Ring::new(&comb(), &Control::default()).unwrap().clipped(window);
        assert_eq!(Polygon::new(LineString(clipped), Vec::new()).unsigned_area(), 7.0);
    }
}
