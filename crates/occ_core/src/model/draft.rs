//! A plan in the making. Any subset of its sites, with their assignments, is a problem of its own.

use super::{Model, Occupancy, Score};
use crate::geometry::Vec3;

/// Part or all of one item's demand.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Assignment {
    pub item: u32,
    /// How hard the search has found it to serve; at least 1.
    pub penalty: f32,
    pub amount: f64,
}

impl Assignment {
    pub(crate) fn new(item: u32, amount: f64) -> Self {
        Self { item, penalty: 1.0, amount }
    }
}

/// The sum of the amounts.
pub(crate) fn amount_of(assignments: &[Assignment]) -> f64 {
    assignments.iter().fold(0.0, |sum, assignment| sum + assignment.amount)
}

/// Sorts assignments by item, and joins those of one item.
pub(crate) fn merge(assignments: &mut Vec<Assignment>) {
    assignments.sort_by_key(|assignment| assignment.item);
    assignments.dedup_by(|next, kept| {
        if next.item == kept.item {
            kept.amount += next.amount;
        }
        next.item == kept.item
    });
}

/// What a site stands on. An existing site has the problem's index; the other numbers are the
/// reach's own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Support {
    #[default]
    Free,
    Existing(u32),
    /// A candidate point, which takes one site only.
    Point(u32),
    /// This share of the way along a straight piece of a line or of a polygon's boundary.
    Segment(u32, f64),
    /// Inside a polygon.
    Polygon(u32),
}

/// Where a site is, of which type, and what it can hold and costs there.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Location {
    /// Its position. Outside the reach, only a guide, and what a spacing is measured from.
    pub centre: Vec3,
    pub support: Support,
    pub site_type: usize,
    pub capacity: f64,
    pub cost: f64,
    /// The only group that it serves. With groups, each site of a draft has one.
    pub group: Option<u32>,
    /// The index of the site of the previous plan that it restores. Such a site is not recentred.
    pub previous: Option<u32>,
}

impl Location {
    pub(crate) fn is_new(&self) -> bool {
        !matches!(self.support, Support::Existing(_))
    }

    /// Whether it takes one site only: an existing site, or a candidate point.
    pub(crate) fn is_pinned(&self) -> bool {
        matches!(self.support, Support::Existing(_) | Support::Point(_))
    }

    /// Its index, if it is an existing site.
    pub(crate) fn existing(&self) -> Option<usize> {
        if let Support::Existing(index) = self.support { Some(index as usize) } else { None }
    }

    pub(crate) fn candidate_point(&self) -> Option<u32> {
        if let Support::Point(point) = self.support { Some(point) } else { None }
    }

    /// If it is pinned, the number of its position, which takes one site whatever its type or group.
    pub(crate) fn pin(&self) -> Option<u32> {
        if let Support::Existing(index) = self.support {
            Some(!index)
        } else {
            self.candidate_point()
        }
    }

    /// Whether it may serve a group.
    #[inline]
    pub(crate) fn takes(&self, group: Option<u32>) -> bool {
        self.group.is_none() || group.is_none() || self.group == group
    }
}

/// A site whose assignments are all in range and fit its capacity.
#[derive(Clone, Debug)]
pub(crate) struct DraftSite {
    pub location: Location,
    pub assignments: Vec<Assignment>,
    /// Under a backup: the items that it stands by for, each with no amount. It must reach them too.
    pub standbys: Vec<Assignment>,
}

impl DraftSite {
    pub(crate) fn new(location: Location, assignments: Vec<Assignment>) -> Self {
        Self { location, assignments, standbys: Vec::new() }
    }

    pub(crate) fn empty(location: Location) -> Self {
        Self::new(location, Vec::new())
    }

    /// Whether it has nothing to do.
    pub(crate) fn is_idle(&self) -> bool {
        self.assignments.is_empty() && self.standbys.is_empty()
    }

    /// All that it must reach: the items of its assignments, and then of its standbys.
    pub(crate) fn items(&self) -> Vec<u32> {
        self.assignments.iter().chain(&self.standbys).map(|one| one.item).collect()
    }

    pub(crate) fn load(&self) -> f64 {
        amount_of(&self.assignments)
    }
}

/// Sites, and the demand that none of them takes. Existing sites are here even when empty.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draft {
    pub sites: Vec<DraftSite>,
    pub unserved: Vec<Assignment>,
    /// Under a backup, while a search runs: one entry for each further site that should stand by.
    pub lacking: Vec<Assignment>,
}

impl Draft {
    pub(crate) fn new(sites: Vec<DraftSite>, unserved: Vec<Assignment>) -> Self {
        Self { sites, unserved, lacking: Vec::new() }
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.unserved.is_empty() && self.lacking.is_empty()
    }

    pub(crate) fn new_sites(&self) -> usize {
        self.sites.iter().filter(|site| site.location.is_new()).count()
    }

    pub(crate) fn cost(&self) -> f64 {
        self.sites.iter().fold(0.0, |sum, site| sum + site.location.cost)
    }

    pub(crate) fn score(&self) -> Score {
        let (loss, is_complete) = (amount_of(&self.unserved), self.is_complete());
        let (new_sites, cost) = (self.new_sites(), self.cost());
        let mut score = Score { new_sites, cost, loss, is_complete, ..Score::default() };
        for site in self.sites.iter().filter(|site| !site.is_idle()) {
            let load = site.load();
            score.served += load;
            if site.location.is_new() {
                score.least_load = score.least_load.min(load);
            }
        }
        score
    }

    pub(crate) fn locations(&self) -> Vec<Location> {
        self.sites.iter().map(|site| site.location).collect()
    }

    pub(crate) fn served(&self) -> f64 {
        self.sites.iter().fold(0.0, |sum, site| sum + site.load())
    }

    pub(crate) fn append(&mut self, mut other: Self) {
        self.sites.append(&mut other.sites);
        self.unserved.append(&mut other.unserved);
        self.lacking.append(&mut other.lacking);
    }

    pub(crate) fn drop_empty_sites(&mut self) {
        self.sites.retain(|site| !site.is_idle() || !site.location.is_new());
    }

    /// All its assignments, served or not.
    pub(crate) fn assignments(&self) -> impl Iterator<Item = &Assignment> {
        self.sites.iter().flat_map(|site| &site.assignments).chain(&self.unserved)
    }

    pub(crate) fn existing(&self) -> impl Iterator<Item = Location> {
        self.sites.iter().map(|site| site.location).filter(|location| !location.is_new())
    }

    pub(crate) fn occupancy(&self, model: &Model) -> Occupancy {
        model.vacant.with(self.sites.iter().map(|site| &site.location))
    }
}

impl FromIterator<Draft> for Draft {
    fn from_iter<I: IntoIterator<Item = Draft>>(drafts: I) -> Self {
        let mut all = Self::default();
        drafts.into_iter().for_each(|draft| all.append(draft));
        all
    }
}
