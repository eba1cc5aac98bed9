//! What explains a plan, on a sample: why objects are left out, and what only one site reaches.
//!
//! A site at the very edge of its range may count as in range or not.

use super::objects::is_unservable;
use super::{Case, Ruler, is_at_least, require, require_all, sample};
use crate::{LeftOut, Reason, Result, Site};

/// How many of the objects that are left out are looked at, and of the unservable ones.
const LEFT_OUT_SAMPLE: usize = 256;
const UNSERVABLE_SAMPLE: usize = 16;
/// How many sites have their sole weight looked at, and how many objects of each.
const SOLE_SAMPLE: (usize, usize) = (8, 64);

/// A site of the plan that may be in range of an object.
struct Near<'a> {
    index: usize,
    site: &'a Site,
    distance: f64,
    rounding: f64,
    /// Whether it is in range by any reading.
    is_sure: bool,
}

/// For each of these objects: those within `radius`.
fn sites_near<'a>(
    case: Case<'a>,
    ruler: &dyn Ruler,
    objects: &[u32],
    radius: f64,
) -> Result<Vec<Vec<Near<'a>>>> {
    case.control.check()?;
    let near = |object: u32, (index, distance): (usize, f64)| {
        let site = &case.plan.sites[index];
        let terms = case.terms_toward(site, object);
        let margins = ruler.margins(site, terms.radius);
        // The smallest radius is only known to be no less than the greatest distance.
        let range = terms.range.min(match case.plan.summary.radius_lower_bound {
            Some(_) => case.plan.summary.max_distance.unwrap_or(0.0),
            None => f64::INFINITY,
        });
        let (rounding, is_sure) = (margins.rounding, distance <= range - margins.rounding);
        let may_reach = distance <= terms.radius + margins.range + rounding
            && site.group == case.problem.rules.group(object as usize);
        may_reach.then_some(Near { index, site, distance, rounding, is_sure })
    };
    let each = ruler.sites_near_each(objects, radius)?;
    let of = |(sites, &object): (Vec<_>, &u32)| {
        sites.into_iter().filter_map(|site| near(object, site)).collect()
    };
    Ok(each.into_iter().zip(objects).map(of).collect())
}

pub(super) fn check(case: Case, ruler: &dyn Ruler) -> Result<()> {
    let is_point = |one: &&LeftOut| !case.has_shape(one.object);
    let left_out = sample(&case.plan.left_out, LEFT_OUT_SAMPLE).filter(is_point);
    let objects: Vec<u32> = left_out.clone().map(|one| one.object).collect();
    for (left_out, near) in left_out.zip(sites_near(case, ruler, &objects, case.greatest_radius())?)
    {
        check_reason(case, left_out, &near)?;
    }
    let unservable = case.plan.left_out.iter().filter(|one| is_unservable(one.reason));
    // The rulers know of allowed sites only by their radius.
    let is_plain = case.problem.rules.names().next().is_none();
    let unservable: Vec<&LeftOut> = unservable.filter(|one| is_plain && is_point(one)).collect();
    let unservable = sample(&unservable, UNSERVABLE_SAMPLE);
    let objects: Vec<u32> = unservable.clone().map(|one| one.object).collect();
    for (left_out, capacity) in unservable.zip(ruler.known_capacities(&objects)?) {
        let is_servable = capacity.is_some_and(|capacity| !is_beyond(case, left_out, capacity));
        require(!is_servable, || format!("object {} could be served", left_out.object))?;
    }
    let mut sites = sample(&case.plan.sites, SOLE_SAMPLE.0);
    let objects = sites.clone().flat_map(|site| site.objects.iter().take(SOLE_SAMPLE.1).copied());
    // Where the radius is wide, a second site is mostly found long before it.
    let (objects, widest) = (Vec::from_iter(objects), case.greatest_radius());
    let first = widest.min(2.0 * case.plan.summary.max_distance.unwrap_or(0.0));
    let mut near = sites_near(case, ruler, &objects, first)?;
    let is_open =
        |rank: &usize| first < widest && near[*rank].iter().filter(|one| one.is_sure).count() < 2;
    let open = Vec::from_iter((0..objects.len()).filter(is_open));
    let others = Vec::from_iter(open.iter().map(|&rank| objects[rank]));
    for (rank, all) in open.into_iter().zip(sites_near(case, ruler, &others, widest)?) {
        near[rank] = all;
    }
    let mut near = near.into_iter();
    sites.try_for_each(|site| {
        check_sole_weight(case, site, near.by_ref().take(site.objects.len().min(SOLE_SAMPLE.1)))
    })
}

