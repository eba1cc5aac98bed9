//! Sites that can be added, moved and removed, each with the strain on it.
//!
//! A grid finds a site's neighbours. A change costs as much as there are of those, and can be undone.

use rustc_hash::FxHashMap;

use super::cell::{PowerCell, SiteDisk, Strain};
use super::shapes::ShapeIndex;
use crate::geometry::{Space, Vec3};
use crate::model::{Location, Occupancy};

/// How far a site looks for gaps, in the widest range. `has_unseen_gap` relies on a cell's hexagon
/// holding a disk of √2 ranges.
const LOOK: f64 = 1.7;
/// The most neighbours that bound a cell.
const NEIGHBOURS: usize = 32;
/// A site that can move is pulled at from beyond the first share of its range, and must keep all
/// within the second, which allows for the globe being no sphere.
const REST: f64 = 0.995;
const LIMIT: f64 = 0.9995;
/// A site that moves by less than this share of how far it looks has the same neighbours.
const SMALL_MOVE: f64 = 0.1;
/// A cell is one unit of work, and so are this many neighbours, edges or objects.
const LOOKS_PER_WORK: f64 = 60.0;

/// A site under mending.
#[derive(Clone, Copy)]
pub(super) struct MendedSite {
    pub location: Location,
    /// A guide: the amount that it serves.
    pub load: f64,
    pub is_removed: bool,
}

pub(super) struct MendedSites<'a> {
    shapes: &'a ShapeIndex<'a>,
    /// The ranges, by type.
    spaces: &'a [Space],
    look: f64,
    pub members: Vec<MendedSite>,
    disks: Vec<SiteDisk>,
    /// By member, as far as any has them: the objects without a shape that it must keep in range.
    objects: Vec<Vec<Vec3>>,
    /// By member, unless something near it has changed.
    strains: Vec<Option<Strain>>,
    grid: FxHashMap<[i64; 3], Vec<u32>>,
    taken: Occupancy,
    /// Each change since the last commit: the member, and what it was before.
    journal: Vec<(u32, MendedSite)>,
    cell: PowerCell,
    near: Vec<(f64, u32)>,
    pub work: f64,
}

impl<'a> MendedSites<'a> {
    /// The memory of one site.
    pub(super) const BYTES: usize = 900;

    /// `objects` are by member.
    pub(super) fn new(
        shapes: &'a ShapeIndex,
        spaces: &'a [Space],
        members: Vec<MendedSite>,
        objects: Vec<Vec<Vec3>>,
    ) -> Self {
        let mut sites = Self {
            look: LOOK * spaces.iter().map(|space| space.radius).fold(0.0, f64::max),
            members: Vec::new(),
            disks: Vec::new(),
            strains: Vec::new(),
            grid: FxHashMap::default(),
            taken: Occupancy::default(),
            journal: Vec::new(),
            cell: PowerCell::default(),
            near: Vec::new(),
            work: 0.0,
            shapes,
            spaces,
            objects,
        };
        members.into_iter().for_each(|member| sites.push(member));
        sites
    }

    pub(super) fn get(&self, site: u32) -> MendedSite {
        self.members[site as usize]
    }

    pub(super) fn objects(&self, site: u32) -> &[Vec3] {
        self.objects.get(site as usize).map_or(&[], Vec::as_slice)
    }

    pub(super) fn taken(&self) -> &Occupancy {
        &self.taken
    }

    pub(super) fn reaches(&self, site: &Location, at: Vec3) -> bool {
        self.spaces[site.site_type].in_range(site.centre, at)
    }

    pub(super) fn range(&self, site: u32) -> f64 {
        self.disks[site as usize].range
    }

    fn disk(&self, site: &Location) -> SiteDisk {
        let (space, centre) = (&self.spaces[site.site_type], site.centre);
        let range = space.safe_chord2(centre).sqrt() - 0.5 * space.tolerance(centre);
        let shares = if site.is_pinned() { [1.0; 2] } else { [REST, LIMIT] };
        SiteDisk { centre, range, rest: shares[0] * range, limit: shares[1] * range }
    }

    fn square_of(&self, at: Vec3) -> [i64; 3] {
        at.0.map(|value| (value / (2.0 * self.look)).floor() as i64)
    }

    /// Visits the sites whose cells may meet that of a site at `at`, with their squared chords.
    #[inline]
    fn visit_near(&self, at: Vec3, mut visit: impl FnMut(f64, u32)) {
        let ([x, y, z], layers) = (self.square_of(at), i64::from(!self.spaces[0].is_planar()));
        for up in -layers..=layers {
            for step in 0..9 {
                let square = [x.wrapping_add(step % 3 - 1), y.wrapping_add(step / 3 - 1), z + up];
                for &site in self.grid.get(&square).into_iter().flatten() {
                    let chord2 = self.disks[site as usize].centre.chord2(at);
                    if chord2 <= 4.0 * self.look * self.look {
                        visit(chord2, site);
                    }
                }
            }
        }
    }

