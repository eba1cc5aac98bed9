//! Cutting a draft into tiles of neighbouring sites, to be worked on apart and in parallel.
//!
//! The cuts and each tile's seed come from the draft and one seed alone, never from the threads.

use fastrand::Rng;

use super::{Assignment, Draft, DraftSite, Model, Occupancy};
use crate::Result;
use crate::geometry::{Vec2, Vec3};

/// The part of space that a tile has to itself.
pub(crate) struct Cell<'a> {
    /// The cell that it was cut from, and the cut: it lies where `point · normal < offset` is `side`.
    parent: Option<(&'a Cell<'a>, Vec3, f64, bool)>,
    /// The places of all sites before the cutting.
    taken: &'a Occupancy,
}

impl Cell<'_> {
    /// Whether a candidate point is free for this tile, and so for no other.
    pub(crate) fn offers(&self, point: u32, at: Vec3) -> bool {
        match self.parent {
            Some((parent, normal, offset, side)) => {
                (at.dot(normal) < offset) == side && parent.offers(point, at)
            }
            None => self.taken.vacancy().is_free(point),
        }
    }

    /// Under a spacing: a site that is too near to `at`, and is not one of the tile's `own`. Other
    /// tiles move theirs meanwhile, so one is also taken to stand half the spacing beyond each cut.
    pub(crate) fn blocker(&self, at: Vec3, own: &Occupancy) -> Option<Vec3> {
        let half = 0.5 * self.taken.spacing()?.radius;
        let Some((parent, normal, offset, side)) = self.parent else {
            return self.taken.blocker(at, |site| !own.has_new_site_at(site));
        };
        let outward = if side { 1.0 } else { -1.0 };
        match outward * (offset - at.dot(normal)) {
            depth if depth < half => Some(at + normal * (outward * (depth + half))),
            _ => parent.blocker(at, own),
        }
    }
}

/// Replaces each tile of at most `size` sites by what `work` makes of it, given its cell and a seed.
/// Returns the sum of the numbers that `work` returns.
pub(crate) fn rework<W>(
    model: &Model,
    draft: &mut Draft,
    size: usize,
    seed: u64,
    work: &W,
) -> Result<u64>
where
    W: Fn(Draft, &Cell, u64) -> Result<(Draft, u64)> + Sync,
{
    let taken = draft.occupancy(model);
    let mut rng = Rng::with_seed(seed);
    let cutter =
        Cutter { model, size, direction: Vec2::at_angle(rng.f64() * std::f64::consts::PI), work };
    let (reworked, sum) =
        cutter.cut(std::mem::take(draft), &Cell { parent: None, taken: &taken }, rng)?;
    *draft = reworked;
    Ok(sum)
}

struct Cutter<'a, W> {
    model: &'a Model<'a>,
    size: usize,
    /// Cuts run along this or across it.
    direction: Vec2,
    work: &'a W,
}

impl<W: Fn(Draft, &Cell, u64) -> Result<(Draft, u64)> + Sync> Cutter<'_, W> {
    fn cut(&self, mut low: Draft, cell: &Cell, mut rng: Rng) -> Result<(Draft, u64)> {
        self.model.control.check()?;
        let count = low.sites.len();
        if count <= self.size {
            return (self.work)(low, cell, rng.u64(..));
        }
        let normal = self.longer_direction(&low.sites);
        let tiles = count.div_ceil(self.size);
        let low_tiles = rng.usize(tiles.div_ceil(3)..=tiles - tiles.div_ceil(3));
        let middle = rng.usize(count - (tiles - low_tiles) * self.size..=low_tiles * self.size);
        let key = |site: &DraftSite| site.location.centre.dot(normal);
        low.sites.select_nth_unstable_by(middle, |a, b| key(a).total_cmp(&key(b)));
        let offset = key(&low.sites[middle]);
        let is_high = |one: &mut Assignment| self.model.at(one.item).dot(normal) >= offset;
        let [unserved, lacking] =
            [&mut low.unserved, &mut low.lacking].map(|all| all.extract_if(.., is_high).collect());
        let high = Draft { sites: low.sites.split_off(middle), unserved, lacking };
        low.sites.shrink_to_fit();

        let half = |draft: Draft, side: bool, rng: Rng| {
            self.cut(
                draft,
                &Cell { parent: Some((cell, normal, offset, side)), taken: cell.taken },
                rng,
            )
        };
        let high_rng = rng.fork();
        let (low, high) = rayon::join(|| half(low, true, rng), || half(high, false, high_rng));
        let ((mut low, low_sum), (high, high_sum)) = (low?, high?);
        low.append(high);
        Ok((low, low_sum + high_sum))
    }

    fn longer_direction(&self, sites: &[DraftSite]) -> Vec3 {
        let origin = sites[sites.len() / 2].location.centre;
        let both = [self.direction, self.direction.left()]
            .map(|direction| self.model.embedding.heading(origin, direction));
        let spread = |normal: Vec3| {
            let offsets = sites.iter().map(|site| (site.location.centre - origin).dot(normal));
            let (sum, squares) = offsets.fold((0.0, 0.0), |(sum, squares), offset| {
                (sum + offset, squares + offset * offset)
            });
            squares - sum * sum / sites.len() as f64
        };
        both[usize::from(spread(both[1]) > spread(both[0]))]
    }
}
