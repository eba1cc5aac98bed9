//! `occ_query`, `occ_plan`, `occ_assign` and `occ_summary`, with their `_as` forms.

use geo::Point;
use occ_request::functions::{Planned, RowFor};

use super::{Arguments, Outcome};
use crate::host::{KeyType, Server};
use crate::pg::{Rows, Scratch, Type, Value};

/// `occ_query`.
pub fn query(arguments: Arguments) -> Outcome {
    write_sites(arguments, false)
}

/// `occ_plan`.
pub fn plan(arguments: Arguments) -> Outcome {
    write_sites(arguments, true)
}

fn write_sites(mut arguments: Arguments, is_full: bool) -> Outcome {
    let (server, mut rows) = (arguments.server(), Rows::new(arguments.call));
    let job = &mut server.job();
    let row_for = if is_full {
        RowFor::Site
    } else {
        RowFor::Region
    };
    let planned = Planned::new(job, &arguments.planning()?, row_for)?;
    let (postgis, ids, mut scratch) = (server.postgis(), server.ids(), Scratch::new());
    for (index, row) in planned.sites(job.host).enumerate() {
        job.count_rows("write", index);
        scratch.scope(|memory| {
            let site = row.site;
            let site_id = Some(Value::integer(Type::INT4, site.id.into()));
            let region = Some(postgis.geometry(memory, &row.region, planned.srid));
            let object_ids = Some(ids.array(job, memory, planned.ids(), &site.objects)?);
            match is_full {
                false => rows.push([site_id, region, object_ids]),
                true => rows.push([
                    site_id,
                    region,
                    object_ids,
                    Some(postgis.geometry(memory, &Point(site.position).into(), planned.srid)),
                    Some(Value::float(site.load)),
                    Some(Value::float(site.max_distance)),
                    Some(Value::int(row.summary.lower_bound)),
                    Some(Value::bool(row.summary.is_optimal)),
                    Some(Value::bool(row.is_existing)),
                    row.origin_id.map(|key| Value::text(memory, key)),
                    Some(Value::floats(memory, &site.weights)),
                    Some(Value::json(memory, &row.details())),
                ]),
            }
            Ok(())
        })?;
    }
    Ok(None)
}

/// `occ_assign`.
pub fn assign(mut arguments: Arguments) -> Outcome {
    let (server, mut rows) = (arguments.server(), Rows::new(arguments.call));
    let job = &mut server.job();
    let planned = Planned::new(job, &arguments.planning()?, RowFor::Object)?;
    let (postgis, ids, mut scratch) = (server.postgis(), server.ids(), Scratch::new());
    planned.for_each_object(job, |row| {
        scratch.scope(|memory| {
            let geometry = |geometry| postgis.geometry(memory, geometry, planned.srid);
            rows.push([
                row.id.map(|number| ids.value(number)),
                row.site_id.map(|id| Value::integer(Type::INT4, id.into())),
                Some(Value::text(memory, row.status)),
                row.weight.map(Value::float),
                row.distance.map(Value::float),
                row.geom.map(geometry),
                row.line.as_ref().map(geometry),
                Some(Value::json(memory, &row.details)),
            ]);
        });
    })?;
    Ok(None)
}

/// `occ_summary`.
pub fn summary(mut arguments: Arguments) -> Outcome {
    let server = Server::new(arguments.call, KeyType::Any);
    let planned = Planned::new(&mut server.job(), &arguments.planning()?, RowFor::Plan)?;
    Ok(Some(Value::json(
        arguments.call.memory(),
        &planned.summary(),
    )))
}
