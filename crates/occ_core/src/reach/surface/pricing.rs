//! The survey: for each lot, the most that any new site that reaches it can collect.
//!
//! It divides the ground where sites may stand. A site in a patch collects no more than one that
//! reached all that any of them reach, so every figure is an upper bound whenever the dividing
//! stops. No circles are intersected, so no tie can lose a position. Candidate points are not
//! surveyed; they are few enough to be priced one by one.

use std::ops::Range;

use super::Surface;
use super::groups::DemandGroups;
use super::takings::{self, PricedGroup, Reached, Takings};
use crate::Result;
use crate::geometry::{Bounds, PARTS, Patch, Vec3};
use crate::model::{Location, Measure};
use crate::reach::{Column, Pricing, PricingOracle};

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

pub(super) struct SurfaceOracle<'a> {
    surface: &'a Surface<'a>,
    groups: DemandGroups,
    demands: Vec<f64>,
}

impl<'a> SurfaceOracle<'a> {
    pub(super) fn new(surface: &'a Surface<'a>, groups: DemandGroups) -> Self {
        Self { surface, demands: groups.all.iter().map(|group| group.demand).collect(), groups }
    }
}

impl PricingOracle for SurfaceOracle<'_> {
    fn demands(&self) -> &[f64] {
        &self.demands
    }

    fn reached(&self, site: &Location) -> Vec<u32> {
        let further = self.surface.space(site).radius - self.surface.widest.radius;
        self.groups.reached(site.centre, further.max(0.0) * (1.0 + 1e-6))
    }

    fn price(&self, prices: &[f64], _: Measure, precision: f64) -> Result<Pricing> {
        let survey = survey(self.surface, &self.groups, prices, precision)?;
        let column = |Finding { centre, slack, capacity }| {
            self.surface.model.control.check()?;
            Ok(Column { groups: self.groups.reached(centre, slack), capacity, cost: 1.0 })
        };
        let columns = survey.findings().map(column).collect::<Result<_>>()?;
        Ok(Pricing { overcharge: survey.most, columns })
    }

    fn districts(&self, size: usize) -> Vec<Range<usize>> {
        self.groups.tree.runs(size)
    }

    fn around(&self, run: Range<usize>, spans: f64) -> (Box<dyn PricingOracle + '_>, Vec<usize>) {
        let margin = spans * 2.001 * self.groups.longest_reach;
        let (groups, origins) = self.groups.near(&self.groups.bounds(run), margin);
        (Box::new(Self::new(self.surface, groups)), origins)
    }
}

impl Survey {
    /// The positions that are the worst for some lot.
    pub(super) fn findings(&self) -> impl Iterator<Item = Finding> {
        let mut wanted: Vec<u32> = self.found_at.iter().flatten().copied().collect();
        wanted.sort_unstable();
        wanted.dedup();
        wanted.into_iter().map(|finding| self.findings[finding as usize])
    }
}

