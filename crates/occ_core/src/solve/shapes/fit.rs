//! What the sites of a derived plan truly serve.
//!
//! Objects without a shape stay with the sites that the solver chose. The fragments are divided into
//! portions, which a maximum flow shares among the sites that hold them. Where that falls short, the
//! fragments behind the minimum cut are divided along the rims of sites with room, and it runs again.

use geo::Coord;
use rayon::prelude::*;

use super::demand::{Mark, Role};
use super::disks::{Division, Fineness, Gap, PlanDisks, Portion};
use super::placed::Placed;
use crate::assign::{ListedFlow, Loads, Transport};
use crate::model::load_tolerance;
use crate::runtime::Lists;
use crate::{Control, Reason, Result};

/// The least-distance flow counts distances in this many steps of a range, and may spend this much
/// work on each arc.
const DISTANCE_STEPS: f64 = 1e6;
const WORK_PER_ARC: usize = 5_000;
/// Sums of distances of up to this many steps do not overflow.
const MOST_STEPS: f64 = 1e12;

/// The weights of fragments that just fill a site may add up to this share more, by rounding.
const ROOM_ROUNDING: f64 = 1e-11;

/// What one site takes of one object.
#[derive(Clone)]
pub(super) struct Take {
    pub object: u32,
    pub weight: f64,
    /// None of it is further from the site than `distance`, nor from anywhere than `bulge` plus the
    /// farthest of `outline`.
    pub distance: f64,
    pub bulge: f64,
    pub outline: Vec<Coord>,
}

/// Some of an object that is not served, with one of its points.
#[derive(Clone, Copy)]
pub(super) struct Rest {
    pub object: u32,
    pub weight: f64,
    pub at: Coord,
    /// Why, unless its point alone is to tell.
    pub reason: Option<Reason>,
}

/// The fragments, divided among the sites.
pub(super) struct Fit<'a> {
    marks: &'a [Mark],
    disks: &'a PlanDisks<'a>,
    /// By mark: the sites that the solver gave it to, and for a fragment, its division.
    own: Lists,
    divisions: Vec<Division>,
    /// By site: the weight of its objects without a shape.
    fixed: Vec<f64>,
    /// The portions that some site holds, each as its mark and its index there.
    held: Vec<(u32, u32)>,
    /// Which of `held` goes to which site, with the weight; and what is left of which.
    flows: Vec<(usize, u32, f64)>,
    short: Vec<(usize, f64)>,
    /// The marks that compete for too little room.
    crowded: Vec<u32>,
}

impl<'a> Fit<'a> {
    pub(super) fn new(
        marks: &'a [Mark],
        disks: &'a PlanDisks,
        detail: Fineness,
        control: &Control,
    ) -> Result<Self> {
        let given = disks
            .sites
            .iter()
            .zip(0..)
            .flat_map(|(site, index)| site.marks.iter().map(move |&(mark, _)| (mark, index)));
        let own: Lists = Lists::grouped(marks.len(), given);
        let divide = |mark: usize, detail: Fineness| match marks[mark].role {
            Role::Fragment => disks.divide(&marks[mark], &own[mark], detail),
            _ => Ok(Division::default()),
        };
        let mut divisions: Vec<Division> = (0..marks.len())
            .into_par_iter()
            .map(|mark| divide(mark, detail))
            .collect::<Result<_>>()?;
        let fixed = |site: &Placed| objects_of(site, marks).map(|(_, weight)| weight).sum();
        let fixed: Vec<f64> = disks.sites.iter().map(fixed).collect();
        let mut fit = Self {
            marks,
            disks,
            own: Lists::default(),
            divisions: Vec::new(),
            fixed,
            held: Vec::new(),
            flows: Vec::new(),
            short: Vec::new(),
            crowded: Vec::new(),
        };
        loop {
            fit.divisions = divisions;
            let is_full = fit.share_out(control)?;
            let would_gain = |&&mark: &&u32| {
                fit.divisions[mark as usize].passed_over.iter().any(|&site| !is_full[site as usize])
            };
            let again: Vec<u32> = fit.crowded.iter().filter(would_gain).copied().collect();
            if again.is_empty() {
                return Ok(Self { own, ..fit });
            }
            let eager = Fineness {
                is_eager: true,
                finest: detail.finest.max(detail.in_gaps / 4.0),
                ..detail
            };
            let finer = again
                .par_iter()
                .map(|&mark| divide(mark as usize, eager))
                .collect::<Result<Vec<_>>>()?;
            divisions = std::mem::take(&mut fit.divisions);
            for (mark, finer) in again.into_iter().zip(finer) {
                // The coarser limit must not open a gap that the first division has closed.
                let old = &mut divisions[mark as usize];
                if finer.gaps.is_empty() || !old.gaps.is_empty() {
                    *old = finer;
                }
                old.passed_over.clear();
            }
        }
    }

