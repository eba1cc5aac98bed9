//! Redraws a lon/lat shape whose edges go the short way round, so that they are straight in
//! its coordinates.
//!
//! A polygon that crosses the antimeridian, and not the prime meridian, moves to longitudes past
//! 180. Any other path is cut where it crosses the antimeridian. A polygon's pieces are then joined along
//! that meridian, and along a pole that the polygon holds, by the even-odd rule: the cutting that
//! RFC 7946, section 3.1.9, asks for. It takes one pass, a sort of the crossings, and one
//! point-in-ring test for each hole and piece.

use geo::Coord;

use super::{Path, Shape};

/// The step from one lon/lat to another, the short way round.
pub fn offset(from: Coord, to: Coord) -> Coord {
    let east = to.x - from.x;
    Coord {
        x: east - 360.0 * (east / 360.0).round(),
        y: to.y - from.y,
    }
}

/// Cuts the lines and polygons of `shape` that cross the antimeridian or go around a pole.
pub fn cut(shape: &mut Shape) {
    if shape.paths().any(crosses) {
        shape.lines = shape.lines.iter().flat_map(pieces).collect();
        let polygons = std::mem::take(&mut shape.polygons).into_iter();
        let cut = |rings: Vec<Path>| {
            if rings.iter().any(crosses) {
                cut_polygon(rings)
            } else {
                vec![rings]
            }
        };
        shape.polygons = polygons.flat_map(cut).collect();
    }
}

fn crosses(path: &Path) -> bool {
    path.windows(2).any(|edge| leaps(edge[0], edge[1]))
}

fn leaps(from: Coord, to: Coord) -> bool {
    (to.x - from.x).abs() > 180.0
}

/// The runs of a path between its crossings, each of which ends one run and starts the next.
fn pieces(path: &Path) -> Vec<Path> {
    let (mut pieces, mut piece) = (Vec::new(), Vec::from_iter(path.first().copied()));
    for edge in path.windows(2) {
        let (from, to) = (edge[0], edge[1]);
        if leaps(from, to) {
            let (x, step) = (180_f64.copysign(from.x - to.x), offset(from, to));
            let share = if step.x == 0.0 {
                0.0
            } else {
                (x - from.x) / step.x
            };
            let y = from.y + share * step.y;
            piece.push(Coord { x, y });
            pieces.push(std::mem::replace(&mut piece, vec![Coord { x: -x, y }]));
        }
        piece.push(to);
    }
    pieces.push(piece);
    pieces
}

fn cut_polygon(rings: Vec<Path>) -> Vec<Vec<Path>> {
    let east = |ring: &Path| {
        ring.iter()
            .map(|at| Coord {
                x: at.x.rem_euclid(360.0),
                y: at.y,
            })
            .collect()
    };
    let moved: Vec<Path> = rings.iter().map(east).collect();
    if !moved.iter().any(crosses) {
        return vec![moved];
    }
    // A ring with an odd number of crossings circles the pole that the shell is nearer to.
    let is_southern = rings[0].iter().map(|at| at.y).sum::<f64>() < 0.0;
    let (mut chains, mut whole) = (Vec::new(), Vec::new());
    for ring in rings {
        let mut pieces = pieces(&ring);
        match pieces.pop() {
            Some(mut last) if !pieces.is_empty() => {
                last.extend(&pieces[0][1..]);
                pieces[0] = last;
                chains.extend(pieces);
            }
            _ => whole.push(ring),
        }
    }
    let mut polygons: Vec<_> = join(&chains, is_southern)
        .into_iter()
        .map(|shell| vec![shell])
        .collect();
    for ring in whole {
        // A hole may touch its shell at a vertex, so two of its points are tried.
        let tried = [ring[0], ring[ring.len() / 2]];
        let holds = |rings: &&mut Vec<Path>| tried.iter().any(|&at| encloses(&rings[0], at));
        match polygons.iter_mut().find(holds) {
            Some(rings) => rings.push(ring),
            None => polygons.push(vec![ring]),
        }
    }
    polygons
}

