//! Items: the objects in a canonical order, with coincident ones merged. Sorting takes O(n log n).

use std::cmp::Reverse;

use rayon::prelude::*;

use super::Divisibility;
use crate::geometry::{Embedding, Vec3};
use crate::{Control, Distance, Problem, Result};

/// Coincident objects that are alike in weight, trips and rules, or else one object.
#[derive(Clone, Copy)]
pub(crate) struct Item {
    pub at: Vec3,
    /// Its weight, as an amount.
    pub demand: f64,
    /// Its objects are this run of the model's order.
    pub(super) first: u32,
    pub(super) count: u32,
}

/// The items by position and weight, and the objects in the same order.
pub(super) fn sorted_items(
    problem: &Problem,
    embedding: &Embedding,
    divisibility: Divisibility,
    control: &Control,
) -> Result<(Vec<Item>, Vec<u32>)> {
    let single = |(object, &position)| Item {
        at: embedding.embed(position),
        demand: if divisibility == Divisibility::Units {
            1.0
        } else {
            problem.weight(object) + 0.0
        },
        first: object as u32,
        count: 1,
    };
    let mut items: Vec<Item> = problem.objects.par_iter().enumerate().map(single).collect();
    control.check()?;
    // No figure here is below 0, so its bits are in its order.
    let traits = |object: u32| {
        let (Problem { rules, .. }, object) = (problem, object as usize);
        let trips = Reverse((problem.trips(object) + 0.0).to_bits());
        (trips, rules.group(object), rules.radius(object).to_bits())
    };
    items.par_sort_unstable_by(|a, b| {
        a.at.order(&b.at)
            .then_with(|| b.demand.total_cmp(&a.demand))
            .then_with(|| traits(a.first).cmp(&traits(b.first)))
            .then(a.first.cmp(&b.first))
    });
    control.check()?;
    let renumber =
        |(index, item): (usize, &mut Item)| std::mem::replace(&mut item.first, index as u32);
    let order: Vec<u32> = items.iter_mut().enumerate().map(renumber).collect();
    // In a table, objects at one position need not have the same distances.
    if divisibility == Divisibility::Units && !matches!(problem.distance, Distance::Table(_)) {
        items.dedup_by(|next, kept| {
            let is_alike = next.at == kept.at
                && traits(order[next.first as usize]) == traits(order[kept.first as usize]);
            if is_alike {
                kept.count += 1;
                kept.demand += 1.0;
            }
            is_alike
        });
        items.shrink_to_fit();
    }
    Ok((items, order))
}
