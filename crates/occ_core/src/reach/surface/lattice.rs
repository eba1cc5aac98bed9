//! A lattice of sites over the ground that is densely and evenly peopled.
//!
//! Where a disk holds many items and capacity does not bind, the best plans are nearly hexagonal, and
//! a local search does not find that order by itself. The ground is ruled into blocks; those with few
//! gaps are joined into regions, and each region that is wide enough gets a lattice. Items leave
//! gaps of about r/√m where a disk holds m of them, so a lattice may be *stretched* by that much: it
//! then leaves a few items out, which small moves will serve. The time is linear.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Surface;
use crate::Result;
use crate::geometry::{Bounds, Chart, Lattice, Space, Vec2, Vec3};
use crate::model::{Divisibility, Draft, DraftSite, Location};
use crate::reach::{Distances, Placement};

/// A block is two radii wide, and has this many squares along a side.
const SQUARES: i64 = 6;
/// A block is solid if this many of its squares hold an item: for a lattice that is used as it is,
/// and for one that is stretched. They stand for about 45 and 20 items to a disk.
const SOLID_SQUARES: [u32; 2] = [29, 18];
/// A region has at least this many solid blocks, and this share of them lie among four others.
const LEAST_BLOCKS: usize = 12;
const LEAST_INLAND: f64 = 0.3;
/// Above this share of full squares, their count no longer tells the density.
const SATURATED: f64 = 0.97;
/// A cell with less than this share of the usual items is left to the greedy plan.
const LEAST_FILL: f64 = 0.15;
/// The share of a capacity above which a cell's demand makes the lattice pointless.
const MOST_FILL: f64 = 0.95;
/// The share of the stretch by which a lattice may pass it, to fit its region better.
const OVERRUN: f64 = 0.15;
/// The area of the hexagon in a disk of radius 1.
const HEXAGON: f64 = 2.598_076;
/// On the globe, one chart spans a chord of at most this many of its radii: it is true to 0.3%.
const CHART_SPAN: f64 = 0.27;
/// The items whose density is looked at before any chart is drawn.
const SAMPLE: usize = 64;
/// The memory for one item while the lattices are laid.
const ITEM_BYTES: usize = 40;

/// Sites on lattices that are stretched by `stretch`/√m, with what they serve of `items`; and as
/// unserved, the items of their cells that they miss. Other items are not in the draft.
pub(super) fn lattices(surface: &Surface, items: &[u32], stretch: f64) -> Result<Draft> {
    let model = surface.model;
    let solid_squares = SOLID_SQUARES[usize::from(stretch > 0.0)];
    let is_open = surface.candidates.as_ref().is_none_or(|candidates| candidates.has_polygons());
    if !is_open || items.len() < LEAST_BLOCKS * solid_squares as usize {
        return Ok(Draft::default());
    }
    let sample = items.iter().step_by(items.len().div_ceil(SAMPLE));
    let radius = surface.widest.radius;
    let mut densities: Vec<usize> =
        sample.map(|&item| model.tree.estimate(model.at(item), radius)).collect();
    densities.retain(|&count| count >= solid_squares as usize);
    if densities.len() < SAMPLE / 8 {
        return Ok(Draft::default());
    }
    let demand = items.iter().map(|&item| model.demand(item)).sum::<f64>() / items.len() as f64;
    densities.sort_unstable();
    let per_area =
        demand * densities[densities.len() / 2] as f64 / (std::f64::consts::PI * radius * radius);
    let served = |one: usize| {
        (per_area * HEXAGON * surface.spaces[one].radius.powi(2)).min(model.type_capacity(one))
    };
    let cheaper = |&a: &usize, &b: &usize| {
        (model.costs.of(a, None) * served(b), served(b))
            .partial_cmp(&(model.costs.of(b, None) * served(a), served(a)))
    };
    let site_type = model
        .site_types()
        .min_by(|a, b| cheaper(a, b).unwrap_or(std::cmp::Ordering::Equal))
        .unwrap_or(0);

    let _memory = model.control.reserve(items.len() * ITEM_BYTES, "the first plan")?;
    let mut items = items.to_vec();
    if !surface.existing().is_empty() {
        let index = surface.index(surface.existing())?;
        let is_far = |&item: &u32| {
            let mut is_reached = false;
            index.in_range(item, &mut |_, _| std::mem::replace(&mut is_reached, true));
            !is_reached
        };
        items = items.into_par_iter().filter(is_far).collect();
    }
    Laying { surface, space: &surface.spaces[site_type], site_type, stretch, solid_squares }
        .lay(&mut items)
}

