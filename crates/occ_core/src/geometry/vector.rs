//! Vectors in two and three dimensions, whose arithmetic gives the same bits on every processor.

use std::ops::{Add, Mul, Sub};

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn left_is_counter_clockwise_and_nothing_has_a_direction() {
        let east = Vec2::default().unit();
        assert_eq!((east.left(), east.cross(east.left())), (Vec2([0.0, 1.0]), 1.0));
        assert_eq!(east.turned(0.6, 0.8), Vec2([0.6, 0.8]));
    }
}
