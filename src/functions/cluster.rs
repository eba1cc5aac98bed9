//! `occ_cluster`: the window function that labels each row with its site.

use occ_request::geometry::wkb::Decoded;
use occ_request::options::{Options, Scope};
use occ_request::{Code, Result, Terms, functions};

use super::{Outcome, arguments};
use crate::host::{Field, KeyType, Server};
use crate::pg::{Call, GeometryReader, Memory, Partition, Scratch, Value};

/// `occ_cluster`.
pub fn cluster<'m>(call: &'m Call<'m>) -> Outcome<'m> {
    let window = Partition::of(call);
    let label = window.label(|labels| label_rows(call, &window, labels))?;
    Ok((label > 0).then(|| Value::int(label as usize)))
}

/// Plans the partition, and gives each row that has a point its site's number.
fn label_rows<'m>(call: &'m Call<'m>, window: &Partition, labels: &mut [u32]) -> Result<()> {
    let server = &Server::new(call, KeyType::Any);
    let job = &mut server.job();
    let [geom, r, k, weight, options] = [0, 1, 2, 3, 4].map(|index| window.argument(index));
    server.meet(geom.sql_type);
    let terms = |memory: Memory, row| {
        let options = window.value(memory, options, row, |value| value.map(Value::to_text));
        let radius = window.value(memory, r, row, arguments::radius)?;
        let capacity = window.value(memory, k, row, arguments::capacity)?;
        let options = Options::parse(options.as_deref(), Scope::Labelling, &[])?;
        Terms::labelling(radius, capacity, options, true)
    };
    let may_vary = [r, k, options].iter().any(|argument| !argument.is_constant);
    let (reader, mut scratch) = (&GeometryReader::new(geom.sql_type), Scratch::new());
    let mut partition = functions::Partition::new(job, scratch.scope(|memory| terms(memory, 0))?);
    job.hold(size_of_val(labels), "reading a partition")?;
    for row in 0..window.rows() {
        job.count_rows("read", row);
        scratch.scope(|memory| {
            if may_vary && terms(memory, row)? != partition.terms {
                return Err(Code::Invalid.error(
                    "r, k and options must be the same in every row of a partition",
                    "Add what they depend on to PARTITION BY.",
                ));
            }
            let weight = window.value(memory, weight, row, |value| value.map(Value::as_float));
            window.value(memory, geom, row, |value| {
                let field = value.map(|value| Field {
                    server,
                    value,
                    reader: Some(reader),
                });
                partition.add(job, row, Field::cell(&field), weight)
            })
        })?;
    }
    // One partition of many may well be that of the rows that could not be placed.
    if !window.is_one_of_many() {
        partition.require_geometry(job)?;
    }
    partition.label(job, labels, &|row| {
        let mut decoded = Decoded::default();
        Scratch::new().scope(|memory| {
            window.value(memory, geom, row, |value| {
                reader.read(value?, &mut decoded).ok()
            })
        });
        decoded.shape.vertices().next()
    })
}
