//! Setting aside what no allowed site could serve.
//!
//! A fragment is servable if its witness is so at the range less its spread, and unservable if that
//! is not even so at the range plus its spread. The others are halved and asked again. Those that are
//! still in doubt at the end, a band within 2% of the range, are set aside too; but not where nothing
//! of their shape is known to be unservable, and one site is found for each.

use geo::Geometry;
use rustc_hash::FxHashSet;

use super::demand::{Mark, Role};
use super::fit::Rest;
use super::judgement::RIM_DETAIL;
use super::{ShapePlanner, least_range};
use crate::construct::why_unservable;
use crate::model::{Location, Model};
use crate::reach::{self, Instance};
use crate::{Goal, Problem, Reason, Result};

/// Whether sites may stand on given points only.
pub(super) fn has_only_points(problem: &Problem) -> bool {
    let is_point = |shape: &Geometry| matches!(shape, Geometry::Point(_) | Geometry::MultiPoint(_));
    problem.goal.max_sites == Some(0)
        || problem.candidates.as_ref().is_some_and(|all| all.iter().all(|one| is_point(&one.shape)))
}

impl ShapePlanner<'_> {
    /// Takes the unservable marks out of the demand.
    pub(super) fn set_aside_unservable(&mut self) -> Result<()> {
        let of_role = |role: Role| -> Vec<usize> {
            (0..self.demand.marks.len())
                .filter(|&mark| self.demand.marks[mark].role == role)
                .collect()
        };
        let (objects, fragments) = (of_role(Role::Object), of_role(Role::Fragment));
        let (points, mut open): (Vec<usize>, Vec<usize>) =
            fragments.into_iter().partition(|&mark| self.demand.marks[mark].fragment.spread == 0.0);
        let (mut gone, mut band) = (Vec::new(), Vec::new());
        for (marks, split) in [(objects, self.model.problem.split), (points, true)] {
            let reasons = self.reasons(&marks, split, 1.0, 0.0)?;
            gone.extend(
                marks.into_iter().zip(reasons).filter_map(|(mark, reason)| Some((mark, reason?))),
            );
        }
        while !open.is_empty() {
            let spread_of = |&mark: &usize| self.demand.marks[mark].fragment.spread;
            let spread = open.iter().map(spread_of).fold(0.0, f64::max);
            let near = self.reasons(&open, true, 1.0 - self.margin, -spread)?;
            let far = self.reasons(&open, true, 1.0, spread)?;
            let is_last = spread <= RIM_DETAIL * least_range(&self.radii);
            for ((mark, near), far) in std::mem::take(&mut open).into_iter().zip(near).zip(far) {
                match (near, far) {
                    (None, _) => {}
                    (_, Some(reason)) => gone.push((mark, reason)),
                    (Some(reason), None) if is_last => band.push((mark, reason)),
                    _ => open.push(mark),
                }
            }
            let before = self.demand.marks.len();
            self.demand
                .split_while(open.iter().copied(), |mark| mark.fragment.spread > 0.5 * spread)?;
            open.extend(before..self.demand.marks.len());
            if open.iter().any(|&mark| self.demand.marks[mark].fragment.spread >= spread) {
                // The floats are too coarse to go on; the rounds will name what is out of reach.
                break;
            }
        }
        let object = |entry: &(usize, Reason)| self.demand.marks[entry.0].object;
        let (mut cut, owners): (FxHashSet<u32>, Vec<u32>) =
            (gone.iter().map(object).collect(), band.iter().map(object).collect());
        let held = self.are_held(&Vec::from_iter(band.iter().map(|entry| entry.0)))?;
        cut.extend(owners.iter().zip(held).filter(|(_, is_held)| !is_held).map(|entry| *entry.0));
        for (entry, _) in band.into_iter().zip(owners).filter(|entry| cut.contains(&entry.1)) {
            self.doubtful.push(self.demand.marks[entry.0].clone());
            gone.push(entry);
        }
        gone.sort_unstable_by_key(|entry| std::cmp::Reverse(entry.0));
        for (mark, reason) in gone {
            let mark = self.demand.marks.swap_remove(mark);
            let (object, weight, at) = (mark.object, mark.weight, mark.fragment.witness);
            self.unservable.push(Rest { object, weight, at, reason: Some(reason) });
            self.demand.set_aside.extend((mark.role == Role::Fragment).then_some(mark));
        }
        Ok(())
    }

    /// For each of some marks, whether an allowed site near its witness holds all of it.
    fn are_held(&mut self, marks: &[usize]) -> Result<Vec<bool>> {
        let marks = marks.iter().map(|&mark| &self.demand.marks[mark]);
        let objects = marks.clone().map(|mark| (mark.fragment.witness, mark.weight));
        let model =
            &Model::new(self.derived.weighed(objects, true, Goal::default()), self.model.control)?;
        let reach = &*reach::build(model, &self.radii)?;
        let existing = reach.index(reach.existing())?;
        let is_held = |(mark, item): (&Mark, u32)| {
            let holds = |site: &Location| {
                site.capacity > 0.0
                    && self.demand.fragmenter.farthest(&mark.fragment, site.centre)
                        <= self.radii.planned[site.site_type]
            };
            let mut is_held = Instance::of(model, reach)
                .lone_location(item, model.vacant.vacancy())
                .is_some_and(|site| holds(&site));
            existing.in_range(item, &mut |site, _| {
                is_held |= holds(&reach.existing()[site]);
                !is_held
            });
            model.control.check().map(|()| is_held)
        };
        marks.zip(model.items_by_object()).map(is_held).collect()
    }

    /// Why each of some marks is unservable, if it is, with the ranges times `factor` plus `extra`.
    fn reasons(
        &mut self,
        marks: &[usize],
        split: bool,
        factor: f64,
        extra: f64,
    ) -> Result<Vec<Option<Reason>>> {
        if marks.is_empty() {
            return Ok(Vec::new());
        }
        let radii = self.radii_with(|radius| radius * factor + extra);
        let objects = marks.iter().map(|&mark| &self.demand.marks[mark]);
        let objects = objects.map(|mark| (mark.fragment.witness, mark.weight));
        let model =
            &Model::new(self.derived.weighed(objects, split, Goal::default()), self.model.control)?;
        let reach = &*reach::build(model, &radii)?;
        let reason = |item: u32| {
            model.control.check().map(|()| why_unservable(Instance::of(model, reach), item))
        };
        model.items_by_object().into_iter().map(reason).collect()
    }
}
