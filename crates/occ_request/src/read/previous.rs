//! Reads an earlier plan.

use occ_core::PreviousSite;

use super::keys::ObjectIndex;
use super::{Key, Shapes, Source};
use crate::host::{Cell, Kind};
use crate::report::{Code, Result, brief};
use crate::runtime::{Bulky, Job, worker};

const PURPOSE: &str = "reading previous";
const HINT: &str = "previous names the stored rows of occ_plan: site_id, site and object_ids.";

/// Reads the sites that `text` names, by ascending id, with those of their objects that are among
/// `objects`. They must be in `srid`, or else they set it.
pub fn read_previous(
    job: &mut Job,
    text: &str,
    objects: &[i64],
    srid: &mut Option<i32>,
) -> Result<Bulky<Vec<PreviousSite>>> {
    let relation = job.host.open("previous", text)?;
    let column = |name| {
        let missing = || Code::NoColumn.error(format!("{relation} has no column \"{name}\""), HINT);
        relation.in_any_case(name)?.ok_or_else(missing)
    };
    let (id, site, members) = (
        column("site_id")?,
        relation.named.map_or_else(|| column("site"), Ok)?,
        column("object_ids")?,
    );
    if !relation.columns[id].kind.is_number() {
        return Err(relation.wrong_type(id, "an integer type", HINT));
    }
    if relation.columns[members].kind != Kind::List {
        return Err(relation.wrong_type(members, "an array", HINT));
    }
    let source = Source::with_column(relation, site)?;

    let index = ObjectIndex::new(job, objects)?;
    let mut shapes = Shapes::new(source.is_geography(), *srid);
    let mut sites = Bulky::<Vec<PreviousSite>>::default();
    let mut listed = None;
    source
        .relation
        .scan([id, site, members].map(Some), |[id, site, members]| {
            job.count_rows("read", sites.len());
            let id = site_id(id)?;
            let name = || format!("site {id} of previous");
            let position = shapes.point(job, site, &name)?;
            let position = position.ok_or_else(|| {
                Code::Null.error(format!("{} has a NULL or empty site", name()), HINT)
            })?;
            let mut objects = Vec::new();
            if let Some(members) = members {
                job.allow(2 * members.size(), PURPOSE)?;
                members.for_each_key(&mut |member| {
                    objects.extend(index.find(&member));
                    listed.get_or_insert(member);
                });
            }
            sites.grow(
                job,
                size_of::<PreviousSite>() + objects.capacity() * size_of::<u32>(),
                PURPOSE,
            )?;
            sites.push(PreviousSite::new(id, position, objects));
            Ok(())
        })?;
    *srid = shapes.srid;
    if let Some(id) = listed.filter(|_| sites.iter().all(|site| site.objects.is_empty())) {
        return Err(Code::Invalid.error(
            format!(
                "none of the objects of previous, such as {id}, is among the {} of geom_column",
                objects.len()
            ),
            "Check that the table is filled, and that its ids are those of the earlier plan. To \
             start afresh, leave out previous or empty it.",
        ));
    }

    worker::run_sized(job, sites.len().max(objects.len()), move |_| {
        sites.sort_unstable_by_key(|site| site.id);
        for site in sites.iter_mut() {
            site.objects.sort_unstable();
            site.objects.dedup();
        }
        sites
    })
}

fn site_id(value: Cell) -> Result<i32> {
    let value =
        value.ok_or_else(|| Code::Null.error("a row of previous has a NULL site_id", HINT))?;
    let id = match value.key() {
        Key::Whole(id) => id.try_into().ok(),
        Key::Text(_) => None,
    };
    id.ok_or_else(|| {
        let text = brief(&value.text());
        Code::WrongType.error(
            format!("site_id {text} of previous is not a whole number that fits integer"),
            HINT,
        )
    })
}