/// Whether an object that is said to be unservable is so for a site of this capacity in its range.
fn is_beyond(case: Case, left_out: &LeftOut, capacity: f64) -> bool {
    (left_out.reason == Reason::TooHeavy || capacity == 0.0)
        && !has_room(case, left_out, 0.0, capacity)
}

/// Whether a site clearly has room for what is left out, or for some of it if it may be split.
fn has_room(case: Case, left_out: &LeftOut, load: f64, capacity: f64) -> bool {
    let least = if case.problem.split { 0.0 } else { left_out.weight };
    !is_at_least(load + least, capacity)
}

fn check_reason(case: Case, left_out: &LeftOut, near: &[Near]) -> Result<()> {
    let mut sure = near.iter().filter(|near| near.is_sure);
    let backup = case.problem.rules.backup;
    let may_lack_backup = sure.clone().count() <= backup;
    let is_true = match left_out.reason {
        Reason::Full => {
            (near.len() > backup || !case.radii().all(f64::is_finite))
                && (may_lack_backup
                    || sure
                        .all(|near| !has_room(case, left_out, near.site.load, near.site.capacity)))
        }
        Reason::TooFar => {
            let least = if case.problem.split { 0.0 } else { left_out.weight };
            let fits = |near: &Near| is_at_least(near.site.capacity, near.site.load + least);
            case.problem.goal.counts_travel()
                && (near.iter().any(fits) || !case.radii().all(f64::is_finite))
        }
        Reason::OutOfRange | Reason::Unbacked => may_lack_backup,
        Reason::Unreachable | Reason::TooHeavy => {
            sure.all(|near| is_beyond(case, left_out, near.site.capacity))
        }
    };
    let names_nearest = match left_out.nearest {
        None => near.is_empty(),
        Some((index, distance)) => {
            let agrees = |near: &Near| match near.index == index {
                true => (near.distance - distance).abs() <= near.rounding,
                false => near.distance >= distance - 2.0 * near.rounding,
            };
            index < case.plan.sites.len() && near.iter().all(agrees)
        }
    };
    let rules = [
        (is_true, "is left out for a false reason"),
        (names_nearest, "misstates its nearest site"),
    ];
    require_all(|| format!("object {} ({:?})", left_out.object, left_out.reason), rules)
}

/// `near` has the sites near each of the first few of its objects.
fn check_sole_weight<'a>(
    case: Case,
    site: &Site,
    mut near: impl Iterator<Item = Vec<Near<'a>>>,
) -> Result<()> {
    let (mut least, mut most) = (0.0, 0.0);
    for (&object, &weight) in site.objects.iter().zip(&site.weights) {
        let Some(near) = near.next().filter(|_| !case.has_shape(object)) else {
            most += weight;
            continue;
        };
        let mut others = near.iter().filter(|near| near.site.id != site.id);
        least += if others.clone().next().is_none() && case.radii().all(f64::is_finite) {
            weight
        } else {
            0.0
        };
        most += if others.any(|near| near.is_sure) { 0.0 } else { weight };
    }
    let is_true = is_at_least(site.sole_weight, least) && is_at_least(most, site.sole_weight);
    require(is_true, || format!("site {} misstates its sole weight", site.id))
}
