//! `occ_coverage_sets` and `occ_region`.

use occ_request::functions::{self, CoverageSets};

use super::Outcome;
use super::arguments::{self, Arguments};
use crate::host::Field;
use crate::pg::{GeometryReader, Rows, Scratch, Value};

/// `occ_coverage_sets` and `occ_coverage_sets_as`.
pub fn coverage_sets(mut arguments: Arguments) -> Outcome {
    let (server, mut rows) = (arguments.server(), Rows::new(arguments.call));
    let job = &mut server.job();
    let geom_column = arguments.geom_column()?;
    let radius = arguments::radius(arguments.value())?;
    let (id, options) = (arguments.text(), arguments.text());
    let found = CoverageSets::new(job, &geom_column, radius, id.as_deref(), options.as_deref())?;
    let mut scratch = Scratch::new();
    for (index, set) in found.sets.iter().enumerate() {
        job.count_rows("write", index);
        scratch.scope(|memory| {
            let ids = server.ids().array(job, memory, &found.ids, set)?;
            rows.push([Value::int(index + 1), ids].map(Some));
            Ok(())
        })?;
    }
    Ok(None)
}

/// `occ_region`.
pub fn region(mut arguments: Arguments) -> Outcome {
    let (server, spatial) = (&arguments.server(), arguments.call.argument_type(0));
    server.meet(spatial);
    let reader = Some(&GeometryReader::new(spatial));
    let points = arguments.value().map(|value| Field {
        server,
        value,
        reader,
    });
    let (radius, options) = (arguments::radius(arguments.value())?, arguments.text());
    let region = functions::region(
        &mut server.job(),
        Field::cell(&points),
        radius,
        options.as_deref(),
    )?;
    let memory = arguments.call.memory();
    Ok(region.map(|(region, srid)| server.postgis().geometry(memory, &region, srid)))
}
