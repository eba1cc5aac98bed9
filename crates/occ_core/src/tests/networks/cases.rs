//! Tiny random problems on roads and from tables, each with every place that a site could want.
//!
//! Roads run along a lattice, at a cost of 0, 1 or 2 a step, and all else is in halves. So a set of
//! objects that any point reaches is reached from a quarter step, and a 1-centre is at a sixteenth
//! or, where the two directions cost 1 and 2, near one. Floyd–Warshall gives the distances.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;
use geo::{Coord, Geometry, Intersects, LineString, Point, Rect};
use occ_core::{
    Candidate, Distance, ExistingSite, Goal, Joining, Metric, Problem, Road, Roads, SiteType,
    TableEntry, Travel,
};

use super::brute::{Kind, Place};
use crate::tests::support::goals;

/// The points of a road in each step of the lattice.
pub const FINE: usize = 4;

pub struct Case {
    pub problem: Problem,
    pub places: Vec<Place>,
}

fn pick<T: Copy, const N: usize>(rng: &mut Rng, choices: [T; N]) -> T {
    choices[rng.usize(..N)]
}

fn chance(rng: &mut Rng, share: f64) -> bool {
    rng.f64() < share
}

fn lattice(rng: &mut Rng) -> Coord {
    Coord { x: f64::from(rng.u8(..4)), y: f64::from(rng.u8(..3)) }
}

/// Walks on the lattice that share no step: with loops, parallel ways, one-way and free streets.
fn roads(rng: &mut Rng) -> Roads {
    let (has_junctions, has_costs) = (rng.bool(), chance(rng, 0.7));
    let (mut lines, mut used) = (Vec::new(), HashSet::new());
    for _ in 0..rng.usize(2..10) {
        let mut line = vec![lattice(rng)];
        for _ in 0..rng.usize(1..6) {
            let last = line[line.len() - 1];
            let next = last + pick(rng, [(1., 0.), (-1., 0.), (0., 1.), (0., -1.)]).into();
            if used.insert(((last.x + next.x) as i32, (last.y + next.y) as i32)) {
                line.push(next);
            }
        }
        let (ends, steps) = ([line[0], line[line.len() - 1]], (line.len() - 1) as f64);
        let mut road = Road::new(LineString(line));
        if has_junctions {
            // Now and then an end meets nothing.
            let number = |at: Coord| {
                let own = if chance(rng, 0.1) { rng.u64(1..1 << 30) } else { 0 };
                1000 * own + (200.0 + 20.0 * at.x + at.y) as u64
            };
            road.junctions = Some(ends.map(number));
        }
        if has_costs {
            road.cost = Some(steps * pick(rng, [1.0, 1.0, 1.0, 2.0, 0.0, -1.0]));
            road.reverse_cost = rng.bool().then(|| steps * pick(rng, [1.0, 2.0, 0.0, -1.0, -1.0]));
        }
        road.is_joinable = chance(rng, 0.85);
        lines.extend((steps > 0.0).then_some(road));
    }
    let mut roads = Roads::new(lines);
    roads.join = Joining::Nearest;
    (roads.travel, roads.access_cost) =
        (pick(rng, [Travel::FromSite, Travel::ToSite]), pick(rng, [0.0, 2.0, 4.0]));
    roads
}

/// The roads that points may join.
pub fn joinable(roads: &Roads) -> impl Iterator<Item = &Road> {
    roads.lines.iter().filter(|road| road.is_joinable && is_open(road))
}

fn is_open(road: &Road) -> bool {
    [road.cost, road.reverse_cost.or(road.cost)].iter().any(|cost| cost.unwrap_or(0.0) >= 0.0)
}

/// The roads as a graph of quarter steps.
pub struct Graph {
    /// Each point of each joinable road, with its node.
    points: Vec<(Coord, usize)>,
    /// From a site at one node to an object at another.
    costs: Vec<Vec<f64>>,
    access_cost: f64,
}

