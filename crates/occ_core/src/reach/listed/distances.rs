//! Who is in range of what, read from the lists.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::bits::{BitMap, BitSet, ones};
use super::layer::PURPOSE;
use super::matrix::{LANES, Matrix, Slab};
use super::window::ListCover;
use super::{Listed, Ranges};
use crate::Result;
use crate::geometry::{Live, Vec3};
use crate::model::{Location, Model};
use crate::reach::{Distances, Order, SiteIndex, Visitor, WindowCover};
use crate::runtime::{DisjointSets, Lists, Reserved};

/// A search from a listed site sums a route in another order than the listing did, so it is given
/// this much more than the limit. The list decides what is in range.
const REORDERING: f64 = 1e-6;
/// An index of sites keeps distances for at most this many pairs for each item, or this many in
/// all. Past that it gives the chord for the nearness.
const MEASURED_PAIRS: (usize, usize) = (12, 2_000_000);

impl Listed<'_> {
    /// Visits the live ones of some items, with their chords from `centre`.
    fn visit(
        &self,
        items: &BitSet,
        centre: Vec3,
        live: &Live,
        order: Order,
        visit: Visitor,
    ) -> bool {
        let mut items = items.iter().filter(|&item| live.contains(item as usize));
        let chord2 = |item: u32| self.model.at(item).chord2(centre);
        if order == Order::Any {
            return items.all(|item| visit(item, chord2(item).sqrt()));
        }
        let mut queue: BinaryHeap<_> =
            items.map(|item| Reverse((chord2(item).to_bits(), item))).collect();
        std::iter::from_fn(|| queue.pop())
            .all(|Reverse((chord2, item))| visit(item, f64::from_bits(chord2).sqrt()))
    }

    /// These items, and all that may share a new site with one of them.
    pub(super) fn neighbourhood(&self, items: &BitSet) -> BitSet {
        let positions = self.new_layers().iter().map(|layer| layer.matrix.positions_of(items));
        let positions: Vec<BitSet> = positions.collect();
        let layers = self.new_layers().iter().zip(&positions);
        let reached = layers.flat_map(|(layer, positions)| layer.matrix.items_of(positions));
        BitSet::union(reached.filter(|&(_, bits)| bits != 0).chain(items.words()))
    }
}

impl Distances for Listed<'_> {
    fn reaches(&self, site: &Location, item: u32) -> bool {
        let layer = self.layer(site.site_type);
        match layer.position(site.support) {
            Some(position) => layer.matrix.reaches(position, item),
            None => self.with_unlisted_row(site, |row| row.rank(item).is_some()),
        }
    }

    fn take_reached(&self, site: &Location, items: &mut Vec<u32>, reached: &mut Vec<u32>) {
        let layer = self.layer(site.site_type);
        let mut take = |is_reached: &dyn Fn(u32) -> bool| {
            reached.extend(items.extract_if(.., |&mut item| is_reached(item)));
        };
        match layer.position(site.support) {
            Some(position) => take(&|item| layer.matrix.reaches(position, item)),
            None => self.with_unlisted_row(site, |row| take(&|item| row.rank(item).is_some())),
        }
    }

    fn distances(&self, site: &Location, items: &[u32], distances: &mut Vec<f64>) {
        let layer = self.layer(site.site_type);
        distances.clear();
        let (position, ranges) =
            (layer.position(site.support), Ranges::of(self.model, site.support, layer.limit));
        self.source.distances(site.support, items, layer.limit * (1.0 + REORDERING), distances);
        for (&item, distance) in items.iter().zip(distances) {
            let limit = ranges.to(item);
            if *distance > limit * (1.0 - REORDERING) {
                let is_reached = position
                    .map_or(*distance <= limit, |position| layer.matrix.reaches(position, item));
                *distance = if is_reached { distance.min(limit) } else { f64::INFINITY };
            }
        }
    }

    fn nearest_sites(
        &self,
        sites: &[Location],
        items: &[u32],
    ) -> Result<Vec<Option<(usize, f64)>>> {
        self.source.nearest(&sites.iter().map(|site| site.support).collect::<Vec<_>>(), items)
    }

    fn members(&self, site: &Location, live: &Live, order: Order, visit: Visitor) -> bool {
        self.visit(&self.row(site), site.centre, live, order, visit)
    }

    fn neighbours(&self, item: u32, live: &Live, order: Order, visit: Visitor) -> bool {
        let items = self.neighbourhood(&BitSet::from_iter([item]));
        self.visit(&items, self.model.at(item), live, order, visit)
    }

    fn components(&self, live: Live) -> Result<Lists> {
        let count = self.model.items.len() as u32;
        // Lists tell nothing of how near the sites of two components may stand.
        if self.model.vacant.spacing().is_some() {
            let all = Vec::from_iter((0..count).filter(|&item| live.contains(item as usize)));
            return Ok(Some(all).filter(|all| !all.is_empty()).into_iter().collect());
        }
        let _memory = self.model.control.reserve(16 * count as usize, "the components")?;
        let mut sets = DisjointSets::new(count as usize);
        // Lanes that share a live item, directly or not, and one of their items.
        let mut groups: Vec<(u64, u32)> = Vec::new();
        for slab in self.layers.iter().flat_map(|layer| &layer.matrix.slabs) {
            self.model.control.check()?;
            groups.clear();
            for (item, mut lanes) in slab.iter().filter(|entry| live.contains(entry.0 as usize)) {
                let own = lanes;
                for (other_lanes, other) in groups.extract_if(.., |group| group.0 & own != 0) {
                    sets.join(item, other);
                    lanes |= other_lanes;
                }
                groups.push((lanes, item));
            }
        }
        Ok(sets.into_lists((0..count).filter(|&item| live.contains(item as usize))))
    }

    fn index(&self, sites: &[Location]) -> Result<Box<dyn SiteIndex + '_>> {
        Ok(Box::new(ListIndex::new(self, sites)?))
    }

    fn window_cover(&self, items: &[u32]) -> Box<dyn WindowCover + '_> {
        Box::new(ListCover::new(self, items))
    }

    fn extent(&self, site_type: usize) -> f64 {
        self.layer(site_type).extent
    }

    fn road_pieces(&self) -> Option<usize> {
        self.source.road_pieces()
    }
}

