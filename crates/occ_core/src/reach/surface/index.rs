//! Sites in a k-d tree by their centres.

use super::Surface;
use crate::geometry::{KdTree, Space, Vec3};
use crate::model::Location;
use crate::reach::{Distances, SiteIndex};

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
        mut visit: impl FnMut(usize) -> bool,
    ) {
        let at = surface.model.at(item);
        let radius = widest.outer_radius(at);
        self.tree.around_while(at, radius, |run| {
            let near = self.centres[run].iter().filter(|one| one.0.chord2(at) <= radius * radius);
            near.filter(|one| surface.reaches(&self.sites[one.1], item)).all(|one| visit(one.1))
        });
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
    fn in_range(&self, item: u32, visit: &mut dyn FnMut(usize) -> bool) {
        self.centres.in_range(self.surface, self.widest, item, visit);
    }
}
