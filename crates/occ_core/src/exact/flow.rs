//! A maximum flow from items to sets, and the items that it leaves short.

use super::Meter;

/// What is sent along one arc, and what more could be.
#[derive(Clone, Copy)]
pub(super) struct Arc {
    pub item: usize,
    pub set: usize,
    pub flow: f64,
    pub room: f64,
}

/// Nodes are the items, then the sets.
pub(super) struct Flow {
    pub arcs: Vec<Arc>,
    /// By node: what an item has not sent, and what more a set can take.
    pub rest: Vec<f64>,
    items: usize,
    by_node: Vec<Vec<usize>>,
    /// By node: less than this counts as nothing.
    load_tolerance: Vec<f64>,
}

impl Flow {
    /// `arcs` yields an item, a set and the most that goes from one to the other.
    pub(super) fn new(
        supplies: Vec<f64>,
        capacities: Vec<f64>,
        arcs: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let (items, rest) = (supplies.len(), [supplies, capacities].concat());
        let arcs: Vec<Arc> =
            arcs.map(|(item, set, room)| Arc { item, set, flow: 0.0, room }).collect();
        let mut by_node = vec![Vec::new(); rest.len()];
        for (index, arc) in arcs.iter().enumerate() {
            by_node[arc.item].push(index);
            by_node[items + arc.set].push(index);
        }
        let load_tolerance =
            rest.iter().map(|rest| if rest.is_finite() { 1e-12 * rest } else { 0.0 }).collect();
        Self { arcs, rest, items, by_node, load_tolerance }
    }

    /// Whether an item has some left to send, or a set has room.
    pub(super) fn has_rest(&self, node: usize) -> bool {
        self.rest[node] > self.load_tolerance[node]
    }

    /// The node at the other end of an arc, if more can go there.
    fn across(&self, node: usize, arc: usize) -> Option<(usize, f64)> {
        let arc = &self.arcs[arc];
        let (other, spare) =
            if node < self.items { (self.items + arc.set, arc.room) } else { (arc.item, arc.flow) };
        (spare > self.load_tolerance[arc.item]).then_some((other, spare))
    }

    /// Sends all it can. Returns the groups of items that compete for too little room.
    pub(super) fn maximise(&mut self, meter: &mut Meter) -> Vec<Vec<usize>> {
        // What a failed search reaches is closed off for good, and is marked with its source.
        let mut jam = vec![usize::MAX; self.rest.len()];
        let mut leader: Vec<usize> = (0..self.items).collect();
        let mut queue: Vec<(usize, usize, usize)> = Vec::new();
        for source in 0..self.items {
            while jam[source] == usize::MAX && self.has_rest(source) && meter.spend(30) {
                queue.clear();
                queue.push((source, 0, 0));
                jam[source] = source;
                let (mut next, mut met, mut end) = (0, Vec::new(), None);
                while let Some(&(node, ..)) = queue.get(next).filter(|_| end.is_none()) {
                    meter.spend(4 * self.by_node[node].len());
                    for &arc in &self.by_node[node] {
                        let Some((other, _)) = self.across(node, arc) else { continue };
                        if jam[other] == usize::MAX {
                            jam[other] = source;
                            end = end.or((other >= self.items && self.has_rest(other))
                                .then_some(queue.len()));
                            queue.push((other, arc, next));
                        } else if jam[other] != source {
                            met.push(jam[other]);
                        }
                    }
                    next += 1;
                }
                match end {
                    Some(end) => {
                        queue.iter().for_each(|&(node, ..)| jam[node] = usize::MAX);
                        self.augment(&queue, end);
                    }
                    None => met.into_iter().for_each(|other| {
                        let root = root(&leader, other);
                        leader[root] = source;
                    }),
                }
            }
        }
        let mut groups = vec![Vec::new(); self.items];
        (0..self.items)
            .filter(|&item| jam[item] != usize::MAX)
            .for_each(|item| groups[root(&leader, jam[item])].push(item));
        groups.retain(|group| !group.is_empty());
        groups
    }

    /// `tree` holds nodes, each with the arc to it and the index of the node before.
    fn augment(&mut self, tree: &[(usize, usize, usize)], end: usize) {
        let path = || {
            std::iter::successors(Some(end), |&index| Some(tree[index].2))
                .take_while(|&index| index > 0)
                .map(|index| tree[index])
        };
        let (source, sink) = (tree[0].0, tree[end].0);
        let spares = path().filter_map(|(_, arc, before)| self.across(tree[before].0, arc));
        let amount = spares
            .fold(self.rest[source].min(self.rest[sink]), |least, (_, spare)| least.min(spare));
        for (node, arc, _) in path() {
            let change = if node < self.items { -amount } else { amount };
            self.arcs[arc].flow += change;
            self.arcs[arc].room -= change;
        }
        self.rest[source] -= amount;
        self.rest[sink] -= amount;
    }
}

fn root(leader: &[usize], mut node: usize) -> usize {
    while leader[node] != node {
        node = leader[node];
    }
    node
}
