//! `occ_query` and `occ_plan`: one row for each site.

use occ_core::{Origin, Site};
use occ_input::ewkb;
use serde_json::json;

use super::planning::{Planned, RowFor};
use super::{Arguments, Outcome, json_number};
use crate::pg::{Memory, Rows, Scratch, Type, Value};
use crate::read::KeyType;
use crate::report::Result;
use crate::run::Options;
use crate::runtime::Job;

/// `occ_query` and `occ_query_as`.
pub fn query(arguments: Arguments) -> Outcome {
    write(arguments, |rows, _, _, _, columns| {
        rows.push(columns.map(Some))
    })
}

/// `occ_plan` and `occ_plan_as`.
pub fn plan(arguments: Arguments) -> Outcome {
    write(
        arguments,
        |rows, memory, planned, site, [site_id, region, object_ids]| {
            let summary = &planned.solved.plan.summary;
            let point = ewkb::point(site.position, planned.srid);
            let origin_id = planned.names.origin(site.origin);
            rows.push([
                Some(site_id),
                Some(region),
                Some(object_ids),
                Some(planned.postgis.geometry(memory, point)),
                Some(Value::float(site.load)),
                Some(Value::float(site.max_distance)),
                Some(Value::int(summary.lower_bound)),
                Some(Value::bool(summary.is_optimal)),
                Some(Value::bool(matches!(site.origin, Origin::Existing(_)))),
                origin_id.map(|key| Value::text(memory, key)),
                Some(Value::floats(memory, &site.weights)),
                Some(Value::json(memory, &details(site, &planned.options))),
            ]);
        },
    )
}

/// Has `push` write each site, given the columns of `occ_query`.
fn write(
    arguments: Arguments,
    push: impl Fn(&mut Rows, Memory, &Planned, &Site, [Value; 3]),
) -> Outcome {
    let mut job = Job::start();
    let mut rows = Rows::new(arguments.call);
    let key_type = KeyType::Returned(arguments.key_type);
    let planned = Planned::new(&mut job, arguments, key_type, RowFor::Site)?;
    let mut scratch = Scratch::new();
    for (index, site) in planned.solved.plan.sites.iter().enumerate() {
        job.count_rows("write", index);
        scratch.scope(|memory| {
            let columns = query_columns(&job, memory, &planned, index)?;
            push(&mut rows, memory, &planned, site, columns);
            Ok(())
        })?;
    }
    Ok(None)
}

fn query_columns<'m>(
    job: &Job,
    memory: Memory<'m>,
    planned: &Planned,
    index: usize,
) -> Result<[Value<'m>; 3]> {
    let site = &planned.solved.plan.sites[index];
    let region = match planned.solved.other_region(index) {
        Some(region) if region.is_multi => ewkb::multi(&region.shape, planned.srid),
        Some(region) => ewkb::shape(&region.shape, planned.srid),
        None => ewkb::polygon(&site.region, planned.srid),
    };
    Ok([
        Value::integer(Type::INT4, site.id.into()),
        planned.postgis.geometry(memory, region),
        planned.names.objects.array(job, memory, &site.objects)?,
    ])
}

fn details(site: &Site, options: &Options) -> serde_json::Value {
    let mut details = json!({
        "mean_distance": json_number(site.mean_distance),
        "capacity": json_number(site.capacity),
        "sole_weight": json_number(site.sole_weight),
    });
    if let Some(cost) = site.cost {
        details["cost"] = json_number(cost);
        details["type"] = site
            .site_type
            .and_then(|index| options.site_types.get(index))
            .map(|given| given.name.clone())
            .into();
    }
    details
}