    fn portion(&self, held: usize) -> &Portion {
        let (mark, index) = self.held[held];
        &self.divisions[mark as usize].portions[index as usize]
    }

    fn rooms(&self) -> Vec<f64> {
        self.disks
            .sites
            .iter()
            .zip(&self.fixed)
            .map(|(site, fixed)| (site.capacity * (1.0 + ROOM_ROUNDING) - fixed).max(0.0))
            .collect()
    }

    /// Gives each portion to its nearest holder, or if those have no room, by a maximum flow. Returns
    /// by site whether it is behind the minimum cut.
    fn share_out(&mut self, control: &Control) -> Result<Vec<bool>> {
        let portions = self.divisions.iter().zip(0..).flat_map(|(division, mark)| {
            let held = division
                .portions
                .iter()
                .zip(0..)
                .filter(|(portion, _)| !portion.holders.is_empty());
            held.map(move |(_, index)| (mark, index))
        });
        self.held = portions.collect();
        let nearest = |held: usize| {
            let Portion { holders, weight, .. } = self.portion(held);
            let nearest = holders.iter().min_by(|a, b| a.1.total_cmp(&b.1)).expect("it is held");
            (held, nearest.0, *weight)
        };
        self.flows = (0..self.held.len()).map(nearest).collect();
        (self.short, self.crowded) = (Vec::new(), Vec::new());
        let (rooms, mut is_full) = (self.rooms(), vec![false; self.fixed.len()]);
        let mut left = rooms.clone();
        self.flows.iter().for_each(|&(_, site, weight)| left[site as usize] -= weight);
        if left.iter().all(|&room| room >= 0.0) {
            return Ok(is_full);
        }

        let weights = (0..self.held.len()).map(|held| self.portion(held).weight).collect();
        let arcs = (0..self.held.len()).flat_map(|held| {
            self.portion(held)
                .holders
                .iter()
                .map(move |holder| (held, holder.0 as usize, f64::INFINITY))
        });
        let mut flow = ListedFlow::new(weights, rooms, arcs);
        flow.maximise(|_| control.check().is_ok());
        control.check()?;
        self.flows.retain(|&(_, _, weight)| weight == 0.0);
        let used = flow.arcs().iter().filter(|arc| arc.flow > 0.0);
        self.flows.extend(used.map(|arc| (arc.item, arc.site as u32, arc.flow)));
        self.short = flow.short().collect();
        for held in flow.cut_groups().into_iter().flatten() {
            self.portion(held).holders.iter().for_each(|holder| is_full[holder.0 as usize] = true);
            self.crowded.push(self.held[held].0);
        }
        self.crowded.sort_unstable();
        self.crowded.dedup();
        Ok(is_full)
    }

    /// Serves the same weight of each portion by the least total distance, if that is quick. Each
    /// new site first gets a load of `floor`, as far as that can be.
    pub(super) fn shorten(&mut self, floor: f64, control: &Control) -> Result<()> {
        let mut served = vec![0.0; self.held.len()];
        self.flows.iter().for_each(|&(held, _, weight)| served[held] += weight);
        let sources: Vec<usize> = (0..served.len()).filter(|&held| served[held] > 0.0).collect();
        let (mut transport, scale) =
            (Transport::default(), DISTANCE_STEPS / self.disks.space.radius);
        for &held in &sources {
            let routes = self.portion(held).holders.iter();
            transport.push(
                served[held],
                routes.map(|&(site, distance)| (site, (distance * scale).min(MOST_STEPS) as i64)),
            );
        }
        let (mut work, rooms) = (0, self.rooms());
        let most = WORK_PER_ARC * transport.routes.len();
        let mut spend = |more: usize| {
            work += more;
            work <= most && control.check().is_ok()
        };
        let loads = |((site, &fixed), &most): ((&Placed, &f64), &f64)| Loads {
            least: site.existing.map_or(floor - fixed, |_| 0.0).clamp(0.0, most),
            most,
        };
        let loads = Vec::from_iter(self.disks.sites.iter().zip(&self.fixed).zip(&rooms).map(loads));
        let is_done = match floor > 0.0 {
            true => transport.minimise_within(&loads, &mut spend),
            false => transport.minimise(&rooms, &mut spend).is_some(),
        };
        if is_done {
            let used = transport.routes.iter().filter(|route| route.flow > 0.0);
            let flows: Vec<_> = used
                .map(|route| (sources[route.source as usize], route.site, route.flow))
                .collect();
            let mut loads = self.fixed.clone();
            flows.iter().for_each(|&(_, site, weight)| loads[site as usize] += weight);
            let fits = |(load, site): (&f64, &Placed)| {
                *load <= site.capacity + load_tolerance(site.capacity)
            };
            if loads.iter().zip(self.disks.sites).all(fits) {
                self.flows.retain(|&(_, _, weight)| weight == 0.0);
                self.flows.extend(flows);
            }
        }
        control.check()
    }

