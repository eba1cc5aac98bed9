//! The smallest radius for a number of sites: the p-centre problem, as a series of covering problems
//! (Minieka, "The m-center problem", 1970).
//!
//! Each *probe* runs the driver at one radius, starting from the plan of the probe before, so the
//! search goes on as one. The count of sites follows a power of the radius closely, which tells
//! where to probe next. A probe whose bound exceeds the sites allowed proves a bound on the radius.
//! All of it takes about four times the effort of one plan.

use rustc_hash::FxHashSet;

use super::driver::{self, Solution, Task};
use super::finish_plan;
use crate::model::{Draft, DraftSite, Model};
use crate::reach::{Detail, Factory, Instance, Needs, Radii};
use crate::runtime::{Effort, Stopwatch};
use crate::{Error, Plan, Result, Shortfall};

/// A radius is optimal when its bound is within this share of it.
const PRECISION: f64 = 1e-4;
/// A probe that is to prove the last plan optimal is this share below it.
const LAST_STEP: f64 = 0.6 * PRECISION;
/// No probe is below this share of the largest radius that has been tried with success.
const SMALLEST_SHARE: f64 = 1e-12;
/// The most probes with first plans alone, and how near to the sites allowed they need to come.
const ROUGH_PROBES: usize = 12;
const ROUGH_PRECISION: f64 = 0.03;
/// The probes that search, and the share of one plan's search that they have together.
const SEARCH_PROBES: usize = 14;
const SEARCH_EFFORT: f64 = 3.2;
/// The probes that prove, if each leaves its question open; and the most in all.
const OPEN_PROOFS: usize = 3;
const PROOF_PROBES: usize = 80;
/// The count of sites goes as the radius to minus this power, until probes show better; and its range.
const FIRST_POWER: f64 = 1.6;
const POWERS: (f64, f64) = (0.3, 2.0);

/// The plan with up to `sites` new sites whose greatest distance is the least that is found.
pub(super) fn smallest(
    model: &Model,
    sites: usize,
    budget: Effort,
    watch: &mut Stopwatch,
) -> Result<Plan> {
    let radii = Radii::of(model.problem);
    let limit = model.problem.radius;
    let mut search = RadiusSearch {
        model,
        factory: Factory::new(model)?,
        sites,
        radii,
        budget,
        last: Stored::default(),
        best: None,
        proven: 0.0,
        power: FIRST_POWER,
        unservable: None,
        searched: 0.0,
    };
    search.start(limit, watch)?;
    search.approach(watch)?;
    if budget.total > 0.0 {
        search.descend(watch)?;
        search.prove(watch)?;
    }
    search.finish(watch)
}

/// A complete plan that outlives its reach: each site with the distance to each of its assignments.
#[derive(Clone, Default)]
struct Stored {
    sites: Vec<(DraftSite, Vec<f64>)>,
    new_sites: usize,
    /// Its greatest distance.
    radius: f64,
}

impl Stored {
    /// Moves each new site to its centre, and measures.
    fn new(instance: Instance, draft: Draft) -> Result<Self> {
        let mut taken: FxHashSet<u32> = draft.candidate_points().collect();
        let mut stored = Self { new_sites: draft.new_sites(), ..Self::default() };
        for mut site in draft.sites.into_iter().filter(|site| !site.assignments.is_empty()) {
            instance.model.control.check()?;
            site.location.candidate_point().inspect(|point| _ = taken.remove(point));
            centre(instance, &mut site, &taken);
            taken.extend(site.location.candidate_point());
            let mut distances = Vec::new();
            instance.reach.distances(&site.location, &site.items(), &mut distances);
            stored.radius = distances.iter().copied().fold(stored.radius, f64::max);
            stored.sites.push((site, distances));
        }
        Ok(stored)
    }

    /// The sites for another reach, without what lies beyond `radius`.
    fn within(&self, instance: Instance, radius: f64) -> Result<Vec<DraftSite>> {
        let (mut sites, mut taken) = (Vec::with_capacity(self.sites.len()), FxHashSet::default());
        for (old, distances) in &self.sites {
            instance.model.control.check()?;
            let near =
                old.assignments.iter().zip(distances).filter(|(_, distance)| **distance <= radius);
            let mut site = DraftSite {
                location: old.location,
                assignments: near.map(|entry| *entry.0).collect(),
            };
            if let Some(index) = site.location.existing() {
                site.location = instance.reach.existing()[index];
                sites.push(site);
            } else if !site.assignments.is_empty() && centre(instance, &mut site, &taken) {
                taken.extend(site.location.candidate_point());
                sites.push(site);
            }
        }
        Ok(sites)
    }
}

/// Moves a new site to its centre, on none of the `taken` candidate points. Returns whether it could.
fn centre(instance: Instance, site: &mut DraftSite, taken: &FxHashSet<u32>) -> bool {
    let (items, load, is_free) = (&site.items(), site.load(), &|point| !taken.contains(&point));
    let needs = Needs { items, load, site_type: 0, most_cost: f64::INFINITY, is_free };
    let centre = site.location.is_new().then(|| instance.reach.centre(&needs)).flatten();
    centre.inspect(|&centre| site.location = centre).is_some()
}