/// Sites as the positions of a matrix of their own.
struct ListIndex<'a> {
    model: &'a Model<'a>,
    matrix: Matrix,
    /// By position: the index of its site, and its centre.
    sites: Vec<(usize, Vec3)>,
    /// By slab, unless there are too many pairs: for each item, the distance from each of its lanes.
    distances: Vec<Lists<f32>>,
    /// The distances are shares of this.
    unit: f64,
    _memory: Vec<Reserved<'a>>,
}

impl<'a> ListIndex<'a> {
    fn new(listed: &Listed<'a>, given: &[Location]) -> Result<Self> {
        let model = listed.model;
        let mut sites: Vec<(usize, Vec3)> =
            given.iter().map(|site| site.centre).enumerate().collect();
        crate::geometry::KdTree::build(&mut sites, |site| site.1);
        let pairs: usize = given.iter().map(|site| listed.layer(site.site_type).typical_size).sum();
        let is_measured = pairs <= (MEASURED_PAIRS.0 * model.items.len()).max(MEASURED_PAIRS.1);
        let unit = listed.layers.iter().map(|layer| layer.limit).fold(0.0, f64::max);

        let row = |&(site, _): &(usize, Vec3)| -> Result<BitMap<f64>> {
            model.control.check()?;
            let (site, layer) = (&given[site], listed.layer(given[site].site_type));
            if site.is_pinned() || layer.position(site.support).is_none() {
                return Ok(listed.source.reached(site.support, layer.limit));
            }
            let (keys, mut values) = (listed.row(site), Vec::new());
            listed.distances(site, &keys.iter().collect::<Vec<_>>(), &mut values);
            Ok(BitMap { keys, values })
        };
        let slab = |sites: &[(usize, Vec3)]| {
            let rows: Vec<BitMap<f64>> = if is_measured {
                sites.iter().map(row).collect::<Result<_>>()?
            } else {
                let rows = listed.rows(&Vec::from_iter(sites.iter().map(|site| given[site.0])))?;
                rows.into_iter().map(|keys| BitMap { keys, values: Vec::new() }).collect()
            };
            let (rows, values): (Vec<_>, Vec<_>) =
                rows.into_iter().map(|row| (row.keys, row.values)).unzip();
            let slab = Slab::of(&rows);
            let entries: usize = values.iter().map(Vec::len).sum();
            let bytes = Matrix::bytes_for(&slab) + 8 * slab.values.len() + 4 * entries;
            let memory = model.control.reserve(bytes, PURPOSE)?;
            let mut values: Vec<_> = values.into_iter().map(Vec::into_iter).collect();
            let mut distances = Lists::default();
            for &lanes in slab.values.iter().filter(|_| is_measured) {
                let next = ones(lanes).filter_map(|lane| values[lane as usize].next());
                distances.push(next.map(|distance| (distance / unit) as f32));
            }
            Ok((slab, (distances, memory)))
        };
        let (slabs, (mut distances, memory)): (Vec<_>, (Vec<_>, Vec<_>)) =
            sites.par_chunks(LANES).map(slab).collect::<Result<_>>()?;
        distances.retain(|_| is_measured);
        Ok(Self { model, matrix: Matrix::new(slabs), sites, distances, unit, _memory: memory })
    }
}

impl SiteIndex for ListIndex<'_> {
    fn in_range(&self, item: u32, visit: &mut dyn FnMut(usize, f64) -> bool) {
        for chunk in self.matrix.chunks(item / 64) {
            let (slab, Some(rank)) = (chunk.word as usize, chunk.rank_of(item % 64)) else {
                continue;
            };
            for (index, lane) in ones(self.matrix.slabs[slab].values[rank]).enumerate() {
                let (site, centre) = self.sites[LANES * slab + lane as usize];
                let nearness = match self.distances.get(slab) {
                    Some(distances) => self.unit * f64::from(distances[rank][index]),
                    None => self.model.at(item).chord2(centre).sqrt(),
                };
                if !visit(site, nearness) {
                    return;
                }
            }
        }
    }
}