/// Closes chains, which start and end on the map's sides, into rings.
fn join(chains: &[Path], is_southern: bool) -> Vec<Path> {
    // Chain i has the ends 2i and 2i + 1.
    let position = |end: usize| chains[end / 2][(end % 2) * (chains[end / 2].len() - 1)];
    // In this order, up one side and down the other, each two ends bound a stretch of the map's
    // border that is inside the polygon. The walk starts at the pole that is outside.
    let pole = if is_southern { -90.0 } else { 90.0 };
    let order = |end: usize| {
        let at = position(end);
        (at.x, -at.x.signum() * at.y * pole)
    };
    let mut ends: Vec<_> = (0..2 * chains.len()).collect();
    ends.sort_by(|&a, &b| {
        order(a)
            .0
            .total_cmp(&order(b).0)
            .then(order(a).1.total_cmp(&order(b).1))
    });
    let mut partner = vec![0; ends.len()];
    for &[a, b] in ends.as_chunks().0 {
        (partner[a], partner[b]) = (b, a);
    }

    let (mut rings, mut is_used) = (Vec::new(), vec![false; chains.len()]);
    for first in 0..chains.len() {
        let (mut ring, mut end) = (Path::new(), 2 * first);
        while !std::mem::replace(&mut is_used[end / 2], true) {
            match end % 2 {
                0 => ring.extend(&chains[end / 2]),
                _ => ring.extend(chains[end / 2].iter().rev()),
            }
            let from = position(end ^ 1);
            end = partner[end ^ 1];
            if position(end).x != from.x {
                ring.extend([from.x, -from.x].map(|x| Coord { x, y: pole }));
            }
        }
        ring.extend(ring.first().copied());
        ring.dedup();
        // A ring that only touches the antimeridian leaves a piece with no width beyond it.
        if ring.iter().any(|at| at.x != ring[0].x) {
            rings.push(ring);
        }
    }
    rings
}

/// The even-odd rule.
fn encloses(ring: &Path, at: Coord) -> bool {
    let is_east = |edge: &&[Coord]| {
        let (from, to) = (edge[0], edge[1]);
        (from.y > at.y) != (to.y > at.y)
            && at.x < from.x + (at.y - from.y) / (to.y - from.y) * (to.x - from.x)
    };
    ring.windows(2).filter(is_east).count() % 2 == 1
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ring(corners: &[(f64, f64)]) -> Path {
        corners
            .iter()
            .chain(&corners[..1])
            .map(|&at| at.into())
            .collect()
    }

    fn parallel(y: f64) -> Path {
        ring(&[(10., y), (130., y), (-110., y)])
    }

    /// Which of `points` the polygon holds once it is cut.
    fn holds<const N: usize>(rings: Vec<Path>, points: [(f64, f64); N]) -> [bool; N] {
        let mut shape = Shape {
            polygons: vec![rings],
            ..Shape::default()
        };
        cut(&mut shape);
        assert!(shape.vertices().all(|at| at.x.abs() <= 180.0));
        points.map(|at| {
            shape.polygons.iter().any(|rings| {
                encloses(&rings[0], at.into())
                    && !rings[1..].iter().any(|hole| encloses(hole, at.into()))
            })
        })
    }

    #[test]
    fn a_line_is_cut_where_it_crosses() {
        let path = |points: [(f64, f64); 2]| points.map(Coord::from).to_vec();
        let mut shape = Shape {
            lines: vec![path([(170., 0.), (-170., 2.)])],
            ..Shape::default()
        };
        cut(&mut shape);
        assert_eq!(
            shape.lines,
            [
                path([(170., 0.), (180., 1.)]),
                path([(-180., 1.), (-170., 2.)])
            ]
        );
    }

    #[test]
    fn a_small_polygon_stays_whole() {
        let across = |east| Shape {
            polygons: vec![vec![ring(&[(170., 0.), (east, 0.), (175., 9.)])]],
            ..Shape::default()
        };
        let mut shape = across(-170.);
        cut(&mut shape);
        assert_eq!(shape, across(190.));
    }

    #[test]
    fn a_polygon_across_both_meridians_keeps_its_hole() {
        let shell = ring(&[
            (10., -9.),
            (10., 9.),
            (-90., 9.),
            (170., 9.),
            (170., -9.),
            (-90., -9.),
        ]);
        let hole = ring(&[(-50., -1.), (-40., -1.), (-45., 5.)]);
        let points = [(175., 0.), (-175., 0.), (5., 0.), (90., 0.), (-45., 0.)];
        assert_eq!(
            holds(vec![shell, hole], points),
            [true, true, true, false, false]
        );
    }

    #[test]
    fn a_cap_holds_its_pole_unless_a_hole_does() {
        for sign in [1., -1.] {
            let points = [
                (0., 60. * sign),
                (179., 75. * sign),
                (-179., 75. * sign),
                (0., 89. * sign),
            ];
            let (shell, hole) = (parallel(70. * sign), parallel(80. * sign));
            assert_eq!(
                holds(vec![shell.clone()], points),
                [false, true, true, true]
            );
            assert_eq!(holds(vec![shell, hole], points), [false, true, true, false]);
        }
    }

    #[test]
    fn a_hole_on_the_antimeridian_in_a_cap() {
        let hole = ring(&[(170., 75.), (-170., 75.), (-170., 80.), (170., 80.)]);
        let points = [(179., 72.), (179., 77.), (-179., 77.), (-179., 85.)];
        assert_eq!(
            holds(vec![parallel(70.), hole], points),
            [true, false, false, true]
        );
    }
}