impl Graph {
    fn new(roads: &Roads) -> Self {
        let (mut points, mut nodes, mut arcs) = (Vec::new(), HashMap::new(), Vec::new());
        for (road, number) in roads.lines.iter().filter(|road| is_open(road)).zip(0..) {
            let (last, mut before) = (FINE * (road.line.0.len() - 1), None);
            let toll = |cost: Option<f64>| match cost
                .map_or(1.0 / FINE as f64, |cost| cost / last as f64)
            {
                cost if cost < 0.0 => f64::INFINITY,
                cost => cost,
            };
            for index in 0..=last {
                let [from, to] =
                    [index / FINE, index.div_ceil(FINE)].map(|vertex| road.line.0[vertex]);
                let at = from + (to - from) * ((index % FINE) as f64 / FINE as f64);
                let key = match road.junctions {
                    Some(junctions) if index % last == 0 => (-1, junctions[index / last] as i64),
                    None if index % FINE == 0 => (-2, (100.0 * at.x + at.y) as i64),
                    _ => (number, index as i64),
                };
                let count = nodes.len();
                let node = *nodes.entry(key).or_insert(count);
                if let Some(before) = before.replace(node) {
                    arcs.extend([
                        (before, node, toll(road.cost)),
                        (node, before, toll(road.reverse_cost.or(road.cost))),
                    ]);
                }
                points.extend(road.is_joinable.then_some((at, node)));
            }
        }
        let mut costs = vec![vec![f64::INFINITY; nodes.len()]; nodes.len()];
        for (from, to, cost) in
            arcs.into_iter().chain((0..nodes.len()).map(|node| (node, node, 0.0)))
        {
            let (from, to) = if roads.travel == Travel::ToSite { (to, from) } else { (from, to) };
            costs[from][to] = cost.min(costs[from][to]);
        }
        for via in 0..nodes.len() {
            let onward = costs[via].clone();
            for row in &mut costs {
                let first = row[via];
                row.iter_mut()
                    .zip(&onward)
                    .for_each(|(cost, second)| *cost = cost.min(first + second));
            }
        }
        Self { points, costs, access_cost: roads.access_cost }
    }

    /// A point on a road or beside one that has one nearest node, with that and the cost to it.
    fn any_point(&self, rng: &mut Rng) -> Option<(Coord, usize, f64)> {
        let on_road = self.points[rng.usize(..self.points.len())].0;
        let aside = pick(rng, [(0.0, 0.0), (0.0, 0.0), (0.25, 0.0), (0.0, -0.25)]);
        let at = Coord { x: (2.0 * on_road.x).floor() / 2.0, y: (2.0 * on_road.y).floor() / 2.0 }
            + aside.into();
        let gap = |point: &(Coord, usize)| (point.0.x - at.x).hypot(point.0.y - at.y);
        let least = self.points.iter().map(gap).fold(f64::INFINITY, f64::min);
        let mut nearest = self.points.iter().filter(|point| gap(point) == least);
        let &(foot, node) = nearest.next()?;
        let is_at_half = (2.0 * (foot.x + foot.y)).fract() == 0.0;
        (is_at_half && nearest.all(|point| point.1 == node)).then_some((
            at,
            node,
            self.access_cost * least,
        ))
    }
}

/// Weights, types, a goal and the like, for a problem that has its objects.
fn add_terms(problem: &mut Problem, rng: &mut Rng) {
    if chance(rng, 0.4) {
        problem.weights = Some(problem.objects.iter().map(|_| f64::from(rng.u8(..3))).collect());
    }
    if chance(rng, 0.3) {
        let site_type = |_| {
            SiteType::new(
                pick(rng, [1.0, 1.5, 3.0]),
                capacity(rng),
                pick(rng, [1.0, 1.5, 2.0, 3.0]),
            )
        };
        problem.site_types = (0..2).map(site_type).collect();
    }
    problem.goal = match rng.u8(..8) {
        0 => goals::max_sites(rng.usize(..4)),
        1 => goals::coverage(f64::from(rng.u8(1..10)) / 10.0),
        2 => goals::max_cost(f64::from(rng.u8(..6))),
        3 if problem.site_types.is_empty() => goals::min_load(pick(rng, [1.0, 1.5, 2.0, 3.0])),
        _ => Goal::default(),
    };
    problem.skip_unservable = chance(rng, 0.7);
    problem.clearance = if chance(rng, 0.15) { 0.5 } else { 0.0 };
    problem.clip = chance(rng, 0.3);
}

/// Whether the candidates are to have costs.
fn has_prices(problem: &Problem, rng: &mut Rng) -> bool {
    chance(rng, 0.3) && problem.goal.min_load.is_none()
}

fn capacity(rng: &mut Rng) -> f64 {
    pick(rng, [2.0, 3.0, 4.0, f64::INFINITY, f64::INFINITY])
}

fn own_capacity(rng: &mut Rng) -> Option<f64> {
    chance(rng, 0.3).then(|| f64::from(rng.u8(..6)))
}

fn candidate(shape: Geometry, has_costs: bool, rng: &mut Rng) -> Candidate {
    let mut candidate = Candidate::new(shape, own_capacity(rng));
    candidate.cost = has_costs.then(|| pick(rng, [0.0, 1.0, 1.0, 2.0, 2.5]));
    candidate
}

