//! The maximum flow along listed arcs that each have a limit, and the groups of its minimum cut.

use super::max_flow::{Arcs, MaxFlow, Parcel, Sink};
use crate::runtime::Lists;

/// This share of a supply or of a capacity counts as nothing.
const NEGLIGIBLE: f64 = 1e-12;

/// A flow from items to sites, both numbered from 0.
pub(crate) struct ListedFlow(MaxFlow<ListedArcs>);

struct ListedArcs {
    arcs: Vec<Arc>,
    /// By item: indices into `arcs`.
    by_item: Lists,
    supplies: Vec<f64>,
}

/// What goes from an item to a site, and the most that may.
#[derive(Clone, Copy)]
pub(crate) struct Arc {
    pub item: usize,
    pub site: usize,
    pub flow: f64,
    limit: f64,
}

impl ListedArcs {
    /// The arcs from an item that have something to spare.
    fn open(&self, item: u32) -> impl Iterator<Item = (usize, f64)> {
        let arcs = self.by_item[item as usize].iter().map(|&arc| &self.arcs[arc as usize]);
        let negligible = self.negligible(item);
        arcs.map(|arc| (arc.site, arc.limit - arc.flow)).filter(move |open| open.1 > negligible)
    }
}

impl Arcs for ListedArcs {
    fn ahead(&mut self, item: u32, least: u32, labels: &[u32]) -> Option<(usize, f64)> {
        self.open(item).find(|&(site, _)| labels[site] >= least)
    }

    fn send(&mut self, item: u32, site: usize, amount: f64) {
        let mut arcs = self.by_item[item as usize].iter().map(|&arc| arc as usize);
        let arc = arcs.find(|&arc| self.arcs[arc].site == site).expect("flow follows an arc");
        self.arcs[arc].flow += amount;
    }

    fn negligible(&self, item: u32) -> f64 {
        NEGLIGIBLE * self.supplies[item as usize]
    }
}

impl ListedFlow {
    /// `arcs` yields an item, a site and the most that goes from one to the other; no pair twice.
    pub(crate) fn new(
        supplies: Vec<f64>,
        capacities: Vec<f64>,
        arcs: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let arcs: Vec<Arc> =
            arcs.map(|(item, site, limit)| Arc { item, site, flow: 0.0, limit }).collect();
        let by_item =
            Lists::grouped(supplies.len(), arcs.iter().map(|arc| arc.item as u32).zip(0..));
        let sink = |room: f64| {
            let tolerance = if room.is_finite() { NEGLIGIBLE * room } else { 0.0 };
            Sink { parts: Vec::new(), room, tolerance }
        };
        let waiting = (0..).zip(&supplies).map(|(source, &amount)| Parcel { source, amount });
        let (sinks, waiting) = (capacities.into_iter().map(sink).collect(), waiting.collect());
        Self(MaxFlow::new(ListedArcs { arcs, by_item, supplies }, sinks, waiting))
    }

    /// Sends what it can while `spend` allows the work. Returns whether the flow is a maximum.
    pub(crate) fn maximise(&mut self, mut spend: impl FnMut(usize) -> bool) -> bool {
        self.0.maximise(&mut spend)
    }

    /// Lets a site hold more, which the next [`Self::maximise`] uses. No load falls by that.
    pub(crate) fn add_room(&mut self, site: usize, room: f64) {
        self.0.sinks[site].room += room;
    }

    /// The arcs, in the order in which they were given.
    pub(crate) fn arcs(&self) -> &[Arc] {
        &self.0.arcs.arcs
    }

    /// The items that have not sent everything, ascending, each with what it has left.
    pub(crate) fn short(&self) -> impl Iterator<Item = (usize, f64)> {
        let short = self.0.waiting.iter().filter(|part| self.counts(part));
        short.map(|part| (part.source as usize, part.amount))
    }

    fn counts(&self, part: &Parcel) -> bool {
        part.amount > self.0.arcs.negligible(part.source)
    }

