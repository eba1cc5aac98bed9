//! Which sites of a window lie near a point. Coordinates only guide the choice of moves.

use super::{Sites, Window};
use crate::geometry::Vec3;
use crate::runtime::vectorised;

impl Window<'_> {
    /// A guide: how far a site's pieces lie from it.
    pub(super) fn extent(&self, site: usize) -> f64 {
        self.instance.reach.extent(self.locations[site].site_type)
    }

    /// The active sites within a chord of `radius` from `at`.
    pub(super) fn sites_within(&mut self, at: Vec3, radius: f64) -> Sites {
        self.work += super::work::VISIT;
        which_within(&self.centres, at, radius * radius) & self.active
    }
}

vectorised! {
    /// One bit for each of 64 points: whether it is within the squared distance.
    fn which_within(points: &[[f64; 64]; 3], centre: Vec3, reach2: f64) -> u64 {
        (0..64).fold(0, |mask, index| {
            let point = Vec3([points[0][index], points[1][index], points[2][index]]);
            mask | u64::from(centre.chord2(point) <= reach2) << index
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_kernel_finds_what_a_plain_loop_finds() {
        let mut rng = fastrand::Rng::with_seed(1);
        let points = [(); 3].map(|()| [(); 64].map(|()| f64::from(rng.u8(..5))));
        for reach2 in (0..50).map(f64::from) {
            let mask = which_within(&points, Vec3::default(), reach2);
            for point in 0..64 {
                let chord2: f64 = points.iter().map(|axis| axis[point].powi(2)).sum();
                assert_eq!(mask >> point & 1 == 1, chord2 <= reach2);
            }
        }
    }
}
