//! Hexagonal lattices, the thinnest covering of the plane by equal disks (Kershner, 1939).
//!
//! A lattice is fitted to a rectangle: its rows and columns are spaced so that the outermost disks
//! just reach the sides, which saves up to a row and a column of them.

use super::Vec2;

/// Columns and rows are tried in this range around the regular lattice's.
const COLUMNS_TRIED: (f64, f64) = (0.85, 1.15);
/// The directions in which a rectangle is tried around the points.
const ANGLES: usize = 90;

/// Rows of points, of which every other is shifted by half a step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lattice {
    /// The first point of the first row, and the direction of the rows.
    origin: Vec2,
    along: Vec2,
    step: f64,
    pitch: f64,
    rows: usize,
    /// The points of an even and of an odd row. Odd rows start half a step earlier.
    columns: [usize; 2],
    /// No point of the rectangle is further from the lattice.
    pub radius: f64,
}

impl Lattice {
    /// The lattice of fewest points that covers `points` with disks of `radius`. If `overrun` is
    /// above 0 the disks may be larger by that share, where that saves more than twice their area.
    pub(crate) fn around(points: &[Vec2], radius: f64, overrun: f64) -> Self {
        let boxed = |along: Vec2| {
            let range = |axis: Vec2| {
                let offsets = points.iter().map(|point| point.dot(axis));
                offsets.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], at| {
                    [low.min(at), high.max(at)]
                })
            };
            let ([left, right], [bottom, top]) = (range(along), range(along.left()));
            (along, along * left + along.left() * bottom, [right - left, top - bottom])
        };
        let angles =
            (0..ANGLES).map(|step| std::f64::consts::FRAC_PI_2 * step as f64 / ANGLES as f64);
        let area = |[width, height]: [f64; 2]| width * height;
        let boxes = angles.map(|angle| boxed(Vec2::at_angle(angle)));
        let (along, ..) =
            boxes.min_by(|a, b| area(a.2).total_cmp(&area(b.2))).expect("there are angles");
        let fits =
            [along, along.left()].map(boxed).into_iter().flat_map(|(along, corner, size)| {
                Self::fits(corner, along, size, radius * (1.0 + overrun))
                    .chain(Self::fits(corner, along, size, radius))
            });
        let cost = |lattice: &Self| {
            (lattice.len() as f64 * (lattice.radius / radius).max(1.0).powi(4), lattice.radius)
        };
        fits.min_by(|a, b| cost(a).partial_cmp(&cost(b)).expect("costs are finite"))
            .expect("a lattice fits")
    }

    /// Lattices whose disks of up to `radius` cover a rectangle, with as few rows as will do.
    fn fits(
        corner: Vec2,
        along: Vec2,
        [width, height]: [f64; 2],
        radius: f64,
    ) -> impl Iterator<Item = Self> {
        let half_steps = 2.0 * width / (3f64.sqrt() * radius);
        let least = ((COLUMNS_TRIED.0 * half_steps) as usize).max((width / radius) as usize + 1);
        (least..=least.max((COLUMNS_TRIED.1 * half_steps) as usize) + 2).map(move |half_steps| {
            // Two disks of a row cross this far from it, and the next row's reach down to there.
            let half = (width / half_steps as f64).max(f64::MIN_POSITIVE);
            let rise = |radius: f64| (radius * radius - half * half).max(0.0).sqrt();
            let rows =
                ((height - 2.0 * rise(radius)) / (radius + rise(radius))).ceil().max(0.0) + 1.0;
            let (mut low, mut high) = (half, radius);
            for _ in 0..f64::MANTISSA_DIGITS {
                let middle = low.midpoint(high);
                let covered = (rows - 1.0) * (middle + rise(middle)) + 2.0 * rise(middle);
                *(if covered >= height { &mut high } else { &mut low }) = middle;
            }
            Self {
                origin: corner + along * half + along.left() * rise(high),
                along,
                step: 2.0 * half,
                pitch: high + rise(high),
                rows: rows as usize,
                columns: [half_steps.div_ceil(2), half_steps / 2 + 1],
                radius: high,
            }
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.div_ceil(2) * self.columns[0] + self.rows / 2 * self.columns[1]
    }

    /// The point in a row and a column.
    pub(crate) fn point(&self, [row, column]: [u32; 2]) -> Vec2 {
        let steps = f64::from(column) - 0.5 * f64::from(row % 2);
        self.origin
            + self.along * (steps * self.step)
            + self.along.left() * (f64::from(row) * self.pitch)
    }

    /// The row and the column of the nearest point.
    #[inline]
    pub(crate) fn nearest(&self, point: Vec2) -> [u32; 2] {
        let offset = point - self.origin;
        let (x, y) = (offset.dot(self.along) / self.step, self.along.cross(offset) / self.pitch);
        let in_row = |row: usize| {
            let (row, shift) = (row.min(self.rows - 1), 0.5 * (row.min(self.rows - 1) % 2) as f64);
            let column = ((x + shift + 0.5) as usize).min(self.columns[row % 2] - 1);
            let gap =
                Vec2([(x + shift - column as f64) * self.step, (y - row as f64) * self.pitch]);
            (gap.dot(gap), [row as u32, column as u32])
        };
        let (below, above) = (in_row(y as usize), in_row(y as usize + 1));
        if below.0 <= above.0 { below.1 } else { above.1 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fitted_lattice_covers_a_turned_rectangle_with_few_points() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let (along, size) =
                (Vec2::at_angle(7.0 * rng.f64()), [0; 2].map(|_| 0.1 + 40.0 * rng.f64()));
            let at = |x: f64, y: f64| along * (x * size[0]) + along.left() * (y * size[1]);
            let mut points: Vec<Vec2> = (0..2000).map(|_| at(rng.f64(), rng.f64())).collect();
            points.extend([at(0.0, 0.0), at(0.0, 1.0), at(1.0, 0.0), at(1.0, 1.0)]);
            let lattice = Lattice::around(&points, 1.0, 0.0);
            let gap = |&point: &Vec2| (lattice.point(lattice.nearest(point)) - point).length();
            assert!(points.iter().map(gap).all(|gap| gap <= lattice.radius + 1e-9), "{lattice:?}");
            let regular = (size[0] + 1.5) * (size[1] + 1.5) / (1.5 * 3f64.sqrt());
            assert!(lattice.radius <= 1.0 && lattice.len() as f64 <= regular + 1.0, "{lattice:?}");
        }
    }
}
