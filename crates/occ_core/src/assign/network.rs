//! A draft as a flow network, whose arcs the reach supplies when they are asked for.
//!
//! An item with few sites in range has them listed at its first visit. The others ask the ranked
//! sites each time, so that memory stays linear.

use super::max_flow::{Arcs, MaxFlow, Parcel, Sink, UNSEEN};
use crate::Result;
use crate::model::{Assignment, Draft, load_tolerance, merge};
use crate::reach::{Instance, RankedSites, SiteIndex};
use crate::runtime::Reserved;

/// The most sites that are listed for one source, and for each on average.
const MOST_LISTED: usize = 24;
const MEAN_LISTED: usize = 6;
/// A source's part, its entry in the lists, and its share of them.
const SOURCE_BYTES: usize = size_of::<Parcel>() + size_of::<Listing>() + 4 * MEAN_LISTED;

/// Each assignment of a draft that has any weight is a source.
pub(super) struct Network<'a> {
    pub flow: MaxFlow<InRange<'a>>,
    _memory: Reserved<'a>,
}

#[derive(Clone, Copy)]
enum Listing {
    Unvisited,
    Unlisted,
    /// Its start in the listed sites, and its length.
    Listed(u32, u8),
}

/// An arc without a limit from each source to each site in its range.
pub(super) struct InRange<'a> {
    index: &'a dyn SiteIndex,
    ranked: Box<dyn RankedSites + 'a>,
    pub sources: Vec<Assignment>,
    listings: Vec<Listing>,
    listed: Vec<u32>,
}

impl<'a> Network<'a> {
    /// Takes the sources out of `draft`, until they are written back.
    pub(super) fn new(
        instance: Instance<'a>,
        index: &'a dyn SiteIndex,
        draft: &mut Draft,
    ) -> Result<Self> {
        let count = draft.assignments().count();
        let memory = instance.model.control.reserve(count * SOURCE_BYTES, "the assignment")?;
        let mut sources = Vec::with_capacity(count);
        let mut take = |assignments: &mut Vec<Assignment>| {
            let start = sources.len();
            sources.extend(assignments.extract_if(.., |one| one.amount > 0.0));
            assignments.shrink_to_fit();
            let part =
                |source: usize| Parcel { source: source as u32, amount: sources[source].amount };
            (start..sources.len()).map(part).collect()
        };
        let mut sinks = Vec::with_capacity(draft.sites.len());
        for site in &mut draft.sites {
            instance.model.control.check()?;
            let capacity = site.location.capacity;
            let tolerance = if capacity.is_finite() { load_tolerance(capacity) } else { 0.0 };
            let room = capacity - site.load();
            sinks.push(Sink { room, tolerance, parts: take(&mut site.assignments) });
        }
        let waiting = take(&mut draft.unserved);
        let arcs = InRange {
            ranked: index.ranked(vec![f64::from(UNSEEN); sinks.len()]),
            listings: vec![Listing::Unvisited; sources.len()],
            listed: Vec::with_capacity((MEAN_LISTED * count).min(u32::MAX as usize)),
            index,
            sources,
        };
        Ok(Self { flow: MaxFlow::new(arcs, sinks, waiting), _memory: memory })
    }

    pub(super) fn write_to(self, draft: &mut Draft) {
        let MaxFlow { arcs, sinks, waiting, .. } = self.flow;
        let write = |parts: Vec<Parcel>, assignments: &mut Vec<Assignment>| {
            let parts = parts.into_iter().filter(|part| part.amount > 0.0);
            assignments.extend(parts.map(|Parcel { source, amount }| Assignment {
                amount,
                ..arcs.sources[source as usize]
            }));
            merge(assignments);
        };
        for (sink, site) in sinks.into_iter().zip(&mut draft.sites) {
            write(sink.parts, &mut site.assignments);
        }
        write(waiting, &mut draft.unserved);
    }
}

impl InRange<'_> {
    fn list(&mut self, item: u32) -> Listing {
        let (start, listed) = (self.listed.len(), &mut self.listed);
        let (end, mut is_whole) = (listed.capacity().min(start + MOST_LISTED), true);
        self.index.in_range(item, &mut |site, _| {
            is_whole &= listed.len() < end;
            listed.extend(is_whole.then_some(site as u32));
            is_whole
        });
        if is_whole {
            return Listing::Listed(start as u32, (listed.len() - start) as u8);
        }
        listed.truncate(start);
        Listing::Unlisted
    }
}

impl Arcs for InRange<'_> {
    fn ahead(&mut self, source: u32, least: u32, labels: &[u32]) -> Option<(usize, f64)> {
        let (source, item) = (source as usize, self.sources[source as usize].item);
        if let Listing::Unvisited = self.listings[source] {
            self.listings[source] = self.list(item);
        }
        let site = match self.listings[source] {
            Listing::Listed(start, len) => {
                let sites = self.listed[start as usize..][..len.into()].iter();
                sites.map(|&site| site as usize).find(|&site| labels[site] >= least)
            }
            _ => self.ranked.find(item, least.into()),
        };
        Some((site?, f64::INFINITY))
    }

    fn relabel(&mut self, site: usize, label: u32) {
        self.ranked.set(site, label.into());
    }
}
