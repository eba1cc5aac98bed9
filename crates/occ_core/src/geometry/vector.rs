//! Small vectors and boxes.

use std::ops::{Add, Mul, Sub};

use geo::Coord;

/// A position: `(x, y, 0)` in the plane, and earth-centred metres on the globe.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Vec3(pub [f64; 3]);

/// An offset or a direction in a plane that touches the surface.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Vec2(pub [f64; 2]);

macro_rules! vector_algebra {
    ($vector:ident) => {
        impl Add for $vector {
            type Output = Self;
            #[inline]
            fn add(self, other: Self) -> Self {
                Self(std::array::from_fn(|axis| self.0[axis] + other.0[axis]))
            }
        }

        impl Sub for $vector {
            type Output = Self;
            #[inline]
            fn sub(self, other: Self) -> Self {
                Self(std::array::from_fn(|axis| self.0[axis] - other.0[axis]))
            }
        }

        impl Mul<f64> for $vector {
            type Output = Self;
            #[inline]
            fn mul(self, factor: f64) -> Self {
                Self(self.0.map(|value| value * factor))
            }
        }

        impl $vector {
            #[inline]
            pub(crate) fn dot(self, other: Self) -> f64 {
                let first = self.0[0] * other.0[0];
                (1..self.0.len()).fold(first, |sum, axis| sum + self.0[axis] * other.0[axis])
            }

            /// The squared straight-line distance. On the globe, that of the chord.
            #[inline]
            pub(crate) fn chord2(self, other: Self) -> f64 {
                (self - other).dot(self - other)
            }

            #[inline]
            pub(crate) fn length(self) -> f64 {
                self.dot(self).sqrt()
            }

            /// The same direction at length 1; the first axis if there is no direction.
            #[inline]
            pub(crate) fn unit(self) -> Self {
                let length = self.length();
                if length > 0.0 {
                    self * (1.0 / length)
                } else {
                    Self(std::array::from_fn(|axis| if axis == 0 { 1.0 } else { 0.0 }))
                }
            }
        }
    };
}

vector_algebra!(Vec2);
vector_algebra!(Vec3);

impl Vec3 {
    pub(crate) fn cross(self, other: Self) -> Self {
        let ([a, b, c], [x, y, z]) = (self.0, other.0);
        Self([b * z - c * y, c * x - a * z, a * y - b * x])
    }

    /// A total order, by x first.
    pub(crate) fn order(&self, other: &Self) -> std::cmp::Ordering {
        let by = |axis: usize| self.0[axis].total_cmp(&other.0[axis]);
        by(0).then_with(|| by(1)).then_with(|| by(2))
    }
}

impl Vec2 {
    /// Positive if `other` lies to the left.
    #[inline]
    pub(crate) fn cross(self, other: Self) -> f64 {
        self.0[0] * other.0[1] - self.0[1] * other.0[0]
    }

    /// Turned a quarter to the left.
    #[inline]
    pub(crate) fn left(self) -> Self {
        Self([-self.0[1], self.0[0]])
    }

    /// Turned to the left by the angle with this cosine and sine.
    #[inline]
    pub(crate) fn turned(self, cosine: f64, sine: f64) -> Self {
        self * cosine + self.left() * sine
    }

    /// The direction at `angle` radians. `libm` gives the same bits on every processor.
    pub(crate) fn at_angle(angle: f64) -> Self {
        let (sine, cosine) = libm::sincos(angle);
        Self([cosine, sine])
    }
}

/// A box with sides along the axes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub low: Vec3,
    pub high: Vec3,
}

impl Bounds {
    pub(crate) const EMPTY: Self =
        Self { low: Vec3([f64::INFINITY; 3]), high: Vec3([f64::NEG_INFINITY; 3]) };

    pub(crate) fn of(points: impl IntoIterator<Item = Vec3>) -> Self {
        let mut bounds = Self::EMPTY;
        for point in points {
            for axis in 0..3 {
                bounds.low.0[axis] = bounds.low.0[axis].min(point.0[axis]);
                bounds.high.0[axis] = bounds.high.0[axis].max(point.0[axis]);
            }
        }
        bounds
    }

