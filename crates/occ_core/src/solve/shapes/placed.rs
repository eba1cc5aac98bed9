//! Sites that outlive a derived problem, and their way into the next: one look-up for each site and
//! each of its marks.

use rustc_hash::FxHashSet;

use crate::Result;
use crate::finish::{self, Share};
use crate::geometry::Vec3;
use crate::model::{Assignment, Divisibility, Draft, DraftSite, Location, Model, Occupancy, merge};
use crate::reach::Instance;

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
pub(super) fn of_draft(instance: Instance, draft: Draft) -> Result<Vec<Placed>> {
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

/// Where each site stands in another derived problem, on terms that are no worse.
pub(super) fn locations<'s>(
    instance: Instance,
    sites: impl Iterator<Item = &'s Placed>,
) -> Result<Vec<Option<Location>>> {
    let (Instance { model, reach, .. }, mut taken) = (instance, Occupancy::default());
    let locate = |site: &Placed| {
        model.control.check()?;
        if let Some(index) = site.existing {
            return Ok(Some(reach.existing()[index]));
        }
        let is_open = |other: &Location| other.cost <= site.cost && taken.vacancy().allows(other);
        let holds_as_much = |other: &Location| {
            model.is_as_much(other.capacity, model.total.min(site.capacity / model.unit))
        };
        let all = reach.locations_at(model.embedding.coord(site.centre), site.site_type);
        // The least that will do, so that a better point is left for the site that needs it.
        let by_terms = |a: &Location, b: &Location| {
            a.capacity.total_cmp(&b.capacity).then(b.cost.total_cmp(&a.cost))
        };
        let open = || all.iter().copied().filter(is_open);
        // A capacity that held all of one problem, and so was infinite, may not hold all of this.
        let largest = || open().max_by(by_terms).filter(|_| site.capacity.is_infinite());
        let found = open().filter(holds_as_much).min_by(by_terms).or_else(largest);
        found.inspect(|location| taken.take(location));
        Ok(found)
    };
    sites.map(locate).collect()
}

/// The sites as the start of another derived problem, with those of their marks that they still
/// reach and hold.
pub(super) fn start(instance: Instance, sites: &[Placed]) -> Result<Vec<DraftSite>> {
    let (model, mut start) = (instance.model, Vec::with_capacity(sites.len()));
    let (items, mut rest) =
        (model.items_by_object(), Vec::from_iter(model.items.iter().map(|item| item.demand)));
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
        start.push(DraftSite::new(location, assignments));
    }
    Ok(start)
}

#[cfg(test)]
mod tests {
    use geo::Point;

    use super::*;
    use crate::reach::with_instance;
    use crate::{Candidate, Metric, Problem};

    #[test]
    fn a_site_that_held_all_of_a_smaller_problem_keeps_its_place() {
        let objects = (0..10).map(|x| (f64::from(x), 0.0).into()).collect();
        let mut problem = Problem::new(Metric::Planar, objects, 20.0, 100.0);
        problem.candidates = Some(vec![Candidate::new(Point::new(4.0, 1.0).into(), Some(6.0))]);
        with_instance(&problem, |instance| {
            let found = |capacity: f64| {
                let centre = Vec3([4.0, 1.0, 0.0]);
                let site = Placed { centre, capacity, cost: 1.0, ..Placed::default() };
                locations(instance, [&site].into_iter()).unwrap()[0].map(|found| found.capacity)
            };
            assert_eq!([6.0, 7.0, f64::INFINITY].map(found), [Some(6.0), None, Some(6.0)]);
        });
    }
}