/// A square of ground two radii wide.
#[derive(Clone, Copy, Default)]
struct Block {
    /// A bit for each of its squares that holds an item.
    squares: u64,
    items: usize,
    demand: f64,
    region: Option<usize>,
}

/// Solid blocks that touch.
struct Region {
    /// The items of a disk, going by the gaps between them; and the demand of a lattice's cell.
    density: f64,
    cell_demand: f64,
}

struct Laying<'a> {
    surface: &'a Surface<'a>,
    space: &'a Space,
    site_type: usize,
    stretch: f64,
    solid_squares: u32,
}

impl Laying<'_> {
    /// Halves `items` until one chart is true enough for them.
    fn lay(&self, items: &mut [u32]) -> Result<Draft> {
        let model = self.surface.model;
        model.control.check()?;
        if items.len() < LEAST_BLOCKS * self.solid_squares as usize {
            return Ok(Draft::default());
        }
        let bounds = Bounds::of(items.iter().map(|&item| model.at(item)));
        let curvature = Chart::new(self.space, model.at(items[0])).curvature;
        if bounds.diagonal() * curvature <= CHART_SPAN {
            return self.lay_on(&Chart::new(self.space, self.space.settle(bounds.middle())), items);
        }
        let key = |item: &u32| model.at(*item).0[bounds.widest_axis()];
        let middle = bounds.middle().0[bounds.widest_axis()];
        items.sort_by_key(|item| key(item) > middle);
        let (low, high) = items.split_at_mut(items.partition_point(|item| key(item) <= middle));
        let (low, high) = rayon::join(|| self.lay(low), || self.lay(high));
        Ok([low?, high?].into_iter().collect())
    }

    fn lay_on(&self, chart: &Chart, items: &[u32]) -> Result<Draft> {
        let model = self.surface.model;
        let offsets: Vec<Vec2> =
            items.par_iter().map(|&item| chart.offset(model.at(item))).collect();
        let per_square = SQUARES as f64 / (2.0 * self.space.radius);
        let square_of = |offset: &Vec2| offset.0.map(|length| (length * per_square).floor() as i64);
        let block_of = |offset: &Vec2| square_of(offset).map(|square| square.div_euclid(SQUARES));
        let mut blocks: FxHashMap<[i64; 2], Block> = FxHashMap::default();
        for (offset, &item) in offsets.iter().zip(items) {
            model.control.check()?;
            let (block, [x, y]) = (blocks.entry(block_of(offset)).or_default(), square_of(offset));
            block.squares |= 1 << (SQUARES * y.rem_euclid(SQUARES) + x.rem_euclid(SQUARES));
            (block.items, block.demand) = (block.items + 1, block.demand + model.demand(item));
        }
        let regions = self.regions(&mut blocks);
        let mut members = vec![Vec::new(); regions.len()];
        for (index, offset) in offsets.iter().enumerate().filter(|_| !regions.is_empty()) {
            model.control.check()?;
            blocks[&block_of(offset)].region.inspect(|&region| members[region].push(index as u32));
        }
        let lay = |(region, members): (&Region, Vec<u32>)| {
            let (offsets, items): (Vec<Vec2>, Vec<u32>) = members
                .into_iter()
                .map(|index| (offsets[index as usize], items[index as usize]))
                .unzip();
            self.lay_region(chart, region, &offsets, &items)
        };
        regions.iter().zip(members).map(lay).collect()
    }

    /// Finds the regions, and marks their blocks and those that touch them.
    fn regions(&self, blocks: &mut FxHashMap<[i64; 2], Block>) -> Vec<Region> {
        let is_solid = |block: &Block| block.squares.count_ones() >= self.solid_squares;
        let mut seeds: Vec<[i64; 2]> =
            blocks.iter().filter(|entry| is_solid(entry.1)).map(|entry| *entry.0).collect();
        seeds.sort_unstable();
        let mut unseen: rustc_hash::FxHashSet<[i64; 2]> = seeds.iter().copied().collect();
        let sides = |[x, y]: [i64; 2]| [[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]];
        let mut regions = Vec::new();
        for seed in seeds {
            let (mut solid, mut done) = (Vec::from_iter(unseen.take(&seed)), 0);
            while let Some(&key) = solid.get(done) {
                solid.extend(sides(key).into_iter().filter_map(|side| unseen.take(&side)));
                done += 1;
            }
            let is_inland = |key: &&[i64; 2]| {
                sides(**key).iter().all(|side| blocks.get(side).is_some_and(is_solid))
            };
            let inland: Vec<Block> =
                solid.iter().filter(is_inland).map(|key| blocks[key]).collect();
            if solid.len() < LEAST_BLOCKS
                || (inland.len() as f64) < LEAST_INLAND * solid.len() as f64
            {
                continue;
            }
            let region = Region::of(inland);
            if region.cell_demand > MOST_FILL * self.surface.model.type_capacity(self.site_type) {
                continue;
            }
            for [x, y] in solid {
                for key in (0..9).map(|index| [x + index % 3 - 1, y + index / 3 - 1]) {
                    blocks
                        .entry(key)
                        .and_modify(|block| _ = block.region.get_or_insert(regions.len()));
                }
            }
            regions.push(region);
        }
        regions
    }

    fn lay_region(
        &self,
        chart: &Chart,
        region: &Region,
        offsets: &[Vec2],
        items: &[u32],
    ) -> Result<Draft> {
        let model = self.surface.model;
        let roomy =
            (MOST_FILL * model.type_capacity(self.site_type) / region.cell_demand).sqrt() - 1.0;
        let stretch = (self.stretch / region.density.sqrt()).min(roomy);
        let radius = self.space.inner_radius(model.at(items[0])) * (1.0 + stretch);
        let lattice =
            Lattice::around(&outline(offsets, self.space.radius), radius, OVERRUN * stretch);
        let mut cells: FxHashMap<[u32; 2], Vec<u32>> = FxHashMap::default();
        for (&offset, &item) in offsets.iter().zip(items) {
            model.control.check()?;
            cells.entry(lattice.nearest(offset)).or_default().push(item);
        }
        let mut cells: Vec<_> = cells.into_iter().collect();
        cells.sort_unstable_by_key(|cell| (cell.1.len(), cell.0));
        let least =
            (LEAST_FILL * cells[cells.len() / 2].1.len() as f64).min(LEAST_FILL * region.density);
        let fill = |(key, items): ([u32; 2], Vec<u32>)| {
            model.control.check()?;
            let site = self
                .site_at(chart.point(lattice.point(key)))
                .filter(|_| items.len() as f64 >= least);
            Ok(site.map(|site| self.fill(site, items)).unwrap_or_default())
        };
        let drafts: Vec<Draft> = cells.into_par_iter().map(fill).collect::<Result<_>>()?;
        Ok(drafts.into_iter().collect())
    }

    fn site_at(&self, centre: Vec3) -> Option<Location> {
        match &self.surface.candidates {
            None => Some(self.surface.free_location(centre, self.site_type)),
            Some(candidates) => candidates
                .in_polygons(centre, self.site_type)
                .into_iter()
                .min_by(|a, b| a.cost.total_cmp(&b.cost)),
        }
    }

    /// A site with what it can take of its cell's items.
    fn fill(&self, location: Location, items: Vec<u32>) -> Draft {
        let (mut site, mut unserved, mut load) = (DraftSite::empty(location), Vec::new(), 0.0);
        site.assignments.reserve_exact(items.len());
        for assignment in items.into_iter().map(|item| self.surface.model.assignment(item)) {
            if Divisibility::Whole.fit(assignment.amount, load, location.capacity).is_none() {
                continue;
            }
            if self.surface.reaches(&location, assignment.item) {
                load += assignment.amount;
                site.assignments.push(assignment);
            } else {
                unserved.push(assignment);
            }
        }
        Draft::new(vec![site], unserved)
    }
}

