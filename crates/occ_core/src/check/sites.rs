//! Each site by itself: its type, capacity, cost and load, and its distances.

use std::borrow::Cow;

use geo::Point;
use rayon::prelude::*;

use super::{Case, Ruler, is_at_least, is_close, require_all};
use crate::{Origin, Result, Site};

/// What the problem says of one site.
#[derive(Clone, Copy)]
pub(super) struct SiteTerms {
    /// What its region is drawn at.
    pub radius: f64,
    /// How far it may be from its objects: the radius, less any clearance.
    pub range: f64,
    /// Whether it has no limit, for which those two stand.
    pub is_unlimited: bool,
    pub capacity: f64,
    pub cost: f64,
}

impl Case<'_> {
    /// The terms of a site whose origin and type exist.
    pub(super) fn terms(&self, origin: Origin, site_type: Option<usize>) -> SiteTerms {
        let problem = self.problem;
        let candidate = match (origin, &problem.candidates) {
            (Origin::Existing(index), _) => {
                let capacity = problem.existing[index].capacity.unwrap_or(problem.capacity);
                return self.with_range((problem.radius, 0.0), capacity, 0.0);
            }
            (Origin::Candidate(index), Some(candidates)) => Some(&candidates[index]),
            _ => None,
        };
        let own = candidate.and_then(|candidate| candidate.capacity);
        let (radius, capacity, cost) = match site_type.map(|index| problem.site_types[index]) {
            Some(one) => {
                (one.radius, own.map_or(one.capacity, |own| own.min(one.capacity)), one.cost)
            }
            None => (problem.radius, own.unwrap_or(problem.capacity), f64::from(!self.has_costs)),
        };
        let cost = cost + candidate.and_then(|candidate| candidate.cost).unwrap_or(0.0);
        self.with_range((radius, problem.clearance), capacity, cost)
    }

    fn with_range(&self, (radius, clearance): (f64, f64), capacity: f64, cost: f64) -> SiteTerms {
        let is_unlimited = radius.is_infinite();
        let (radius, range) =
            if is_unlimited { (self.far, self.far) } else { (radius, radius - clearance) };
        SiteTerms { radius, range, is_unlimited, capacity, cost }
    }

    pub(super) fn terms_of(&self, site: &Site) -> SiteTerms {
        self.terms(site.origin, site.site_type)
    }

    /// A site's terms toward one object, which may have a range of its own.
    pub(super) fn terms_toward(&self, site: &Site, object: u32) -> SiteTerms {
        let (terms, own) = (self.terms_of(site), self.problem.rules.radius(object as usize));
        let clearance = if is_new(site) { self.problem.clearance } else { 0.0 };
        match own < terms.radius || (terms.is_unlimited && own.is_finite()) {
            true => self.with_range((own, clearance), terms.capacity, terms.cost),
            false => terms,
        }
    }

    /// The capacity of each type of site with this origin that surely reaches this far.
    pub(super) fn capacities_within(
        &self,
        origin: Origin,
        distance: f64,
    ) -> impl Iterator<Item = f64> {
        let types = &self.problem.site_types;
        let terms = (0..types.len().max(1))
            .map(move |index| self.terms(origin, types.get(index).map(|_| index)));
        terms.filter(move |terms| distance <= terms.range).map(|terms| terms.capacity)
    }

    /// The greatest radius of any site.
    pub(super) fn greatest_radius(&self) -> f64 {
        self.radii()
            .map(|radius| if radius.is_finite() { radius } else { self.far })
            .fold(0.0, f64::max)
    }

    pub(super) fn radii(&self) -> impl Iterator<Item = f64> {
        self.problem.site_types.iter().map(|one| one.radius).chain([self.problem.radius])
    }
}

pub(super) fn is_new(site: &Site) -> bool {
    !matches!(site.origin, Origin::Existing(_))
}

/// All that needs no distance. After it, a site's indices can be trusted.
pub(super) fn check_terms(case: Case) -> Result<()> {
    case.plan.sites.par_iter().try_for_each(|site| {
        case.control.check()?;
        check_indices(case, site)?;
        let terms = case.terms_of(site);
        let load: f64 = site.weights.iter().sum();
        let least_load = case.problem.goal.min_load.filter(|_| is_new(site)).unwrap_or(0.0);
        let states_cost = match site.cost {
            Some(cost) => case.has_costs && is_close(cost, terms.cost),
            None => !case.has_costs,
        };
        let rules = [
            (site.weights.iter().all(|&weight| weight >= 0.0), "takes a negative weight"),
            (is_close(load, site.load), "misstates its load"),
            (site.capacity == terms.capacity, "misstates its capacity"),
            (is_at_least(terms.capacity, load), "is over capacity"),
            (is_at_least(load, least_load), "has less than the least load"),
            (states_cost, "misstates its cost"),
        ];
        require_all(|| format!("site {}", site.id), rules)
    })
}

