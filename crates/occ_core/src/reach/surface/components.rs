//! Components: items more than 2r and the spacing apart have nothing to do with each other, so they can be planned apart.

use crate::Result;
use crate::geometry::{Live, Space};
use crate::model::Model;
use crate::runtime::Lists;

/// The components of the live items, each ascending.
///
/// On dense ground a few items reach all the others. So two of those that each step finds go on
/// at once, and the rest wait until the tree around them is nearly empty, and quick to ask.
pub(super) fn components(model: &Model, space: &Space, mut live: Live) -> Result<Lists> {
    let (mut components, mut component) = (Lists::default(), Vec::new());
    let (mut scouts, mut waiting) = (Vec::new(), Vec::new());
    for seed in 0..model.items.len() {
        if !live.contains(seed) {
            continue;
        }
        live.remove(seed);
        scouts.push(seed as u32);
        while let Some(item) = scouts.pop().or_else(|| waiting.pop()) {
            model.control.check()?;
            component.push(item);
            let at = model.at(item);
            let link = 2.0 * space.outer_radius(at) + model.problem.rules.spacing.unwrap_or(0.0);
            let found = live
                .remove_where(at, link, |other| model.items[other].at.chord2(at) <= link * link);
            if let [first, between @ .., last] = found {
                scouts.extend([first, last]);
                waiting.extend(between);
            } else {
                scouts.extend(found);
            }
        }
        component.sort_unstable();
        components.push(component.drain(..));
    }
    Ok(components)
}
