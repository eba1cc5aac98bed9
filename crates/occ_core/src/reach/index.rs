//! Some sites, indexed by the items that they reach.

/// Answers which of some sites reach an item. Sites go by their index.
pub(crate) trait SiteIndex: Sync {
    /// Visits the sites in range of `item` while `visit` returns true. Each comes with its
    /// distance, which may be a little off: it ranks the sites, and enters no result.
    fn in_range(&self, item: u32, visit: &mut dyn FnMut(usize, f64) -> bool);

    /// For each of `items`, which `site` reaches: whether another site does too.
    fn shared(&self, site: usize, items: &[u32]) -> Vec<bool> {
        items.iter().map(|&item| is_shared(self, site, item)).collect()
    }

    /// A view in which each site has a rank. This one scans the sites in range; an index in which
    /// those can be thousands should pass over the low ones in bulk.
    fn ranked(&self, ranks: Vec<f64>) -> Box<dyn RankedSites + '_> {
        Box::new(Scanned { index: self, ranks })
    }
}

/// [`SiteIndex::shared`] for one item.
pub(super) fn is_shared(index: &(impl SiteIndex + ?Sized), site: usize, item: u32) -> bool {
    let mut is_shared = false;
    index.in_range(item, &mut |other, _| {
        is_shared |= other != site;
        !is_shared
    });
    is_shared
}

/// Sites with ranks that change. Lowering a rank takes a site out of the searches above it.
pub(crate) trait RankedSites {
    fn set(&mut self, site: usize, rank: f64);

    /// A site in range of `item` whose rank is at least `least`.
    fn find(&self, item: u32, least: f64) -> Option<usize>;
}

struct Scanned<'a, I: ?Sized> {
    index: &'a I,
    ranks: Vec<f64>,
}

impl<I: SiteIndex + ?Sized> RankedSites for Scanned<'_, I> {
    fn set(&mut self, site: usize, rank: f64) {
        self.ranks[site] = rank;
    }

    fn find(&self, item: u32, least: f64) -> Option<usize> {
        let mut found = None;
        self.index.in_range(item, &mut |site, _| {
            found = found.or((self.ranks[site] >= least).then_some(site));
            found.is_none()
        });
        found
    }
}
