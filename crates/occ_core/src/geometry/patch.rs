//! Patches: squares that tile the surface and can be divided without end.
//!
//! On the globe they are squares on the faces of a cube, seen from its centre.

use super::{Bounds, Space, Vec3};

/// A patch divides into four by four parts.
pub(crate) const PARTS: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Patch {
    /// On the globe: the face's axis, plus 3 on its negative side.
    face: usize,
    middle: [f64; 2],
    half: f64,
}

impl Patch {
    /// Patches that together hold every point of the surface within `margin` of `bounds`.
    pub(crate) fn covering(space: &Space, bounds: &Bounds, margin: f64) -> Vec<Self> {
        let size = 0.5 * (bounds.high - bounds.low).0[bounds.widest_axis()] + margin;
        if space.is_planar() {
            let Vec3([x, y, _]) = bounds.middle();
            return vec![Self {
                face: 0,
                middle: [x, y],
                half: size + space.rounding(bounds.middle()),
            }];
        }
        let mut open: Vec<Self> =
            (0..6).map(|face| Self { face, middle: [0.0; 2], half: 1.0 }).collect();
        let mut covering = Vec::new();
        while let Some(patch) = open.pop() {
            let (centre, radius) = patch.ball(space);
            if bounds.chord2(centre).sqrt() <= radius + margin {
                if radius > size { open.extend(patch.parts()) } else { covering.push(patch) }
            }
        }
        covering
    }

    /// A point of the patch, and the longest chord from it to any other.
    #[inline]
    pub(crate) fn ball(&self, space: &Space) -> (Vec3, f64) {
        let ([u, v], corner) = (self.middle, self.half * (std::f64::consts::SQRT_2 + 1e-9));
        let Some(globe) = &space.globe else { return (Vec3([u, v, 0.0]), corner) };
        let mut ray = [if self.face < 3 { 1.0 } else { -1.0 }, u, v];
        ray.rotate_right(self.face % 3);
        // The view from the centre shrinks a patch at least as much as it does its nearest point.
        let [near_u, near_v] = self.middle.map(|middle| (middle.abs() - self.half).max(0.0));
        let shrink = (1.0 + near_u * near_u + near_v * near_v).sqrt();
        (globe.stretch(Vec3(ray).unit()), globe.major * corner / shrink)
    }

    #[inline]
    pub(crate) fn parts(&self) -> [Self; PARTS] {
        let ([u, v], half) = (self.middle, 0.25 * self.half);
        let offset = |step: usize| (2.0 * step as f64 - 3.0) * half;
        std::array::from_fn(|part| Self {
            face: self.face,
            middle: [u + offset(part % 4), v + offset(part / 4)],
            half,
        })
    }
}
