//! The absolute 1-centre (Hakimi, 1964): the point of the roads whose farthest item is nearest.
//!
//! It is found for a few of the items, and the item farthest from it is added until there is none
//! further. That mostly takes three to six rounds of two searches. On one edge, each item is
//! reached by way of one end or the other, so sorting them finds the best point (Kariv and Hakimi,
//! 1979).

use super::joins::Join;
use super::network::{Edge, Spot};
use super::paths::{Approach, Heading};
use super::stretches::Span;
use super::{REORDERING, RoadMap};
use crate::model::Support;
use crate::reach::listed::source::Choice;
use crate::reach::listed::{Ranges, WELL_WITHIN};

/// The most rounds once some point is known to reach every item, and the most in all. Only on a
/// ring with items all round does every item count.
const MOST_ROUNDS: (usize, usize) = (48, 1024);

/// A span or a candidate point where the centre may be.
struct Place {
    /// A site there.
    site: Support,
    span: Span,
    access: f64,
    /// The ways to the items so far.
    approaches: Vec<Approach>,
    /// None of its points has its farthest item nearer than this.
    least: f64,
}

impl RoadMap<'_> {
    pub(super) fn find_centre(&self, items: &[u32], limit: f64, choice: Choice) -> Option<Support> {
        let (mut best, mut upper, mut next) = (None, limit, items[0]);
        let own = self.joins.of(next).spot;
        let is_allowed = |stretch: u32| (choice.allows)(self.stretches.candidate(stretch));
        // Where items have radii of their own, the centre is the best of the points that keep those.
        let ranges = Ranges::new(self.model, limit);
        let bound = Vec::from_iter(items.iter().copied().filter(|&item| ranges.to(item) < limit));
        let kept =
            (!bound.is_empty()).then(|| self.common_spans(own, &bound, ranges.scaled(WELL_WITHIN)));
        let mut kept = kept.transpose().ok()?;
        // A site at one item gives a limit that keeps the other searches short.
        if let Some(stretch) = self
            .stretches_on(own.edge)
            .find(|&one| self.stretches.span(one).holds(own) && is_allowed(one) && kept.is_none())
        {
            let (item, distance) = self.farthest(Join::at(own), items, limit);
            if distance <= limit {
                (best, upper) = (Some(Support::Segment(stretch, own.along)), distance);
            }
            if best.is_some() && item == next {
                return best;
            }
            next = item;
        }

        let (mut places, mut added) = (Vec::new(), Vec::new());
        while added.len() < if best.is_some() { MOST_ROUNDS.0 } else { MOST_ROUNDS.1 } {
            let (join, cutoff) = (self.joins.of(next), upper * (1.0 + REORDERING));
            self.search(Heading::Inward, cutoff, |search| {
                search.start(join);
                let nodes = search.finish();
                if added.is_empty() {
                    let near = || {
                        self.edges_at(nodes, join.spot.edge).into_iter().map(Span::whole).collect()
                    };
                    places = self.places(kept.take().unwrap_or_else(near), choice);
                }
                places.retain_mut(|place: &mut Place| {
                    let approach = Approach::of(search, place.span.edge, join);
                    let nearest = approach.own.map_or(f64::INFINITY, |own| own.access);
                    place.least = place
                        .least
                        .max(place.access + nearest.min(approach.via[0]).min(approach.via[1]));
                    place.approaches.extend((place.least <= cutoff).then_some(approach));
                    place.least <= cutoff
                });
            });
            added.push(next);
            let Some((lower, site)) = self.best_place(&mut places, cutoff) else { break };
            let (item, distance) = self.farthest(self.join_of(site), items, limit);
            if distance < upper || (best.is_none() && distance == upper) {
                (best, upper) = (Some(site), distance);
            }
            let is_proven = best.is_some() && upper <= lower * (1.0 + REORDERING);
            if is_proven || added.contains(&item) || self.model.control.check().is_err() {
                break;
            }
            next = item;
        }
        best
    }

    /// The farthest item from a site and its distance, or one that is out of range.
    pub(super) fn farthest(&self, site: Join, items: &[u32], limit: f64) -> (u32, f64) {
        self.search(Heading::Outward, limit, |search| {
            search.start(site);
            let mut farthest = (items[0], f64::NEG_INFINITY);
            for &item in items {
                let distance = search.cost_to(site, self.joins.of(item));
                if distance > farthest.1 {
                    farthest = (item, distance);
                }
            }
            farthest
        })
    }

    /// The candidate points of the choice, and the parts of its stretches in these spans.
    fn places(&self, spans: Vec<Span>, choice: Choice) -> Vec<Place> {
        let place =
            |site, span, access| Place { site, span, access, approaches: Vec::new(), least: 0.0 };
        let stretches = spans
            .into_iter()
            .flat_map(|span| self.stretches_on(span.edge).map(move |one| (one, span)));
        let allowed = stretches.filter(|entry| (choice.allows)(self.stretches.candidate(entry.0)));
        let points = choice.points.iter().map(|&point| {
            let Join { spot: Spot { edge, along }, access } = self.join_of(Support::Point(point));
            place(Support::Point(point), Span { edge, from: along, to: along }, access)
        });
        allowed
            .filter_map(|(one, Span { from, to, .. })| {
                Some(place(
                    Support::Segment(one, 0.0),
                    self.stretches.span(one).within([from, to])?,
                    0.0,
                ))
            })
            .chain(points)
            .collect()
    }

    /// The best site for the items so far and its greatest distance, if that is within `cutoff`.
    fn best_place(&self, places: &mut [Place], cutoff: f64) -> Option<(f64, Support)> {
        places.sort_by(|a, b| a.least.total_cmp(&b.least));
        let mut best: Option<(f64, Support)> = None;
        for place in places {
            if best.is_some_and(|best| place.least >= best.0) {
                break;
            }
            let (along, distance) =
                local_centre(self.network().edge(place.span.edge), place.span, &place.approaches);
            place.least = place.access + distance;
            if place.least <= cutoff && best.is_none_or(|best| place.least < best.0) {
                let site = match place.site {
                    Support::Segment(stretch, _) => Support::Segment(stretch, along),
                    point => point,
                };
                best = Some((place.least, site));
            }
        }
        best
    }
}

