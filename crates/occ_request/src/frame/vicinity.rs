//! The part of the globe that is near the objects: a box around them, in three dimensions.

use geo::Coord;
use occ_core::Metric;

use crate::Host;

/// A site's region, and all that the solver looks at, is within this many radii of an object. It
/// leaves room for taking the spheroid as a sphere.
const RADII: f64 = 2.5;

/// Where edges can matter to a plan, on a sphere of radius 1.
#[derive(Clone, Copy)]
pub struct Vicinity {
    low: [f64; 3],
    high: [f64; 3],
    reach: f64,
}

impl Vicinity {
    /// That of `objects`, in the solver's coordinates, for straight distances. A plane has none.
    pub fn of(host: &dyn Host, metric: Metric, objects: &[Coord], radius: f64) -> Option<Self> {
        let Metric::Spheroid { semi_major, .. } = metric else {
            return None;
        };
        let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
        for at in objects.iter().copied().map(on_sphere) {
            host.check_cancel();
            low = std::array::from_fn(|axis| low[axis].min(at[axis]));
            high = std::array::from_fn(|axis| high[axis].max(at[axis]));
        }
        Some(Self {
            low,
            high,
            reach: RADII * radius / semi_major,
        })
    }

    /// Whether a short way between two lon/lats may enter it. No such way strays from its start by
    /// more than twice its chord, whether it is straight in lon/lat or on the ground.
    pub(super) fn may_meet(&self, from: Coord, to: Coord) -> bool {
        let (from, to) = (on_sphere(from), on_sphere(to));
        let norm =
            |part: &dyn Fn(usize) -> f64| (0..3).map(|axis| part(axis).powi(2)).sum::<f64>().sqrt();
        let outside = norm(&|axis| {
            (self.low[axis] - from[axis])
                .max(from[axis] - self.high[axis])
                .max(0.0)
        });
        outside <= self.reach + 2.0 * norm(&|axis| to[axis] - from[axis])
    }
}

fn on_sphere(at: Coord) -> [f64; 3] {
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) =
        (at.x.to_radians().sin_cos(), at.y.to_radians().sin_cos());
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}
