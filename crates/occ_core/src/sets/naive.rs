//! The paper's Algorithm 1: cut each coverage set into sites in turn.

use std::cmp::Reverse;

use crate::geometry::{Vec3, enclosing_centre};
use crate::model::{Grain, Model, SITE_BYTES};
use crate::{Result, Site, finish};

/// Takes `sets` by falling size and then in their given order, and their objects in order.
pub(crate) fn naive_plan(model: &Model, mut sets: Vec<Vec<u32>>) -> Result<Vec<Site>> {
    let problem = model.problem;
    let grain = if problem.split { Grain::Fluid } else { Grain::Whole };
    let mut memory = model.control.reserve(0, "the sites")?;
    let mut is_served = vec![false; problem.objects.len()];
    let mut rosters: Vec<Vec<(u32, f64)>> = Vec::new();
    sets.sort_by_key(|set| Reverse(set.len()));
    for set in sets {
        model.control.check()?;
        // Each set starts a site of its own.
        let mut load = None;
        for object in set
            .into_iter()
            .filter(|&object| !std::mem::replace(&mut is_served[object as usize], true))
        {
            let mut rest = problem.weight(object as usize);
            loop {
                let Some(weight) = load.and_then(|load| grain.fit(rest, load, problem.capacity))
                else {
                    model.control.check()?;
                    memory.grow(SITE_BYTES)?;
                    rosters.push(Vec::new());
                    load = Some(0.0);
                    continue;
                };
                rosters.last_mut().expect("a site is open").push((object, weight));
                load = load.map(|load| load + weight);
                rest -= weight;
                if rest == 0.0 {
                    break;
                }
            }
        }
    }

    let placed = rosters.into_iter().map(|roster| {
        let at = |entry: &(u32, f64)| model.space.embed(problem.objects[entry.0 as usize]);
        let points: Vec<Vec3> = roster.iter().map(at).collect();
        (model.free_place(enclosing_centre(&model.space, &points)), roster)
    });
    finish::sites_of_rosters(model, placed.collect())
}
