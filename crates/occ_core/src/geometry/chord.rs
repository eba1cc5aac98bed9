//! Straight pieces between embedded points: what is near one, and the 1-centre on it.
//!
//! The centre takes a few linear passes, and all else O(1).

use super::{Space, Vec3};

/// Far more exchanges than the centre on a chord needs; they only bound the loop.
const MAX_EXCHANGES: usize = 100;

/// A straight piece, which is never quite without length.
#[derive(Clone, Copy)]
pub(crate) struct Chord {
    pub ends: [Vec3; 2],
}

impl Chord {
    pub(crate) fn new(mut ends: [Vec3; 2], space: &Space) -> Self {
        if ends[0].chord2(ends[1]) < f64::MIN_POSITIVE {
            // Any direction serves a chord that is only a point.
            ends[1].0[0] += space.rounding(ends[0]);
        }
        Self { ends }
    }

    #[inline]
    fn along(&self) -> Vec3 {
        self.ends[1] - self.ends[0]
    }

    pub(crate) fn length(&self) -> f64 {
        self.along().length()
    }

    #[inline]
    pub(crate) fn at(&self, share: f64) -> Vec3 {
        self.ends[0] + self.along() * share
    }

    /// The share at which the chord's endless line passes nearest to `point`.
    #[inline]
    fn foot(&self, point: Vec3) -> f64 {
        (point - self.ends[0]).dot(self.along()) / self.along().dot(self.along())
    }

    #[inline]
    pub(crate) fn share_nearest(&self, point: Vec3) -> f64 {
        self.foot(point).clamp(0.0, 1.0)
    }

    /// The squared distance from `point`.
    #[inline]
    pub(crate) fn chord2(&self, point: Vec3) -> f64 {
        (point - self.ends[0]).chord2(self.along() * self.share_nearest(point))
    }

    /// The stretch, as shares of the length, within `radius` of `point`.
    #[inline]
    pub(crate) fn stretch(&self, point: Vec3, radius: f64) -> Option<[f64; 2]> {
        let (along, offset, foot) = (self.along(), point - self.ends[0], self.foot(point));
        let half2 = (radius * radius - offset.chord2(along * foot)) / along.dot(along);
        let stretch = [(foot - half2.sqrt()).max(0.0), (foot + half2.sqrt()).min(1.0)];
        (half2 >= 0.0 && stretch[0] <= stretch[1]).then_some(stretch)
    }

    /// From `share` toward each end of `within`: the first share at which there is no `blocker`. Each
    /// of those blocks a ball of `radius`, or a little less.
    pub(crate) fn escapes(
        &self,
        share: f64,
        within: [f64; 2],
        radius: f64,
        blocker: impl Fn(f64) -> Option<Vec3>,
    ) -> impl Iterator<Item = f64> {
        (0..2).filter_map(move |side| {
            let mut share = share;
            while let Some(blocker) = blocker(share) {
                let next = self.stretch(blocker, radius)?[side].clamp(within[0], within[1]);
                share = Some(next).filter(|&next| [next < share, next > share][side])?;
            }
            Some(share)
        })
    }

    /// The share at which the farthest of `points` is nearest. It rests on at most one point ahead
    /// and one behind, and each exchange takes in the farthest of all.
    pub(crate) fn centre(&self, points: &[Vec3]) -> f64 {
        let farthest = |share: f64| {
            let at = self.at(share);
            let by_distance = |a: &Vec3, b: &Vec3| a.chord2(at).total_cmp(&b.chord2(at));
            points.iter().copied().max_by(by_distance).expect("there is a point")
        };
        let (mut ahead, mut behind) = (farthest(0.0), farthest(1.0));
        let mut share = 0.0;
        for _ in 0..MAX_EXCHANGES {
            let (low, high) = (self.share_nearest(behind), self.share_nearest(ahead));
            if low >= high {
                return high.midpoint(low);
            }
            let (apart, middle) = (ahead - behind, (ahead + behind) * 0.5 - self.ends[0]);
            share = (middle.dot(apart) / self.along().dot(apart)).max(low).min(high);
            let (at, next) = (self.at(share), farthest(share));
            if next.chord2(at) <= ahead.chord2(at).max(behind.chord2(at)) {
                break;
            }
            *(if self.foot(next) > share { &mut ahead } else { &mut behind }) = next;
        }
        share
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Metric;

    #[test]
    fn the_centre_on_a_chord_beats_every_other_share() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in (1..12).cycle().take(500) {
            let mut point = || Vec3([f64::from(rng.i32(-9..9)), f64::from(rng.i32(-9..9)), 0.0]);
            let chord = Chord::new([point(), point()], &Space::new(Metric::Planar, 1.0));
            let points: Vec<Vec3> = (0..count).map(|_| point()).collect();
            let farthest = |share: f64| {
                points.iter().map(|point| point.chord2(chord.at(share))).fold(0.0, f64::max)
            };
            let least = farthest(chord.centre(&points));
            assert!((0..=200).all(|step| farthest(f64::from(step) / 200.0) >= least - 1e-9));
        }
    }
}
