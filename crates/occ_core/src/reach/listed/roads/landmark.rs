//! A node through which most sites reach everything, if the radius is wide enough. Their rows then
//! take no search, whatever the size of the network.

use super::joins::Join;
use super::network::Spot;
use super::paths::Heading;
use super::{REORDERING, RoadMap};
use crate::reach::listed::bits::BitSet;

pub(super) struct Landmark {
    /// By node: the cost from it to the landmark. Infinite unless there is a way back too, so that
    /// the two lead to the same items.
    costs: Vec<f64>,
    /// Those items, and the cost of the farthest.
    row: BitSet,
    farthest: f64,
}

impl RoadMap<'_> {
    /// The items in range of a site, if the landmark shows that those are all that it leads to.
    pub(super) fn whole_row(&self, Join { spot, access }: Join, limit: f64) -> Option<&BitSet> {
        if self.model.problem.rules.radii.is_some() {
            return None;
        }
        let Landmark { costs, row, farthest } = self.landmark.get_or_init(|| self.find_landmark());
        let edge = self.network().edge(spot.edge);
        let via = [0, 1].map(|end| costs[edge.nodes[end] as usize]);
        let least = (edge.cost(spot.along, 0.0) + via[0]).min(edge.cost(spot.along, 1.0) + via[1]);
        let is_within = access + least + farthest <= limit * (1.0 - REORDERING);
        (is_within && via.iter().all(|cost| cost.is_finite())).then_some(row)
    }

    fn find_landmark(&self) -> Landmark {
        let (network, mut found) = (self.network(), Vec::new());
        let source = Join::at(Spot { edge: self.snapper.central_edge(), along: 0.0 });
        let mut costs = vec![f64::INFINITY; network.links.len()];
        let goes_on = || self.model.control.check().is_ok();
        self.search(Heading::Inward, f64::MAX, |search| {
            search.start(source);
            while goes_on() && search.step(|_, _, _| ()) {}
            costs.iter_mut().zip(0..).for_each(|(cost, node)| *cost = search.cost(node));
        });
        self.search(Heading::Outward, f64::MAX, |search| {
            search.start(source);
            while goes_on() && search.step(|_, _, _| ()) {}
            let unreached =
                costs.iter_mut().zip(0..).filter(|(_, node)| search.cost(*node).is_infinite());
            unreached.for_each(|(cost, _)| *cost = f64::INFINITY);
            let items = self.joins.iter().zip(0..).take_while(|_| goes_on());
            found.extend(items.map(|(join, item)| (item, search.cost_to(source, join))));
        });
        found.retain(|entry| entry.1.is_finite());
        let farthest = found.iter().map(|entry| entry.1).fold(0.0, f64::max);
        // After a cancel the searches were cut short, and prove nothing.
        let farthest = if goes_on() { farthest } else { f64::INFINITY };
        Landmark { costs, row: found.iter().map(|entry| entry.0).collect(), farthest }
    }
}
