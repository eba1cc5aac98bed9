//! The survey: for each lot, the most that any new site that reaches it can collect.
//!
//! It divides the ground where sites may stand. A site in a patch collects no more than one that
//! reached all that any of them reach, so every figure is an upper bound whenever the dividing
//! stops. No circles are intersected, so no tie can lose a position. Candidate points are not
//! surveyed; they are few enough to be priced one by one.

use std::ops::Range;

use super::collect;
use super::lots::Lots;
use crate::Result;
use crate::geometry::{Bounds, PARTS, Patch, Vec3};
use crate::model::Model;
use crate::simd::{self, Offer};

/// How closely a survey looks: the share by which it may overstate what a site collects.
pub(super) const FINE: f64 = 0.004;
/// Patches below this many radii are not divided.
const SMALLEST: f64 = 2e-4;
/// A site that collects too much is located only until that excess is known to this share.
const EXCESS_PRECISION: f64 = 0.25;

/// A position where a site collects more than 1.
#[derive(Clone, Copy)]
pub(super) struct Finding {
    pub centre: Vec3,
    /// The site may stand this far from `centre`.
    pub slack: f64,
    pub capacity: f64,
}

pub(super) struct Survey {
    /// By lot; at least 1.
    most: Vec<f64>,
    /// By lot: where that is.
    found_at: Vec<Option<u32>>,
    findings: Vec<Finding>,
}

impl Survey {
    /// Lowers the prices until no site collects more than 1.
    pub(super) fn make_valid(&self, prices: &mut [f64]) {
        prices.iter_mut().zip(&self.most).for_each(|(price, most)| *price /= most * (1.0 + 1e-12));
    }

    /// The positions that are the worst for some lot.
    pub(super) fn findings(&self) -> impl Iterator<Item = Finding> {
        let mut wanted: Vec<u32> = self.found_at.iter().flatten().copied().collect();
        wanted.sort_unstable();
        wanted.dedup();
        wanted.into_iter().map(|finding| self.findings[finding as usize])
    }
}

pub(super) fn survey(model: &Model, lots: &Lots, prices: &[f64], precision: f64) -> Result<Survey> {
    let survey = Survey {
        most: vec![1.0; lots.len()],
        found_at: vec![None; lots.len()],
        findings: Vec::new(),
    };
    let mut priced: Vec<u32> =
        (0..lots.len() as u32).filter(|&lot| prices[lot as usize] > 0.0).collect();
    if priced.is_empty() || model.ground.as_ref().is_some_and(|ground| !ground.has_edges()) {
        return Ok(survey);
    }
    priced.sort_unstable_by(|&a, &b| lots.rate(b, prices).total_cmp(&lots.rate(a, prices)));
    let bounds = Bounds::of(lots.all.iter().map(|lot| lot.at));
    let count = priced.len();
    let mut surveyor = Surveyor {
        model,
        lots,
        prices,
        precision,
        survey,
        stack: priced,
        edges: Vec::new(),
        offers: Vec::new(),
    };
    for patch in Patch::covering(&model.space, &bounds, lots.longest_reach) {
        surveyor.visit(patch, 0..count, Footing::Unknown)?;
    }
    Ok(surveyor.survey)
}

/// Where in a patch sites may stand.
#[derive(Clone)]
enum Footing {
    Unknown,
    /// Anywhere, with this capacity.
    Anywhere(f64),
    /// On these edges of the surveyor's stack, and in any polygon that they bound.
    Edges(Range<usize>),
}

struct Surveyor<'a> {
    model: &'a Model<'a>,
    lots: &'a Lots,
    prices: &'a [f64],
    precision: f64,
    survey: Survey,
    /// For each patch being visited, the lots that it may reach, by falling price per demand.
    stack: Vec<u32>,
    edges: Vec<u32>,
    offers: Vec<Offer>,
}

