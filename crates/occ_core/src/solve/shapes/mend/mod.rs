//! From sites that reach the witnesses to sites that leave no gap.
//!
//! A plan for the witnesses alone always has gaps between them, and planning again opens as many as
//! it closes. So the sites are moved against the real shapes by [`springs`], and [`closing`] adds
//! one where a gap stays. Then [`thinning`] takes each away, for good if its neighbours can close in. A
//! wide area also starts from a [`Lattice`]. All steps are local, so the time is linear in the sites.
//! Nothing here is trusted: the fit judges the result.

mod cell;
mod closing;
mod shapes;
mod sites;
mod springs;
mod thinning;

use std::collections::BTreeMap;

use shapes::ShapeIndex;
use sites::{MendedSite, MendedSites};

use super::demand::{Mark, Role};
use super::placed::{self, Placed};
use super::{Layout, ShapePlanner, least_range, spaces_of};
use crate::geometry::{Bounds, Chart, Lattice, Space, Vec3};
use crate::model::Vacancy;
use crate::model::{Location, Model};
use crate::reach::{self, Instance, Specification};
use crate::runtime::{Quota, Reserved};
use crate::{Control, Goal, Result};

/// The gaps between the witnesses of a wide area take at least this factor more sites to close.
const CLOSING_TOLL: f64 = 1.15;
/// The share of the thinning that each start gets before the best is chosen.
const FIRST_THINNING: f64 = 0.2;
/// A lattice is tried if this share of the fragments lies deep in polygons.
const LEAST_SOLID: f64 = 0.3;
/// The share of the range that a lattice's hexagon takes up.
const LATTICE_FILL: f64 = 0.995;
/// How often the fit may ask for more sites.
const MOST_PLUGGINGS: usize = 24;

/// One plan under mending.
struct Mender<'a> {
    /// That of the marks, with their weights.
    instance: Instance<'a>,
    space: &'a Space,
    sites: MendedSites<'a>,
    /// The sites that it started from, which are the first members.
    start: Vec<Placed>,
    memory: Reserved<'a>,
}

impl ShapePlanner<'_> {
    /// Mends the last plan, whose gaps are at `gaps`, and returns the result if it is better than the
    /// best. Thinning stops at `enough` new sites.
    pub(super) fn mend(
        &mut self,
        gaps: &[Vec3],
        enough: usize,
        quota: Quota,
    ) -> Result<Option<Layout>> {
        let (marks, control) = (&self.demand.marks, self.model.control);
        let objects = marks.iter().map(|mark| (mark.fragment.witness, mark.weight));
        self.derived.weighed(objects, true, Goal::default());
        let model = &Model::new(&self.derived.problem, control)?;
        let reach = &*reach::build(model, &self.radii)?;
        let (instance, spaces) =
            (Instance::of(model, reach), spaces_of(model.problem, &self.radii));
        let space = &spaces[0].with_radius(least_range(&self.radii));
        let shapes = ShapeIndex::new(self.model.problem, &self.demand, space, control)?;

        let lattice = self.lattice(instance, &spaces)?;
        let nodes: Vec<Vec3> = lattice.iter().flatten().map(|site| site.centre).collect();
        let earlier = self.best.as_ref().map(|best| best.sites.clone());
        let cost_of = |sites: &[Placed]| sites.iter().map(|site| site.cost).sum::<f64>();
        let may_win = lattice
            .as_deref()
            .is_none_or(|lattice| CLOSING_TOLL * cost_of(&self.last) <= cost_of(lattice));
        let starts =
            [(may_win.then(|| self.last.clone()), gaps), (lattice, &nodes), (earlier, &[])];
        let mut best: Option<Mender> = None;
        for (start, gaps) in starts.into_iter().filter_map(|(start, gaps)| Some((start?, gaps))) {
            let Some(mut mender) = Mender::new(instance, &shapes, &spaces, marks, start)? else {
                continue;
            };
            mender.close_gaps(gaps, &quota)?;
            mender.thin(FIRST_THINNING, enough, &quota)?;
            if best.as_ref().is_none_or(|best| mender.cost() < best.cost()) {
                best = Some(mender);
            }
        }
        let Some(mut mender) = best else { return Ok(None) };
        mender.thin(1.0 - FIRST_THINNING, enough, &quota)?;
        for attempt in 0..MOST_PLUGGINGS {
            let judgement = self.judge(mender.placed(), true)?;
            if judgement.score.is_complete {
                return Ok(judgement.better);
            }
            let gaps = judgement.gaps.iter().map(|gap| space.embed(gap.1.at));
            let has_plugged = match judgement.gaps.is_empty() {
                true => mender.relieve(judgement.short, attempt)?,
                false => mender.plug(gaps)?,
            };
            if !has_plugged {
                break;
            }
        }
        Ok(None)
    }

    /// The existing sites and a lattice of new ones, if the shapes are wide areas that those can hold.
    fn lattice(&self, instance: Instance, spaces: &[Space]) -> Result<Option<Vec<Placed>>> {
        let (model, marks) = (instance.model, &self.demand.marks);
        let fragments = || marks.iter().filter(|mark| mark.role == Role::Fragment);
        let solid = fragments().filter(|mark| mark.fragment.is_solid()).count();
        let has_objects = marks.iter().any(|mark| mark.role == Role::Object);
        if has_objects || (solid as f64) <= LEAST_SOLID * fragments().count() as f64 {
            return Ok(None);
        }
        let by_area = |&one: &usize| model.costs.of(one, None) / spaces[one].radius.powi(2);
        let site_type = model.site_types().min_by(|a, b| by_area(a).total_cmp(&by_area(b)));
        let (site_type, vacancy) = (site_type.unwrap_or(0), Vacancy::UNPINNED);
        let existing = instance.reach.existing().iter();
        let mut sites: Vec<_> = existing.map(|site| Placed::at(model, site, Vec::new())).collect();
        for (node, own) in nodes(marks, &spaces[site_type], model.control)? {
            model.control.check()?;
            let own: Vec<_> =
                own.into_iter().map(|one| (one, marks[one as usize].weight)).collect();
            let load = own.iter().map(|one| one.1).sum::<f64>() / model.unit;
            let terms = Specification { load, site_type, most_cost: f64::INFINITY, vacancy };
            let Some(site) = instance.reach.nearest_to(node, &terms) else { return Ok(None) };
            sites.push(Placed::at(model, &site, own));
        }
        Ok(Some(sites))
    }
}