    /// The nearest sites around `at` with their squared chords, in order.
    pub(super) fn near(&mut self, at: Vec3) -> &[(f64, u32)] {
        let mut near = std::mem::take(&mut self.near);
        near.clear();
        self.visit_near(at, |chord2, site| near.push((chord2, site)));
        self.work += near.len() as f64 / LOOKS_PER_WORK;
        let key = |&(chord2, site): &(f64, u32)| (chord2.to_bits(), site);
        if near.len() > NEIGHBOURS {
            near.select_nth_unstable_by_key(NEIGHBOURS, key);
            near.truncate(NEIGHBOURS);
        }
        near.sort_unstable_by_key(key);
        self.near = near;
        &self.near
    }

    /// Whether any site has `at` in range.
    pub(super) fn hold(&self, at: Vec3) -> bool {
        let mut is_held = false;
        self.visit_near(at, |_, site| is_held |= self.reaches(&self.get(site).location, at));
        is_held
    }

    pub(super) fn strain(&mut self, site: u32) -> Strain {
        let known = self.strains[site as usize];
        let strain = known.unwrap_or_else(|| self.strain_of(self.disks[site as usize], Some(site)));
        *self.strains[site as usize].insert(strain)
    }

    /// Whether a site that stood at `at` has left a gap that is too far off for the others to see. A
    /// site without range has that in its cell, and nothing that is covered.
    pub(super) fn has_unseen_gap(&mut self, at: Vec3) -> bool {
        let probe = SiteDisk { centre: at, range: 0.0, rest: -self.look, limit: -self.look };
        self.strain_of(probe, None).gap.is_some()
    }

    fn strain_of(&mut self, own: SiteDisk, site: Option<u32>) -> Strain {
        self.near(own.centre);
        let others = self.near.iter().filter(|one| Some(one.1) != site);
        let others = others.map(|one| self.disks[one.1 as usize]);
        let objects = site.and_then(|site| self.objects.get(site as usize));
        let objects = objects.map_or(&[][..], Vec::as_slice);
        let strain = self.cell.strain(self.shapes, (own, self.look), others, objects);
        self.work += 1.0 + (self.cell.edges + objects.len()) as f64 / LOOKS_PER_WORK;
        strain
    }

    fn push(&mut self, member: MendedSite) {
        let (site, square) = (self.members.len() as u32, self.square_of(member.location.centre));
        self.members.push(member);
        self.disks.push(self.disk(&member.location));
        self.strains.push(None);
        self.grid.entry(square).or_default().push(site);
        self.taken.take(&member.location);
    }

    /// Adds a site without load. That cannot be undone.
    pub(super) fn add(&mut self, location: Location) {
        self.push(MendedSite { location, load: 0.0, is_removed: false });
        self.forget_strains(location.centre);
    }

    /// Notes what a site is now, so that [`Self::undo`] restores it.
    pub(super) fn remember(&mut self, site: u32) {
        self.journal.push((site, self.get(site)));
    }

    pub(super) fn set(&mut self, site: u32, new: MendedSite) {
        self.remember(site);
        self.replace(site, new);
    }

    pub(super) fn set_load(&mut self, site: u32, load: f64) {
        self.remember(site);
        self.members[site as usize].load = load;
    }

    /// [`Self::set`] for a site that is remembered already.
    pub(super) fn replace(&mut self, site: u32, new: MendedSite) {
        let old = std::mem::replace(&mut self.members[site as usize], new);
        let (before, after) = (old.location.centre, new.location.centre);
        let [from, to] =
            [old, new].map(|one| (!one.is_removed).then(|| self.square_of(one.location.centre)));
        from.inspect(|_| self.taken.release(&old.location));
        to.inspect(|_| self.taken.take(&new.location));
        if from == to && before == after {
            return;
        }
        self.disks[site as usize] = self.disk(&new.location);
        if from != to {
            if let Some(sites) = from.and_then(|square| self.grid.get_mut(&square)) {
                sites.retain(|&other| other != site);
            }
            if let Some(square) = to {
                self.grid.entry(square).or_default().push(site);
            }
        }
        self.forget_strains(after);
        if before.chord2(after) > (SMALL_MOVE * self.look).powi(2) {
            self.forget_strains(before);
        }
    }

    fn forget_strains(&mut self, around: Vec3) {
        let mut strains = std::mem::take(&mut self.strains);
        self.visit_near(around, |_, site| strains[site as usize] = None);
        self.strains = strains;
    }

    pub(super) fn commit(&mut self) {
        self.journal.clear();
    }

    /// Undoes the changes since the last commit.
    pub(super) fn undo(&mut self) {
        while let Some((site, member)) = self.journal.pop() {
            self.replace(site, member);
        }
    }
}
