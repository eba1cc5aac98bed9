//! Where the sites stand: on their candidates, outside the exclusions, and one to a point.
//!
//! The solver indexes the shapes; this indexes the sites, and walks each shape once.

use std::ops::Range;

use geo::{BoundingRect, Coord, Distance, Euclidean, Line, Polygon};
use rayon::prelude::*;

use super::sites::is_new;
use super::{Case, require};
use crate::geometry::{Bounds, BoxTree, Part, rings_of, visit_parts};
use crate::{Control, Metric, Origin, Result, Site};

/// A point within this share of an edge's coordinates from it is on it, but for rounding.
const ON_EDGE: f64 = 64.0 * f64::EPSILON;

pub(super) fn check(case: Case) -> Result<()> {
    let (problem, sites) = (case.problem, &case.plan.sites);
    let origin = |site: &Site| match site.origin {
        Origin::Existing(index) => (0, index),
        Origin::Candidate(index) => (1, index),
        Origin::Free => (2, 0),
    };
    let mut placed: Vec<&Site> = sites.iter().filter(|site| site.origin != Origin::Free).collect();
    placed.par_sort_by_key(|site| origin(site));
    placed.par_chunk_by(|a, b| a.origin == b.origin).try_for_each(|sites| {
        case.control.check()?;
        match sites[0].origin {
            Origin::Existing(index) => {
                let is_there = sites[0].position == problem.existing[index].position;
                require(is_there, || format!("site {} has moved", sites[0].id))?;
                require(sites.len() == 1, || format!("site {} has two rows", sites[0].id))
            }
            Origin::Candidate(index) => check_candidate(case, index, sites),
            Origin::Free => Ok(()),
        }
    })?;
    check_exclusions(case)
}

/// The sites of one candidate are on it, and no point of it has more than one.
fn check_candidate(case: Case, candidate: usize, sites: &[&Site]) -> Result<()> {
    let points = SitePoints::new(sites.iter().map(|site| (site.position, site.id)), case.control)?;
    // By point: how many more sites it takes.
    let mut seats = vec![0usize; points.all.len()];
    let shape = &case.problem.candidates.as_deref().unwrap_or_default()[candidate].shape;
    visit_parts(shape, &mut |part| {
        match part {
            Part::Point(position) => {
                let first = points.all.partition_point(|one| order(one.0, position).is_lt());
                if points.all.get(first).is_some_and(|one| one.0 == position) {
                    seats[first] = seats[first].saturating_add(1);
                }
            }
            Part::Line(vertices) => points.on_line(&vertices, |point| seats[point] = usize::MAX)?,
            Part::Polygon(polygon) => {
                points.in_polygon(&polygon, |point, _| seats[point] = usize::MAX)?;
            }
        }
        case.control.check()
    })?;
    let mut first = 0;
    for together in points.all.chunk_by(|a, b| a.0 == b.0) {
        let id = together[0].1;
        require(seats[first] > 0, || format!("site {id} is not on its candidate"))?;
        require(together.len() <= seats[first], || format!("site {id} shares its point"))?;
        first += together.len();
    }
    Ok(())
}

fn check_exclusions(case: Case) -> Result<()> {
    if case.problem.exclusions.is_empty() {
        return Ok(());
    }
    let turns: &[f64] =
        if case.problem.metric == Metric::Planar { &[0.0] } else { &[0.0, 360.0, -360.0] };
    let aliases = case
        .plan
        .sites
        .iter()
        .filter(|site| is_new(site))
        .flat_map(|site| turns.iter().map(|&x| (site.position + Coord { x, y: 0.0 }, site.id)));
    let points = SitePoints::new(aliases, case.control)?;
    case.problem.exclusions.par_iter().try_for_each(|polygon| {
        let mut inside = None;
        points.in_polygon(polygon, |point, is_on_outline| {
            inside = inside.or((!is_on_outline).then_some(points.all[point].1));
        })?;
        require(inside.is_none(), || format!("site {} is excluded", inside.unwrap_or_default()))
    })
}