fn survey(
    surface: &Surface,
    groups: &DemandGroups,
    prices: &[f64],
    precision: f64,
) -> Result<Survey> {
    let survey = Survey {
        most: vec![1.0; groups.len()],
        found_at: vec![None; groups.len()],
        findings: Vec::new(),
    };
    let mut priced: Vec<u32> =
        (0..groups.len() as u32).filter(|&group| prices[group as usize] > 0.0).collect();
    if priced.is_empty()
        || surface.candidates.as_ref().is_some_and(|candidates| !candidates.has_segments())
    {
        return Ok(survey);
    }
    priced.sort_unstable_by(|&a, &b| groups.rate(b, prices).total_cmp(&groups.rate(a, prices)));
    let bounds = Bounds::of(groups.all.iter().map(|group| group.at));
    let count = priced.len();
    let mut surveyor = Surveyor {
        surface,
        groups,
        prices,
        precision,
        survey,
        stack: priced,
        reached: Vec::new(),
        edges: Vec::new(),
        offers: Vec::new(),
    };
    for patch in Patch::covering(&surface.widest, &bounds, groups.longest_reach) {
        let (centre, slack) = patch.ball(&surface.widest);
        let slack = slack + 4.0 * surface.widest.rounding(centre);
        if let Some((footing, site)) = surveyor.footing(Footing::Unknown, centre, slack) {
            surveyor.divide(patch, 0..count, footing, site.capacity)?;
        }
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
    surface: &'a Surface<'a>,
    groups: &'a DemandGroups,
    prices: &'a [f64],
    precision: f64,
    survey: Survey,
    /// For each patch being visited, the lots that it may reach, by falling price per demand.
    stack: Vec<u32>,
    /// For each of them, which of those lots its parts may reach.
    reached: Vec<Reached>,
    edges: Vec<u32>,
    offers: Vec<PricedGroup>,
}

impl Surveyor<'_> {
    /// Surveys the parts of a patch, the most promising first. It may reach `groups` of the stack.
    fn divide(
        &mut self,
        patch: Patch,
        groups: Range<usize>,
        footing: Footing,
        capacity: f64,
    ) -> Result<()> {
        self.surface.model.control.check()?;
        let space = &self.surface.widest;
        let (parts, middle) = (patch.parts(), patch.ball(space).0);
        let mut balls = [(middle, 0.0); PARTS];
        balls.iter_mut().zip(&parts).for_each(|(ball, part)| *ball = part.ball(space));
        let size = balls.iter().fold(0.0, |size, ball| if ball.1 > size { ball.1 } else { size });
        let slack = size + 4.0 * space.rounding(middle);
        let is_smallest = size < 0.5 * slack || size < SMALLEST * space.radius;

        let (start, edges, words) = (self.stack.len(), self.edges.len(), self.reached.len());
        let takings = self.takings(&balls, middle, slack, groups.clone(), capacity);
        // This exceeds the rounding of sums in single precision.
        let margin = 1.0 + 3e-7 * (groups.len() + 8) as f64;
        let upper = |part: usize| f64::from(takings.most[part]) * margin;
        let (mut order, mut count) = ([0; PARTS], 0);
        for part in 0..PARTS {
            order[count] = !takings.central[part].to_bits() & !15 | part as u32;
            count += usize::from(upper(part) > 1.0);
        }
        order[..count].sort_unstable();

        for part in order[..count].iter().map(|key| *key as usize % PARTS) {
            self.stack.truncate(start);
            self.edges.truncate(edges);
            let (upper, lower) = (upper(part), f64::from(takings.central[part]));
            if upper <= self.push_reached(groups.start, words, part) {
                continue;
            }
            let Some((footing, site)) = self.footing(footing.clone(), balls[part].0, slack) else {
                continue;
            };
            let is_located = site.capacity == capacity
                && upper - lower <= self.precision.max(EXCESS_PRECISION * (lower - 1.0));
            if upper <= 1.0 + self.precision {
                self.record(start, upper, None);
            } else if is_located {
                self.record(start, upper, Some(Finding { slack: 0.0, ..site }));
            } else if is_smallest {
                self.record(start, upper, Some(site));
            } else {
                self.divide(parts[part], start..self.stack.len(), footing, site.capacity)?;
            }
        }
        self.stack.truncate(start);
        self.edges.truncate(edges);
        self.reached.truncate(words);
        Ok(())
    }

    /// What sites collect within `slack` of the centres of `balls`, which lie around `middle`.
    fn takings(
        &mut self,
        balls: &[(Vec3, f64); PARTS],
        middle: Vec3,
        slack: f64,
        groups: Range<usize>,
        capacity: f64,
    ) -> Takings {
        let unit = 5.0 * slack + self.groups.longest_reach;
        // This exceeds the rounding of lengths in single precision.
        let slack = slack + 4e-6 * unit;
        let (scale, capacity) =
            (1.0 / unit, self.surface.model.capacity_for_proofs(capacity).max(f64::MIN_POSITIVE));
        let offset = |at: Vec3, axis: usize| ((at.0[axis] - middle.0[axis]) * scale) as f32;
        let mut centres = [[0.0; PARTS]; 3];
        for (part, ball) in balls.iter().enumerate() {
            (0..3).for_each(|axis| centres[axis][part] = offset(ball.0, axis));
        }
        let (offers, per_capacity) = (&mut self.offers, 1.0 / capacity);
        offers.clear();
        offers.extend(self.stack[groups].iter().map(|&index| {
            let (group, price) = (&self.groups.all[index as usize], self.prices[index as usize]);
            let (size, square) =
                (group.demand * per_capacity, |reach: f64| (reach * scale).powi(2));
            PricedGroup {
                at: [offset(group.at, 0), offset(group.at, 1), offset(group.at, 2)],
                reaches2: [square(group.reach) as f32, square(group.reach + slack) as f32],
                price: price as f32,
                size: size as f32,
                rate: (price / size).min(1e30) as f32,
            }
        }));
        takings::takings(&centres, offers, &mut self.reached)
    }

    /// Pushes the lots that a part may reach, and returns the least that is recorded for one. Its
    /// patch's lots start at `groups`, and their bits at `words`.
    fn push_reached(&mut self, groups: usize, words: usize, part: usize) -> f64 {
        let mut least = f64::INFINITY;
        for (word, bits) in self.reached[words..].iter().enumerate() {
            let mut bits = bits[part];
            while bits != 0 {
                let group = self.stack[groups + 32 * word + bits.trailing_zeros() as usize];
                bits &= bits - 1;
                self.stack.push(group);
                let most = self.survey.most[group as usize];
                least = if most < least { most } else { least };
            }
        }
        least
    }

    /// The footing of a patch within a larger one's, and a site in it with the largest capacity of any.
    fn footing(&mut self, outer: Footing, centre: Vec3, slack: f64) -> Option<(Footing, Finding)> {
        let anywhere = |capacity: f64| {
            Some((Footing::Anywhere(capacity), Finding { centre, slack, capacity }))
        };
        let start = self.edges.len();
        let Some(candidates) = &self.surface.candidates else {
            return anywhere(self.surface.model.new_capacity());
        };
        match outer {
            Footing::Anywhere(capacity) => return anywhere(capacity),
            Footing::Unknown => self.edges.extend(candidates.segments_near(centre, slack)),
            Footing::Edges(outer) => {
                for index in outer {
                    let edge = self.edges[index];
                    if candidates.chord(edge).nearest(centre).chord2(centre).sqrt()
                        <= slack + candidates.segment_error
                    {
                        self.edges.push(edge);
                    }
                }
            }
        }
        let (edges, inside) = (
            &self.edges[start..],
            candidates.in_polygons(centre, 0).pop().map(|location| location.capacity),
        );
        let capacity = edges
            .iter()
            .map(|&edge| candidates.segment_terms(edge, 0).capacity)
            .chain(inside)
            .reduce(f64::max)?;
        let Some(&edge) = edges.first() else { return anywhere(capacity) };
        let on_edge =
            if inside.is_some() { centre } else { candidates.chord(edge).nearest(centre) };
        let site =
            Finding { centre: on_edge, slack: slack + (on_edge - centre).length(), capacity };
        Some((Footing::Edges(start..self.edges.len()), site))
    }

    /// Records that a site may collect `upper` from the lots of the stack from `start` on.
    fn record(&mut self, start: usize, upper: f64, site: Option<Finding>) {
        let survey = &mut self.survey;
        let finding = site.map(|_| survey.findings.len() as u32);
        survey.findings.extend(site);
        for &group in &self.stack[start..] {
            if upper > survey.most[group as usize] {
                (survey.most[group as usize], survey.found_at[group as usize]) = (upper, finding);
            }
        }
    }
}
