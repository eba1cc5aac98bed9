//! Listing the coverage sets: the largest sets of items that one disk holds.
//!
//! Turning a disk around each point finds every locally largest set. One of those is no coverage
//! set exactly when it lies just outside some other point's rim, where the same turn sees it with
//! that point added. So sets are compared by hash and no subset is ever tested. A set is dropped
//! only when a larger one was seen, which makes a near-tie harmless: at worst one set too many stays.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Surface;
use crate::Result;
use crate::geometry::{KdTree, Rim, Space, Sweep, Vec3, enclosing_centre};
use crate::model::Model;
use crate::runtime::Lists;
use crate::runtime::Reserved;

/// The anchors that one parallel task turns disks around.
const CHUNK: usize = 128;
/// The anchors that stand for all in an estimate.
const SAMPLE: usize = 48;
/// The memory of one locally largest set while it waits for its verdict.
const PEAK_BYTES: usize = 128;
/// Locally largest sets for each coverage set, on evenly spread points.
const PEAKS_PER_SET: usize = 8;

/// The coverage sets of some items.
pub(super) struct Sets<'a> {
    /// Indices into the items, ascending.
    pub members: Lists,
    pub memory: Reserved<'a>,
}

/// One position and range, and the run of `Listing::order` that has those.
struct Position<'a> {
    at: Vec3,
    range: &'a Space,
    start: u32,
    end: u32,
}

/// A locally largest set, and where it was seen.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Peak {
    anchor: u32,
    event: u32,
    /// In items.
    size: u32,
    hash: u128,
}

pub(super) struct Listing<'a, 'b> {
    model: &'b Model<'a>,
    space: &'b Space,
    positions: Vec<Position<'b>>,
    order: Vec<u32>,
    tree: KdTree,
    radius: f64,
    is_one_set: bool,
    /// Whether some position has less than the whole range.
    has_own_ranges: bool,
}

impl Position<'_> {
    fn len(&self) -> u32 {
        self.end - self.start
    }
}

/// One turn, and what it needs.
#[derive(Default)]
struct Turn {
    near: Vec<u32>,
    points: Vec<Vec3>,
    hashes: Vec<u128>,
    sweep: Sweep,
}

impl<'a, 'b> Listing<'a, 'b> {
    /// Prepares to list the sets of `items`, which are not empty and lie in one neighbourhood.
    pub(super) fn new(surface: &'b Surface<'a>, site_type: usize, items: &[u32]) -> Self {
        let (model, space) = (surface.model, &surface.spaces[site_type]);
        let range = |index: &u32| surface.range(site_type, items[*index as usize]);
        let at = |index: &u32| model.at(items[*index as usize]);
        let mut order: Vec<u32> = (0..items.len() as u32).collect();
        order.sort_by(|a, b| {
            at(a).order(&at(b)).then_with(|| range(a).radius.total_cmp(&range(b).radius))
        });
        let mut end = 0;
        let position = |run: &[u32]| {
            end += run.len() as u32;
            Position { at: at(&run[0]), range: range(&run[0]), start: end - run.len() as u32, end }
        };
        let mut positions: Vec<Position> = order
            .chunk_by(|a, b| at(a) == at(b) && range(a).radius == range(b).radius)
            .map(position)
            .collect();
        let tree = KdTree::build(&mut positions, |position| position.at);

        let radius =
            positions.iter().map(|position| space.outer_radius(position.at)).fold(0.0, f64::max);
        let is_one_set =
            positions.iter().all(|other| other.at.chord2(positions[0].at) <= 4.0 * radius * radius)
                && {
                    let points: Vec<Vec3> = positions.iter().map(|position| position.at).collect();
                    let centre = enclosing_centre(space, &points);
                    positions.iter().all(|position| position.range.in_range(centre, position.at))
                };
        let has_own_ranges = positions.iter().any(|position| position.range.radius < space.radius);
        Self { model, space, positions, order, tree, radius, is_one_set, has_own_ranges }
    }

    fn sample(&self) -> impl ExactSizeIterator<Item = usize> + use<> {
        (0..self.positions.len()).step_by(self.positions.len().div_ceil(SAMPLE))
    }

