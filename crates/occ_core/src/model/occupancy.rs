//! Which places are taken. A candidate point takes one site, and under a spacing no new site stands
//! near another. All other ground takes any number. A question takes constant time.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Location;
use crate::Problem;
use crate::geometry::{Space, Vec3};

/// The places of some sites, and of all the existing ones.
#[derive(Clone, Default)]
pub(crate) struct Occupancy {
    points: FxHashSet<u32>,
    /// Only under a spacing: the existing sites, and the new ones.
    spaced: Option<(Arc<Grid>, Grid)>,
}

impl Occupancy {
    /// That of a plan without new sites.
    pub(super) fn vacant(problem: &Problem) -> Self {
        let spaced = problem.rules.spacing.filter(|&spacing| spacing > 0.0).map(|spacing| {
            let new =
                Grid { space: Space::new(problem.metric, spacing), cells: FxHashMap::default() };
            let mut existing = new.clone();
            problem.existing.iter().for_each(|site| existing.add(new.space.embed(site.position)));
            (Arc::new(existing), new)
        });
        Self { points: FxHashSet::default(), spaced }
    }

    /// The same with these sites too.
    pub(crate) fn with<'a>(&self, sites: impl IntoIterator<Item = &'a Location>) -> Self {
        let mut all = self.clone();
        sites.into_iter().for_each(|site| all.take(site));
        all
    }

    /// The spacing as a range, if there is one.
    #[inline]
    pub(crate) fn spacing(&self) -> Option<&Space> {
        self.spaced.as_ref().map(|grids| &grids.1.space)
    }

    /// Whether its sites can move without regard to each other.
    pub(crate) fn is_loose(&self) -> bool {
        self.points.is_empty() && self.spaced.is_none()
    }

    pub(crate) fn take(&mut self, site: &Location) {
        self.points.extend(site.candidate_point());
        if let Some((_, new)) = self.spaced.as_mut().filter(|_| site.is_new()) {
            new.add(site.centre);
        }
    }

    /// Takes a site's place if that is allowed. Returns whether it was.
    pub(crate) fn claim(&mut self, site: &Location) -> bool {
        let is_allowed = self.vacancy().allows(site);
        if is_allowed {
            self.take(site);
        }
        is_allowed
    }

    /// Moves a site.
    pub(crate) fn shift(&mut self, site: &mut Location, to: Location) {
        self.release(site);
        self.take(&to);
        *site = to;
    }

    pub(crate) fn release(&mut self, site: &Location) {
        site.candidate_point().inspect(|point| _ = self.points.remove(point));
        if let Some((_, new)) = self.spaced.as_mut().filter(|_| site.is_new()) {
            new.remove(site.centre);
        }
    }

    /// Where one more site may stand.
    #[inline]
    pub(crate) fn vacancy(&self) -> Vacancy<'_> {
        Vacancy { taken: Some(self), leaving: None, has_points: true }
    }

    /// Where one of its sites may move to.
    #[inline]
    pub(crate) fn vacancy_for<'a>(&'a self, mover: &'a Location) -> Vacancy<'a> {
        Vacancy { leaving: Some(mover), ..self.vacancy() }
    }

    /// A site that is too near to `at`: an existing one, or a new one that `counts`.
    pub(crate) fn blocker(&self, at: Vec3, counts: impl Fn(Vec3) -> bool) -> Option<Vec3> {
        let (existing, new) = self.spaced.as_ref()?;
        existing.find(at, |_| true).or_else(|| new.find(at, counts))
    }

    /// Under a spacing: whether one of its new sites stands just here.
    pub(crate) fn has_new_site_at(&self, at: Vec3) -> bool {
        self.spaced.as_ref().is_some_and(|(_, new)| new.find(at, |site| site == at).is_some())
    }
}

/// The places that are open to one site.
#[derive(Clone, Copy)]
pub(crate) struct Vacancy<'a> {
    taken: Option<&'a Occupancy>,
    /// Where that site stands now.
    leaving: Option<&'a Location>,
    has_points: bool,
}

