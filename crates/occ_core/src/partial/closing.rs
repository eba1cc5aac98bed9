//! Closing the sites that add least. Their neighbours take over what they can.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Result;
use crate::draft::{Draft, DraftSite, Share, merge};
use crate::geometry::{Tree, Vec3};
use crate::model::{Grain, Model};

/// The most neighbours that are asked.
const HEIRS: usize = 16;

/// Closes new sites, those that add least first, while `goes_on` holds for the number closed before
/// and the amount lost with it. Returns what the last site that it weighed adds.
pub(super) fn close(
    model: &Model,
    draft: &mut Draft,
    goes_on: impl Fn(usize, f64) -> bool,
) -> Result<f64> {
    let mut heirs = Heirs::new(model, draft);
    // The queue is by estimates, which rise as neighbours close; each is renewed when it is due.
    let mut queue = BinaryHeap::new();
    for site in (0..draft.sites.len()).filter(|&site| draft.sites[site].place.is_new()) {
        model.control.check()?;
        queue.push(Reverse((heirs.loss(draft, site).to_bits(), site)));
    }
    let (mut closed, mut lost, mut margin) = (0, 0.0, 0.0);
    while let Some(Reverse((estimate, site))) = queue.pop() {
        model.control.check()?;
        let loss = heirs.loss(draft, site);
        if loss.to_bits() > estimate {
            queue.push(Reverse((loss.to_bits(), site)));
            continue;
        }
        margin = loss;
        if !goes_on(closed, lost + loss) {
            break;
        }
        heirs.close(draft, site);
        (closed, lost) = (closed + 1, lost + loss);
    }
    draft.drop_empty_sites();
    merge(&mut draft.unserved);
    Ok(margin)
}

struct Heirs<'a> {
    model: &'a Model<'a>,
    centres: Vec<(Vec3, usize)>,
    tree: Tree,
    loads: Vec<f64>,
    is_closed: Vec<bool>,
}

impl<'a> Heirs<'a> {
    fn new(model: &'a Model<'a>, draft: &Draft) -> Self {
        let mut centres: Vec<(Vec3, usize)> =
            draft.sites.iter().map(|site| site.place.centre).zip(0..).collect();
        let tree = Tree::build(&mut centres, |centre| centre.0);
        Self {
            model,
            tree,
            loads: draft.sites.iter().map(DraftSite::load).collect(),
            is_closed: vec![false; centres.len()],
            centres,
        }
    }

    /// Each of a site's shares with its heir, if it has one.
    fn will(&self, draft: &Draft, site: usize) -> Vec<Option<usize>> {
        let (model, centre) = (self.model, draft.sites[site].place.centre);
        let mut near: Vec<(usize, f64)> = Vec::new();
        let span = 2.0 * model.space.reach(centre);
        self.tree.around_while(centre, span, |run| {
            let others = self.centres[run].iter().filter(|(at, other)| {
                at.gap2(centre) <= span * span && *other != site && !self.is_closed[*other]
            });
            near.extend(others.map(|&(_, other)| (other, self.loads[other])));
            near.len() < HEIRS
        });
        let heir = |share: &Share| {
            let takes = |(other, load): &&mut (usize, f64)| {
                let place = draft.sites[*other].place;
                model.space.in_range(place.centre, model.at(share.item))
                    && Grain::Whole.fit(share.amount, *load, place.capacity).is_some()
            };
            let (other, load) = near.iter_mut().find(takes)?;
            *load += share.amount;
            Some(*other)
        };
        draft.sites[site].shares.iter().map(heir).collect()
    }

    /// What would be unserved if the site closed.
    fn loss(&self, draft: &Draft, site: usize) -> f64 {
        let shares = draft.sites[site].shares.iter().zip(self.will(draft, site));
        shares.fold(0.0, |sum, (share, heir)| if heir.is_none() { sum + share.amount } else { sum })
    }

    fn close(&mut self, draft: &mut Draft, site: usize) {
        let will = self.will(draft, site);
        self.is_closed[site] = true;
        for (share, heir) in std::mem::take(&mut draft.sites[site].shares).into_iter().zip(will) {
            heir.inspect(|&heir| self.loads[heir] += share.amount);
            heir.map_or(&mut draft.unserved, |heir| &mut draft.sites[heir].shares).push(share);
        }
    }
}