    /// About how many pairs of points the listing looks at, which is what its time goes by.
    pub(super) fn pairs(&self) -> usize {
        if self.is_one_set {
            return 0;
        }
        let mut near = 0;
        for anchor in self.sample() {
            self.neighbours(anchor, |_| near += 1);
        }
        // The sample may miss one crowded position, whose items are all in each of its sets.
        let crowded = self.positions.iter().filter(|position| position.len() > 1);
        let twins = crowded.map(|position| {
            (position.len() as usize - 1) * self.tree.estimate(position.at, 2.0 * self.radius)
        });
        near * self.positions.len() / self.sample().len() + twins.sum::<usize>()
    }

    pub(super) fn sets(&self) -> Result<Sets<'a>> {
        let control = self.model.control;
        let mut memory = control.reserve(0, "the coverage sets")?;
        if self.is_one_set {
            return Ok(Sets {
                members: std::iter::once(0..self.order.len() as u32).collect(),
                memory,
            });
        }
        self.refuse_early()?;
        let peaks = self.largest()?;
        // The sets are held twice while the tasks' results are joined.
        memory.grow(peaks.iter().map(|peak| 32 + 12 * peak.size as usize).sum())?;
        let chunks = peaks.par_chunks(4 * CHUNK).map(|peaks| self.members(peaks));
        let chunks: Vec<Lists> = chunks.collect::<Result<_>>()?;
        let members = chunks.iter().flat_map(Lists::iter).map(|set| set.iter().copied()).collect();
        Ok(Sets { members, memory })
    }

    /// Fails at once if a sample shows that the sets would not fit.
    fn refuse_early(&self) -> Result<()> {
        if self.positions.len() <= 4 * SAMPLE {
            return Ok(());
        }
        let (mut turn, mut bytes) = (Turn::default(), 0usize);
        for anchor in self.sample() {
            self.model.control.check()?;
            self.visit_arcs(anchor, &mut turn, |arc, is_peak| {
                bytes +=
                    usize::from(is_peak) * (PEAK_BYTES + 12 * arc.size as usize / PEAKS_PER_SET);
            });
        }
        let bytes = (bytes / self.sample().len()).saturating_mul(self.positions.len());
        self.model.control.reserve(bytes, "the coverage sets").map(drop)
    }

    /// One sighting of each coverage set, in the order of the anchors.
    fn largest(&self) -> Result<Vec<Peak>> {
        let control = self.model.control;
        let chunks = || (0..self.positions.len()).into_par_iter().chunks(CHUNK);
        let found = chunks().map(|anchors| {
            let (mut turn, mut peaks) = (Turn::default(), Vec::new());
            let mut memory = control.reserve(0, "the coverage sets")?;
            for anchor in anchors {
                control.check()?;
                let before = peaks.len();
                self.visit_arcs(anchor, &mut turn, |arc, is_peak| {
                    peaks.extend(is_peak.then_some(arc))
                });
                memory.grow((peaks.len() - before) * PEAK_BYTES)?;
            }
            Ok((peaks, memory))
        });
        let found: Vec<(Vec<Peak>, Reserved)> = found.collect::<Result<_>>()?;

        let mut is_largest: FxHashMap<u128, AtomicBool> = FxHashMap::default();
        is_largest.reserve(found.iter().map(|(peaks, _)| peaks.len()).sum::<usize>() / 2);
        let mut distinct = Vec::new();
        for (peaks, _) in &found {
            control.check()?;
            distinct.extend(
                peaks
                    .iter()
                    .filter(|peak| is_largest.insert(peak.hash, AtomicBool::new(true)).is_none()),
            );
        }
        chunks().try_for_each(|anchors| {
            let mut turn = Turn::default();
            anchors.into_iter().try_for_each(|anchor| {
                let own = hash_of(anchor as u32);
                self.visit_arcs(anchor, &mut turn, |arc, _| {
                    is_largest
                        .get(&(arc.hash ^ own))
                        .inspect(|verdict| verdict.store(false, Relaxed));
                });
                control.check()
            })
        })?;
        distinct.retain(|peak: &Peak| is_largest[&peak.hash].load(Relaxed));
        Ok(distinct)
    }

    /// The members of the sets seen at `peaks`.
    fn members(&self, peaks: &[Peak]) -> Result<Lists> {
        let (mut turn, mut sets, mut set) = (Turn::default(), Lists::default(), Vec::new());
        for run in peaks.chunk_by(|a, b| a.anchor == b.anchor) {
            self.turn(run[0].anchor as usize, &mut turn);
            let mut inside = vec![false; turn.near.len()];
            turn.sweep.initial.iter().for_each(|&point| inside[point as usize] = true);
            let mut done = 0;
            for peak in run {
                self.model.control.check()?;
                for event in (done..turn.sweep.len().min(peak.event as usize + 1))
                    .map(|index| turn.sweep.event(index))
                {
                    inside[event.point] = event.enters;
                }
                done = peak.event as usize + 1;
                for (&position, _) in turn.near.iter().zip(&inside).filter(|(_, inside)| **inside) {
                    let Position { start, end, .. } = self.positions[position as usize];
                    set.extend_from_slice(&self.order[start as usize..end as usize]);
                }
                set.sort_unstable();
                sets.push(set.drain(..));
            }
        }
        Ok(sets)
    }

    fn neighbours(&self, anchor: usize, mut visit: impl FnMut(usize)) {
        let reach = |Position { at, range, .. }: &Position| match self.has_own_ranges {
            true => range.outer_radius(*at),
            false => self.radius,
        };
        let (at, own) = (self.positions[anchor].at, reach(&self.positions[anchor]));
        let is_near = |other: &Position| other.at.chord2(at) <= (own + reach(other)).powi(2);
        self.tree.around(at, own + self.radius, |run| {
            run.filter(|&other| is_near(&self.positions[other])).for_each(&mut visit);
        });
    }

    fn turn(&self, anchor: usize, turn: &mut Turn) {
        turn.near.clear();
        self.neighbours(anchor, |other| turn.near.push(other as u32));
        if self.has_own_ranges {
            let ball = |&other: &u32| {
                (self.positions[other as usize].at, self.positions[other as usize].range)
            };
            let Position { at, range, .. } = self.positions[anchor];
            turn_among_ranges(&mut turn.sweep, (at, range), turn.near.iter().map(ball));
            return;
        }
        turn.points.clear();
        turn.points.extend(turn.near.iter().map(|&other| self.positions[other as usize].at));
        turn.sweep.turn_exactly(
            &Rim::new(self.space, self.positions[anchor].at, self.radius),
            &turn.points,
        );
    }

    /// Visits the set that the disk holds after each event, and whether it is locally largest.
    fn visit_arcs(&self, anchor: usize, turn: &mut Turn, mut visit: impl FnMut(Peak, bool)) {
        self.turn(anchor, turn);
        let Turn { near, hashes, sweep, .. } = turn;
        hashes.clear();
        hashes.extend(near.iter().map(|&position| hash_of(position)));
        let twins = |point: usize| self.positions[turn.near[point] as usize].len();
        let size = sweep.initial.iter().map(|&point| twins(point as usize)).sum();
        let hash = sweep.initial.iter().fold(0, |hash, &point| hash ^ hashes[point as usize]);
        let mut arc = Peak { anchor: anchor as u32, event: 0, size, hash };
        if sweep.len() == 0 {
            visit(arc, true);
        }
        for index in 0..sweep.len() {
            let event = sweep.event(index);
            arc.hash ^= hashes[event.point];
            let twins = twins(event.point);
            arc.size = if event.enters { arc.size + twins } else { arc.size - twins };
            visit(Peak { event: index as u32, ..arc }, sweep.is_peak(index));
        }
    }
}

/// Turns a disk around an anchor, among points with ranges of their own. Each range is widened by all
/// that the rim may misjudge, so it misses no set. Returns the rim.
pub(super) fn turn_among_ranges<'a>(
    sweep: &mut Sweep,
    (anchor, range): (Vec3, &'a Space),
    others: impl ExactSizeIterator<Item = (Vec3, &'a Space)>,
) -> Rim<'a> {
    let rim = Rim::new(range, anchor, range.outer_radius(anchor) + range.rim_error());
    let ball = |(at, range): (Vec3, &Space)| {
        (at, range.outer_chord(at) + 2.0 * range.rim_error() + rim.stray())
    };
    sweep.turn_among(&rim, others.map(ball));
    rim
}

/// A set's hash is the exclusive or of these. At 128 bits, no two sets ever share one by chance.
fn hash_of(position: u32) -> u128 {
    fastrand::Rng::with_seed(position.into()).u128(..)
}