impl Vacancy<'_> {
    /// Anywhere but on a candidate point, with no regard to other sites.
    pub(crate) const UNPINNED: Self = Self { taken: None, leaving: None, has_points: false };

    /// The same without the candidate points.
    pub(crate) fn unpinned(self) -> Self {
        Self { has_points: false, ..self }
    }

    #[inline]
    pub(crate) fn is_free(&self, point: u32) -> bool {
        self.has_points
            && (self.taken.is_none_or(|taken| !taken.points.contains(&point))
                || self.leaving.is_some_and(|own| own.candidate_point() == Some(point)))
    }

    /// Another site that is too near to `at`.
    #[inline]
    pub(crate) fn blocker(&self, at: Vec3) -> Option<Vec3> {
        self.taken?.blocker(at, |site| self.leaving.is_none_or(|own| own.centre != site))
    }

    #[inline]
    pub(crate) fn allows(&self, site: &Location) -> bool {
        site.candidate_point().is_none_or(|point| self.is_free(point))
            && (!site.is_new() || self.blocker(site.centre).is_none())
    }
}

/// A cube's width in spacings. At just 2, rounding could spread one range over three cubes in a row.
const CUBE: f64 = 2.1;

/// Positions in cubes.
#[derive(Clone)]
struct Grid {
    space: Space,
    cells: FxHashMap<[u64; 3], Vec<Vec3>>,
}

impl Grid {
    fn cell(&self, at: Vec3, shift: f64) -> [u64; 3] {
        at.0.map(|value| (((value + shift) / (CUBE * self.space.radius)).floor() + 0.0).to_bits())
    }

    fn add(&mut self, at: Vec3) {
        self.cells.entry(self.cell(at, 0.0)).or_default().push(at);
    }

    fn remove(&mut self, at: Vec3) {
        if let Some(cell) = self.cells.get_mut(&self.cell(at, 0.0))
            && let Some(index) = cell.iter().position(|&other| other == at)
        {
            cell.swap_remove(index);
        }
    }

    /// A position that is too near to `at`, and `counts`.
    fn find(&self, at: Vec3, counts: impl Fn(Vec3) -> bool) -> Option<Vec3> {
        let ends = [-1.0, 1.0].map(|side| self.cell(at, side * self.space.radius));
        let corners = 0..if self.space.is_planar() { 4 } else { 8 };
        let cell = |corner: usize| match self.space.is_planar() {
            true => [ends[corner & 1][0], ends[corner >> 1][1], 0],
            false => [0, 1, 2].map(|axis| ends[corner >> axis & 1][axis]),
        };
        let near = corners.filter_map(|corner| self.cells.get(&cell(corner))).flatten();
        near.copied().find(|&other| self.space.is_nearer(at, other) && counts(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Chart, Vec2};
    use crate::{ExistingSite, Metric};

    #[test]
    fn a_site_is_blocked_by_just_those_within_the_spacing() {
        let mut rng = fastrand::Rng::with_seed(1);
        for metric in [Metric::Planar, Metric::WGS84].into_iter().cycle().take(400) {
            let position = (rng.f64() * 100.0 - 50.0, rng.f64() * 100.0 - 50.0).into();
            let mut problem = Problem::new(metric, Vec::new(), 1.0, 1.0);
            problem.existing = vec![ExistingSite::new(position, None)];
            problem.rules.spacing = Some(30.0);
            let (taken, space) = (Occupancy::vacant(&problem), Space::new(metric, 30.0));
            let (chart, way) =
                (Chart::new(&space, space.embed(position)), Vec2::at_angle(7.0 * rng.f64()));
            let is_blocked = |length| taken.vacancy().blocker(chart.point(way * length)).is_some();
            assert_eq!([0.0, 29.999, 30.0, 70.0].map(is_blocked), [true, true, false, false]);
        }
    }

    #[test]
    fn a_site_on_round_coordinates_blocks_its_own_place() {
        for step in 0..200 {
            let position = (500_000.0 + f64::from(step) / 10.0, 0.0).into();
            let mut problem = Problem::new(Metric::Planar, Vec::new(), 1.0, 1.0);
            problem.existing = vec![ExistingSite::new(position, None)];
            problem.rules.spacing = Some(0.2);
            let at = Space::new(Metric::Planar, 0.2).embed(position);
            assert_eq!(Occupancy::vacant(&problem).vacancy().blocker(at), Some(at));
        }
    }
}
