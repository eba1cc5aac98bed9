//! From a fitted layout to a plan.
//!
//! A last derived problem has the outlines of what each site takes for its objects. The ordinary
//! finish then centres the sites and draws their regions, and the outlines become objects again.

use geo::Coord;
use rayon::prelude::*;

use super::fit::{Rest, Take};
use super::placed;
use super::sole::set_sole_weights;
use super::{Layout, ShapePlanner};
use crate::assign::top_up;
use crate::bound::Proof;
use crate::construct::why_unservable;
use crate::finish::{self, summary};
use crate::model::{Draft, DraftSite, Model, Occupancy};
use crate::reach::{self, Instance, Needs};
use crate::runtime::{Quota, Stopwatch};
use crate::{Error, Goal, LeftOut, Phase, Plan, Reason, Result, Site};

/// One object of the last derived problem.
#[derive(Clone, Copy)]
struct Proxy {
    object: u32,
    at: Coord,
    weight: f64,
    /// What it stands for is no further from a site than it plus `bulge`, nor than `limit`.
    bulge: f64,
    limit: f64,
    /// The index of the rest that it stands for, if it is not served.
    rest: Option<usize>,
}

impl ShapePlanner<'_> {
    fn has_shape(&self, object: u32) -> bool {
        self.model.problem.shapes.binary_search_by_key(&object, |shape| shape.0).is_ok()
    }

    pub(super) fn hand_over(
        mut self,
        proof: Proof,
        quota: &Quota,
        watch: &mut Stopwatch,
    ) -> Result<Plan> {
        let explanation =
            self.model.problem.explain.then(|| self.explanation(quota)).transpose()?;
        watch.enter(Phase::Regions);
        let Layout { sites, takes, mut rests, .. } =
            self.best.take().expect("the search has found a plan");
        rests.append(&mut self.unservable);
        let (mut proxies, mut ends) = (Vec::new(), Vec::new());
        for takes in takes {
            proxies.extend(takes.iter().flat_map(|take| self.proxies_for(take)));
            ends.push(proxies.len());
        }
        let served = proxies.len();
        for (index, &Rest { object, weight, at, .. }) in rests.iter().enumerate() {
            let weight = if self.has_shape(object) { 0.0 } else { weight };
            proxies.push(Proxy {
                object,
                at,
                weight,
                bulge: 0.0,
                limit: f64::INFINITY,
                rest: Some(index),
            });
        }
        let waiting: Vec<usize> =
            (served..proxies.len()).filter(|&one| !self.has_shape(proxies[one].object)).collect();

        let (given, objects) = (self.model, proxies.iter().map(|proxy| (proxy.at, proxy.weight)));
        let problem = self.derived.weighed(objects, given.problem.split, Goal::default());
        let model = &Model::new(problem, given.control)?;
        let reach = &*reach::build(model, &self.radii)?;
        let (instance, items) = (Instance::of(model, reach), model.items_by_object());
        let mut draft = Draft::default();
        draft.unserved.extend(waiting.into_iter().map(|proxy| model.assignment(items[proxy])));
        let locations = placed::locations(instance, sites.iter())?;
        let mut taken = Occupancy::default().with(locations.iter().flatten());
        for ((location, &end), start) in
            locations.into_iter().zip(&ends).zip([&0].into_iter().chain(&ends))
        {
            let assignments =
                items[*start..end].iter().map(|&item| model.assignment(item)).collect();
            match location {
                Some(location) if *start < end || !location.is_new() => {
                    let mut site = DraftSite::new(location, assignments);
                    recentre(instance, &mut site, &mut proxies[*start..end], &mut taken)?;
                    draft.sites.push(site);
                }
                None if *start < end => {
                    return Err(Error::Internal("a site has lost its place".into()));
                }
                _ => {}
            }
        }
        top_up(instance, &mut draft)?;
        // The smallest radius does not tell what could be served within `r`.
        let why =
            |item| why_unservable(instance, item).filter(|_| given.problem.goal.minimize.is_none());
        let (mut sites, left_out) =
            finish::sites(instance, finish::rosters(model, draft.sites)?, &why)?;

        sites.par_iter_mut().for_each(|site| in_objects(site, &proxies));
        let left_out = left_out_objects(left_out, &proxies, &rests, given);
        set_sole_weights(&mut sites, given, &self.demand, &self.radii)?;
        let summary = summary(given, &sites, &proof, None);
        for site in &mut sites {
            site.loss_if_closed = site.loss_if_closed.map(|loss| loss.max(site.sole_weight));
        }
        let mut plan = Plan::new(sites, left_out, summary);
        explanation.into_iter().for_each(|explanation| explanation.add_to(&mut plan));
        Ok(plan)
    }

    /// A shape's weight has a proxy of its own, beside its outline's. So the weights are never all
    /// equal, and no two proxies are taken for one.
    fn proxies_for(&self, take: &Take) -> impl Iterator<Item = Proxy> {
        let &Take { object, weight, bulge, distance: limit, .. } = take;
        let proxy =
            move |at: Coord, weight: f64| Proxy { object, at, weight, bulge, limit, rest: None };
        let outline = if self.has_shape(object) { &take.outline[..] } else { &[] };
        std::iter::once(proxy(take.outline[0], weight))
            .chain(outline.iter().map(move |&at| proxy(at, 0.0)))
    }
}

