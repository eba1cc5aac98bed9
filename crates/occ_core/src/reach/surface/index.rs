//! Sites in a k-d tree by their centres.

use super::Surface;
use crate::geometry::{KdTree, Ranks, Space, Vec3};
use crate::model::Location;
use crate::reach::{Distances, RankedSites, SiteIndex};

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
}

impl SiteIndex for SurfaceIndex<'_> {
    fn in_range(&self, item: u32, visit: &mut dyn FnMut(usize, f64) -> bool) {
        self.centres.in_range(self.surface, self.widest, item, visit);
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
