//! Lots: what gets a price. On sparse ground each item is one; on dense ground there are fewer.
//!
//! A small group of items is stood for by its hardest member. Where capacity matters, the others
//! form one more lot, which a site reaches as soon as it might reach one of them. Leaving items out
//! and widening a reach both make the problem easier, so the bound stays valid.

use std::ops::Range;

use super::Surface;
use crate::Result;
use crate::geometry::{Bounds, KdTree, Space, Vec3};
use crate::model::Draft;
use crate::model::Model;

/// At effort 1, items are grouped until about this many lots lie within 2r of a point.
const NEIGHBOURS: f64 = 110.0;
/// At effort 1, the most that a group spans, in radii.
const GROUP_SPAN: f64 = 0.3;
/// Demand is priced where a disk holds about this share of a capacity.
const CROWDED: f64 = 0.5;

#[derive(Clone, Copy)]
pub(super) struct DemandGroup {
    pub at: Vec3,
    pub demand: f64,
    /// No site further than this chord serves any of it.
    pub reach: f64,
}

pub(super) struct DemandGroups {
    /// In the order of `tree`.
    pub all: Vec<DemandGroup>,
    pub tree: KdTree,
    pub longest_reach: f64,
}

impl DemandGroups {
    pub(super) fn of(
        surface: &Surface,
        items: &[u32],
        draft: &Draft,
        effort: f64,
        is_partial: bool,
    ) -> Result<Self> {
        let (model, space) = (surface.model, &surface.widest);
        let mut members: Vec<Member> =
            items.iter().map(|&item| Member { item, hardness: 0.0 }).collect();
        for site in &draft.sites {
            model.control.check()?;
            for share in &site.assignments {
                let outlying = (model.at(share.item).chord2(site.location.centre)
                    / space.radius.powi(2)) as f32;
                if let Ok(index) = items.binary_search(&share.item) {
                    members[index].hardness = share.penalty + outlying;
                }
            }
        }
        let detail = libm::pow(effort.clamp(0.01, 100.0), 0.2);
        let mut grouping = Grouping { model, space, is_partial, detail, groups: Vec::new() };
        grouping.split(&mut members, None)?;
        let mut all = grouping.groups;
        let tree = KdTree::build(&mut all, |group| group.at);
        Ok(Self {
            longest_reach: all.iter().map(|group| group.reach).fold(0.0, f64::max),
            all,
            tree,
        })
    }

    /// The lots within `margin` of `bounds`, and the index here of each.
    pub(super) fn near(&self, bounds: &Bounds, margin: f64) -> (Self, Vec<usize>) {
        let mut near = Vec::new();
        self.tree.around(bounds.middle(), 0.5 * bounds.diagonal() + margin, |run| {
            near.extend(run.filter(|&group| bounds.chord2(self.all[group].at) <= margin * margin));
        });
        let tree = KdTree::build(&mut near, |&group| self.all[group].at);
        let all = near.iter().map(|&group| self.all[group]).collect();
        (Self { all, tree, longest_reach: self.longest_reach }, near)
    }

    pub(super) fn bounds(&self, run: Range<usize>) -> Bounds {
        Bounds::of(self.all[run].iter().map(|group| group.at))
    }

    pub(super) fn len(&self) -> usize {
        self.all.len()
    }

    /// The lots that a site within `slack` of `centre` may reach.
    pub(super) fn reached(&self, centre: Vec3, slack: f64) -> Vec<u32> {
        let mut reached = Vec::new();
        self.tree.around(centre, self.longest_reach + slack, |run| {
            let is_reached = |&group: &usize| {
                self.all[group].at.chord2(centre) <= (self.all[group].reach + slack).powi(2)
            };
            reached.extend(run.filter(is_reached).map(|group| group as u32));
        });
        reached
    }

    /// A lot's price for an amount of 1.
    pub(super) fn rate(&self, group: u32, prices: &[f64]) -> f64 {
        let demand = self.all[group as usize].demand;
        if demand > 0.0 { prices[group as usize] / demand } else { f64::INFINITY }
    }
}

#[derive(Clone, Copy)]
struct Member {
    item: u32,
    hardness: f32,
}

struct Grouping<'a> {
    model: &'a Model<'a>,
    space: &'a Space,
    is_partial: bool,
    /// 1 at effort 1; more makes smaller groups.
    detail: f64,
    groups: Vec<DemandGroup>,
}

impl Grouping<'_> {
    /// `neighbours` is the number of items within 2r, known once `members` are close together.
    fn split(&mut self, members: &mut [Member], mut neighbours: Option<f64>) -> Result<()> {
        let (model, radius) = (self.model, self.space.radius);
        model.control.check()?;
        let bounds = Bounds::of(members.iter().map(|member| model.at(member.item)));
        if neighbours.is_none() && members.len() > 2 && bounds.diagonal() <= radius {
            neighbours = Some(model.tree.estimate(bounds.middle(), 2.0 * radius) as f64);
        }
        let size =
            neighbours.map(|neighbours| neighbours / (NEIGHBOURS * self.detail * self.detail));
        if members.len() <= 1 || size.map_or(members.len() == 2, |size| size < 1.5) {
            members.iter().for_each(|member| self.add(&[*member]));
        } else if size.is_some_and(|size| members.len() as f64 <= 1.5 * size)
            && bounds.diagonal() * self.detail <= GROUP_SPAN * radius
        {
            self.merge(members, neighbours.unwrap_or(0.0));
        } else {
            let (axis, middle) = (bounds.widest_axis(), members.len() / 2);
            let key = |member: &Member| model.at(member.item).0[axis];
            members.select_nth_unstable_by(middle, |a, b| key(a).total_cmp(&key(b)));
            let (low, high) = members.split_at_mut(middle);
            self.split(low, neighbours)?;
            self.split(high, neighbours)?;
        }
        Ok(())
    }

    fn merge(&mut self, members: &mut [Member], neighbours: f64) {
        let model = self.model;
        members.select_nth_unstable_by(0, |a, b| b.hardness.total_cmp(&a.hardness));
        self.add(&members[..1]);
        let demand: f64 = members[1..].iter().map(|member| model.demand(member.item)).sum();
        // A site's disk is a quarter of that of 2r, but a village may lie in it whole.
        let in_disk = 0.5 * neighbours * demand / (members.len() - 1) as f64;
        if demand > 0.0 && (self.is_partial || in_disk >= CROWDED * model.least_capacity) {
            self.add(&members[1..]);
        }
    }

    fn add(&mut self, members: &[Member]) {
        let model = self.model;
        let points = members.iter().map(|member| model.at(member.item));
        let at = Bounds::of(points.clone()).middle();
        let reach = points
            .map(|point| (point - at).length() + self.space.outer_chord(point))
            .fold(0.0, f64::max);
        self.groups.push(DemandGroup {
            at,
            demand: members.iter().map(|member| model.demand(member.item)).sum(),
            reach,
        });
    }
}
