//! `occ_coverage_sets`: every maximal set of objects that one site can reach.

use occ_core::Row;

use super::arguments::{self, Arguments};
use super::{Outcome, options};
use crate::frame::Frame;
use crate::pg::{Postgis, Rows, Scratch, Value};
use crate::read::{KeyType, Objects, Source};
use crate::report::messages;
use crate::run::{Keep, Slot};
use crate::runtime::{Bulky, Job, worker};

/// What one set takes beside its members.
const SET_BYTES: usize = 40;

/// `occ_coverage_sets` and `occ_coverage_sets_as`.
pub fn coverage_sets(mut arguments: Arguments) -> Outcome {
    let job = &mut Job::start();
    let mut rows = Rows::new(arguments.call);
    let geom_column = arguments.geom_column()?;
    let radius = arguments::lone_radius(arguments.value())?;
    let id_column = arguments.text();
    let units = arguments.options(options::MEASURING)?.units;

    let source = Source::find("geom_column", &geom_column)?;
    let postgis = Postgis::of(source.spatial_type());
    let key_type = KeyType::Returned(arguments.key_type);
    let objects = Objects::read(job, &source, key_type, id_column.as_deref(), None)?;
    let Some(srid) = objects.srid else {
        return Ok(None);
    };
    let frame = Frame::find(arguments.call, &postgis, srid, units)?;
    let (keys, mut points) = (objects.keys, objects.demand.positions);

    let slot = Slot::new(Keep::Few, |digest| {
        digest.value((frame, radius));
        digest.points(&points);
    });
    let sets = slot.get_or(|| {
        frame.to_solver(job, &postgis, &mut points)?;
        let listed = worker::run(job, points.len(), move |control| {
            let sets = occ_core::coverage_sets(frame.metric, &points, radius, control)?;
            let bytes = sets
                .iter()
                .map(|set| SET_BYTES + set.capacity() * size_of::<u32>());
            Ok((bytes.sum(), sets))
        })?;
        let name = |row| match row {
            Row::Object(index) => format!("object {}", keys.label(index)),
            _ => "a row".to_owned(),
        };
        let (bytes, sets) = listed.map_err(|fault| messages::fault(fault, job.memory(), &name))?;
        Ok(Bulky::new(sets, bytes))
    })?;

    let mut scratch = Scratch::new();
    for (index, set) in sets.iter().enumerate() {
        job.count_rows("write", index);
        scratch
            .scope(|memory| rows.push([Value::int(index + 1), keys.array(memory, set)].map(Some)));
    }
    Ok(None)
}
