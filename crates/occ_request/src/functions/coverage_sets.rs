//! `occ_coverage_sets`: every maximal set of objects that one site can reach.

use std::rc::Rc;

use super::inputs::{self, Named};
use crate::read::ObjectColumns;
use crate::report::Result;
use crate::run::{Keep, Slot, Terms, prepare};
use crate::runtime::{Bulky, Job};

/// What one set takes beside its members.
const SET_BYTES: usize = 40;

/// The sets of one call.
pub struct CoverageSets {
    /// The indices of each set's objects.
    pub sets: Rc<Bulky<Vec<Vec<u32>>>>,
    /// The numbers of the objects' ids.
    pub ids: Vec<i64>,
}

impl CoverageSets {
    /// Lists them, for the objects that `geom_column` names.
    pub fn new(
        job: &mut Job,
        geom_column: &str,
        radius: f64,
        id: Option<&str>,
        options: Option<&str>,
    ) -> Result<Self> {
        job.remedy = "lower r, or give it fewer points at a time";
        let named = Named {
            objects: geom_column,
            columns: ObjectColumns {
                id,
                ..ObjectColumns::default()
            },
            existing: None,
            candidates: None,
        };
        let (request, names) = inputs::read(job, &named, Terms::measuring(radius, options)?)?;
        let (host, slot) = (
            job.host,
            Slot::new(job, Keep::Few, |digest| request.describe(digest)),
        );
        let sets = slot.get_or(|| {
            prepare(job, request)?.run(job, &|row| names.row(host, row), |problem, control| {
                let sets = occ_core::coverage_sets(problem, control)?;
                let bytes = |set: &Vec<u32>| SET_BYTES + set.capacity() * size_of::<u32>();
                let bytes = sets.iter().map(bytes).sum();
                Ok(Bulky::new(sets, bytes))
            })
        })?;
        Ok(Self {
            sets,
            ids: names.objects.ids,
        })
    }
}
