//! Coverage sets (the paper's Definition 1), and the two stages that work on them alone.

mod listing;
mod naive;
mod refine;

pub(crate) use listing::Listing;
pub(crate) use naive::naive_plan;
pub(crate) use refine::{Refinement, State, realise};

use rayon::prelude::*;

use crate::Result;
use crate::lists::Lists;
use crate::model::Model;

/// Every coverage set as its objects, ascending, in lexicographic order.
pub(crate) fn sets_of_objects<'a>(
    model: &Model<'a>,
    components: &Lists,
) -> Result<(Vec<Vec<u32>>, crate::control::Reserved<'a>)> {
    let mut memory = model.control.reserve(0, "the coverage sets")?;
    let mut all = Vec::new();
    for items in components.iter() {
        let sets = Listing::new(model, items).sets()?;
        let objects = |set: &[u32]| {
            set.iter().map(|&member| model.objects(items[member as usize])).collect::<Vec<_>>()
        };
        for set in sets.members.iter() {
            model.control.check()?;
            let runs = objects(set);
            memory.grow(64 + 4 * runs.iter().map(|run| run.len()).sum::<usize>())?;
            all.push(runs.concat());
        }
    }
    all.par_iter_mut().try_for_each(|set| model.control.check().map(|()| set.sort_unstable()))?;
    all.par_sort_unstable();
    Ok((all, memory))
}
