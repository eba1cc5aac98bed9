//! A maximum flow from sources of demand to sites of limited capacity.
//!
//! This is Dinic's method (1970): each phase labels the sites by their distance from the waiting
//! demand, and then pushes a blocking flow along rising labels, to room at any depth. The arcs need
//! not be listed. As in the geometric matching of Efrat, Itai and Katz (2001), a phase only asks for
//! one site in range whose label is high enough, and lowers the label of each site that it is done
//! with. So a phase asks O(sources + sites) questions, however many sites are in range of each
//! source, and memory is linear.

/// The label of a site that this phase has not reached, and of one that leads to no room.
pub(super) const UNSEEN: u32 = u32::MAX;
const DEAD_END: u32 = 0;
/// The work of one question to the arcs.
const QUESTION_WORK: usize = 25;

/// The arcs from sources to sites.
pub(super) trait Arcs {
    /// A site with a label of at least `least` to which `source` can send more, and how much more.
    fn ahead(&mut self, source: u32, least: u32, labels: &[u32]) -> Option<(usize, f64)>;

    /// Notes a site's new label.
    fn relabel(&mut self, _site: usize, _label: u32) {}

    /// Notes more flow along an arc, or less.
    fn send(&mut self, _source: u32, _site: usize, _amount: f64) {}

    /// This much of a source counts as nothing.
    fn negligible(&self, _source: u32) -> f64 {
        0.0
    }
}

/// Some of one source's demand.
#[derive(Clone, Copy)]
pub(super) struct Parcel {
    pub source: u32,
    pub amount: f64,
}

/// A site, and what flows to it.
pub(super) struct Sink {
    pub parts: Vec<Parcel>,
    pub room: f64,
    /// This much room counts as none, and a part that is too large by this much still fits.
    pub tolerance: f64,
}

impl Sink {
    pub(super) fn has_room(&self) -> bool {
        self.room > self.tolerance
    }
}

/// A flow, and the demand that waits to join it.
pub(super) struct MaxFlow<A> {
    pub arcs: A,
    pub sinks: Vec<Sink>,
    pub waiting: Vec<Parcel>,
    /// The sites that the last phase labelled, by rising label. After a maximum flow, these are the
    /// full sites on the sources' side of a minimum cut.
    pub reached: Vec<usize>,
    labels: Vec<u32>,
    /// By site: its parts before this one lead nowhere in this phase.
    cursors: Vec<usize>,
}

impl<A: Arcs> MaxFlow<A> {
    /// `arcs` must hold every site as [`UNSEEN`].
    pub(super) fn new(arcs: A, sinks: Vec<Sink>, waiting: Vec<Parcel>) -> Self {
        let (labels, cursors) = (vec![UNSEEN; sinks.len()], vec![0; sinks.len()]);
        Self { arcs, sinks, waiting, reached: Vec::new(), labels, cursors }
    }

    /// Sends what it can while `spend` allows the work. Returns whether the flow is a maximum.
    pub(super) fn maximise(&mut self, spend: &mut impl FnMut(usize) -> bool) -> bool {
        // Early phases stay near the demand, so that a small repair is cheap and moves little.
        let mut depth = 1u32;
        loop {
            let Some(frontier) = self.label(depth, spend) else { return spend(0) };
            let mut waiting = std::mem::take(&mut self.waiting);
            let mut path = Vec::new();
            waiting.iter_mut().for_each(|part| self.push(part, frontier, &mut path, spend));
            waiting.retain(|part| part.amount > 0.0);
            self.waiting = waiting;
            depth = depth.saturating_mul(2);
        }
    }

    fn set_label(&mut self, site: usize, label: u32) {
        self.labels[site] = label;
        self.arcs.relabel(site, label);
    }

    fn ahead(&mut self, part: Parcel, least: u32) -> Option<(usize, f64)> {
        let counts = part.amount > self.arcs.negligible(part.source);
        counts.then(|| self.arcs.ahead(part.source, least, &self.labels)).flatten()
    }

    /// Labels the sites breadth first, to `depth` or on to the nearest room. Returns the last label,
    /// unless no room was reached.
    fn label(&mut self, depth: u32, spend: &mut impl FnMut(usize) -> bool) -> Option<u32> {
        while let Some(site) = self.reached.pop() {
            self.set_label(site, UNSEEN);
            self.cursors[site] = 0;
            self.sinks[site].parts.retain(|part| part.amount > 0.0);
        }
        for index in 0..self.waiting.len() {
            self.label_from(self.waiting[index], 1);
            spend(QUESTION_WORK).then_some(())?;
        }
        let (mut layer, mut label, mut has_room) = (0..self.reached.len(), 1, false);
        while !layer.is_empty() {
            has_room |= self.reached[layer.clone()].iter().any(|&site| self.sinks[site].has_room());
            if has_room && label >= depth {
                break;
            }
            label += 1;
            for position in layer.clone() {
                let site = self.reached[position];
                for index in 0..self.sinks[site].parts.len() {
                    self.label_from(self.sinks[site].parts[index], label);
                    spend(QUESTION_WORK).then_some(())?;
                }
            }
            layer = layer.end..self.reached.len();
        }
        has_room.then_some(label)
    }

