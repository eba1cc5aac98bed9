//! The tiles that windows are cut from and the lattice, and what the windows' own tests share.

use super::*;
use crate::construct::{first_plan, greedy_plan};
use crate::model::rework;
use crate::reach::with_instance;
use crate::{Metric, Options, Problem};

/// Runs `work` on the greedy plan for `count` random objects, about one to each unit of area.
pub(super) fn with_first_plan(
    count: usize,
    radius: f64,
    capacity: f64,
    work: impl FnOnce(Instance, Draft),
) {
    let (mut rng, side) = (fastrand::Rng::with_seed(1), (count as f64).sqrt());
    let objects = (0..count).map(|_| (side * rng.f64(), side * rng.f64()).into()).collect();
    let problem = Problem::new(Metric::Planar, objects, radius, capacity);
    with_instance(&problem, |instance| work(instance, greedy_plan(instance)));
}

/// Asserts that each item has one site, which reaches it.
pub(super) fn assert_serves_all(instance: Instance, draft: &Draft) {
    let mut items: Vec<u32> = draft.assignments().map(|assignment| assignment.item).collect();
    items.sort_unstable();
    assert!(items.into_iter().eq(0..instance.model.items.len() as u32));
    for site in &draft.sites {
        assert!(site.items().into_iter().all(|item| instance.reach.reaches(&site.location, item)));
    }
}

#[test]
fn tiles_are_small_and_compact_and_hold_every_site_once() {
    with_first_plan(10_000, 2.0, 12.0, |instance, mut draft| {
        let sites = draft.sites.len();
        let count = rework(instance.model, &mut draft, 50, 3, &|tile, _, _| {
            let centres = tile.sites.iter().map(|site| site.location.centre);
            assert!(
                tile.sites.len() <= 50 && crate::geometry::Bounds::of(centres).diagonal() < 70.0
            );
            Ok((tile, 1))
        });
        assert_eq!((count.unwrap(), draft.sites.len()), (sites.div_ceil(50) as u64, sites));
        assert_serves_all(instance, &draft);
    });
}

/// The sites of the start at some effort, with the greedy plan for what it leaves.
fn sites_from_lattice(instance: Instance, effort: f64) -> usize {
    let components = instance.reach.components(instance.model.all_live()).unwrap();
    let quota = Quota::new(&Options { effort: Some(effort), ..Options::default() });
    let start = lattice_start(instance, &components, 1.0, &quota).unwrap();
    let draft = first_plan(instance, &components, start, false).unwrap().into_iter().collect();
    assert_serves_all(instance, &draft);
    draft.sites.len()
}

#[test]
fn on_dense_ground_a_lattice_beats_the_greedy_plan_and_a_repaired_one_beats_that() {
    with_first_plan(40_000, 11.0, f64::INFINITY, |instance, greedy| {
        let [plain, repaired] = [0.0, 1.0].map(|effort| sites_from_lattice(instance, effort));
        assert!(repaired < plain && plain < greedy.sites.len(), "{repaired} {plain}");
    });
}

#[test]
fn sparse_ground_and_full_sites_get_no_lattice() {
    for (radius, capacity) in [(1.5, f64::INFINITY), (6.0, 40.0)] {
        with_first_plan(10_000, radius, capacity, |instance, greedy| {
            assert_eq!(sites_from_lattice(instance, 1.0), greedy.sites.len());
        });
    }
}