    /// The items on the sources' side of a minimum cut, in connected groups, each ascending.
    /// The items of a group compete for too little room.
    pub(crate) fn cut_groups(&self) -> Vec<Vec<usize>> {
        let MaxFlow { arcs, sinks, .. } = &self.0;
        // Each node is marked with the short item from which it was first reached.
        let (mut item_marks, mut site_marks) =
            (vec![None; arcs.supplies.len()], vec![None; sinks.len()]);
        let mut leaders: Vec<usize> = (0..item_marks.len()).collect();
        for (start, _) in self.short() {
            let mut is_first = |mark: &mut Option<usize>| {
                let leader = root(&mut leaders, mark.unwrap_or(start));
                leaders[leader] = start;
                mark.replace(start).is_none()
            };
            let mut stack = vec![start as u32];
            stack.retain(|_| is_first(&mut item_marks[start]));
            while let Some(item) = stack.pop() {
                for (site, _) in arcs.open(item) {
                    if is_first(&mut site_marks[site]) {
                        let parts = sinks[site].parts.iter().filter(|part| self.counts(part));
                        let items = parts.map(|part| part.source);
                        stack
                            .extend(items.filter(|&item| is_first(&mut item_marks[item as usize])));
                    }
                }
            }
        }
        let mut groups = vec![Vec::new(); item_marks.len()];
        for (item, mark) in item_marks.into_iter().enumerate() {
            mark.inspect(|&start| groups[root(&mut leaders, start)].push(item));
        }
        groups.retain(|group| !group.is_empty());
        groups
    }
}

fn root(leaders: &mut [usize], mut node: usize) -> usize {
    while leaders[node] != node {
        leaders[node] = leaders[leaders[node]];
        node = leaders[node];
    }
    node
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flow_and_its_groups_meet_the_least_cut() {
        for seed in 0..2000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (items, sites) = (rng.usize(1..8), rng.usize(1..7));
            let mut amounts =
                |count| (0..count).map(|_| f64::from(rng.u8(..7)) / 3.0).collect::<Vec<_>>();
            let (supplies, capacities, limits) =
                (amounts(items), amounts(sites), amounts(items * sites));
            let pairs = (0..items * sites).filter(|_| rng.u8(..5) < 2);
            let arcs: Vec<_> = pairs.map(|at| (at / sites, at % sites, limits[at])).collect();
            // What a set of items cannot send, even if it has the sites to itself.
            let excess = |group: &[usize]| {
                let taken = |site: usize| {
                    let into = arcs.iter().filter(|arc| arc.1 == site && group.contains(&arc.0));
                    into.map(|arc| arc.2).sum::<f64>().min(capacities[site])
                };
                group.iter().map(|&item| supplies[item]).sum::<f64>()
                    - (0..sites).map(taken).sum::<f64>()
            };
            let subset =
                |set: usize| (0..items).filter(|at| set >> at & 1 == 1).collect::<Vec<_>>();
            let most = (0..1 << items).map(|set| excess(&subset(set))).fold(0.0, f64::max);

            let mut flow =
                ListedFlow::new(supplies.clone(), capacities.clone(), arcs.iter().copied());
            assert!(flow.maximise(|_| true));
            let short: f64 = flow.short().map(|short| short.1).sum();
            let sent: f64 = flow.arcs().iter().map(|arc| arc.flow).sum();
            let by_group: Vec<f64> = flow.cut_groups().iter().map(|group| excess(group)).collect();
            assert!((short - most).abs() < 1e-9, "seed {seed}");
            assert!((sent + short - supplies.iter().sum::<f64>()).abs() < 1e-9, "seed {seed}");
            assert!((by_group.iter().sum::<f64>() - most).abs() < 1e-9, "seed {seed}");
            assert!(by_group.iter().all(|&excess| excess > 0.0), "seed {seed}");
        }
    }

    #[test]
    fn a_flow_that_runs_out_of_work_says_so() {
        let mut flow = ListedFlow::new(vec![1.0], vec![1.0], [(0, 0, 1.0)].into_iter());
        assert!(!flow.maximise(|_| false));
        assert_eq!(flow.short().count(), 1);
    }
}