    /// The box of some coordinates as they are, not embedded.
    #[inline]
    pub(crate) fn flat(coords: impl IntoIterator<Item = Coord>) -> Self {
        Self::of(coords.into_iter().map(|Coord { x, y }| Vec3([x, y, 0.0])))
    }

    /// The least and the greatest coordinates of a flat box.
    pub(crate) fn corners(&self) -> [Coord; 2] {
        [self.low, self.high].map(|Vec3([x, y, _])| Coord { x, y })
    }

    #[inline]
    pub(crate) fn union(self, other: Self) -> Self {
        let low = Vec3(std::array::from_fn(|axis| self.low.0[axis].min(other.low.0[axis])));
        let high = Vec3(std::array::from_fn(|axis| self.high.0[axis].max(other.high.0[axis])));
        Self { low, high }
    }

    pub(crate) fn widened(&self, margin: f64) -> Self {
        Self { low: self.low - Vec3([margin; 3]), high: self.high + Vec3([margin; 3]) }
    }

    pub(crate) fn shifted(&self, Coord { x, y }: Coord) -> Self {
        Self { low: self.low + Vec3([x, y, 0.0]), high: self.high + Vec3([x, y, 0.0]) }
    }

    /// Whether two boxes have a point in common.
    #[inline]
    pub(crate) fn meets(&self, other: &Self) -> bool {
        (0..3).all(|axis| {
            self.low.0[axis] <= other.high.0[axis] && other.low.0[axis] <= self.high.0[axis]
        })
    }

    /// The squared distance between the nearest points of two boxes.
    #[inline]
    pub(crate) fn gap2(&self, other: &Self) -> f64 {
        let (above, below) = (other.low - self.high, self.low - other.high);
        let gap = Vec3(std::array::from_fn(|axis| above.0[axis].max(below.0[axis]).max(0.0)));
        gap.dot(gap)
    }

    pub(crate) fn widest_axis(&self) -> usize {
        let extent = (self.high - self.low).0;
        (1..3).fold(0, |widest, axis| if extent[axis] > extent[widest] { axis } else { widest })
    }

    pub(crate) fn diagonal(&self) -> f64 {
        (self.high - self.low).length()
    }

    pub(crate) fn middle(&self) -> Vec3 {
        (self.low + self.high) * 0.5
    }

    /// The squared distance from `point` to the nearest point of the box.
    #[inline]
    pub(crate) fn chord2(&self, point: Vec3) -> f64 {
        let clamp = |axis: usize| point.0[axis].max(self.low.0[axis]).min(self.high.0[axis]);
        point.chord2(Vec3(std::array::from_fn(clamp)))
    }

    /// The squared distance from `point` to the farthest corner.
    #[inline]
    pub(crate) fn span2(&self, point: Vec3) -> f64 {
        let (below, above) = (point - self.low, self.high - point);
        let farthest = Vec3(std::array::from_fn(|axis| below.0[axis].max(above.0[axis])));
        farthest.dot(farthest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_box_knows_its_nearest_and_farthest_points() {
        let bounds = Bounds::of([Vec3([0.0, 4.0, 0.0]), Vec3([2.0, 0.0, 1.0])]);
        let (inside, outside) = (Vec3([1.0, 1.0, 1.0]), Vec3([5.0, 8.0, 1.0]));
        assert_eq!([bounds.chord2(inside), bounds.span2(inside)], [0.0, 11.0]);
        assert_eq!([bounds.chord2(outside), bounds.span2(outside)], [25.0, 90.0]);
        assert_eq!(bounds.gap2(&Bounds::of([outside]).widened(1.0)), 13.0);
        assert!(
            bounds.meets(&bounds.shifted(Coord { x: 2.0, y: 0.0 }))
                && !bounds.meets(&Bounds::EMPTY)
        );
    }

    #[test]
    fn left_is_counter_clockwise_and_nothing_has_a_direction() {
        let east = Vec2::default().unit();
        assert_eq!((east.left(), east.cross(east.left())), (Vec2([0.0, 1.0]), 1.0));
        assert_eq!(east.turned(0.6, 0.8), Vec2([0.6, 0.8]));
    }
}
