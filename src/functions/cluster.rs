//! `occ_cluster`: the window function that labels each row with its site.

use occ_core::{Goal, Row};
use occ_input::Shape;

use super::{Outcome, arguments, options};
use crate::frame::Frame;
use crate::pg::{Argument, Call, GeometryReader, Memory, Partition, Postgis, Scratch, Value};
use crate::read::{Demand, Shapes};
use crate::report::{Code, Result, number};
use crate::run::{Keep, Options, Request, Slot, Terms, prepare, solve};
use crate::runtime::{Bulky, Job, worker};

const PURPOSE: &str = "reading a partition";

/// What sorting takes for each object: an index, and a copy of its position.
const SORT_BYTES: usize = 24;

/// The share of the extra work for a small problem that each of a window's partitions gets. It
/// does not depend on the other partitions, so neither does the plan.
const PARTITION_WORK: f64 = 0.125;

/// `occ_cluster`.
pub fn cluster<'m>(call: &'m Call<'m>) -> Outcome<'m> {
    let partition = Partition::of(call);
    let label = partition.label(|labels| label_rows(call, &partition, labels))?;
    Ok((label > 0).then(|| Value::int(label as usize)))
}

/// Plans the partition, and gives each row that has a point its site's number.
fn label_rows(call: &Call, partition: &Partition, labels: &mut [u32]) -> Result<()> {
    let job = &mut Job::start();
    job.hold(size_of_val(labels), PURPOSE)?;
    let [geom, r, k, weight, options] = [0, 1, 2, 3, 4].map(|index| partition.argument(index));
    let mut scratch = Scratch::new();
    let mut terms = scratch.scope(|memory| read_terms(partition, memory, [r, k, options], 0))?;
    let may_vary = [r, k, options].iter().any(|argument| !argument.is_constant);

    let mut shapes = Shapes::new(geom.sql_type, None);
    let (mut rows, mut positions, mut weights) = (Vec::new(), Vec::new(), Vec::new());
    for row in 0..partition.rows() {
        job.count_rows("read", row);
        scratch.scope(|memory| {
            if may_vary && read_terms(partition, memory, [r, k, options], row)? != terms {
                return Err(Code::Invalid.error(
                    "r, k and options must be the same in every row of a partition",
                    "Add what they depend on to PARTITION BY.",
                ));
            }
            let name = || format!("row {} of its partition", row + 1);
            let point = partition.value(memory, geom, row, |value| {
                shapes.object(job, value, terms.options.shapes, &name)
            });
            let Some(position) = point? else {
                return Ok(());
            };
            let weight = partition.value(memory, weight, row, |value| value.map(Value::as_float));
            let weight = weight.ok_or_else(|| {
                let hint = "Say what NULL stands for with coalesce. For no weights, pass 1.";
                Code::Null.error(format!("{} has a NULL weight", name()), hint)
            })?;
            job.hold(size_of_val(&(row, position, weight)), PURPOSE)?;
            rows.push(row);
            positions.push(position);
            weights.push(weight + 0.0);
            Ok(())
        })?;
    }
    let Some(srid) = shapes.srid else {
        return Ok(());
    };
    let weights = Some(weights).filter(|weights| weights.iter().any(|&weight| weight != 1.0));
    let (rows, demand) = sort(job, rows, Demand { positions, weights })?;

    let postgis = Postgis::of(geom.sql_type);
    let frame = Frame::find(call, &postgis, srid, terms.options.units)?;
    frame.notice_degrees(call, &demand.positions, terms.radius);
    frame.warn_of_zeros(demand.positions.iter().copied().map(Some), |object| {
        format!("row {} of its partition", rows[object] + 1)
    });
    if partition.is_one_of_many() {
        terms.options.solver.least_work = PARTITION_WORK;
    }
    let request = Request::new(terms, frame, demand);
    let slot = Slot::new(Keep::Many, |digest| request.describe(digest));
    let sites = slot.get_or(|| {
        let name = |row| match row {
            Row::Object(object) => name_row(partition, geom, rows[object]),
            _ => "a row".to_owned(),
        };
        let prepared = prepare(job, &postgis, request)?;
        let plan = &solve(job, &postgis, &prepared, &name)?.plan;
        let mut sites = vec![0_u32; rows.len()];
        for (site, number) in plan.sites.iter().zip(1..) {
            crate::pg::check_for_interrupts();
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

fn read_terms(
    partition: &Partition,
    memory: Memory,
    from: [Argument; 3],
    row: usize,
) -> Result<Terms> {
    let [r, k, options] = from;
    let options = partition.value(memory, options, row, |value| value.map(Value::to_text));
    let terms = Terms {
        radius: partition.value(memory, r, row, arguments::radius)?,
        capacity: partition.value(memory, k, row, arguments::capacity)?,
        goal: Goal::ServeAll,
        options: Options::parse(options.as_deref(), options::LABELLING)?,
    };
    options::check_labelling("occ_cluster", &terms.options)?;
    terms.validate(true)?;
    Ok(terms)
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

/// A row's number means little in a window without an order, so this gives its position too.
fn name_row(partition: &Partition, geom: Argument, row: usize) -> String {
    let mut shape = Shape::default();
    Scratch::new().scope(|memory| {
        let reader = GeometryReader::new(geom.sql_type);
        partition.value(memory, geom, row, |value| {
            value.map(|value| reader.read(value, &mut shape))
        })
    });
    let at = shape
        .vertices()
        .next()
        .map(|at| format!(" ({} {})", number(at.x), number(at.y)));
    format!("row {} of its partition{}", row + 1, at.unwrap_or_default())
}
