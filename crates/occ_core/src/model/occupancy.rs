//! Which places are taken. A candidate point takes one site; all other ground takes any number.

use rustc_hash::FxHashSet;

use super::Location;

/// The places of some sites.
#[derive(Clone, Default)]
pub(crate) struct Occupancy {
    points: FxHashSet<u32>,
}

impl Occupancy {
    pub(crate) fn of<'a>(sites: impl IntoIterator<Item = &'a Location>) -> Self {
        Self { points: sites.into_iter().filter_map(Location::candidate_point).collect() }
    }

    /// Whether no site stands on a candidate point.
    pub(crate) fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    #[inline]
    pub(crate) fn is_free(&self, point: u32) -> bool {
        !self.points.contains(&point)
    }

    /// Whether one more site may stand at `site`.
    #[inline]
    pub(crate) fn allows(&self, site: &Location) -> bool {
        site.candidate_point().is_none_or(|point| self.is_free(point))
    }

    /// Notes a site. Returns whether its place was free.
    pub(crate) fn take(&mut self, site: &Location) -> bool {
        site.candidate_point().is_none_or(|point| self.points.insert(point))
    }

    pub(crate) fn release(&mut self, site: &Location) {
        site.candidate_point().inspect(|point| _ = self.points.remove(point));
    }

    /// Moves a site to where `find` puts it, if anywhere. Its own place is free meanwhile.
    /// Returns whether it was put.
    pub(crate) fn relocate(
        &mut self,
        site: &mut Location,
        find: impl FnOnce(&Self) -> Option<Location>,
    ) -> bool {
        self.release(site);
        let found = find(self);
        *site = found.unwrap_or(*site);
        self.take(site);
        found.is_some()
    }
}
