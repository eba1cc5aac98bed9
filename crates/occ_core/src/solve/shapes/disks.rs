//! What the sites of a plan truly hold of the fragments.
//!
//! A fragment is halved until a site holds all of a piece, or none holds any, or it is as fine as is
//! asked. That takes O(log) pieces where rims cross, and O(1 / finest) along a rim that is exposed.

use geo::{ConvexHull, Coord, MultiPoint};

use super::demand::Mark;
use super::placed::Placed;
use crate::geometry::{Fragmenter, KdTree, Space, Vec3};
use crate::{Control, Result};

/// A fragment is offered to its own sites, and to this many of the nearest.
const NEAREST_SITES: usize = 24;

/// The sites of a plan, at their true ranges.
pub(super) struct PlanDisks<'a> {
    pub sites: &'a [Placed],
    pub space: &'a Space,
    /// By site: how far it reaches.
    reaches: Vec<f64>,
    widest: f64,
    centres: Vec<(Vec3, u32)>,
    tree: KdTree,
    fragmenter: &'a Fragmenter,
    control: &'a Control,
}

/// All of one fragment that the same sites hold.
pub(super) struct Portion {
    pub weight: f64,
    /// The sites that hold all of it, each with a distance that none of it exceeds.
    pub holders: Vec<(u32, f64)>,
    /// Points of it, of which it lies within the convex hull.
    pub outline: Vec<Coord>,
}

/// A point of a shape that no site is known to reach, and how far beyond their ranges it is.
#[derive(Clone, Copy)]
pub(super) struct Gap {
    pub depth: f64,
    pub at: Coord,
}

/// How far a fragment is halved, as spreads.
#[derive(Clone, Copy)]
pub(super) struct Fineness {
    pub finest: f64,
    /// For a piece with a point that no site reaches.
    pub in_gaps: f64,
    /// Whether a piece that one site holds is still halved for the others.
    pub is_eager: bool,
}

#[derive(Default)]
pub(super) struct Division {
    pub portions: Vec<Portion>,
    pub gaps: Vec<Gap>,
    /// The sites that hold some of a portion that was not halved for them.
    pub passed_over: Vec<u32>,
}

impl<'a> PlanDisks<'a> {
    /// `spaces` are the ranges by type.
    pub(super) fn new(
        sites: &'a [Placed],
        spaces: &'a [Space],
        fragmenter: &'a Fragmenter,
        control: &'a Control,
    ) -> Self {
        let reaches: Vec<f64> =
            sites.iter().map(|site| spaces[site.site_type].reach(site.centre)).collect();
        let mut centres: Vec<_> = sites.iter().map(|site| site.centre).zip(0..).collect();
        let tree = KdTree::build(&mut centres, |centre| centre.0);
        let widest = reaches.iter().copied().fold(0.0, f64::max);
        Self { sites, space: &spaces[0], reaches, widest, centres, tree, fragmenter, control }
    }

    /// How far `at` is beyond a site's reach.
    fn depth(&self, site: u32, at: Vec3) -> f64 {
        self.space.distance(self.sites[site as usize].centre, at) - self.reaches[site as usize]
    }

    /// The sites that may reach some of a mark, those that reach furthest past it first.
    fn near(&self, mark: &Mark) -> Vec<u32> {
        let (at, spread) = (self.space.embed(mark.fragment.witness), mark.fragment.spread);
        let (mut near, radius) = (Vec::new(), self.widest + spread);
        self.tree.around(at, radius, |run| {
            let sites = self.centres[run].iter().filter(|one| one.0.chord2(at) <= radius * radius);
            near.extend(
                sites.map(|&(_, site)| (self.depth(site, at), site)).filter(|one| one.0 <= spread),
            );
        });
        let order = |a: &(f64, u32), b: &(f64, u32)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        if near.len() > NEAREST_SITES {
            near.select_nth_unstable_by(NEAREST_SITES, order);
            near.truncate(NEAREST_SITES);
        }
        near.sort_unstable_by(order);
        near.into_iter().map(|(_, site)| site).collect()
    }

    /// A distance that none of a mark exceeds, if the site holds all of it.
    pub(super) fn holds(&self, site: u32, mark: &Mark) -> Option<f64> {
        let farthest = self.fragmenter.farthest(&mark.fragment, self.sites[site as usize].centre);
        (farthest <= self.reaches[site as usize]).then_some(farthest)
    }

    /// Moves those of `open` that hold all of a mark to `holders`, and returns those that may hold
    /// some of it.
    fn sort_out(&self, mark: &Mark, open: &[u32], holders: &mut Vec<(u32, f64)>) -> Vec<u32> {
        let (at, spread) = (self.space.embed(mark.fragment.witness), mark.fragment.spread);
        let mut rims = Vec::new();
        for &site in open {
            let depth = self.depth(site, at);
            match (depth <= 0.0).then(|| self.holds(site, mark)).flatten() {
                Some(distance) => holders.push((site, distance)),
                None => rims.extend((depth <= spread).then_some(site)),
            }
        }
        rims
    }

