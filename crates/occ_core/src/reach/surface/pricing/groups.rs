//! Demand groups: the rows of the relaxation. On sparse ground each item is one; on dense ground
//! there are fewer, so that the cost of pricing does not grow with the density. Finding them takes
//! O(n log n).
//!
//! A small cluster of items is stood for by its hardest member. Where capacity matters, the others
//! form one more group, which a site reaches as soon as it might reach one of them. Leaving items out
//! and widening a reach both make the problem easier, so the bound stays valid.

use std::ops::Range;

use crate::Result;
use crate::geometry::{Bounds, KdTree, Vec3};
use crate::model::{Draft, Location, Model, amount_of};
use crate::reach::surface::Surface;
use crate::runtime::Lists;

/// At effort 1, items are clustered until about this many clusters lie within 2r of a point.
const NEIGHBOURS: f64 = 80.0;
/// At effort 1, the most that a cluster spans, in radii; and at any effort. The candidates keep their
/// boundaries within 2r of the objects, which must hold the reach of every group.
const SPAN: f64 = 0.3;
const WIDEST_SPAN: f64 = 0.75;
/// Clusters are made for the narrowest type of site, but not for one below this share of the widest.
const NARROWEST: f64 = 0.6;
/// Demand is priced where a mean disk holds this share of a capacity, since a village may hold more.
const CROWDED: f64 = 0.25;
/// Where a mean disk holds this many of the largest capacity, prices are level. A cluster there is one
/// group. Unless the plan is partial, and may leave out its fringe, it has this share of the usual detail.
const SATURATED: f64 = 1.3;
const SATURATED_DETAIL: f64 = 0.5;
/// A plan that leaves out more than this share may also leave out the hardest members, so they prove
/// little. Each cluster is then one group, with this many times the detail.
const LARGE_LOSS: f64 = 0.05;
const LARGE_LOSS_DETAIL: f64 = 2.0;

/// By group, in the order of `tree`.
pub(in crate::reach::surface) struct DemandGroups {
    pub(super) centres: Vec<Vec3>,
    pub(super) demands: Vec<f64>,
    /// By site type first: no site further than this chord from the centre serves any member.
    /// The type of existing sites is left out if there are none.
    pub(super) reaches: Vec<Vec<f64>>,
    pub(super) longest_reaches: Vec<f64>,
    pub(super) tree: KdTree,
}

impl DemandGroups {
    /// The groups of `items`, which ascend and for which `draft` is a plan, and the items of each.
    pub(in crate::reach::surface) fn of(
        surface: &Surface,
        items: &[u32],
        draft: &Draft,
        effort: f64,
        is_partial: bool,
    ) -> Result<(Self, Lists)> {
        let model = surface.model;
        let (members, centres, tree) =
            in_spatial_order(surface, clusters(surface, items, draft, effort, is_partial)?);
        let types = model.site_types().len() + usize::from(!model.problem.existing.is_empty());
        let mut reaches: Vec<Vec<f64>> = Vec::new();
        for site_type in 0..types {
            model.control.check()?;
            let reach = |(items, &centre): (&[u32], &Vec3)| {
                let reach = |item: u32, at: Vec3| {
                    (at - centre).length() + surface.range(site_type, item).outer_chord(at)
                };
                items.iter().map(|&item| reach(item, model.at(item))).fold(0.0, f64::max)
            };
            reaches.push(members.iter().zip(&centres).map(reach).collect());
        }
        let groups = Self {
            demands: members
                .iter()
                .map(|items| items.iter().map(|&item| model.demand(item)).sum())
                .collect(),
            longest_reaches: longest(&reaches),
            centres,
            reaches,
            tree,
        };
        Ok((groups, members))
    }

    /// The groups within `margin` of `bounds`, and the index here of each.
    pub(super) fn near(&self, bounds: &Bounds, margin: f64) -> (Self, Vec<usize>) {
        let mut near = Vec::new();
        self.visit_near(bounds, margin, |_| true, |group| near.push(group));
        let tree = KdTree::build(&mut near, |&group| self.centres[group]);
        let pick = |values: &Vec<f64>| near.iter().map(|&group| values[group]).collect();
        let reaches: Vec<Vec<f64>> = self.reaches.iter().map(pick).collect();
        let groups = Self {
            centres: near.iter().map(|&group| self.centres[group]).collect(),
            demands: pick(&self.demands),
            longest_reaches: longest(&reaches),
            reaches,
            tree,
        };
        (groups, near)
    }

    /// Visits the wanted groups within `margin` of `bounds`.
    pub(super) fn visit_near(
        &self,
        bounds: &Bounds,
        margin: f64,
        is_wanted: impl Fn(usize) -> bool,
        mut visit: impl FnMut(usize),
    ) {
        if bounds.diagonal().is_finite() {
            let is_near = |&group: &usize| {
                is_wanted(group) && bounds.chord2(self.centres[group]) <= margin * margin
            };
            let radius = 0.5 * bounds.diagonal() + margin;
            self.tree
                .around(bounds.middle(), radius, |run| run.filter(is_near).for_each(&mut visit));
        }
    }

    pub(super) fn bounds(&self, run: Range<usize>) -> Bounds {
        Bounds::of(self.centres[run].iter().copied())
    }

    pub(super) fn len(&self) -> usize {
        self.centres.len()
    }

    /// The longest reach of a new site.
    pub(super) fn longest_new_reach(&self, model: &Model) -> f64 {
        self.longest_reaches[model.site_types()].iter().copied().fold(0.0, f64::max)
    }

