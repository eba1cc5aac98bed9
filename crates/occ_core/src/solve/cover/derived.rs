//! The ordinary problems that stand for one with shapes, and sites that outlive them.
//!
//! They all have its sites, types and exclusions. Their objects are the marks, in order.

use geo::{Coord, CoordsIter};
use rustc_hash::FxHashSet;

use super::demand::Mark;
use crate::finish::{self, Share};
use crate::geometry::Vec3;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, Location, Model, merge};
use crate::reach::Instance;
use crate::runtime::Reserved;
use crate::{Control, Error, Goal, Problem, Result};

/// The memory of one candidate, exclusion or existing site, and of each vertex.
const ROW_BYTES: (usize, usize) = (150, 16);

/// A problem like the given one, whose objects and goal change.
pub(super) struct Derived<'a> {
    pub problem: Problem,
    /// The least capacity of any site.
    pub least_capacity: f64,
    _memory: Reserved<'a>,
}

impl<'a> Derived<'a> {
    pub(super) fn new(given: &Problem, control: &'a Control) -> Result<Self> {
        let candidates = given.candidates.iter().flatten().map(|one| one.shape.coords_count());
        let rows = candidates.chain(given.exclusions.iter().map(CoordsIter::coords_count));
        let bytes = rows.map(|vertices| ROW_BYTES.0 + ROW_BYTES.1 * vertices).sum::<usize>();
        let _memory = control.reserve(bytes + ROW_BYTES.0 * given.existing.len(), "the sites")?;
        let problem = Problem {
            objects: Vec::new(),
            weights: None,
            shapes: Vec::new(),
            previous: None,
            skip_unservable: false,
            existing: given.existing.clone(),
            candidates: given.candidates.clone(),
            distance: given.distance.clone(),
            site_types: given.site_types.clone(),
            exclusions: given.exclusions.clone(),
            ..*given
        };
        let least_capacity = given.capacities().fold(f64::INFINITY, f64::min);
        Ok(Self { problem, least_capacity, _memory })
    }

    /// The problem of these positions and weights.
    pub(super) fn weighed(
        &mut self,
        objects: impl Iterator<Item = (Coord, f64)>,
        split: bool,
        goal: Goal,
    ) -> &Problem {
        let (objects, weights) = objects.unzip();
        let problem = &mut self.problem;
        (problem.objects, problem.weights, problem.split, problem.goal) =
            (objects, Some(weights), split, goal);
        problem
    }

    /// The problem of reaching every mark. They are so light that no capacity binds.
    pub(super) fn weightless(&mut self, marks: &[Mark], goal: Goal) -> &Problem {
        let weight = (0.5 * self.least_capacity / marks.len() as f64).min(1.0);
        self.weighed(marks.iter().map(|mark| (mark.fragment.witness, weight)), false, goal)
    }
}

/// A site of one derived problem, in terms that hold in the next.
#[derive(Clone, Default)]
pub(super) struct Placed {
    pub centre: Vec3,
    pub site_type: usize,
    pub existing: Option<usize>,
    /// In the problem's own unit of weight, and the model's of cost.
    pub capacity: f64,
    pub cost: f64,
    /// The marks that it serves, each with the weight that it takes.
    pub marks: Vec<(u32, f64)>,
}

impl Placed {
    pub(super) fn at(model: &Model, location: &Location, marks: Vec<(u32, f64)>) -> Self {
        Self {
            centre: location.centre,
            site_type: location.site_type,
            existing: location.existing(),
            capacity: location.capacity * model.unit,
            cost: location.cost,
            marks,
        }
    }
}

