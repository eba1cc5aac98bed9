//! Planning for points at any radius: each run of the driver starts from the plan of another.

use super::driver::{self, Solution, Task};
use super::finish_plan;
use super::radius::{Planner, Probe};
use super::unservable::Unservable;
use super::verdict::Verdict;
use crate::assign::back_up;
use crate::construct::draft_of;
use crate::model::{Draft, DraftSite, Model, Occupancy};
use crate::reach::{Detail, Factory, Instance, Needs, Radii};
use crate::runtime::{Quota, Reserved, Stopwatch};
use crate::{Plan, Result};

/// The memory of the layouts that the search of radii keeps, for one item.
const LAYOUTS_BYTES: usize = 100;

pub(super) struct PointPlanner<'a> {
    model: &'a Model<'a>,
    factory: Factory<'a>,
    radii: Radii,
    /// At the largest radius, which is that of the first probe.
    unservable: Option<Unservable>,
    _memory: Reserved<'a>,
}

/// A plan that outlives its reach: each site with the distance to each of its items.
#[derive(Clone, Default)]
pub(super) struct Layout(Vec<(DraftSite, Vec<f64>)>);

impl<'a> PointPlanner<'a> {
    pub(super) fn new(model: &'a Model<'a>) -> Result<Self> {
        let radii = Radii::of(model.problem);
        let _memory =
            model.control.reserve(model.items.len() * LAYOUTS_BYTES, "the plans at other radii")?;
        Ok(Self { model, factory: Factory::new(model)?, radii, unservable: None, _memory })
    }

    fn run<T>(
        &self,
        (radius, start): (f64, &Layout),
        task: Task,
        quota: Quota,
        watch: &mut Stopwatch,
        conclude: impl FnOnce(Solution, &mut Stopwatch) -> Result<T>,
    ) -> Result<T> {
        let model = self.model;
        let reach = &*self.factory.build(&self.radii.within(radius), Detail::of(model, &quota))?;
        let start = start.within(Instance::of(model, reach), radius)?;
        conclude(
            driver::run(
                model,
                reach,
                Task { start, skippable: self.unservable.clone(), ..task },
                quota,
                watch,
            )?,
            watch,
        )
    }
}

impl Planner for PointPlanner<'_> {
    type Layout = Layout;

    fn probe(
        &mut self,
        start: (f64, &Layout),
        task: Task,
        quota: Quota,
        watch: &mut Stopwatch,
    ) -> Result<Probe<Layout>> {
        let (probe, unservable) = self.run(start, task, quota, watch, |solution, _| {
            let Solution { instance, draft, certificate, verdict, unservable, .. } = solution;
            let score = draft.score();
            let proof = certificate.conclude(instance, &score);
            let layout =
                verdict.serves_enough().then(|| Layout::new(instance, draft)).transpose()?;
            let plan = layout.map(|layout| (layout.radius(), layout));
            Ok((Probe { verdict, score, proof, plan }, unservable))
        })?;
        self.unservable.get_or_insert(unservable);
        Ok(probe)
    }

    fn finish(
        self,
        best: (f64, &Layout),
        task: Task,
        [searching, finishing]: [Quota; 2],
        watch: &mut Stopwatch,
    ) -> Result<Plan> {
        self.run(best, task, searching, watch, |mut found, watch| {
            let (instance, items) = (found.instance, found.unservable.rest(self.model));
            let mut given = draft_of(instance, best.1.within(instance, best.0)?, &items)?;
            back_up(instance, &mut given)?;
            if instance.objective.compare(&given.score(), &found.draft.score()).is_lt()
                && instance.objective.is_met(&given.score())
            {
                (found.draft, found.verdict) = (given, Verdict::Planned);
            }
            found.unservable = self.unservable.clone().unwrap_or_default();
            finish_plan(found, &finishing, watch)
        })
    }
}

impl Layout {
    /// Moves each new site to its centre, and measures.
    fn new(instance: Instance, draft: Draft) -> Result<Self> {
        let (mut taken, mut sites) = (draft.occupancy(instance.model), Vec::new());
        for mut site in draft.sites.into_iter().filter(|site| !site.is_idle()) {
            instance.model.control.check()?;
            centre(instance, &mut site, &mut taken);
            let mut distances = Vec::new();
            instance.reach.distances(&site.location, &site.items(), &mut distances);
            sites.push((site, distances));
        }
        Ok(Self(sites))
    }

    fn radius(&self) -> f64 {
        self.0.iter().flat_map(|site| &site.1).copied().fold(0.0, f64::max)
    }

    /// The sites for another reach, without what lies beyond `radius`.
    fn within(&self, instance: Instance, radius: f64) -> Result<Vec<DraftSite>> {
        let mut taken = instance.model.vacant.with(self.0.iter().map(|site| &site.0.location));
        let mut sites = Vec::with_capacity(self.0.len());
        for (old, distances) in &self.0 {
            instance.model.control.check()?;
            let (mut site, mut is_near) =
                (old.clone(), distances.iter().map(|&distance| distance <= radius));
            for list in [&mut site.assignments, &mut site.standbys] {
                list.retain(|_| is_near.next() == Some(true));
            }
            if !site.location.is_new()
                || (!site.is_idle() && centre(instance, &mut site, &mut taken))
            {
                sites.push(site);
            }
        }
        Ok(sites)
    }
}

/// Moves a new site to its centre. Returns whether it could.
fn centre(instance: Instance, site: &mut DraftSite, taken: &mut Occupancy) -> bool {
    let (items, old) = (site.items(), site.location);
    let needs = Needs::to_move(site, &items, taken.vacancy_for(&old));
    let Some(centre) = old.is_new().then(|| instance.reach.centre(&needs)).flatten() else {
        return false;
    };
    taken.shift(&mut site.location, centre);
    true
}
