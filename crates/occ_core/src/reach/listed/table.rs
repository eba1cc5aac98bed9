//! Distances from a table. Every site is pinned, and coordinates prove nothing.

use geo::{Coord, Geometry};

use super::bits::{BitMap, BitSet};
use super::source::{CandidatePoint, Choice, Source};
use crate::model::{Model, Support};
use crate::runtime::{Lists, Reserved};
use crate::{Result, TableEntry};

/// The most memory for an entry and for a site, and what sorting the entries adds to each.
const ENTRY_BYTES: (usize, usize) = (24, 16);
const SITE_BYTES: usize = 100;
const PURPOSE: &str = "the table of distances";

pub(super) struct Table<'a> {
    model: &'a Model<'a>,
    points: Vec<CandidatePoint>,
    /// By [`TableEntry::site`]: the distance to each item.
    rows: Vec<BitMap<f64>>,
    _memory: Reserved<'a>,
}

impl<'a> Table<'a> {
    pub(super) fn new(model: &'a Model<'a>, entries: &[TableEntry]) -> Result<Self> {
        let (problem, control) = (model.problem, model.control);
        let sites = problem.existing.len() + problem.candidates.iter().flatten().count();
        let mut memory =
            control.reserve(entries.len() * ENTRY_BYTES.0 + sites * SITE_BYTES, PURPOSE)?;
        let _sorting = control.reserve(entries.len() * ENTRY_BYTES.1, PURPOSE)?;
        let exclusions = super::exclusions(problem, control, &mut memory)?;
        let points = CandidatePoint::all(problem, &exclusions, control, &mut memory)?;

        let mut item_of = vec![0; problem.objects.len()];
        for item in 0..model.items.len() as u32 {
            model.objects(item).iter().for_each(|&object| item_of[object as usize] = item);
        }
        // After a cancel the entries are cut short, and the next check ends the run.
        let usable = entries.iter().take_while(|_| control.check().is_ok());
        let usable = usable.filter(|entry| entry.distance.is_finite());
        let usable = usable.filter(|entry| {
            let clearance = if (entry.site as usize) < problem.existing.len() {
                0.0
            } else {
                problem.clearance
            };
            entry.distance
                <= super::limit_of(problem.rules.radius(entry.object as usize) - clearance)
        });
        let pair = |entry: &TableEntry| (item_of[entry.object as usize], entry.distance + 0.0);
        let by_site = Lists::grouped(sites, usable.map(|entry| (entry.site, pair(entry))));
        let row = |entries| control.check().map(|()| BitMap::least(entries));
        let rows = by_site.iter().map(row).collect::<Result<_>>()?;
        Ok(Self { model, points, rows, _memory: memory })
    }

    fn entries(&self, site: Support) -> &BitMap<f64> {
        let existing = self.model.problem.existing.len();
        &self.rows[match site {
            Support::Existing(index) => index as usize,
            Support::Point(point) => existing + self.points[point as usize].candidate as usize,
            _ => unreachable!("a table has only pinned sites"),
        }]
    }
}

impl<'a> Source<'a> for Table<'a> {
    fn points(&self) -> &[CandidatePoint] {
        &self.points
    }

    fn reached(&self, site: Support, limit: f64) -> BitMap<f64> {
        let in_range = || self.entries(site).iter().filter(|entry| entry.1 <= limit);
        let keys = in_range().map(|entry| entry.0).collect();
        BitMap { keys, values: in_range().map(|entry| entry.1).collect() }
    }

    fn distances(&self, site: Support, items: &[u32], limit: f64, distances: &mut Vec<f64>) {
        let in_range =
            |&item: &u32| self.entries(site).get(item).filter(|&distance| distance <= limit);
        distances.extend(items.iter().map(|item| in_range(item).unwrap_or(f64::INFINITY)));
    }

    fn nearest(&self, sites: &[Support], items: &[u32]) -> Result<Vec<Option<(usize, f64)>>> {
        let wanted: BitSet = items.iter().copied().collect();
        let mut nearest: Vec<Option<(usize, f64)>> = vec![None; wanted.len()];
        for (index, &site) in sites.iter().enumerate() {
            self.model.control.check()?;
            for (item, distance) in self.entries(site).iter() {
                if let Some(best) = wanted.rank(item).map(|rank| &mut nearest[rank])
                    && best.is_none_or(|best| distance < best.1)
                {
                    *best = Some((index, distance));
                }
            }
        }
        Ok(items.iter().map(|&item| wanted.rank(item).and_then(|rank| nearest[rank])).collect())
    }

    fn centre(&self, items: &[u32], _limit: f64, choice: Choice) -> Option<Support> {
        let (mut best, mut least) = (None, f64::INFINITY);
        for site in choice.points.iter().map(|&point| Support::Point(point)) {
            let farthest = items.iter().try_fold(0.0, |farthest: f64, &item| {
                self.entries(site)
                    .get(item)
                    .filter(|&distance| distance < least)
                    .map(|one| one.max(farthest))
            });
            if let Some(farthest) = farthest {
                (best, least) = (Some(site), farthest);
            }
        }
        best
    }

    fn position(&self, site: Support) -> Coord {
        match site {
            Support::Existing(index) => self.model.problem.existing[index as usize].position,
            Support::Point(point) => self.points[point as usize].coord,
            _ => unreachable!("a table has only pinned sites"),
        }
    }

    fn region(&self, site: Support, _: &[u32], _: f64, _: Option<Choice>) -> Result<Geometry> {
        Ok(Geometry::Point(self.position(site).into()))
    }
}