/// The sites of a draft, with the existing ones that serve nothing.
pub(super) fn placed(instance: Instance, draft: Draft) -> Result<Vec<Placed>> {
    let model = instance.model;
    let one = |location: &Location, shares: &[Share]| {
        Placed::at(model, location, shares.iter().map(|one| (one.object, one.weight)).collect())
    };
    let rosters = finish::rosters(model, draft.sites)?;
    let busy: FxHashSet<usize> =
        rosters.iter().filter_map(|site| site.location.existing()).collect();
    let is_idle = |site: &&Location| site.existing().is_some_and(|index| !busy.contains(&index));
    let idle = instance.reach.existing().iter().filter(is_idle).map(|site| one(site, &[]));
    Ok(rosters.iter().map(|site| one(&site.location, &site.shares)).chain(idle).collect())
}

/// By object: its item.
pub(super) fn items_of(model: &Model) -> Vec<u32> {
    let mut items = vec![0; model.problem.objects.len()];
    for item in 0..model.items.len() as u32 {
        model.objects(item).iter().for_each(|&object| items[object as usize] = item);
    }
    items
}

/// Where each site stands in another derived problem, on terms that are no worse.
pub(super) fn locations<'s>(
    instance: Instance,
    sites: impl Iterator<Item = &'s Placed>,
) -> Result<Vec<Option<Location>>> {
    let (Instance { model, reach, .. }, mut taken) = (instance, FxHashSet::default());
    let locate = |site: &Placed| {
        model.control.check()?;
        if let Some(index) = site.existing {
            return Ok(Some(reach.existing()[index]));
        }
        let is_as_good = |other: &Location| {
            other.cost <= site.cost
                && model.is_as_much(other.capacity, model.total.min(site.capacity / model.unit))
                && other.candidate_point().is_none_or(|point| !taken.contains(&point))
        };
        let all = reach.locations_at(model.embedding.coord(site.centre), site.site_type);
        // The least that will do, so that a better point is left for the site that needs it.
        let by_terms = |a: &Location, b: &Location| {
            a.capacity.total_cmp(&b.capacity).then(b.cost.total_cmp(&a.cost))
        };
        let found = all.into_iter().filter(is_as_good).min_by(by_terms);
        taken.extend(found.and_then(|location| location.candidate_point()));
        Ok(found)
    };
    sites.map(locate).collect()
}

/// The sites as the start of another derived problem, with those of their marks that they still
/// reach and hold.
pub(super) fn start(instance: Instance, sites: &[Placed]) -> Result<Vec<DraftSite>> {
    let (model, mut start) = (instance.model, Vec::with_capacity(sites.len()));
    let (items, mut rest) =
        (items_of(model), Vec::from_iter(model.items.iter().map(|item| item.demand)));
    let mut is_taken = vec![false; items.len()];
    for (site, location) in sites.iter().zip(locations(instance, sites.iter())?) {
        let Some(location) = location else { continue };
        let (mut assignments, mut load) = (Vec::new(), 0.0);
        for &(mark, weight) in &site.marks {
            let item = items[mark as usize];
            let amount = match model.divisibility {
                Divisibility::Fluid if model.demand(item) > 0.0 => weight.min(rest[item as usize]),
                _ if is_taken[mark as usize] => continue,
                Divisibility::Units => 1.0,
                _ => model.demand(item),
            };
            let is_something = amount > 0.0 || model.demand(item) == 0.0;
            let fits = Divisibility::Whole.fit(amount, load, location.capacity).is_some();
            if is_something && fits && instance.reach.reaches(&location, item) {
                assignments.push(Assignment::new(item, amount));
                (load, is_taken[mark as usize]) = (load + amount, true);
                rest[item as usize] -= amount;
            }
        }
        merge(&mut assignments);
        start.push(DraftSite { location, assignments });
    }
    Ok(start)
}

/// An error of a derived problem, with the objects in place of their marks.
pub(super) fn in_objects(error: Error, marks: &[Mark]) -> Error {
    let Error::Unserved { objects, cause } = error else { return error };
    let mut objects: Vec<usize> =
        objects.iter().filter_map(|&mark| Some(marks.get(mark)?.object as usize)).collect();
    objects.sort_unstable();
    objects.dedup();
    Error::Unserved { objects, cause }
}
