//! `occ_cluster`: labels each row of a partition with its site.

use geo::Coord;
use occ_core::Row;

use crate::frame::{Spread, has_stray_zeros, refuse_zeros};
use crate::host::Cell;
use crate::read::{Demand, Shapes};
use crate::report::{Code, Result, Sample, number};
use crate::run::{Keep, Request, Slot, Terms, prepare, solve};
use crate::runtime::{Bulky, Job, worker};

const PURPOSE: &str = "reading a partition";

/// What sorting takes for each object: an index, and a copy of its position.
const SORT_BYTES: usize = 24;

/// The share of the extra work for a small problem that each partition gets. It does not depend
/// on whether there are others, so neither does the plan.
const PARTITION_WORK: f64 = 0.125;

/// The rows of one partition that have been read so far.
pub struct Partition {
    /// What is asked of them.
    pub terms: Terms,
    shapes: Shapes,
    /// The places of those that have a point.
    rows: Vec<usize>,
    positions: Vec<Coord>,
    weights: Vec<f64>,
}

impl Partition {
    /// One with no rows yet.
    pub fn new(job: &mut Job, terms: Terms) -> Self {
        job.remedy = "make the partitions smaller with PARTITION BY, or use occ_plan_tiles";
        Self {
            terms,
            shapes: Shapes::new(false, None),
            rows: Vec::new(),
            positions: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// Reads the row at this place.
    pub fn add(
        &mut self,
        job: &mut Job,
        row: usize,
        geom: Cell,
        weight: Option<f64>,
    ) -> Result<()> {
        let name = || name_row(row);
        let Some(position) = self
            .shapes
            .object(job, geom, self.terms.options.shapes, &name)?
        else {
            return Ok(());
        };
        let weight = weight.ok_or_else(|| {
            let hint = "Say what NULL stands for with coalesce. For no weights, pass 1.";
            Code::Null.error(format!("{} has a NULL weight", name()), hint)
        })?;
        job.hold(size_of_val(&(row, position, weight)), PURPOSE)?;
        self.rows.push(row);
        self.positions.push(position);
        self.weights.push(weight + 0.0);
        Ok(())
    }

    /// Refuses rows of which none has a geometry.
    pub fn require_geometry(&self, job: &Job) -> Result<()> {
        match self.rows.is_empty() {
            true => self.shapes.finish(job.host, "the window"),
            false => Ok(()),
        }
    }

    /// Plans, and gives each row that has a point its site's number. A row's place means little in
    /// a window without an order, so an error also gives the position that `locate` finds for it.
    pub fn label(
        self,
        job: &mut Job,
        labels: &mut [u32],
        locate: &dyn Fn(usize) -> Option<Coord>,
    ) -> Result<()> {
        let Self {
            mut terms,
            shapes,
            rows,
            positions,
            weights,
        } = self;
        let (host, Some(srid)) = (job.host, shapes.srid) else {
            return Ok(());
        };
        if has_stray_zeros(host, srid, positions.iter().copied()) {
            let zeros = rows
                .iter()
                .zip(&positions)
                .filter(|&(_, &at)| at == Coord::zero());
            return Err(refuse_zeros(
                &Sample::of(zeros, |(&row, _)| name_row(row)),
                "",
            ));
        }
        let weights = Some(weights).filter(|weights| weights.iter().any(|&weight| weight != 1.0));
        let (rows, demand) = sort(
            job,
            rows,
            Demand {
                positions,
                weights,
                ..Demand::default()
            },
        )?;
        terms.least_work = PARTITION_WORK;
        let mut request = Request::new(terms, demand);
        request.find_frame(host, srid, Spread::Partition)?;
        let name = |row| match row {
            Row::Object(object) => {
                let at =
                    locate(rows[object]).map(|at| format!(" ({} {})", number(at.x), number(at.y)));
                name_row(rows[object]) + &at.unwrap_or_default()
            }
            _ => "a row".to_owned(),
        };
        let slot = Slot::new(job, Keep::Many, |digest| request.describe(digest));
        let sites = slot.get_or(|| {
            let prepared = prepare(job, request)?;
            let plan = &solve(job, &prepared, true, &name)?.plan;
            let mut sites = vec![0_u32; rows.len()];
            for (site, number) in plan.sites.iter().zip(1..) {
                host.check_cancel();
                (site.objects.iter()).for_each(|&object| sites[object as usize] = number);
            }
            let bytes = size_of_val(&sites[..]);
            Ok(Bulky::new(sites, bytes))
        })?;
        for (done, (&row, &site)) in rows.iter().zip(sites.iter()).enumerate() {
            job.count_rows("write", done);
            labels[row] = site;
        }
        Ok(())
    }
}

fn name_row(row: usize) -> String {
    format!("row {} of its partition", row + 1)
}

/// Rows have no ids, so they go by position and weight: their order then decides only between
/// rows that are alike.
fn sort(job: &mut Job, rows: Vec<usize>, demand: Demand) -> Result<(Vec<usize>, Demand)> {
    job.allow(rows.len() * SORT_BYTES, PURPOSE)?;
    worker::run_sized(job, rows.len(), move |_| {
        let key = |object: usize| {
            let at = demand.positions[object];
            let weight = demand
                .weights
                .as_ref()
                .map_or(1.0, |weights| weights[object]);
            (at.x, at.y, weight.to_bits(), object)
        };
        let mut order: Vec<_> = (0..rows.len()).collect();
        order.sort_unstable_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("positions are finite"));
        let demand = demand.reordered(order.iter().copied());
        (
            order.into_iter().map(|object| rows[object]).collect(),
            demand,
        )
    })
}
