//! One pass of the pricing oracle over some curves. Each is turned into [`Intervals`], and every
//! priced group keeps the worst site that reaches it. The cost is as in [`super`].

use super::arcs::{Circle, Disks, HalfPlanes};
use super::intervals::{Bid, Intervals, Peak};
use super::{Batch, SEARCH_MARGIN, SurfaceOracle};
use crate::Result;
use crate::geometry::{Bounds, Vec3};
use crate::model::{Location, Measure};
use crate::reach::surface::Candidates;

/// The peaks of a curve that are told apart.
const PEAKS: usize = 12;

/// A site that collects more than the floor.
#[derive(Clone, Copy)]
pub(super) struct Offender {
    pub site: Location,
    /// It stands for sites up to this far away.
    pub slack: f64,
    pub overcharge: f32,
}

/// Offenders, and for some groups the index of the worst that reaches them.
#[derive(Default)]
pub(super) struct Findings {
    pub offenders: Vec<Offender>,
    pub worst: Vec<(u32, u32)>,
}

/// A priced group near a batch.
#[derive(Clone, Copy)]
struct Neighbour {
    group: u32,
    at: Vec3,
    reach: f64,
    bid: Bid,
    /// The worst offender of the batch that reaches it, and that one's overcharge.
    worst: (u32, f32),
}

/// One task's pass over its curves.
pub(super) struct Pass<'a> {
    oracle: &'a SurfaceOracle<'a>,
    prices: &'a [f64],
    measure: Measure,
    floor: f64,
    pub findings: Findings,
    /// Of the batch. The neighbours go by falling price per demand.
    neighbours: Vec<Neighbour>,
    disks: Disks,
    offenders: Vec<Offender>,
    /// Of the curve: its intervals, and the neighbour behind each.
    intervals: Intervals,
    owners: Vec<u32>,
    planes: HalfPlanes,
    positions: Vec<u32>,
    revenues: Vec<f64>,
    peaks: Vec<Peak>,
    /// The terms of the sites at the peaks.
    sites: Vec<Location>,
    marks: Vec<u32>,
}

impl<'a> Pass<'a> {
    pub(super) fn new(
        oracle: &'a SurfaceOracle<'a>,
        prices: &'a [f64],
        measure: Measure,
        floor: f64,
    ) -> Self {
        Self {
            oracle,
            prices,
            measure,
            floor,
            findings: Findings::default(),
            neighbours: Vec::new(),
            disks: Disks::default(),
            offenders: Vec::new(),
            intervals: Intervals::default(),
            owners: Vec::new(),
            planes: HalfPlanes::default(),
            positions: Vec::new(),
            revenues: Vec::new(),
            peaks: Vec::new(),
            sites: Vec::new(),
            marks: Vec::new(),
        }
    }

    /// Adds the worst sites of one type on these curves to the findings.
    pub(super) fn batch(
        &mut self,
        batch: &Batch,
        site_type: usize,
        is_anchor: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let SurfaceOracle { surface, groups, pieces, .. } = self.oracle;
        let (prices, reach) = (self.prices, SEARCH_MARGIN * groups.longest_reaches[site_type]);
        match batch {
            Batch::Rims(run) => {
                let anchors = run.clone().filter(|&group| prices[group] > 0.0 && is_anchor(group));
                self.gather(
                    &Bounds::of(anchors.clone().map(|group| groups.centres[group])),
                    2.0 * reach,
                    site_type,
                );
                for anchor in anchors {
                    surface.model.control.check()?;
                    self.rim(anchor, site_type);
                }
            }
            Batch::Pieces(run) => {
                self.gather(&pieces.bounds(run.clone()), reach + pieces.error, site_type);
                for piece in run.clone() {
                    surface.model.control.check()?;
                    self.piece(piece, site_type);
                }
            }
        }
        let mut kept = vec![u32::MAX; self.offenders.len()];
        for &Neighbour { group, worst: (worst, _), .. } in &self.neighbours {
            if let Some(index) = kept.get_mut(worst as usize) {
                if *index == u32::MAX {
                    *index = self.findings.offenders.len() as u32;
                    self.findings.offenders.push(self.offenders[worst as usize]);
                }
                self.findings.worst.push((group, *index));
            }
        }
        Ok(())
    }

    /// Finds the priced groups within `margin` of `bounds`.
    fn gather(&mut self, bounds: &Bounds, margin: f64, site_type: usize) {
        let (groups, prices) = (&self.oracle.groups, self.prices);
        self.neighbours.clear();
        self.offenders.clear();
        groups.visit_near(
            bounds,
            margin,
            |group| prices[group] > 0.0,
            |group| {
                self.neighbours.push(Neighbour {
                    group: group as u32,
                    at: groups.centres[group],
                    reach: groups.reaches[site_type][group],
                    bid: Bid { price: prices[group] as f32, demand: groups.demands[group] },
                    worst: (u32::MAX, 0.0),
                });
            },
        );
        let demand: f64 = self.neighbours.iter().map(|neighbour| neighbour.bid.demand).sum();
        if demand * SEARCH_MARGIN >= self.oracle.surface.model.least_capacity {
            let rate = |Neighbour { bid, .. }: &Neighbour| f64::from(bid.price) / bid.demand;
            self.neighbours.sort_by_cached_key(|neighbour| !rate(neighbour).to_bits());
        }
        self.disks.fill(self.neighbours.iter().map(|neighbour| (neighbour.at, neighbour.reach)));
    }

