//! The sites' numbers: along a Hilbert curve, but for those that carry on a site of the previous plan.

use geo::Coord;
use rayon::prelude::*;

use super::{Roster, Share};
use crate::geometry::{Bounds, Vec3};
use crate::model::Model;
use crate::runtime::Lists;
use crate::{Error, Result};

/// Gives each site its number, and sorts them by that.
pub(super) fn number(model: &Model, mut rosters: Vec<Roster>) -> Result<(Vec<i32>, Vec<Roster>)> {
    let flat = |roster: &Roster| {
        let Coord { x, y } = model.embedding.coord(roster.location.centre);
        Vec3([x, y, 0.0])
    };
    let bounds = Bounds::of(rosters.iter().map(flat));
    rosters.par_sort_by_cached_key(|site| hilbert_index(flat(site), &bounds));

    let previous = model.problem.previous.as_deref().unwrap_or_default();
    let mut last = previous.iter().map(|site| site.id).fold(0, i32::max);
    let mut numbered = Vec::with_capacity(rosters.len());
    for (forebear, roster) in forebears(model, &rosters)?.into_iter().zip(rosters) {
        if forebear.is_none() {
            let too_many = Error::TooMany { what: "site numbers", limit: i32::MAX as usize };
            last = last.checked_add(1).ok_or(too_many)?;
        }
        numbered.push((forebear.map_or(last, |site| previous[site].id), roster));
    }
    numbered.sort_by_key(|site| site.0);
    Ok(numbered.into_iter().unzip())
}

/// By site: the previous site that it carries on, with which it shares an object. That is the one
/// that it was restored from, or else the free one with which it shares most.
fn forebears(model: &Model, rosters: &[Roster]) -> Result<Vec<Option<usize>>> {
    let mut forebears = vec![None; rosters.len()];
    let Some(previous) = &model.problem.previous else { return Ok(forebears) };
    let listings = previous
        .iter()
        .zip(0..)
        .flat_map(|(site, old)| site.objects.iter().map(move |&object| (object, old)));
    let homes: Lists = Lists::grouped(model.problem.objects.len(), listings);
    // Each claim has its strength, a site, and the previous site.
    let mut claims = Vec::new();
    for (site, roster) in rosters.iter().enumerate() {
        model.control.check()?;
        let homes = || roster.shares.iter().map(|share| &homes[share.object as usize]);
        // A site that only backs up has no objects to go by.
        let is_backup =
            |old: u32| roster.shares.is_empty() || previous[old as usize].objects.is_empty();
        let has_one = |old: &u32| {
            homes().any(|homes| homes.binary_search(old).is_ok())
                || (model.problem.rules.backup > 0 && is_backup(*old))
        };
        claims.extend(roster.location.previous.filter(has_one).map(|old| (usize::MAX, site, old)));
        let mut olds: Vec<u32> = homes().filter_map(|homes| homes.first().copied()).collect();
        olds.sort_unstable();
        claims.extend(olds.chunk_by(|a, b| a == b).map(|run| (run.len(), site, run[0])));
    }
    claims.sort_by_key(|claim| std::cmp::Reverse(claim.0));
    let mut is_claimed = vec![false; previous.len()];
    let mut claim = |old: u32| {
        (!std::mem::replace(&mut is_claimed[old as usize], true)).then_some(old as usize)
    };
    for (_, site, old) in claims {
        forebears[site] = forebears[site].or_else(|| claim(old));
    }
    // A split object had further sites, which are handed on in order.
    let mut untried: Vec<_> = homes.iter().map(|homes| homes.iter().copied()).collect();
    for (forebear, roster) in forebears.iter_mut().zip(rosters) {
        let inherit = |share: &Share| untried[share.object as usize].find_map(&mut claim);
        *forebear = forebear.or_else(|| roster.shares.iter().find_map(inherit));
    }
    Ok(forebears)
}

/// The position along a Hilbert curve through `bounds`.
fn hilbert_index(point: Vec3, bounds: &Bounds) -> u64 {
    let side = (bounds.high - bounds.low).0[bounds.widest_axis()];
    let [mut x, mut y, _] =
        (point - bounds.low).0.map(|offset| (offset / side * f64::from(u32::MAX)) as u32);
    let mut index = 0;
    for level in (0..u32::BITS).rev() {
        let (right, up) = (x >> level & 1, y >> level & 1);
        index = index << 2 | u64::from((3 * right) ^ up);
        if up == 0 {
            (x, y) = if right == 1 { (!y, !x) } else { (y, x) };
        }
    }
    index
}
