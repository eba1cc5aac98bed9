//! Boxes with sides along the axes, by which the trees pass over what is far. All is O(1).

use geo::Coord;

use super::Vec3;

/// A box, which may be empty.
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
}