/// By y, then by x.
fn order(a: Coord, b: Coord) -> std::cmp::Ordering {
    (a.y + 0.0).total_cmp(&(b.y + 0.0)).then((a.x + 0.0).total_cmp(&(b.x + 0.0)))
}

/// Positions, each with a label, and indexed.
struct SitePoints<'a> {
    /// In [`order`].
    all: Vec<(Coord, i32)>,
    tree: BoxTree,
    control: &'a Control,
}

impl<'a> SitePoints<'a> {
    fn new(all: impl Iterator<Item = (Coord, i32)>, control: &'a Control) -> Result<Self> {
        let mut all: Vec<_> = all.collect();
        all.sort_by(|a, b| order(a.0, b.0));
        let tree = BoxTree::new(all.len(), |point| Bounds::flat([all[point as usize].0]), control)?;
        Ok(Self { all, tree, control })
    }

    fn in_box(&self, corners: [Coord; 2], margin: f64) -> impl Iterator<Item = usize> {
        let window = Bounds::flat(corners).widened(margin);
        let near = self.tree.search(move |bounds| bounds.meets(&window)).map(|one| one as usize);
        near.filter(move |&point| Bounds::flat([self.all[point].0]).meets(&window))
    }

    /// Visits the points on a line, perhaps more than once.
    fn on_line(&self, vertices: &[Coord], mut visit: impl FnMut(usize)) -> Result<()> {
        let [low, high] = Bounds::flat(vertices.iter().copied()).corners();
        let slack = edge_slack(low, high);
        let ends = vertices.iter().zip(vertices.iter().skip(1).chain(vertices.last()));
        for (&start, &end) in ends {
            self.control.check()?;
            let is_on = |&point: &usize| {
                Euclidean.distance(self.all[point].0, &Line::new(start, end)) <= slack
            };
            self.in_box([start, end], slack).filter(is_on).for_each(&mut visit);
        }
        Ok(())
    }

    /// Visits the points that the shell winds around and no hole does, and those on the outline,
    /// each with whether it is on the outline.
    fn in_polygon(&self, polygon: &Polygon, mut visit: impl FnMut(usize, bool)) -> Result<()> {
        let Some(bounds) = polygon.bounding_rect() else { return Ok(()) };
        let corners = [bounds.min(), bounds.max()];
        let mut near: Vec<usize> =
            self.in_box(corners, edge_slack(corners[0], corners[1])).collect();
        if near.is_empty() {
            return self.control.check();
        }
        near.sort_unstable();
        let level = |y: f64| near.partition_point(|&point| self.all[point].0.y < y);
        let between = |a: f64, b: f64| -> Range<usize> { level(a.min(b))..level(a.max(b)) };
        let (mut winding, mut is_inside) = (vec![0i32; near.len()], vec![false; near.len()]);
        let mut is_on_outline = vec![false; near.len()];
        for (index, ring) in rings_of(polygon).enumerate() {
            self.on_line(&ring.0, |point| {
                near.binary_search(&point).into_iter().for_each(|rank| is_on_outline[rank] = true);
            })?;
            let Some(extent) = ring.bounding_rect() else { continue };
            for Line { start, end } in ring.lines() {
                self.control.check()?;
                for rank in between(start.y, end.y) {
                    let Coord { x, y } = self.all[near[rank]].0;
                    let crossing =
                        start.x + (end.x - start.x) * ((y - start.y) / (end.y - start.y));
                    winding[rank] += i32::from(crossing > x) * if end.y > start.y { 1 } else { -1 };
                }
            }
            for rank in between(extent.min().y, extent.max().y) {
                if std::mem::take(&mut winding[rank]) != 0 {
                    is_inside[rank] = index == 0;
                }
            }
        }
        let held = (0..near.len()).filter(|&rank| is_inside[rank] || is_on_outline[rank]);
        held.for_each(|rank| visit(near[rank], is_on_outline[rank]));
        Ok(())
    }
}

/// How far rounding may put a point of an edge beside it.
pub(super) fn edge_slack(start: Coord, end: Coord) -> f64 {
    ON_EDGE * [start.x, start.y, end.x, end.y].map(f64::abs).into_iter().fold(0.0, f64::max)
}
