//! `occ_query` and `occ_plan`: one row for each site.

use occ_core::{Origin, Site};
use occ_input::ewkb;
use serde_json::json;

use super::planning::Planned;
use super::{Arguments, Outcome, json_number};
use crate::pg::{Memory, Rows, Scratch, Value};
use crate::read::KeyType;
use crate::runtime::Job;

/// `occ_query` and `occ_query_as`.
pub fn query(arguments: Arguments) -> Outcome {
    write(arguments, |rows, memory, planned, index| {
        rows.push(query_columns(memory, planned, index).map(Some));
    })
}

/// `occ_plan` and `occ_plan_as`.
pub fn plan(arguments: Arguments) -> Outcome {
    write(arguments, |rows, memory, planned, index| {
        let (site, summary) = (&planned.plan.sites[index], &planned.plan.summary);
        let [site_id, region, object_ids] = query_columns(memory, planned, index);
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
            Some(Value::json(memory, &details(site))),
        ]);
    })
}

fn write(arguments: Arguments, push: impl Fn(&mut Rows, Memory, &Planned, usize)) -> Outcome {
    let mut job = Job::start();
    let mut rows = Rows::new(arguments.call);
    let key_type = KeyType::Returned(arguments.key_type);
    let planned = Planned::new(&mut job, arguments, key_type)?;
    let mut scratch = Scratch::new();
    for index in 0..planned.plan.sites.len() {
        job.count_rows("write", index);
        scratch.scope(|memory| push(&mut rows, memory, &planned, index));
    }
    Ok(None)
}

fn query_columns<'m>(memory: Memory<'m>, planned: &Planned, index: usize) -> [Value<'m>; 3] {
    let site = &planned.plan.sites[index];
    let region = ewkb::polygon(&site.region, planned.srid);
    [
        Value::int(index + 1),
        planned.postgis.geometry(memory, region),
        planned.names.objects.array(memory, &site.objects),
    ]
}

fn details(site: &Site) -> serde_json::Value {
    json!({
        "mean_distance": json_number(site.mean_distance),
        "capacity": json_number(site.capacity),
    })
}
