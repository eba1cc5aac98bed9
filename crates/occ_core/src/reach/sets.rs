//! Coverage sets (the paper's Definition 1) as lists of objects.

use rayon::prelude::*;

use super::Reach;
use crate::Result;
use crate::model::Model;
use crate::runtime::Lists;

/// Every coverage set as its objects, ascending, in lexicographic order.
pub(crate) fn sets_of_objects<'a>(
    model: &Model<'a>,
    reach: &dyn Reach,
    components: &Lists,
) -> Result<(Vec<Vec<u32>>, crate::runtime::Reserved<'a>)> {
    let mut memory = model.control.reserve(0, "the coverage sets")?;
    let mut all = Vec::new();
    for items in components.iter() {
        let listed = reach.coverage_sets(items, &[], usize::MAX)?.expect("there is no limit");
        let objects = |set: &[u32]| {
            set.iter().map(|&member| model.objects(items[member as usize])).collect::<Vec<_>>()
        };
        for set in listed.sets.iter() {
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
