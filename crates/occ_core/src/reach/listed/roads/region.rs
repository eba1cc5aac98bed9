//! The feasible region on roads as it is drawn: its spans, less exclusions, as lines.

use geo::{Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPoint};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::RoadMap;
use super::network::Spot;
use super::stretches::{Span, merge};
use crate::model::{Model, Support};
use crate::reach::Radii;
use crate::reach::listed::bits::BitSet;
use crate::reach::listed::source::{Choice, Source};
use crate::reach::listed::{Ranges, limit_of};
use crate::runtime::DisjointSets;
use crate::{Origin, Result, Roads, Site};

/// Draws the regions of sites that were planned with those deferred.
pub(crate) fn draw_regions(model: &Model, roads: &Roads, sites: &mut [Site]) -> Result<()> {
    if sites.is_empty() {
        return Ok(());
    }
    let (problem, map) = (model.problem, RoadMap::new(model, roads)?);
    let (radii, item_of) = (Radii::of(problem), model.items_by_object());
    let draw = |site: &mut Site| {
        let is_new = !matches!(site.origin, Origin::Existing(_));
        let site_type = if is_new { site.site_type.unwrap_or(0) } else { model.existing_type() };
        let spot = match site.road_spot {
            Some((edge, along)) => Spot { edge, along },
            None => {
                map.joins.aligned(map.network(), map.snapper.join_all(&[site.position])?[0]).spot
            }
        };
        let objects = [&site.objects[..], &site.backups].concat();
        let region = if problem.is_unlimited(site_type, &objects) {
            Geometry::Point(site.position.into())
        } else {
            let items: BitSet = objects.iter().map(|&one| item_of[one as usize]).collect();
            let spans = map.common_spans(
                spot,
                &Vec::from_iter(items.iter()),
                Ranges::drawn(model, limit_of(radii.drawn[site_type])),
            )?;
            let spans = if is_new { map.open_part(spot, spans) } else { spans };
            map.lines(&spans, Some(spot)).into()
        };
        site.region = region;
        model.control.reserve(site.region_bytes(), "the feasible regions")
    };
    sites.par_iter_mut().map(draw).collect::<Result<Vec<_>>>().map(drop)
}

impl RoadMap<'_> {
    /// The region of a site, of which `spans` is the whole.
    pub(super) fn site_region(
        &self,
        site: Support,
        mut spans: Vec<Span>,
        clip: Option<Choice>,
    ) -> Geometry {
        let spot = self.join_of(site).spot;
        if !matches!(site, Support::Existing(_)) {
            spans = self.open_part(spot, spans);
        }
        let Some(choice) = clip.filter(|_| self.model.problem.candidates.is_some()) else {
            return self.lines(&spans, Some(spot)).into();
        };

        let mut allowed: Vec<((), Span)> = Vec::new();
        for span in spans {
            let stretches = self
                .stretches_on(span.edge)
                .filter(|&one| (choice.allows)(self.stretches.candidate(one)));
            let parts =
                stretches.filter_map(|one| self.stretches.span(one).within([span.from, span.to]));
            allowed.extend(parts.map(|part| ((), part)));
        }
        allowed.sort_by(|(_, a), (_, b)| a.edge.cmp(&b.edge).then(a.from.total_cmp(&b.from)));
        merge(&mut allowed);
        let allowed: Vec<Span> = allowed.into_iter().map(|entry| entry.1).collect();
        let lines = self.lines(&allowed, matches!(site, Support::Segment(..)).then_some(spot));
        let points: MultiPoint =
            choice.points.iter().map(|&point| self.position(Support::Point(point))).collect();
        match (&points.0[..], lines.0.is_empty()) {
            ([], _) => lines.into(),
            ([only], true) => (*only).into(),
            (_, true) => points.into(),
            _ => {
                Geometry::GeometryCollection(GeometryCollection(vec![points.into(), lines.into()]))
            }
        }
    }

    /// What the exclusions leave of the spans of a new site.
    fn open_part(&self, site: Spot, spans: Vec<Span>) -> Vec<Span> {
        if self.stretches.exclusions.is_empty() {
            return spans;
        }
        let open = |span: &Span| {
            let outside = self.stretches.outside(self.network(), span.edge).into_iter();
            outside.filter_map(|open| span.within([open.from, open.to])).collect::<Vec<_>>()
        };
        let outside: Vec<Span> = spans.iter().flat_map(open).collect();
        if outside == spans { spans } else { self.part_around(site, outside) }
    }

    /// The nodes that a span touches.
    pub(super) fn nodes_of(&self, span: Span) -> impl Iterator<Item = u32> + Clone + use<> {
        let [first, second] = self.network().edge(span.edge).nodes;
        (span.from == 0.0).then_some(first).into_iter().chain((span.to == 1.0).then_some(second))
    }

    /// Whether a span holds a spot, or all but does.
    fn touches(&self, span: Span, spot: Spot) -> bool {
        let hair = self.network().hair(spot);
        let around = Span {
            edge: spot.edge,
            from: (spot.along - hair).max(0.0),
            to: (spot.along + hair).min(1.0),
        };
        (span.edge == spot.edge && span.within([around.from, around.to]).is_some())
            || self.nodes_of(around).any(|node| self.nodes_of(span).any(|other| other == node))
    }

    /// The spans that are connected to a spot; all of them if none holds it.
    fn part_around(&self, spot: Spot, spans: Vec<Span>) -> Vec<Span> {
        let Some(own) = spans.iter().position(|&span| self.touches(span, spot)) else {
            return spans;
        };
        let (mut parts, mut first_at) = (DisjointSets::new(spans.len()), FxHashMap::default());
        for (&span, index) in spans.iter().zip(0..) {
            self.nodes_of(span)
                .for_each(|node| parts.join(index, *first_at.entry(node).or_insert(index)));
        }
        let own = parts.find(own as u32);
        spans
            .into_iter()
            .zip(0..)
            .filter(|&(_, index)| parts.find(index) == own)
            .map(|entry| entry.0)
            .collect()
    }

    /// The spans that have any length as lines, and a sliver at `spot` if none of those holds it.
    pub(super) fn lines(&self, spans: &[Span], spot: Option<Spot>) -> MultiLineString {
        let (mut lines, mut missing) = (Vec::with_capacity(spans.len()), spot);
        for &span in spans {
            let mut course = self.network().course(span.edge, span.from, span.to);
            if course.len() > 1 {
                course.shrink_to_fit();
                // Two ends with one junction may be drawn apart.
                let is_at_end = |spot: Spot| {
                    [course[0], course[course.len() - 1]].contains(&self.network().point(spot))
                };
                missing.take_if(|spot| {
                    span.holds(*spot) || (self.touches(span, *spot) && is_at_end(*spot))
                });
                lines.push(LineString(course));
            }
        }
        lines.extend(missing.map(|spot| {
            let (hair, point) = (self.network().hair(spot), self.network().point(spot));
            let towards = if spot.along < 0.5 { spot.along + hair } else { spot.along - hair };
            let beside = self.network().point(Spot { along: towards.clamp(0.0, 1.0), ..spot });
            // A line is valid only with two points that differ, even on a road of no length.
            let y = if point.y > 0.0 { point.y.next_down() } else { point.y.next_up() };
            LineString(vec![point, if beside == point { Coord { y, ..point } } else { beside }])
        }));
        MultiLineString(lines)
    }
}