    /// Divides a fragment by the sites that hold it. `own` are those that the solver gave it to.
    pub(super) fn divide(&self, mark: &Mark, own: &[u32], detail: Fineness) -> Result<Division> {
        let (mut open, mut division) = (self.near(mark), Division::default());
        open.extend(own.iter().filter(|site| !open.contains(site)).collect::<Vec<_>>());
        self.divide_further(mark, &open, Vec::new(), detail, &mut division)?;
        for portion in division.portions.iter_mut().filter(|portion| portion.outline.len() > 4) {
            portion.outline = hull_of(std::mem::take(&mut portion.outline));
        }
        division.passed_over.sort_unstable();
        division.passed_over.dedup();
        Ok(division)
    }

    fn divide_further(
        &self,
        mark: &Mark,
        open: &[u32],
        mut holders: Vec<(u32, f64)>,
        detail: Fineness,
        division: &mut Division,
    ) -> Result<()> {
        self.control.check()?;
        let (rims, spread) = (self.sort_out(mark, open, &mut holders), mark.fragment.spread);
        let gap = holders.is_empty().then(|| self.deepest(mark, open));
        let is_fine = match gap {
            Some(gap) if gap.depth > 0.0 => spread <= detail.in_gaps,
            Some(_) => spread <= detail.finest,
            None => spread <= detail.finest || !detail.is_eager,
        };
        if let Some((first, second)) =
            (!is_fine && !rims.is_empty()).then(|| mark.halves(self.fragmenter)).flatten()
        {
            let mut halves = std::iter::once(first).chain(second);
            return halves.try_for_each(|half| {
                self.divide_further(&half, &rims, holders.clone(), detail, division)
            });
        }
        division.gaps.extend(gap);
        division
            .passed_over
            .extend(rims.iter().filter(|_| gap.is_none() && spread > detail.finest));
        holders.sort_unstable_by_key(|holder| holder.0);
        let is_alike = |portion: &&mut Portion| {
            portion.holders.iter().map(|holder| holder.0).eq(holders.iter().map(|holder| holder.0))
        };
        match division.portions.iter_mut().find(is_alike) {
            Some(portion) => {
                portion.weight += mark.weight;
                portion.outline.extend(mark.fragment.outline());
                portion
                    .holders
                    .iter_mut()
                    .zip(holders)
                    .for_each(|(all, one)| all.1 = all.1.max(one.1));
            }
            None => {
                let outline = mark.fragment.outline().to_vec();
                division.portions.push(Portion { weight: mark.weight, holders, outline });
            }
        }
        Ok(())
    }

    /// Of a mark's witness and outline, the point that is furthest beyond these sites.
    fn deepest(&self, mark: &Mark, sites: &[u32]) -> Gap {
        let gap = |&at: &Coord| {
            let point = self.space.embed(at);
            Gap {
                depth: sites
                    .iter()
                    .map(|&site| self.depth(site, point))
                    .fold(self.widest, f64::min),
                at,
            }
        };
        let gaps = mark.fragment.outline().iter().map(gap);
        gaps.fold(gap(&mark.fragment.witness), |a, b| if b.depth > a.depth { b } else { a })
    }

    /// Visits the weight of a mark that one site alone reaches, judging its finest pieces by their
    /// witnesses.
    pub(super) fn sole(&self, mark: &Mark, finest: f64, visit: &mut impl FnMut(u32, f64)) {
        self.sole_further(mark, &self.near(mark), finest, visit);
    }

    fn sole_further(
        &self,
        mark: &Mark,
        open: &[u32],
        finest: f64,
        visit: &mut impl FnMut(u32, f64),
    ) {
        let (at, spread) = (self.space.embed(mark.fragment.witness), mark.fragment.spread);
        let within =
            |most: f64| open.iter().copied().filter(move |&site| self.depth(site, at) <= most);
        let (near, sure): (Vec<u32>, usize) = (within(spread).collect(), within(-spread).count());
        let is_open = sure < 2 && near.len() > sure && spread > finest;
        match is_open.then(|| mark.halves(self.fragmenter)).flatten() {
            Some((first, second)) => {
                std::iter::once(first)
                    .chain(second)
                    .for_each(|half| self.sole_further(&half, &near, finest, visit));
            }
            None => {
                if let [only] = within(0.0).collect::<Vec<_>>()[..] {
                    visit(only, mark.weight);
                }
            }
        }
    }
}

/// The corners of the convex hull of some coordinates, of which there is at least one.
fn hull_of(points: Vec<Coord>) -> Vec<Coord> {
    let mut corners = MultiPoint::from(points).convex_hull().into_inner().0.0;
    corners.truncate((corners.len() - 1).max(1));
    corners.shrink_to_fit();
    corners
}