impl Region {
    fn of(mut inland: Vec<Block>) -> Self {
        let squares: u32 = inland.iter().map(|block| block.squares.count_ones()).sum();
        let full = f64::from(squares) / (inland.len() as i64 * SQUARES * SQUARES) as f64;
        let middle = inland.len() / 2;
        let usual = *inland.select_nth_unstable_by_key(middle, |block| block.items).1;
        // Items that fall at random leave a square empty with the chance exp(-mean).
        let in_block = match full < SATURATED {
            true => -libm::log(1.0 - full) * (SQUARES * SQUARES) as f64,
            false => usual.items as f64,
        };
        Self {
            density: in_block * std::f64::consts::FRAC_PI_4,
            cell_demand: usual.demand * HEXAGON / 4.0,
        }
    }
}

/// The points that are outermost in their row or column of this width, which stand for the hull.
fn outline(points: &[Vec2], width: f64) -> Vec<Vec2> {
    let mut outermost: FxHashMap<(usize, i64), [Vec2; 2]> = FxHashMap::default();
    for &point in points {
        for axis in 0..2 {
            let strip = (axis, (point.0[1 - axis] / width).floor() as i64);
            let [low, high] = outermost.entry(strip).or_insert([point; 2]);
            *low = if point.0[axis] < low.0[axis] { point } else { *low };
            *high = if point.0[axis] > high.0[axis] { point } else { *high };
        }
    }
    outermost.into_values().flatten().collect()
}