    /// Each gap, with its object.
    pub(super) fn gaps(&self) -> impl Iterator<Item = (u32, Gap)> {
        let all = self.divisions.iter().zip(self.marks);
        all.flat_map(|(division, mark)| division.gaps.iter().map(|&gap| (mark.object, gap)))
    }

    /// The fragments that the solver misjudged to some cost: it gave them to a site that does not
    /// hold them, and they have a gap or compete for room.
    pub(super) fn misjudged(&self, counts_gaps: bool) -> Vec<usize> {
        let has_gap = |mark: usize| counts_gaps && !self.divisions[mark].gaps.is_empty();
        let matters =
            |&mark: &usize| has_gap(mark) || self.crowded.binary_search(&(mark as u32)).is_ok();
        let is_misjudged = |&mark: &usize| {
            self.own[mark].iter().any(|&site| self.disks.holds(site, &self.marks[mark]).is_none())
        };
        (0..self.marks.len()).filter(matters).filter(is_misjudged).collect()
    }

    /// By site: its load, unless it serves nothing.
    pub(super) fn loads(&self) -> Vec<Option<f64>> {
        let of_objects =
            |(site, &fixed): (&Placed, &f64)| objects_of(site, self.marks).next().map(|_| fixed);
        let mut loads: Vec<_> = self.disks.sites.iter().zip(&self.fixed).map(of_objects).collect();
        self.flows
            .iter()
            .for_each(|&(_, site, weight)| *loads[site as usize].get_or_insert(0.0) += weight);
        loads
    }

    /// What no site serves of the shapes.
    pub(super) fn rests(&self) -> impl Iterator<Item = Rest> {
        let rest = |mark: usize, weight: f64, at: Coord, reason: Option<Reason>| Rest {
            object: self.marks[mark].object,
            weight,
            at,
            reason,
        };
        let gaps = self.divisions.iter().enumerate().filter_map(move |(mark, division)| {
            let portion = division.portions.iter().find(|portion| portion.holders.is_empty())?;
            let deepest = division.gaps.iter().max_by(|a, b| a.depth.total_cmp(&b.depth))?;
            Some(rest(mark, portion.weight, deepest.at, None))
        });
        let short = self.short.iter().map(move |&(held, weight)| {
            rest(
                self.held[held].0 as usize,
                weight,
                self.portion(held).outline[0],
                Some(Reason::Full),
            )
        });
        gaps.chain(short)
    }

    /// By site: what it takes.
    pub(super) fn takes(&self) -> Vec<Vec<Take>> {
        let of_objects = |site: &Placed| {
            let take = |(mark, weight): (&Mark, f64)| {
                let (at, space) = (mark.fragment.witness, self.disks.space);
                let distance = space.distance(site.centre, space.embed(at));
                Take { object: mark.object, weight, distance, bulge: 0.0, outline: vec![at] }
            };
            objects_of(site, self.marks).map(take).collect()
        };
        let mut takes: Vec<Vec<Take>> = self.disks.sites.iter().map(of_objects).collect();
        for &(held, site, weight) in &self.flows {
            let (mark, portion) = (&self.marks[self.held[held].0 as usize], self.portion(held));
            let holder = portion
                .holders
                .iter()
                .find(|holder| holder.0 == site)
                .expect("it flows to a holder");
            let (bulge, outline) = (mark.fragment.bulge, portion.outline.clone());
            takes[site as usize].push(Take {
                object: mark.object,
                weight,
                distance: holder.1,
                bulge,
                outline,
            });
        }
        takes
    }
}

/// A site's objects without a shape, each with the weight that it truly takes.
fn objects_of<'m>(site: &'m Placed, marks: &'m [Mark]) -> impl Iterator<Item = (&'m Mark, f64)> {
    let given = site.marks.iter().map(|&(mark, weight)| (&marks[mark as usize], weight));
    given.filter(|(mark, _)| mark.role == Role::Object)
}