    /// The groups, ascending, that a site within `slack` of this one may reach.
    pub(super) fn reached(&self, site: &Location, slack: f64) -> Vec<u32> {
        let (mut reached, reaches) = (Vec::with_capacity(64), &self.reaches[site.site_type]);
        self.tree.around(site.centre, self.longest_reaches[site.site_type] + slack, |run| {
            let mut count = reached.len();
            reached.resize(count + run.len(), 0);
            for group in run {
                reached[count] = group as u32;
                count += usize::from(
                    self.centres[group].chord2(site.centre) <= (reaches[group] + slack).powi(2),
                );
            }
            reached.truncate(count);
        });
        reached
    }
}

fn longest(reaches: &[Vec<f64>]) -> Vec<f64> {
    reaches.iter().map(|reaches| reaches.iter().copied().fold(0.0, f64::max)).collect()
}

/// The same groups in the order of a tree over their centres. There may be millions, so no
/// copy outlives its use.
fn in_spatial_order(surface: &Surface, groups: Lists) -> (Lists, Vec<Vec3>, KdTree) {
    let at = |&item: &u32| surface.model.at(item);
    let centre = |items: &[u32]| match items {
        [item] => at(item),
        _ => surface.widest.settle(Bounds::of(items.iter().map(at)).middle()),
    };
    let mut order: Vec<(Vec3, usize)> = groups.iter().map(centre).zip(0..).collect();
    let tree = KdTree::build(&mut order, |entry| entry.0);
    let members = order.iter().map(|entry| groups[entry.1].iter().copied()).collect();
    drop(groups);
    let mut centres: Vec<Vec3> = order.into_iter().map(|entry| entry.0).collect();
    centres.shrink_to_fit();
    (members, centres, tree)
}

/// The items of each group.
fn clusters(
    surface: &Surface,
    items: &[u32],
    draft: &Draft,
    effort: f64,
    is_partial: bool,
) -> Result<Lists> {
    let model = surface.model;
    let mut members: Vec<Member> =
        items.iter().map(|&item| Member { item, hardness: 0.0 }).collect();
    for site in &draft.sites {
        model.control.check()?;
        for assignment in &site.assignments {
            let radius2 = surface.range(site.location.site_type, assignment.item).radius.powi(2);
            let outlying = model.at(assignment.item).chord2(site.location.centre) / radius2;
            if let Ok(index) = items.binary_search(&assignment.item) {
                members[index].hardness = assignment.penalty + outlying as f32;
            }
        }
    }
    let radii = surface.spaces[model.site_types()].iter().map(|space| space.radius);
    let radius = radii.fold(f64::INFINITY, f64::min).max(NARROWEST * surface.widest.radius);
    let detail = libm::pow(effort.clamp(0.01, 100.0), 0.2);
    let loses_much = is_partial && amount_of(&draft.unserved) > LARGE_LOSS * model.total;
    let mut clustering =
        Clustering { surface, radius, is_partial, loses_much, detail, groups: Lists::default() };
    clustering.split(&mut members, None)?;
    Ok(clustering.groups)
}

#[derive(Clone, Copy)]
struct Member {
    item: u32,
    hardness: f32,
}

struct Clustering<'a> {
    surface: &'a Surface<'a>,
    radius: f64,
    is_partial: bool,
    loses_much: bool,
    /// 1 at effort 1; more makes smaller clusters.
    detail: f64,
    groups: Lists,
}

impl Clustering<'_> {
    /// `neighbours` is the number of items within 2r, known once `members` are close together.
    fn split(&mut self, members: &mut [Member], mut neighbours: Option<f64>) -> Result<()> {
        let model = self.surface.model;
        let own = members.iter().take_while(|_| !self.surface.own.is_empty());
        let radius = own.map(|member| model.own_radius(member.item)).fold(self.radius, f64::min);
        model.control.check()?;
        let bounds = Bounds::of(members.iter().map(|member| model.at(member.item)));
        if neighbours.is_none() && members.len() > 2 && bounds.diagonal() <= radius {
            neighbours = Some(model.tree.estimate(bounds.middle(), 2.0 * radius) as f64);
        }
        let demand: f64 = members.iter().map(|member| model.demand(member.item)).sum();
        let in_disk = 0.25 * neighbours.unwrap_or(0.0) * demand / members.len() as f64;
        let is_saturated = in_disk > SATURATED * model.new_capacity();
        let detail = match is_saturated {
            true if !self.is_partial => self.detail * SATURATED_DETAIL,
            false if self.loses_much => self.detail * LARGE_LOSS_DETAIL,
            _ => self.detail,
        };
        let size = neighbours.map(|neighbours| neighbours / (NEIGHBOURS * detail * detail));
        if members.len() <= 1 || size.map_or(members.len() == 2, |size| size < 1.5) {
            members.iter().for_each(|member| self.groups.push([member.item]));
        } else if size.is_some_and(|size| members.len() as f64 <= 1.5 * size)
            && bounds.diagonal() <= (SPAN / detail).min(WIDEST_SPAN) * radius
        {
            if is_saturated || self.loses_much {
                self.groups.push(members.iter().map(|member| member.item));
                return Ok(());
            }
            members.select_nth_unstable_by(0, |a, b| b.hardness.total_cmp(&a.hardness));
            self.groups.push([members[0].item]);
            if demand > 0.0 && (self.is_partial || in_disk >= CROWDED * model.least_capacity) {
                self.groups.push(members[1..].iter().map(|member| member.item));
            }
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
}
