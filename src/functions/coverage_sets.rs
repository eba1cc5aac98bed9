//! `occ_coverage_sets`: every maximal set of objects that one site can reach.

use super::arguments::{self, Arguments};
use super::inputs::{Inputs, Named};
use super::{Outcome, options};
use crate::pg::{Rows, Scratch, Value};
use crate::read::{KeyType, ObjectColumns};
use crate::run::{Keep, Slot, Terms, prepare};
use crate::runtime::{Bulky, Job};

/// What one set takes beside its members.
const SET_BYTES: usize = 40;

/// `occ_coverage_sets` and `occ_coverage_sets_as`.
pub fn coverage_sets(mut arguments: Arguments) -> Outcome {
    let job = &mut Job::start();
    let mut rows = Rows::new(arguments.call);
    let geom_column = arguments.geom_column()?;
    let radius = arguments::radius(arguments.value())?;
    let id_column = arguments.text();
    let terms = Terms::measuring(radius, arguments.options(options::MEASURING)?);
    terms.validate(false)?;

    let columns = ObjectColumns {
        key_type: KeyType::Returned(arguments.key_type),
        id: id_column.as_deref(),
        weight: None,
        reading: None,
        keeps_rows: false,
    };
    let named = Named {
        objects: &geom_column,
        columns,
        existing: None,
        candidates: None,
    };
    let Inputs {
        request,
        names,
        postgis,
        ..
    } = Inputs::read(job, arguments.call, &named, terms)?;
    let slot = Slot::new(Keep::Few, |digest| request.describe(digest));
    let sets = slot.get_or(|| {
        prepare(job, &postgis, request)?.run(job, &|row| names.row(row), |problem, control| {
            let sets = occ_core::coverage_sets_of(problem, control)?;
            let bytes = sets
                .iter()
                .map(|set| SET_BYTES + set.capacity() * size_of::<u32>())
                .sum();
            Ok(Bulky::new(sets, bytes))
        })
    })?;

    let mut scratch = Scratch::new();
    for (index, set) in sets.iter().enumerate() {
        job.count_rows("write", index);
        scratch.scope(|memory| {
            let ids = names.objects.array(job, memory, set)?;
            rows.push([Value::int(index + 1), ids].map(Some));
            Ok(())
        })?;
    }
    Ok(None)
}
