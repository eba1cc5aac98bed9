//! A plan in the making. Any subset of its sites, with their shares, is a problem of its own.

use crate::geometry::Vec3;

/// Part or all of one item's demand.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub item: u32,
    /// How hard the search has found it to serve; at least 1.
    pub penalty: f32,
    pub amount: f64,
}

impl Share {
    pub(crate) fn new(item: u32, amount: f64) -> Self {
        Self { item, penalty: 1.0, amount }
    }
}

/// The sum of the amounts.
pub(crate) fn amount_of(shares: &[Share]) -> f64 {
    shares.iter().fold(0.0, |sum, share| sum + share.amount)
}

/// Sorts shares by item, and joins those of one item.
pub(crate) fn merge(shares: &mut Vec<Share>) {
    shares.sort_by_key(|share| share.item);
    shares.dedup_by(|next, kept| {
        if next.item == kept.item {
            kept.amount += next.amount;
        }
        next.item == kept.item
    });
}

/// What a site stands on. The numbers index the model's existing sites, or its ground.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Stand {
    #[default]
    Free,
    Existing(u32),
    /// A candidate point, which takes one site only.
    Spot(u32),
    /// This share of the way along a straight piece of a line or of a polygon's boundary.
    Edge(u32, f64),
    /// Inside a polygon.
    Area(u32),
}

/// Where a site is, and what it can hold there.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Place {
    pub centre: Vec3,
    pub stand: Stand,
    pub capacity: f64,
}

impl Place {
    pub(crate) fn is_new(&self) -> bool {
        !matches!(self.stand, Stand::Existing(_))
    }

    /// Whether it takes one site only: an existing site, or a candidate point.
    pub(crate) fn is_pinned(&self) -> bool {
        matches!(self.stand, Stand::Existing(_) | Stand::Spot(_))
    }

    pub(crate) fn spot(&self) -> Option<u32> {
        if let Stand::Spot(spot) = self.stand { Some(spot) } else { None }
    }
}

/// A site whose shares are all in range and fit its capacity.
#[derive(Clone, Debug)]
pub(crate) struct DraftSite {
    pub place: Place,
    pub shares: Vec<Share>,
}

impl DraftSite {
    pub(crate) fn empty(place: Place) -> Self {
        Self { place, shares: Vec::new() }
    }

    pub(crate) fn load(&self) -> f64 {
        amount_of(&self.shares)
    }
}

/// Sites, and the demand that none of them takes. Existing sites are here even when empty.
#[derive(Clone, Debug, Default)]
pub(crate) struct Draft {
    pub sites: Vec<DraftSite>,
    pub unserved: Vec<Share>,
}

impl Draft {
    pub(crate) fn new_sites(&self) -> usize {
        self.sites.iter().filter(|site| site.place.is_new()).count()
    }

    pub(crate) fn served(&self) -> f64 {
        self.sites.iter().fold(0.0, |sum, site| sum + site.load())
    }

    pub(crate) fn append(&mut self, mut other: Self) {
        self.sites.append(&mut other.sites);
        self.unserved.append(&mut other.unserved);
    }

    pub(crate) fn drop_empty_sites(&mut self) {
        self.sites.retain(|site| !site.shares.is_empty() || !site.place.is_new());
    }

    /// All its shares, served or not.
    pub(crate) fn shares(&self) -> impl Iterator<Item = &Share> {
        self.sites.iter().flat_map(|site| &site.shares).chain(&self.unserved)
    }

    pub(crate) fn existing(&self) -> impl Iterator<Item = Place> {
        self.sites.iter().map(|site| site.place).filter(|place| !place.is_new())
    }

    /// The candidate points that its sites stand on.
    pub(crate) fn spots(&self) -> impl Iterator<Item = u32> {
        self.sites.iter().filter_map(|site| site.place.spot())
    }
}

impl FromIterator<Draft> for Draft {
    fn from_iter<I: IntoIterator<Item = Draft>>(drafts: I) -> Self {
        let mut all = Self::default();
        drafts.into_iter().for_each(|draft| all.append(draft));
        all
    }
}