/// Moves a new site to the centre of its proxies, if that surely brings the farthest nearer.
fn recentre(
    instance: Instance,
    site: &mut DraftSite,
    proxies: &mut [Proxy],
    taken: &mut Occupancy,
) -> Result<()> {
    instance.model.control.check()?;
    let (old, items) = (site.location, site.items());
    let needs = Needs::to_move(site, &items, taken.vacancy_for(&old));
    let Some(centre) = old.is_new().then(|| instance.reach.centre(&needs)).flatten() else {
        return Ok(());
    };
    let mut distances = Vec::new();
    instance.reach.distances(&centre, &items, &mut distances);
    let farthest = distances
        .iter()
        .zip(&*proxies)
        .map(|(distance, proxy)| distance + proxy.bulge)
        .fold(0.0, f64::max);
    if centre.cost == old.cost && proxies.iter().any(|proxy| proxy.limit > farthest) {
        taken.shift(&mut site.location, centre);
        proxies.iter_mut().for_each(|proxy| proxy.limit = f64::INFINITY);
    }
    Ok(())
}

/// Puts the objects in place of a site's proxies.
fn in_objects(site: &mut Site, proxies: &[Proxy]) {
    let entry = |((&proxy, &weight), &distance): ((&u32, &f64), &f64)| {
        let Proxy { object, bulge, limit, .. } = proxies[proxy as usize];
        (object, weight, (distance + bulge).min(limit).max(distance))
    };
    let mut entries: Vec<_> =
        site.objects.iter().zip(&site.weights).zip(&site.distances).map(entry).collect();
    entries.sort_by_key(|entry| entry.0);
    let objects = || entries.chunk_by(|a, b| a.0 == b.0);
    site.objects = objects().map(|run| run[0].0).collect();
    site.weights = objects().map(|run| run.iter().fold(0.0, |sum, entry| sum + entry.1)).collect();
    site.distances =
        objects().map(|run| run.iter().map(|entry| entry.2).fold(0.0, f64::max)).collect();
    site.max_distance = site.distances.iter().copied().fold(0.0, f64::max);
    let mean = site.distances.iter().sum::<f64>() / site.distances.len() as f64;
    site.mean_distance = mean.min(site.max_distance);
}

/// One entry for each object. That of a shape has the reason of its heaviest rest that could be
/// served, and the site that is nearest to any rest.
fn left_out_objects(
    entries: Vec<LeftOut>,
    proxies: &[Proxy],
    rests: &[Rest],
    given: &Model,
) -> Vec<LeftOut> {
    let of_object = |entry: LeftOut| {
        let Proxy { object, rest, .. } = proxies[entry.object as usize];
        let has_shape = given.problem.shapes.binary_search_by_key(&object, |shape| shape.0).is_ok();
        match rest.map(|rest| rests[rest]).filter(|_| has_shape) {
            Some(Rest { weight, reason, .. }) => {
                LeftOut { object, weight, reason: reason.unwrap_or(entry.reason), ..entry }
            }
            None => {
                let reason = rest.and_then(|rest| rests[rest].reason).unwrap_or(entry.reason);
                LeftOut { object, reason, ..entry }
            }
        }
    };
    let mut entries: Vec<LeftOut> = entries.into_iter().map(of_object).collect();
    let is_unservable =
        |entry: &LeftOut| matches!(entry.reason, Reason::Unreachable | Reason::TooHeavy);
    entries.sort_by(|a, b| {
        (a.object, is_unservable(a))
            .cmp(&(b.object, is_unservable(b)))
            .then(b.weight.total_cmp(&a.weight))
    });
    entries.dedup_by(|next, kept| {
        if next.object == kept.object {
            kept.weight += next.weight;
            kept.nearest = [kept.nearest, next.nearest]
                .into_iter()
                .flatten()
                .min_by(|a, b| a.1.total_cmp(&b.1));
        }
        next.object == kept.object
    });
    entries
}