/// The point of a span whose dearest approach is cheapest, and that cost.
fn local_centre(edge: &Edge, span: Span, approaches: &[Approach]) -> (f64, f64) {
    let dearest = |along: f64| {
        (along, approaches.iter().map(|one| one.cost(edge, along)).fold(0.0, f64::max))
    };
    let joins =
        approaches.iter().filter_map(|one| Some(one.own?.spot)).filter(|&spot| span.holds(spot));
    let mut stops: Vec<f64> = joins.map(|spot| spot.along).chain([span.from, span.to]).collect();
    stops.sort_unstable_by(f64::total_cmp);
    stops.dedup();
    // On a one-way street all costs fall in one direction, so a stop is best.
    let is_two_way = edge.costs.iter().all(|cost| cost.is_finite());
    let between = stops.windows(2).filter(|_| is_two_way);
    let crossings =
        between.filter_map(|pair| lowest_crossing(edge, [pair[0], pair[1]], approaches));
    let points = stops.iter().copied().chain(crossings).map(dearest);
    points
        .reduce(|best, next| if next.1 < best.1 { next } else { best })
        .expect("a span has an end")
}

/// Between two stops with no item's join between them: the point where the dearest way back and the
/// dearest way on cost the same, for the best division of the items between the two.
fn lowest_crossing(edge: &Edge, [from, to]: [f64; 2], approaches: &[Approach]) -> Option<f64> {
    let ([forward, backward], width) = (edge.costs, to - from);
    let costs = |one: &Approach| [from, to].map(|along| one.cost(edge, along));
    let mut ways: Vec<[f64; 2]> = approaches.iter().map(costs).collect();
    ways.sort_unstable_by(|a, b| b[0].total_cmp(&a[0]));
    let (mut best, mut least, mut onward) = (None, f64::INFINITY, 0.0);
    for pair in ways.windows(2) {
        onward = pair[0][1].max(onward);
        let step = (onward - pair[1][0] + width * forward) / (forward + backward);
        let cost = pair[1][0] + step * backward;
        if step > 0.0 && step < width && cost < least {
            (best, least) = (Some((from + step).min(to)), cost);
        }
    }
    best
}
