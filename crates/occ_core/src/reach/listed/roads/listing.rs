//! Listing the positions along the roads, tile by tile and in parallel.
//!
//! A tile is a run of neighbouring stretches. Its positions are the peaks of a [`Sweep`], less the
//! dominated ones. That takes one search for each node, and lists that grow faster than the density.
//! Where a sample shows that either would pass an allowance that is linear in the input, the tile
//! is cut into [`cells`](super::cells) instead.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::RoadMap;
use super::cells::Cell;
use super::joins::Join;
use super::network::Spot;
use super::paths::Heading;
use super::sweep::Sweep;
use crate::api::MAX_ROWS;
use crate::reach::listed::Ranges;
use crate::reach::listed::bits::{BitMap, BitSet};
use crate::reach::listed::dominance::undominated;
use crate::reach::listed::layer::PURPOSE;
use crate::reach::listed::matrix::{LANES, Matrix, Slab};
use crate::reach::listed::source::{Detail, Unpinned};
use crate::runtime::Reserved;
use crate::{Error, Result};

/// The most stretches of a tile that is listed in full, and the most cells that are listed together.
const TILE_STRETCHES: usize = 1024;
const TILE_CELLS: usize = 256;
/// The stretches that are sampled for a tile.
const SAMPLES: u64 = 4;
/// The allowance for each stretch and item: in nodes settled, and in masks before dominance.
const ALLOWED_WORK: f64 = 150.0;
const ALLOWED_MASKS: f64 = 24.0;
/// A small input is allowed as much as one of this size, but at most this many times its own.
const SMALL_INPUT: (f64, f64) = (500_000.0, 16.0);
/// Where more than this many capacities are in range, the very position matters ever less, and the
/// allowance shrinks in proportion, down to this share.
const CROWDED: (f64, f64) = (2.0, 0.5);
/// Listing an item takes about this share of the time to settle a node.
const ITEM_WORK: f64 = 0.125;
/// A slab has about this many times the items of one of its positions.
const SLAB_SPREAD: f64 = 2.5;
/// The work of a cell, in searches, and its masks, in those of a position. A cell has two positions,
/// but a bundle lists them for less.
const CELL_COST: (f64, f64) = (1.0, 4.0);

/// About the nodes that are settled in a second.
const WORK_RATE: f64 = 1e7;
/// A search that ends within this share of the radius has run out of roads.
const SPANNED: f64 = 0.8;

/// A position, and what it reaches.
pub(super) struct Position {
    pub stretch: u32,
    pub along: f64,
    /// As in [`Unpinned::real`].
    pub is_real: bool,
    pub row: BitSet,
}

impl Position {
    /// Its memory until the tile is done.
    pub(super) fn bytes(&self) -> usize {
        100 + 3 * self.row.bytes()
    }
}

/// Some of the stretches, and how many cells they are allowed if they are cut into cells.
type Tile = (Range<usize>, Option<f64>);