/// A rectangle whose sides cross the roads, at quarter steps.
fn rectangle(rng: &mut Rng) -> Rect {
    let corner = lattice(rng) - Coord { x: 0.25, y: 0.75 };
    Rect::new(
        corner,
        corner + Coord { x: pick(rng, [0.5, 1.0, 2.5]), y: pick(rng, [1.0, 1.5, 2.5]) },
    )
}

/// With `is_plain`, the paper's problem; otherwise with any options.
pub fn on_roads(rng: &mut Rng, is_plain: bool) -> Case {
    let roads = std::iter::repeat_with(|| roads(rng))
        .find(|roads| joinable(roads).next().is_some())
        .unwrap();
    let graph = Graph::new(&roads);
    let objects: Vec<_> =
        (0..rng.usize(2..12)).filter_map(|_| graph.any_point(rng)).take(8).collect();
    let radius = pick(rng, [1.0, 1.0, 1.5, 2.0, 2.5, 4.0]);
    let mut problem = Problem::new(
        Metric::Planar,
        objects.iter().map(|object| object.0).collect(),
        radius,
        capacity(rng),
    );
    (problem.distance, problem.skip_unservable) = (Distance::Roads(roads), true);
    let place = |node: usize, access: f64, kind: Kind| Place {
        distances: objects
            .iter()
            .map(|object| access + graph.costs[node][object.1] + object.2)
            .collect(),
        kind,
    };

    let (mut places, mut areas, mut excluded) = (Vec::new(), vec![(None, None)], None);
    if !is_plain {
        add_terms(&mut problem, rng);
        excluded = chance(rng, 0.25).then(|| rectangle(rng));
        problem.exclusions.extend(excluded.map(Rect::to_polygon));
        for _ in 0..rng.usize(..4).saturating_sub(1) {
            let Some((at, node, access)) = graph.any_point(rng) else { continue };
            places.push(place(node, access, Kind::Existing(problem.existing.len())));
            problem.existing.push(ExistingSite::new(at, own_capacity(rng)));
        }
    }
    let is_open = |at: Coord| {
        !excluded.is_some_and(|area| {
            area.min().x < at.x && at.x < area.max().x && area.min().y < at.y && at.y < area.max().y
        })
    };
    if !is_plain && rng.bool() {
        let (mut candidates, has_costs) = (Vec::new(), has_prices(&problem, rng));
        areas.clear();
        for _ in 0..rng.usize(1..9) {
            if chance(rng, 0.35) {
                let area = rectangle(rng);
                areas.push((Some(candidates.len()), Some(area)));
                candidates.push(candidate(area.to_polygon().into(), has_costs, rng));
            } else if let Some((at, node, access)) = graph.any_point(rng) {
                places.extend(
                    is_open(at).then(|| place(node, access, Kind::Point(candidates.len()))),
                );
                candidates.push(candidate(Point(at).into(), has_costs, rng));
            }
        }
        problem.candidates = Some(candidates);
    }
    for &(at, node) in graph.points.iter().filter(|point| is_open(point.0)) {
        let holders =
            areas.iter().filter(|area| area.1.is_none_or(|area: Rect| area.intersects(&at)));
        places.extend(holders.map(|area| place(node, 0.0, Kind::Road(area.0))));
    }
    Case { problem, places }
}

/// A table with gaps and repeats, whose coordinates mean nothing.
pub fn from_table(rng: &mut Rng) -> Case {
    let objects = (0..rng.usize(1..9)).map(|_| lattice(rng) * 100.0).collect();
    let mut problem =
        Problem::new(Metric::Planar, objects, pick(rng, [1.0, 2.0, 3.0]), capacity(rng));
    add_terms(&mut problem, rng);
    let (existing, has_costs) = (rng.usize(..4).saturating_sub(1), has_prices(&problem, rng));
    problem.existing =
        (0..existing).map(|_| ExistingSite::new(lattice(rng), own_capacity(rng))).collect();
    let candidates: Vec<_> = (0..rng.usize(..9))
        .map(|_| candidate(Point(lattice(rng)).into(), has_costs, rng))
        .collect();
    let kinds = (0..existing).map(Kind::Existing).chain((0..candidates.len()).map(Kind::Point));
    problem.candidates = Some(candidates);

    let (mut entries, mut places) = (Vec::new(), Vec::new());
    for (kind, site) in kinds.zip(0..) {
        let mut distances = vec![f64::INFINITY; problem.objects.len()];
        for _ in 0..distances.len() {
            let (object, distance) = (rng.usize(..distances.len()), f64::from(rng.u8(..8)) / 2.0);
            distances[object] = distances[object].min(distance);
            entries.push(TableEntry { site, object: object as u32, distance });
        }
        places.push(Place { distances, kind });
    }
    rng.shuffle(&mut entries);
    problem.distance = Distance::Table(entries);
    Case { problem, places }
}