fn check_indices(case: Case, site: &Site) -> Result<()> {
    let (problem, count) = (case.problem, site.objects.len());
    let is_list = |objects: &[u32]| {
        objects.is_sorted_by(|a, b| a < b)
            && objects.iter().all(|&one| (one as usize) < problem.objects.len())
    };
    let lists_objects = is_list(&site.objects)
        && is_list(&site.backups)
        && count + site.backups.len() > 0
        && (site.backups.is_empty() || problem.rules.backup > 0)
        && site.weights.len() == count
        && site.distances.len() == count;
    let has_origin = match (site.origin, &problem.candidates) {
        (Origin::Existing(index), _) => index < problem.existing.len(),
        (Origin::Candidate(index), Some(candidates)) => index < candidates.len(),
        (origin, candidates) => origin == Origin::Free && candidates.is_none(),
    };
    let has_type = match site.site_type {
        Some(index) => is_new(site) && index < problem.site_types.len(),
        None => !is_new(site) || problem.site_types.is_empty(),
    };
    let rules = [
        (lists_objects, "has a faulty list of objects"),
        (has_origin, "has an origin that the problem lacks"),
        (has_type, "has a type that the problem lacks"),
        (site.position.x.is_finite() && site.position.y.is_finite(), "stands nowhere"),
    ];
    require_all(|| format!("site {}", site.id), rules)
}

/// A site as if it also served those that it backs up, which follow its own objects.
fn with_backups(site: &Site) -> Cow<'_, Site> {
    match site.backups.is_empty() {
        true => Cow::Borrowed(site),
        false => Cow::Owned(Site {
            objects: [&site.objects[..], &site.backups].concat(),
            ..site.clone()
        }),
    }
}

/// Each site's range, the distances that it states, and its region.
pub(super) fn check_distances(case: Case, ruler: &dyn Ruler) -> Result<()> {
    case.plan.sites.par_iter().try_for_each(|site| {
        case.control.check()?;
        let terms = case.terms_of(site);
        let margins = ruler.margins(site, terms.radius);
        let agree = |a: f64, b: f64| (a - b).abs() <= margins.rounding;
        let whole = with_backups(site);
        let mut measured = ruler.distances(&whole, terms.radius)?;
        // The plan does not say which part of a shape a site takes; the shapes have their own rule.
        for (index, _) in site.objects.iter().enumerate().filter(|(_, one)| case.has_shape(**one)) {
            measured[index] = site.distances[index];
        }
        let has_own = case.problem.rules.radii.is_some();
        let is_in_range = |(&object, &distance): (&u32, &f64)| {
            let own = has_own.then(|| case.terms_toward(site, object));
            let (range, margins) = own
                .map_or((terms.range, margins), |own| (own.range, ruler.margins(site, own.radius)));
            distance <= range + margins.range + margins.rounding
        };
        let are_in_range = whole.objects.iter().zip(&measured).all(is_in_range);
        let farthest = measured.iter().copied().fold(0.0, f64::max);
        measured.truncate(site.objects.len());
        let mean = measured.iter().sum::<f64>() / measured.len().max(1) as f64;
        let states_each = measured.iter().zip(&site.distances).all(|(&a, &b)| agree(a, b));
        let region_fault = match terms.is_unlimited
            && whole.objects.iter().all(|&one| case.terms_toward(site, one).is_unlimited)
        {
            true => {
                (site.region != Point(site.position).into()).then_some("has no limit, but a region")
            }
            false => ruler.region_fault(&whole, terms.radius)?,
        };
        let rules = [
            (are_in_range, "is out of range of an object"),
            (states_each, "misstates a distance"),
            (agree(farthest, site.max_distance), "misstates its greatest distance"),
            (
                agree(mean, site.mean_distance) || is_close(mean, site.mean_distance),
                "misstates its mean distance",
            ),
            (region_fault.is_none(), region_fault.unwrap_or_default()),
        ];
        require_all(|| format!("site {}", site.id), rules)
    })
}
