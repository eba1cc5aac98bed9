//! Components: items more than 2r apart never share a site, so they can be planned apart.

use crate::Result;
use crate::geometry::Live;
use crate::lists::Lists;
use crate::model::Model;

/// The components of the live items, each ascending.
pub(crate) fn components(model: &Model, mut live: Live) -> Result<Lists> {
    let (mut components, mut component) = (Lists::default(), Vec::new());
    for seed in 0..model.items.len() {
        if !live.contains(seed) {
            continue;
        }
        live.remove(seed);
        component.push(seed as u32);
        let mut done = 0;
        while let Some(&item) = component.get(done) {
            model.control.check()?;
            let at = model.at(item);
            let link = 2.0 * model.space.outer_radius(at);
            component.extend(
                live.remove_where(at, link, |other| model.items[other].at.gap2(at) <= link * link),
            );
            done += 1;
        }
        component.sort_unstable();
        components.push(component.drain(..));
    }
    Ok(components)
}