    fn rim(&mut self, anchor: usize, site_type: usize) {
        let SurfaceOracle { surface, groups, .. } = self.oracle;
        let (at, reach) = (groups.centres[anchor], groups.reaches[site_type][anchor]);
        let circle = Circle::new(&surface.spaces[site_type], at, reach);
        circle.find_meeting(&self.disks, &mut self.owners);
        let owners = self.owners.iter().map(|&owner| &self.neighbours[owner as usize]);
        self.intervals.bids.clear();
        self.intervals.bids.extend(owners.clone().map(|owner| owner.bid));
        circle.cut(
            owners.map(|owner| (owner.at, owner.reach)),
            &mut self.planes,
            &mut self.intervals,
        );

        let (slack, point) = (circle.overreach(), |position| circle.point(position));
        let mut best = surface.free_location(at, site_type);
        let Some(candidates) = &surface.candidates else {
            return self.curve(best, slack, point, None);
        };
        if candidates.segments_near(at, reach + slack).next().is_none() {
            // No boundary is near, so the whole rim lies in the polygons that hold its centre.
            for site in candidates.in_polygons(at, site_type) {
                self.curve(site, slack, point, None);
            }
        } else {
            best.cost = best.cost.max(surface.model.costs.least);
            self.curve(best, slack, point, Some(candidates));
        }
    }

    fn piece(&mut self, piece: usize, site_type: usize) {
        let pieces = &self.oracle.pieces;
        self.intervals.clear();
        self.owners.clear();
        for (neighbour, index) in self.neighbours.iter().zip(0..) {
            if let Some([start, end]) = pieces.stretch(piece, neighbour.at, neighbour.reach) {
                self.owners.push(index);
                self.intervals.starts.push(start);
                self.intervals.lengths.push(end - start);
                self.intervals.bids.push(neighbour.bid);
            }
        }
        let (site, point) =
            (pieces.site(piece, site_type), |position| pieces.point(piece, position));
        self.curve(site, 2.0 * pieces.error, point, None);
    }

    /// Prices the current curve, at each point of which a site like `best` may stand. With `polygons`,
    /// only the sites that those allow there may, of which none holds more than `best` or costs less.
    fn curve(
        &mut self,
        best: Location,
        slack: f64,
        point: impl Fn(u32) -> Vec3,
        polygons: Option<&Candidates>,
    ) {
        let Self { intervals, positions, revenues, peaks, sites, floor, measure, .. } = self;
        let capacity = |site: &Location| {
            self.oracle
                .surface
                .model
                .capacity_for_proofs(site.capacity.max(self.oracle.least_capacity))
        };
        intervals.positions(positions);
        intervals.revenues(positions, capacity(&best), revenues);
        let (mut within_capacity, least) = (Vec::new(), *floor * measure.of(&best));
        let peak = |position: u32, revenue: f64, site: &Location, index: usize| {
            let overcharge = ((revenue / measure.of(site)) as f32).next_up();
            Peak { position, overcharge, site: index as u32 }
        };
        peaks.clear();
        sites.clear();
        sites.push(best);
        for (&position, &revenue) in
            positions.iter().zip(&*revenues).filter(|found| *found.1 > least)
        {
            let Some(polygons) = polygons else {
                peaks.push(peak(position, revenue, &best, 0));
                continue;
            };
            for site in polygons.in_polygons(point(position), best.site_type) {
                let mut revenue = revenue;
                if site.capacity < best.capacity {
                    intervals.revenues(&[position], capacity(&site), &mut within_capacity);
                    revenue = within_capacity[0];
                }
                if revenue > *floor * measure.of(&site) {
                    peaks.push(peak(position, revenue, &site, sites.len()));
                    sites.push(site);
                }
            }
        }
        if peaks.is_empty() {
            return;
        }
        // Of the lower peaks, the highest stands for all, as if it reached every group.
        let (height, lower) =
            (|peak: &Peak| peak.overcharge.to_bits(), peaks.len().saturating_sub(PEAKS));
        let rest = (lower > 0).then(|| *peaks.select_nth_unstable_by_key(lower - 1, height).1);
        let peaks = &mut peaks[lower..];
        peaks.sort_unstable_by_key(height);
        intervals.worst_peaks(peaks, &mut self.marks);
        let mut offenders = [None; PEAKS + 1];
        for (&owner, &mark) in self.owners.iter().zip(&self.marks) {
            let worst = &mut self.neighbours[owner as usize].worst;
            let peak = peaks.get(mark as usize).or(rest.as_ref());
            if let Some(&Peak { position, overcharge, site }) =
                peak.filter(|peak| peak.overcharge > worst.1)
            {
                let offender = offenders[PEAKS.min(mark as usize)].get_or_insert_with(|| {
                    let site = Location { centre: point(position), ..sites[site as usize] };
                    self.offenders.push(Offender { site, slack, overcharge });
                    self.offenders.len() as u32 - 1
                });
                *worst = (*offender, overcharge);
            }
        }
    }
}