impl Surveyor<'_> {
    fn visit(&mut self, patch: Patch, outer: Range<usize>, footing: Footing) -> Result<()> {
        self.model.control.check()?;
        let (start, edges) = (self.stack.len(), self.edges.len());
        let (centre, size) = patch.ball(&self.model.space);
        let slack = size + 4.0 * self.model.space.rounding(centre);
        self.stack.resize(start + outer.len(), 0);
        let mut end = start;
        for index in outer {
            let lot = &self.lots.all[self.stack[index] as usize];
            self.stack[end] = self.stack[index];
            end += usize::from(lot.at.gap2(centre) <= (lot.reach + slack).powi(2));
        }
        self.stack.truncate(end);

        if end > start
            && let Some((footing, site)) = self.footing(footing, centre, slack)
            && !self.settle(
                start..end,
                site,
                size < 0.5 * slack || size < SMALLEST * self.model.space.radius,
            )
        {
            let parts = patch.parts();
            for part in self.shortlist(&parts, start..end, centre, site.capacity) {
                self.visit(parts[part], start..end, footing.clone())?;
            }
        }
        self.stack.truncate(start);
        self.edges.truncate(edges);
        Ok(())
    }

    /// The parts that may hold something new, the most promising first. Single precision is enough
    /// for that, with margins that exceed its rounding.
    fn shortlist(
        &mut self,
        parts: &[Patch; PARTS],
        reached: Range<usize>,
        centre: Vec3,
        capacity: f64,
    ) -> impl Iterator<Item = usize> + use<> {
        let space = &self.model.space;
        let balls = parts.map(|part| part.ball(space));
        let size = balls.iter().fold(0.0, |size, ball| ball.1.max(size));
        let unit = 5.0 * size + self.lots.longest_reach;
        let slack = size + 4.0 * space.rounding(centre) + 4e-6 * unit;
        let (scale, capacity) = (1.0 / unit, self.model.utmost(capacity).max(f64::MIN_POSITIVE));
        let offset = |at: Vec3| ((at - centre) * scale).0.map(|length| length as f32);
        let centres = balls.map(|ball| offset(ball.0));
        let centres = std::array::from_fn(|axis| centres.map(|centre| centre[axis]));
        let (offers, per_capacity) = (&mut self.offers, 1.0 / capacity);
        offers.clear();
        offers.extend(self.stack[reached].iter().map(|&index| {
            let (lot, price) = (&self.lots.all[index as usize], self.prices[index as usize]);
            let size = lot.demand * per_capacity;
            Offer {
                at: offset(lot.at),
                reaches2: [lot.reach, lot.reach + slack]
                    .map(|reach| (reach * scale).powi(2) as f32),
                price: price as f32,
                size: size as f32,
                rate: (price / size).min(1e30) as f32,
                mark: self.survey.most[index as usize] as f32,
            }
        }));
        let takings = simd::takings(&centres, offers);
        let margin = 1.0 + 3e-7 * (offers.len() + 8) as f32;
        let (mut order, mut count) = ([0; PARTS], 0);
        for part in 0..PARTS {
            order[count] = part;
            count += usize::from(takings.most[part] * margin > takings.mark[part]);
        }
        order[..count].sort_unstable_by(|&a, &b| takings.central[b].total_cmp(&takings.central[a]));
        order.into_iter().take(count)
    }

    /// The footing of a patch within a larger one's, and a site in it with the largest capacity of any.
    fn footing(&mut self, outer: Footing, centre: Vec3, slack: f64) -> Option<(Footing, Finding)> {
        let anywhere = |capacity: f64| {
            Some((Footing::Anywhere(capacity), Finding { centre, slack, capacity }))
        };
        let start = self.edges.len();
        let Some(ground) = &self.model.ground else { return anywhere(self.model.capacity) };
        match outer {
            Footing::Anywhere(capacity) => return anywhere(capacity),
            Footing::Unknown => self.edges.extend(ground.edges_near(centre, slack)),
            Footing::Edges(outer) => {
                for index in outer {
                    let edge = self.edges[index];
                    if ground.nearest_on_chord(edge, centre).gap2(centre).sqrt()
                        <= slack + ground.edge_error
                    {
                        self.edges.push(edge);
                    }
                }
            }
        }
        let (edges, inside) =
            (&self.edges[start..], ground.in_area(centre).map(|place| place.capacity));
        let capacity =
            edges.iter().map(|&edge| ground.edge_capacity(edge)).chain(inside).reduce(f64::max)?;
        let Some(&edge) = edges.first() else { return anywhere(capacity) };
        let on_edge = if inside.is_some() { centre } else { ground.nearest_on_chord(edge, centre) };
        let site =
            Finding { centre: on_edge, slack: slack + (on_edge - centre).length(), capacity };
        Some((Footing::Edges(start..self.edges.len()), site))
    }

    /// Records what the patch around `site` can collect, unless that needs a closer look.
    fn settle(&mut self, reached: Range<usize>, site: Finding, is_smallest: bool) -> bool {
        let (reached, survey) = (&self.stack[reached], &mut self.survey);
        let capacity = self.model.utmost(site.capacity);
        let offer = |&lot: &u32| (self.prices[lot as usize], self.lots.all[lot as usize].demand);
        let upper = collect(reached.iter().map(offer), capacity);
        if upper <= 1.0 || reached.iter().all(|&lot| upper <= survey.most[lot as usize]) {
            return true;
        }
        let mut finding = None;
        if upper > 1.0 + self.precision {
            let is_reached = |&&lot: &&u32| {
                let lot = &self.lots.all[lot as usize];
                lot.at.gap2(site.centre) <= lot.reach * lot.reach
            };
            let lower = collect(reached.iter().filter(is_reached).map(offer), capacity);
            let is_located = upper - lower <= self.precision.max(EXCESS_PRECISION * (lower - 1.0));
            if !is_located && !is_smallest {
                return false;
            }
            finding = Some(survey.findings.len() as u32);
            survey
                .findings
                .push(Finding { slack: if is_located { 0.0 } else { site.slack }, ..site });
        }
        for &lot in reached {
            if upper > survey.most[lot as usize] {
                (survey.most[lot as usize], survey.found_at[lot as usize]) = (upper, finding);
            }
        }
        true
    }
}