    fn label_from(&mut self, part: Parcel, label: u32) {
        while let Some((site, _)) = self.ahead(part, UNSEEN) {
            self.set_label(site, label);
            self.reached.push(site);
        }
    }

    /// Sends a waiting part depth first along rising labels, up to `frontier`. `path` holds sites,
    /// each with what the arc into it has to spare; the part that leaves a site is at its cursor.
    fn push(
        &mut self,
        waiting: &mut Parcel,
        frontier: u32,
        path: &mut Vec<(usize, f64)>,
        spend: &mut impl FnMut(usize) -> bool,
    ) {
        path.clear();
        while spend(QUESTION_WORK) {
            let Some(&(site, _)) = path.last() else {
                let Some(first) = self.ahead(*waiting, 1) else { return };
                path.push(first);
                continue;
            };
            if self.sinks[site].has_room() {
                self.augment(waiting, path);
                path.clear();
                continue;
            }
            let label = self.labels[site];
            match self.sinks[site].parts.get(self.cursors[site]).filter(|_| label < frontier) {
                Some(&part) => match self.ahead(part, label + 1) {
                    Some(next) => path.push(next),
                    None => self.cursors[site] += 1,
                },
                None => {
                    self.set_label(site, DEAD_END);
                    path.pop();
                }
            }
        }
    }

    fn augment(&mut self, waiting: &mut Parcel, path: &[(usize, f64)]) {
        let (&(end, _), passed) = path.split_last().expect("a path ends at a site");
        let leaving = passed.iter().map(|&(site, _)| self.sinks[site].parts[self.cursors[site]]);
        let limits = leaving.map(|part| part.amount).chain(path.iter().map(|step| step.1));
        let narrowest = limits.fold(waiting.amount, f64::min);
        let Sink { room, tolerance, .. } = self.sinks[end];
        let amount = if narrowest <= room + tolerance { narrowest } else { room };

        waiting.amount -= amount;
        self.sinks[end].room -= amount;
        let mut source = waiting.source;
        for &(site, _) in path {
            self.arcs.send(source, site, amount);
            let parts = &mut self.sinks[site].parts;
            match parts.last_mut().filter(|last| last.source == source) {
                Some(last) => last.amount += amount,
                None => parts.push(Parcel { source, amount }),
            }
            if site != end {
                let leaver = &mut parts[self.cursors[site]];
                leaver.amount -= amount;
                source = leaver.source;
                self.arcs.send(source, site, -amount);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Source `i` reaches the sites `i` and `i + 1`.
    struct Chain;

    impl Arcs for Chain {
        fn ahead(&mut self, source: u32, least: u32, labels: &[u32]) -> Option<(usize, f64)> {
            let mut sites = [source, source + 1].into_iter().map(|site| site as usize);
            sites.find(|&site| labels[site] >= least).map(|site| (site, f64::INFINITY))
        }
    }

    /// A chain of full sites with `room` in the last, and 2 waiting at the first. Returns what is
    /// left waiting, the number of sites in the cut, and the work.
    fn pass_along(sites: u32, room: f64) -> (f64, usize, usize) {
        let sink = |source: u32| match source + 1 < sites {
            true => Sink { parts: vec![Parcel { source, amount: 5.0 }], room: 0.0, tolerance: 0.0 },
            false => Sink { parts: Vec::new(), room, tolerance: 0.0 },
        };
        let waiting = vec![Parcel { source: 0, amount: 2.0 }];
        let (mut flow, mut work) =
            (MaxFlow::new(Chain, (0..sites).map(sink).collect(), waiting), 0);
        assert!(flow.maximise(&mut |more| {
            work += more;
            true
        }));
        (flow.waiting.iter().map(|part| part.amount).sum(), flow.reached.len(), work)
    }

    #[test]
    fn demand_reaches_far_room_in_linear_work() {
        let (short, long) = (pass_along(1_000, 2.0), pass_along(10_000, 2.0));
        assert_eq!((short.0, long.0), (0.0, 0.0));
        assert!(long.2 <= 11 * short.2);
    }

    #[test]
    fn what_finds_no_room_waits_behind_a_cut() {
        let (waiting, cut, _) = pass_along(50, 0.5);
        assert_eq!((waiting, cut), (1.5, 50));
    }
}
