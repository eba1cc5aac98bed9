//! The weight that each site alone reaches.
//!
//! Fragments are halved along the rims and then judged by their witnesses, at a fixed cost for each site.

use rayon::prelude::*;

use super::demand::{Demand, Mark, Role};
use super::disks::PlanDisks;
use super::placed::Placed;
use super::{least_range, spaces_of};
use crate::geometry::Fragment;
use crate::model::Model;
use crate::reach::Radii;
use crate::{Origin, Result, Site};

/// The spread down to which the rims are followed, as a share of the range.
const SOLE_DETAIL: f64 = 1.0 / 20.0;

/// Sets each site's sole weight, which is no more of an object than it takes.
pub(super) fn set_sole_weights(
    sites: &mut [Site],
    model: &Model,
    demand: &Demand,
    radii: &Radii,
) -> Result<()> {
    let (problem, control) = (model.problem, model.control);
    let placed = |site: &Site| Placed {
        centre: model.embedding.embed(site.position),
        site_type: match site.origin {
            Origin::Existing(_) => model.existing_type(),
            _ => site.site_type.unwrap_or(0),
        },
        ..Placed::default()
    };
    let (placed, spaces) = (Vec::from_iter(sites.iter().map(placed)), spaces_of(problem, radii));
    let (disks, finest) = (
        PlanDisks::new(&placed, &spaces, demand.fragmenter, control),
        SOLE_DETAIL * least_range(radii),
    );
    let of_fragment = |mark: &Mark| {
        let mut sole: Vec<(u32, u32, f64)> = Vec::new();
        disks.sole(
            mark,
            finest,
            &mut |site, weight| match sole.iter_mut().find(|one| one.0 == site) {
                Some(one) => one.2 += weight,
                None => sole.push((site, mark.object, weight)),
            },
        );
        control.check().map(|()| sole)
    };
    let fragments = demand.marks.par_iter().filter(|mark| mark.role == Role::Fragment);
    let of_shapes = fragments.map(of_fragment).collect::<Result<Vec<_>>>()?;
    let mut sole: Vec<Vec<f64>> = sites.iter().map(|site| vec![0.0; site.objects.len()]).collect();
    for (site, object, weight) in of_shapes.into_iter().flatten() {
        if let Ok(rank) = sites[site as usize].objects.binary_search(&object) {
            sole[site as usize][rank] += weight;
        }
    }
    sites.par_iter_mut().zip(sole).try_for_each(|(site, mut sole)| {
        for (&object, sole) in site.objects.iter().zip(&mut sole) {
            if problem.shapes.binary_search_by_key(&object, |shape| shape.0).is_err() {
                let fragment = Fragment::point(problem.objects[object as usize]);
                let mark = Mark { object, role: Role::Object, weight: f64::INFINITY, fragment };
                disks.sole(&mark, finest, &mut |_, weight| *sole = weight);
            }
        }
        let parts = sole.iter().zip(&site.weights).map(|(sole, taken)| sole.min(*taken));
        site.sole_weight = parts.fold(0.0, |sum, part| sum + part).min(site.load);
        control.check()
    })
}
