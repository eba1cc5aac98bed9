//! The paper's Algorithm 1: cut each coverage set into sites in turn.

use std::cmp::Reverse;

use crate::finish::{Roster, Share};
use crate::model::Vacancy;
use crate::model::{Divisibility, SITE_BYTES};
use crate::reach::{Instance, Needs};
use crate::{Error, Result};

/// Takes `sets` by falling size and then in their given order, and their objects in order.
pub(crate) fn naive_plan(instance: Instance, mut sets: Vec<Vec<u32>>) -> Result<Vec<Roster>> {
    let (model, problem) = (instance.model, instance.model.problem);
    let divisibility = if problem.split { Divisibility::Fluid } else { Divisibility::Whole };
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
                let Some(weight) =
                    load.and_then(|load| divisibility.fit(rest, load, problem.capacity))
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

    let item_of = model.items_by_object();
    let placed = rosters.into_iter().map(|objects| {
        model.control.check()?;
        let items: Vec<u32> = objects.iter().map(|entry| item_of[entry.0 as usize]).collect();
        let needs = Needs {
            items: &items,
            load: 0.0,
            site_type: 0,
            most_cost: 1.0,
            vacancy: Vacancy::UNPINNED,
        };
        let location = instance.reach.centre(&needs);
        let location = location.ok_or_else(|| Error::Internal("a set has no centre".into()))?;
        let share = |(item, (object, weight))| Share { item, object, weight };
        let mut shares: Vec<Share> = items.into_iter().zip(objects).map(share).collect();
        shares.sort_by_key(|share| share.item);
        Ok(Roster { location, shares, backups: Vec::new() })
    });
    placed.collect()
}