/// What is listed together.
enum Job<'l> {
    Peaks(&'l [u32]),
    Cells(&'l [Cell]),
}

pub(super) struct Listing<'m, 'a> {
    pub map: &'m RoadMap<'a>,
    pub limit: f64,
    /// The least toward any item.
    pub least_limit: f64,
    /// The stretches that may reach an item, and the sum of the weights before each.
    stretches: Vec<u32>,
    weights: Vec<u64>,
    detail: Detail,
}

impl<'m, 'a> Listing<'m, 'a> {
    pub(super) fn run(map: &'m RoadMap<'a>, limit: f64, detail: Detail) -> Result<Unpinned<'a>> {
        let _memory = map.model.control.reserve(16 * map.stretches.len(), PURPOSE)?;
        let (ranges, items) = (Ranges::new(map.model, limit), 0..map.model.items.len() as u32);
        let least_limit = items.map(|item| ranges.to(item)).fold(limit, f64::min);
        let mut listing =
            Self { map, limit, least_limit, stretches: Vec::new(), weights: vec![0], detail };
        listing.find_stretches()?;
        let tiles = listing.tiles(0..listing.stretches.len())?;
        let thinned = tiles.iter().filter(|tile| tile.1.is_some());
        let thinned =
            Vec::from_iter(thinned.flat_map(|tile| &listing.stretches[tile.0.clone()]).copied());
        let allowed: f64 = tiles.iter().filter_map(|tile| tile.1).sum();
        let cells = (!thinned.is_empty()).then(|| listing.cells(&thinned, allowed)).transpose()?;
        let (mut rest, mut jobs) = (cells.as_ref().map_or(&[][..], |cells| &cells.0), Vec::new());
        for (run, _) in tiles.iter().filter(|tile| tile.1.is_none() && !tile.0.is_empty()) {
            let stretches = &listing.stretches[run.clone()];
            let (before, after) =
                rest.split_at(rest.partition_point(|cell| cell.stretch < stretches[0]));
            jobs.extend(before.chunks(TILE_CELLS).map(Job::Cells).chain([Job::Peaks(stretches)]));
            rest = after;
        }
        jobs.extend(rest.chunks(TILE_CELLS).map(Job::Cells));
        let list = |job: Job| listing.list(job);
        let tiles: Vec<Unpinned> =
            jobs.into_par_iter().with_max_len(1).map(list).collect::<Result<_>>()?;

        let count: usize = tiles.iter().map(|tile| tile.alongs.len()).sum();
        if count > MAX_ROWS {
            return Err(Error::TooMany { what: "positions along the roads", limit: MAX_ROWS });
        }
        let mut all = Unpinned::default();
        all.stretches.reserve_exact(count);
        all.alongs.reserve_exact(count);
        for tile in tiles {
            all.slabs.extend(tile.slabs);
            all.stretches.extend(tile.stretches);
            all.alongs.extend(tile.alongs);
            all.real.extend(tile.real);
            all.memory.extend(tile.memory);
        }
        Ok(all)
    }

    pub(super) fn ranges(&self) -> Ranges<'a> {
        Ranges::new(self.map.model, self.limit)
    }

    /// Whether the cells need only tell what is in range of any site.
    pub(super) fn is_rough(&self) -> bool {
        matches!(self.detail, Detail::Linear { share: 0.0, .. })
    }

    /// A stretch weighs 1, and 1 for each item that joins it.
    pub(super) fn weight(&self, stretch: u32) -> u64 {
        let span = self.map.stretches.span(stretch);
        let before = |along: f64| self.map.joins.split_at(Spot { edge: span.edge, along }).0.len();
        1 + (before(span.to.next_up()) - before(span.from)) as u64
    }

    fn find_stretches(&mut self) -> Result<()> {
        let (map, control) = (self.map, self.map.model.control);
        if map.stretches.len() == 0 {
            return Ok(());
        }
        map.search(Heading::Inward, self.limit * (1.0 + super::REORDERING), |search| {
            map.joins.iter().for_each(|join| search.start(join));
            while search.step(|_, _, _| ()) {
                control.check()?;
            }
            for stretch in 0..map.stretches.len() as u32 {
                let edge = map.stretches.span(stretch).edge;
                let is_near = |&node: &u32| search.cost(node).is_finite();
                let has_items = !map.joins.on(edge).is_empty();
                if map.snapper.is_joined(edge)
                    && (has_items || map.network().edge(edge).nodes.iter().any(is_near))
                {
                    self.weights.push(self.weights[self.stretches.len()] + self.weight(stretch));
                    self.stretches.push(stretch);
                }
            }
            Ok(())
        })
    }

    /// Cuts a run of the stretches into tiles.
    fn tiles(&self, run: Range<usize>) -> Result<Vec<Tile>> {
        let (first, weight) =
            (self.weights[run.start], self.weights[run.end] - self.weights[run.start]);
        let (mut load, mut least_load, mut densities) = (0.0, f64::INFINITY, Vec::new());
        for sample in (0..SAMPLES).filter(|_| weight > 0) {
            let Detail::Linear { share, seconds } = self.detail else { break };
            let drawn = first + (2 * sample + 1) * weight / (2 * SAMPLES);
            let stretch = self.stretches[self.weights.partition_point(|&sum| sum <= drawn) - 1];
            let (one_load, density) = self.sample(stretch, share, seconds)?;
            (load, least_load) = (load + one_load / SAMPLES as f64, least_load.min(one_load));
            densities.extend((density > 0.0).then_some(density));
        }
        // It is the work for a cell that is averaged.
        let density = densities.len() as f64 / densities.iter().map(|one| one.recip()).sum::<f64>();
        let cells = (load > 1.0).then_some(if densities.is_empty() {
            0.0
        } else {
            density * weight as f64
        });
        // Further samples of a run that has few cells would take longer than those.
        if run.len() <= TILE_STRETCHES
            || cells.is_some_and(|cells| cells <= TILE_CELLS as f64 || least_load > 8.0)
        {
            return Ok(vec![(run, cells)]);
        }
        let middle = run.start.midpoint(run.end);
        let (low, high) =
            rayon::join(|| self.tiles(run.start..middle), || self.tiles(middle..run.end));
        Ok([low?, high?].concat())
    }

    /// How many times its allowance it would take to list a stretch in full, and the cells that are
    /// allowed there for a unit of weight. `share` and `seconds` are those of the [`Detail`].
    fn sample(&self, stretch: u32, share: f64, seconds: f64) -> Result<(f64, f64)> {
        let (map, span) = (self.map, self.map.stretches.span(stretch));
        map.model.control.check()?;
        let [(start, start_range), (end, end_range)] =
            [0, 1].map(|end| self.reached_from_node(span.edge, end));
        let (mut sweep, mut peaks, mut entries) = (Sweep::default(), 0.0, 0.0);
        sweep.load(map.network().edge(span.edge), span, [&start, &end], &map.joins, self.ranges());
        sweep.peaks(span, |_, words| {
            peaks += 1.0;
            entries += f64::from(words.iter().map(|word| word.1.count_ones()).sum::<u32>());
            map.model.control.check()
        })?;
        let size = entries / f64::max(peaks, 1.0);
        let total = self.weights[self.stretches.len()] as f64;
        let in_range = size * map.model.total / map.model.items.len() as f64;
        let scarcity = (CROWDED.0 * map.model.new_capacity() / in_range).min(1.0);
        let usual = (scarcity * (SMALL_INPUT.0 / total).clamp(1.0, SMALL_INPUT.1)).max(CROWDED.1);
        let share = share.min((1.0 + seconds * WORK_RATE) / (usual * ALLOWED_WORK * total));
        let work = (start_range.0.midpoint(end_range.0) as f64 + ITEM_WORK * size) / ALLOWED_WORK;
        let masks = SLAB_SPREAD * size / LANES as f64 / ALLOWED_MASKS;
        let load = work.max(peaks * masks) / self.weight(stretch) as f64;
        let cell_weight =
            (CELL_COST.0 * work).max(CELL_COST.1 * masks) / (usual * share * share.min(1.0));
        // From here a site reaches all that it ever could, so finer positions are of no use.
        let is_spanned = start_range.1.max(end_range.1) < SPANNED * self.least_limit;
        Ok((
            load / (usual * share).max(CROWDED.1),
            if is_spanned { 0.0 } else { cell_weight.recip() },
        ))
    }

    /// What the node at one end of an edge reaches; the number of nodes in range, and the cost of
    /// the farthest.
    fn reached_from_node(&self, edge: u32, end: usize) -> (BitMap<f64>, (usize, f64)) {
        let (map, mut found) = (self.map, Vec::new());
        let range = map.search(Heading::Outward, self.limit, |search| {
            search.start(Join::at(Spot { edge, along: end as f64 }));
            search.list_items(&map.joins, &mut found);
            let (count, last) = (search.finish().len(), search.finish().last().copied());
            (count, last.map_or(0.0, |node| search.cost(node)))
        });
        (BitMap::least(&found), range)
    }

    /// The peaks of some stretches, in order.
    fn peaks(&self, stretches: &[u32], memory: &mut Reserved) -> Result<Vec<Position>> {
        let (map, mut sweep, mut positions) = (self.map, Sweep::default(), Vec::new());
        let mut by_node = FxHashMap::<u32, BitMap<f64>>::default();
        for &stretch in stretches {
            let span = map.stretches.span(stretch);
            let edge = map.network().edge(span.edge);
            for (end, node) in edge.nodes.into_iter().enumerate() {
                map.model.control.check()?;
                if let std::collections::hash_map::Entry::Vacant(entry) = by_node.entry(node) {
                    memory.grow(entry.insert(self.reached_from_node(span.edge, end).0).bytes())?;
                }
            }
            sweep.load(
                edge,
                span,
                edge.nodes.map(|node| &by_node[&node]),
                &map.joins,
                self.ranges(),
            );
            let mut bytes = 0;
            sweep.peaks(span, |along, words| {
                let row = BitSet::of_words(words.iter().copied());
                positions.push(Position { stretch, along, is_real: true, row });
                bytes += positions[positions.len() - 1].bytes();
                if positions.len() % LANES == 0 {
                    memory.grow(std::mem::take(&mut bytes))?;
                }
                map.model.control.check()
            })?;
            memory.grow(bytes)?;
        }
        Ok(positions)
    }

    fn list(&self, job: Job) -> Result<Unpinned<'a>> {
        let (map, control) = (self.map, self.map.model.control);
        let mut memory = control.reserve(0, PURPOSE)?;
        let mut positions = match job {
            Job::Peaks(stretches) => self.peaks(stretches, &mut memory)?,
            Job::Cells(cells) => self.positions_of(cells, &mut memory)?,
        };
        let rows: Vec<BitSet> =
            positions.iter_mut().map(|one| std::mem::take(&mut one.row)).collect();
        let may_replace = |q: usize, p: usize| {
            let (q, p) = (&positions[q], &positions[p]);
            (q.is_real || !p.is_real) && map.is_as_good(q.stretch, p.stretch)
        };
        let is_kept = undominated(&rows, may_replace, control)?;
        let kept = positions
            .into_iter()
            .zip(rows)
            .zip(is_kept)
            .filter_map(|(one, is_kept)| is_kept.then_some(one));
        let (positions, rows): (Vec<Position>, Vec<BitSet>) = kept.unzip();

        let lanes = positions.len().next_multiple_of(LANES);
        let padded = || positions.iter().chain(positions.last().into_iter().cycle()).take(lanes);
        let real = |slab: &[Position]| {
            slab.iter().rev().fold(0, |lanes, one| lanes << 1 | u64::from(one.is_real))
        };
        let mut tile = Unpinned {
            stretches: padded().map(|one| one.stretch).collect(),
            alongs: padded().map(|one| one.along).collect(),
            real: positions.chunks(LANES).map(real).collect(),
            ..Unpinned::default()
        };
        let mut kept_memory = control.reserve(12 * lanes, PURPOSE)?;
        for slab in rows.chunks(LANES).map(Slab::of) {
            control.check()?;
            kept_memory.grow(Matrix::bytes_for(&slab))?;
            tile.slabs.push(slab);
        }
        tile.memory.push(kept_memory);
        Ok(tile)
    }
}
