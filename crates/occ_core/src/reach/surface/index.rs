//! Sites in a k-d tree by their centres. A question about all the items of one site takes one
//! query, for that site's neighbours, as in sort-means (Phillips, 2002).

use super::Surface;
use crate::geometry::{KdTree, Ranks, Space, Vec3};
use crate::model::Location;
use crate::reach::index::is_shared;
use crate::reach::{Distances, RankedSites, SiteIndex};

/// For a site with more neighbours than this, a query for each item is quicker.
const MOST_NEIGHBOURS: usize = 64;

pub(super) struct CentreIndex {
    sites: Vec<Location>,
    /// In the order of `tree`: each centre, and the index of its site.
    centres: Vec<(Vec3, usize)>,
    tree: KdTree,
}

impl CentreIndex {
    pub(super) fn new(sites: Vec<Location>) -> Self {
        let mut centres: Vec<_> = sites.iter().map(|site| site.centre).zip(0..).collect();
        Self { tree: KdTree::build(&mut centres, |centre| centre.0), centres, sites }
    }

    pub(super) fn sites(&self) -> &[Location] {
        &self.sites
    }

    /// Visits the sites that reach `item` while `visit` returns true. None reaches beyond `widest`.
    pub(super) fn in_range(
        &self,
        surface: &Surface,
        widest: &Space,
        item: u32,
        mut visit: impl FnMut(usize, f64) -> bool,
    ) {
        let at = surface.model.at(item);
        let radius = widest.outer_radius(at);
        self.tree.around_while(at, radius, |run| {
            self.centres[run].iter().all(|&(centre, site)| {
                let chord2 = centre.chord2(at);
                chord2 > radius * radius
                    || !surface.reaches(&self.sites[site], item)
                    || visit(site, chord2.sqrt())
            })
        });
    }

    /// The site nearest to `item`, and its distance.
    pub(super) fn nearest(&self, surface: &Surface, item: u32) -> Option<(usize, f64)> {
        let at = surface.model.at(item);
        let (centre, site) =
            self.centres[self.tree.nearest(at, |one| self.centres[one].0.chord2(at))?];
        Some((site, surface.widest.distance(centre, at)))
    }
}

pub(super) struct SurfaceIndex<'a> {
    surface: &'a Surface<'a>,
    widest: &'a Space,
    centres: CentreIndex,
}

impl<'a> SurfaceIndex<'a> {
    pub(super) fn new(surface: &'a Surface<'a>, sites: &[Location]) -> Self {
        Self {
            surface,
            widest: surface.widest_of(sites),
            centres: CentreIndex::new(sites.to_vec()),
        }
    }

    /// The other sites within a chord of `span`, nearest first, each after its squared chord and
    /// its centre. `None` if they are too many.
    fn neighbours(&self, site: usize, span: f64) -> Option<Vec<(f64, Vec3, usize)>> {
        let CentreIndex { sites, centres, tree } = &self.centres;
        let (at, mut near) = (sites[site].centre, Vec::with_capacity(16));
        tree.around_while(at, span, |run| {
            let others = centres[run].iter().map(|&(centre, one)| (centre.chord2(at), centre, one));
            near.extend(others.filter(|other| other.0 <= span * span && other.2 != site));
            near.len() <= MOST_NEIGHBOURS
        });
        near.sort_unstable_by_key(|other| (other.0.to_bits(), other.2));
        (near.len() <= MOST_NEIGHBOURS).then_some(near)
    }
}

impl SiteIndex for SurfaceIndex<'_> {
    fn in_range(&self, item: u32, visit: &mut dyn FnMut(usize, f64) -> bool) {
        self.centres.in_range(self.surface, self.widest, item, visit);
    }

    fn shared(&self, site: usize, items: &[u32]) -> Vec<bool> {
        let (surface, sites) = (self.surface, &self.centres.sites);
        let radius = self.widest.outer_radius(sites[site].centre);
        let Some(near) = self.neighbours(site, 2.0 * radius) else {
            return items.iter().map(|&item| is_shared(self, site, item)).collect();
        };
        let is_shared = |&item: &u32| {
            let at = surface.model.at(item);
            near.iter().any(|&(_, centre, other)| {
                centre.chord2(at) <= radius * radius && surface.reaches(&sites[other], item)
            })
        };
        items.iter().map(is_shared).collect()
    }

    fn ranked(&self, ranks: Vec<f64>) -> Box<dyn RankedSites + '_> {
        let CentreIndex { centres, tree, .. } = &self.centres;
        let mut points = vec![0; centres.len()];
        centres.iter().enumerate().for_each(|(point, centre)| points[centre.1] = point);
        let ranks = Ranks::new(tree, centres.iter().map(|centre| ranks[centre.1]).collect());
        Box::new(RankedCentres { index: self, points, ranks })
    }
}

struct RankedCentres<'a> {
    index: &'a SurfaceIndex<'a>,
    /// By site: its place in the tree.
    points: Vec<usize>,
    ranks: Ranks<'a>,
}

impl RankedSites for RankedCentres<'_> {
    fn set(&mut self, site: usize, rank: f64) {
        self.ranks.set(self.points[site], rank);
    }

    fn find(&self, item: u32, least: f64) -> Option<usize> {
        let SurfaceIndex { surface, widest, centres: CentreIndex { sites, centres, .. } } =
            self.index;
        let at = surface.model.at(item);
        let radius = widest.outer_radius(at);
        let reaches = |point: usize| {
            let (centre, site) = centres[point];
            centre.chord2(at) <= radius * radius && surface.reaches(&sites[site], item)
        };
        self.ranks.find((at, radius), least, reaches).map(|point| centres[point].1)
    }
}