/// The nodes of a hexagonal lattice that are nearest to some mark's witness, each with those marks.
/// It lies on a chart that never draws two points nearer than they are.
fn nodes(marks: &[Mark], space: &Space, control: &Control) -> Result<Vec<(Vec3, Vec<u32>)>> {
    let witnesses = marks.iter().map(|mark| space.embed(mark.fragment.witness));
    let chart = Chart::new(space, space.settle(Bounds::of(witnesses.clone()).middle()));
    let offsets = witnesses.map(|at| control.check().map(|()| chart.offset(at)));
    let offsets = offsets.collect::<Result<Vec<_>>>()?;
    let lattice = Lattice::around(&offsets, LATTICE_FILL * space.radius, 0.0);
    let mut nodes = BTreeMap::<_, Vec<u32>>::new();
    offsets
        .iter()
        .zip(0..)
        .for_each(|(&at, mark)| nodes.entry(lattice.nearest(at)).or_default().push(mark));
    Ok(nodes.into_iter().map(|(node, own)| (chart.point(lattice.point(node)), own)).collect())
}

impl<'a> Mender<'a> {
    /// `None` if one of the sites has no place here.
    fn new(
        instance: Instance<'a>,
        shapes: &'a ShapeIndex,
        spaces: &'a [Space],
        marks: &[Mark],
        start: Vec<Placed>,
    ) -> Result<Option<Self>> {
        let (model, space) = (instance.model, shapes.space);
        let memory = model.control.reserve(start.len() * MendedSites::BYTES, "the sites")?;
        let objects_of = |site: &Placed| {
            let own = site.marks.iter().map(|one| &marks[one.0 as usize]);
            let objects = own.filter(|mark| mark.role == Role::Object);
            objects.map(|mark| space.embed(mark.fragment.witness)).collect()
        };
        let member = |(site, location): (&Placed, Option<Location>)| {
            let load = site.marks.iter().map(|one| one.1).sum::<f64>() / model.unit;
            Some(MendedSite { location: location?, load, is_removed: false })
        };
        let members = start.iter().zip(placed::locations(instance, start.iter())?).map(member);
        let Some(members) = members.collect() else { return Ok(None) };
        let sites =
            MendedSites::new(shapes, spaces, members, start.iter().map(objects_of).collect());
        Ok(Some(Self { instance, space, sites, start, memory }))
    }

    fn new_sites(&self) -> impl Iterator<Item = u32> {
        let members = self.sites.members.iter().zip(0..);
        members.filter(|(one, _)| !one.is_removed && one.location.is_new()).map(|(_, site)| site)
    }

    fn cost(&self) -> f64 {
        self.new_sites().map(|site| self.sites.get(site).location.cost).sum()
    }

    fn placed(&self) -> Vec<Placed> {
        let members = self.sites.members.iter().enumerate().filter(|(_, one)| !one.is_removed);
        let placed = |(site, member): (usize, &MendedSite)| {
            let marks = self.start.get(site).map(|start| start.marks.clone());
            Placed::at(self.instance.model, &member.location, marks.unwrap_or_default())
        };
        members.map(placed).collect()
    }

    /// The cheapest type of new site that reaches `at`, as near to it as it may stand.
    fn location_for(&self, at: Vec3, load: f64, most_cost: f64) -> Option<Location> {
        let vacancy = self.sites.taken().vacancy();
        let of_type = |site_type: usize| {
            self.instance
                .reach
                .nearest_to(at, &Specification { load, site_type, most_cost, vacancy })
        };
        let all = self.instance.model.site_types().filter_map(of_type);
        all.min_by(|a, b| a.cost.total_cmp(&b.cost))
    }
}