/// What a probe found: the new sites of its plan and its bound on them. Either may be infinite.
#[derive(Clone, Copy)]
struct Outcome {
    sites: f64,
    bound: f64,
}

struct RadiusSearch<'a> {
    model: &'a Model<'a>,
    factory: Factory<'a>,
    sites: usize,
    radii: Radii,
    budget: Effort,
    /// The plan of the last probe, and the one of least radius that has few enough sites.
    last: Stored,
    best: Option<Stored>,
    /// No plan has a radius of this or less, unless it is 0.
    proven: f64,
    power: f64,
    /// The number of items that are unservable at the largest radius.
    unservable: Option<usize>,
    /// The effort of the search so far.
    searched: f64,
}

impl RadiusSearch<'_> {
    /// Runs the driver at `radius`, with these shares of its effort to search and to prove.
    fn run<T>(
        &self,
        radius: f64,
        start: &Stored,
        [search, proof]: [f64; 2],
        watch: &mut Stopwatch,
        conclude: impl FnOnce(Solution, &mut Stopwatch) -> Result<T>,
    ) -> Result<T> {
        let (model, reach) =
            (self.model, &*self.factory.build(&self.radii.within(radius), Detail::Linear)?);
        let start = start.within(Instance::of(model, reach), radius)?;
        let task = Task { start, target: Some(self.sites), search, proof, searched: self.searched };
        let mut budget = self.budget.reseeded(self.searched.to_bits() ^ radius.to_bits());
        budget.total = if search + proof > 0.0 { self.effort() } else { 0.0 };
        conclude(driver::run(model, reach, task, budget, watch)?, watch)
    }

    /// Under a time limit alone, the effort doubles with the search so far.
    fn effort(&self) -> f64 {
        if self.budget.total.is_finite() {
            self.budget.total
        } else {
            (self.searched / SEARCH_EFFORT).max(0.1)
        }
    }

    /// Plans at `radius`, from the last plan unless there is no effort, and notes what follows.
    fn probe(&mut self, radius: f64, shares: [f64; 2], watch: &mut Stopwatch) -> Result<Outcome> {
        let start = if shares == [0.0; 2] { &Stored::default() } else { &self.last };
        let found = self.run(radius, start, shares, watch, |solution, _| {
            let bound =
                solution.certificate.conclude(solution.instance, &solution.draft.score()).new_sites;
            Ok((Stored::new(solution.instance, solution.draft)?, bound, solution.unservable.len()))
        });
        self.searched += shares[0] * self.effort();
        let outcome = match found {
            Ok((plan, bound, unservable))
                if *self.unservable.get_or_insert(unservable) == unservable =>
            {
                if plan.new_sites <= self.sites && plan.radius < self.radius() {
                    self.best = Some(plan.clone());
                }
                self.last = plan;
                Outcome { sites: self.last.new_sites as f64, bound: bound as f64 }
            }
            Err(Error::Unserved { cause: Shortfall::NotFound, .. }) if self.best.is_some() => {
                Outcome { sites: f64::INFINITY, bound: 0.0 }
            }
            Err(error) if self.best.is_none() || !matches!(error, Error::Unserved { .. }) => {
                return Err(error);
            }
            _ => Outcome { sites: f64::INFINITY, bound: f64::INFINITY },
        };
        if outcome.bound > self.sites as f64 {
            self.proven = self.proven.max(radius);
        }
        Ok(outcome)
    }

    /// The radius of the best plan.
    fn radius(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.radius)
    }

    fn is_proven(&self) -> bool {
        self.proven >= self.radius() * (1.0 - PRECISION)
            || self.radius() <= SMALLEST_SHARE * self.model.problem.radius
    }

    fn goes_on(&self) -> bool {
        !self.is_proven() && !self.budget.is_late()
    }

    /// The radius at which `wanted` sites would do what `sites` do at `radius`.
    fn scaled(&self, radius: f64, sites: f64, wanted: f64) -> f64 {
        radius * libm::pow((sites.max(0.5) / wanted.max(0.5)).clamp(1e-2, 1e2), 1.0 / self.power)
    }

    /// `radius` if it lies above `low` and below the best plan's, and otherwise a radius that does.
    fn bracketed(&self, radius: f64, low: f64) -> f64 {
        let (low, high) = (low.max(self.proven), self.radius() * (1.0 - LAST_STEP));
        if radius > low { radius.min(high) } else { (low * high).sqrt().max(0.5 * high).min(high) }
    }

    /// Finds a plan at the largest radius, or fails.
    fn start(&mut self, limit: f64, watch: &mut Stopwatch) -> Result<()> {
        let outcome = match self.probe(limit, [0.0; 2], watch) {
            Ok(_) if self.best.is_some() => return Ok(()),
            Ok(_) | Err(Error::Unserved { cause: Shortfall::NotFound, .. }) => {
                self.probe(limit, [1.0; 2], watch)?
            }
            Err(error) => return Err(error),
        };
        let (proven, found) = (outcome.bound as usize, outcome.sites as usize);
        self.best.as_ref().map(drop).ok_or(Error::TooFewSites {
            allowed: self.sites,
            proven,
            found,
        })
    }

    /// Finds the radius at which a first plan has about the sites allowed.
    fn approach(&mut self, watch: &mut Stopwatch) -> Result<()> {
        let (mut at, mut count, mut low) = (self.radius(), self.last.new_sites as f64, 0.0);
        for _ in 0..ROUGH_PROBES {
            if !self.goes_on() || low >= self.radius() * (1.0 - ROUGH_PRECISION) {
                break;
            }
            // Where the count has stopped falling, as it does when capacity binds, halve the radius.
            let guess = self.scaled(at, count, self.sites as f64);
            let guess = if low == 0.0 {
                guess.min(0.5 * self.radius())
            } else {
                guess.min(self.radius() * (1.0 - 0.5 * ROUGH_PRECISION))
            };
            let radius = self.bracketed(guess, low * (1.0 + 0.5 * ROUGH_PRECISION));
            let sites = self.probe(radius, [0.0; 2], watch)?.sites;
            let power = libm::log(sites / count) / libm::log(at / radius);
            if power.is_finite() && (sites / count - 1.0).abs() > 4.0 * ROUGH_PRECISION {
                self.power = power.clamp(POWERS.0, POWERS.1);
            }
            low = if sites > self.sites as f64 { radius } else { low };
            (at, count) = (radius, sites);
        }
        Ok(())
    }

    /// Searches at ever smaller radii, and backs off as far as each failure suggests.
    fn descend(&mut self, watch: &mut Stopwatch) -> Result<()> {
        let (wanted, share) = (self.sites as f64, SEARCH_EFFORT / SEARCH_PROBES as f64);
        self.last = self.best.clone().unwrap_or_default();
        // The search takes about a sixth off a first plan.
        let mut step = 1.0 - self.scaled(1.0, 5.0, 6.0);
        let mut radius = self.bracketed(self.radius() * (1.0 - step), 0.0);
        let mut probes = 0;
        while self.goes_on() && (probes < SEARCH_PROBES || self.budget.total.is_infinite()) {
            let sites = self.probe(radius, [share, 0.0], watch)?.sites;
            let gap = 1.0 - radius / self.radius();
            radius = if sites <= wanted {
                self.radius() * (1.0 - step)
            } else {
                // Most of the way to where this plan would have had few enough sites.
                let back = (self.scaled(1.0, sites, wanted) - 1.0).min(gap);
                step = (0.5 * step).min(back.max(LAST_STEP));
                radius * (1.0 + (0.6 * back).min(0.5 * gap))
            };
            radius = self.bracketed(radius, 0.0);
            probes += 1;
        }
        Ok(())
    }

    /// Raises the bound on the radius. Where the exact solver decides each probe, this bisects.
    fn prove(&mut self, watch: &mut Stopwatch) -> Result<()> {
        let (mut open, mut ceiling, mut step) = (0, f64::INFINITY, LAST_STEP);
        let mut radius = self.bracketed(f64::INFINITY, 0.0);
        for _ in 0..PROOF_PROBES {
            if !self.goes_on() || open >= OPEN_PROOFS + usize::from(self.proven == 0.0) {
                break;
            }
            self.last = self.best.clone().unwrap_or_default();
            let share = if open == 0 { 1.0 } else { 0.5 };
            let Outcome { sites, bound } = self.probe(radius, [0.05, share], watch)?;
            let wanted = self.sites as f64;
            if sites > wanted && bound <= wanted {
                ceiling = radius;
            }
            open += usize::from(ceiling.is_finite());
            step = if sites <= wanted { 4.0 * step } else { LAST_STEP };
            let guess = match ceiling.is_finite() {
                true => self
                    .scaled(radius, bound, (wanted + 1.0) * 1.002)
                    .min(ceiling * (1.0 - PRECISION)),
                false => self.radius() * (1.0 - step.min(0.5)),
            };
            let top = ceiling.min(self.radius());
            radius = if guess > self.proven && guess != radius {
                guess
            } else {
                0.5 * (self.proven + top)
            };
        }
        Ok(())
    }

    /// The best plan, finished at its own radius.
    fn finish(self, watch: &mut Stopwatch) -> Result<Plan> {
        let best = self.best.as_ref().expect("the first probe found a plan");
        let radius = best.radius.max(SMALLEST_SHARE * self.model.problem.radius);
        let conclude =
            |solution: Solution, watch: &mut Stopwatch| finish_plan(solution, &self.budget, watch);
        let mut plan = self.run(radius, best, [0.0; 2], watch, conclude)?;
        conclude_radius(&mut plan, self.proven);
        Ok(plan)
    }
}

/// States a plan's proof, given that no plan has a radius below `proven`.
pub(super) fn conclude_radius(plan: &mut Plan, proven: f64) {
    let farthest = plan.sites.iter().map(|site| site.max_distance).fold(0.0, f64::max);
    plan.summary.radius_lower_bound = Some(proven.min(farthest));
    plan.summary.is_optimal = proven >= farthest * (1.0 - PRECISION);
}
