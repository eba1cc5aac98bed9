//! `occ_assign`: one row for each object, or for each part of a divided one.

use geo::{Closest, ClosestPoint, Coord, Geometry};
use occ_core::{LeftOut, Reason};
use occ_input::ewkb;
use serde_json::{Value as Json, json};

use super::planning::{Planned, RowFor};
use super::{Arguments, Outcome, json_number};
use crate::pg::{self, Memory, Rows, Scratch, Type, Value};
use crate::read::{KeyType, ObjectShape, Reading};
use crate::report::Result;
use crate::runtime::Job;

/// `occ_assign` and `occ_assign_as`.
pub fn assign(arguments: Arguments) -> Outcome {
    let job = &mut Job::start();
    let mut rows = Rows::new(arguments.call);
    let key_type = KeyType::Returned(arguments.key_type);
    let planned = &Planned::new(job, arguments, key_type, RowFor::Object)?;
    let parts = Parts::by_object(job, planned)?;
    let mut left_out = planned.solved.plan.left_out.iter().peekable();
    let mut shapes = planned.shapes.iter().peekable();
    let mut scratch = Scratch::new();
    for index in 0..planned.positions.len() {
        job.count_rows("write", index);
        let object = Object::new(
            planned,
            index,
            shapes.next_if(|shape| shape.object as usize == index),
        );
        for &part in parts.of(index) {
            scratch.scope(|memory| rows.push(object.served(memory, part)));
        }
        while let Some(left) = left_out.next_if(|left| left.object as usize == index) {
            scratch.scope(|memory| rows.push(object.left_out(memory, left)));
        }
    }
    for &(key, weight) in &planned.skipped.rows {
        scratch.scope(|memory| {
            let id = key.map(|key| planned.skipped.keys.value(key));
            let (status, details) = (
                Value::text(memory, "no_geometry"),
                Value::json(memory, &json!({})),
            );
            rows.push([
                id,
                None,
                Some(status),
                weight.map(Value::float),
                None,
                None,
                None,
                Some(details),
            ]);
        });
    }
    Ok(None)
}

/// What one site takes of one object: the site's index, and the object's place in its lists.
#[derive(Clone, Copy, Default)]
struct Part {
    site: u32,
    place: u32,
}

/// All the parts, by ascending object and site: a counting sort.
struct Parts {
    parts: Vec<Part>,
    /// Where the parts of each object end.
    ends: Vec<usize>,
}

impl Parts {
    fn by_object(job: &mut Job, planned: &Planned) -> Result<Self> {
        let (sites, objects) = (&planned.solved.plan.sites, planned.positions.len());
        let count = sites.iter().map(|site| site.objects.len()).sum();
        job.hold(
            count * size_of::<Part>() + objects * size_of::<usize>(),
            "writing the objects",
        )?;
        let (mut parts, mut ends) = (vec![Part::default(); count], vec![0; objects]);
        for &object in sites.iter().flat_map(|site| &site.objects) {
            pg::check_for_interrupts();
            ends[object as usize] += 1;
        }
        ends.iter_mut()
            .fold(0, |start, end| start + std::mem::replace(end, start));
        for (served, site) in sites.iter().zip(0..) {
            for (&object, place) in served.objects.iter().zip(0..) {
                pg::check_for_interrupts();
                parts[ends[object as usize]] = Part { site, place };
                ends[object as usize] += 1;
            }
        }
        Ok(Self { parts, ends })
    }

    fn of(&self, object: usize) -> &[Part] {
        let start = object.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.parts[start..self.ends[object]]
    }
}

/// The columns of `occ_assign`.
type Columns<'m> = [Option<Value<'m>>; 8];

/// The object whose rows are being written.
struct Object<'p> {
    planned: &'p Planned,
    index: usize,
    ewkb: Vec<u8>,
    /// Its whole shape, if that is covered.
    covered: Option<Geometry>,
}

impl<'p> Object<'p> {
    fn new(planned: &'p Planned, index: usize, shape: Option<&ObjectShape>) -> Self {
        let ewkb = match shape {
            Some(object) if object.is_multi => ewkb::multi(&object.shape, planned.srid),
            Some(object) => ewkb::shape(&object.shape, planned.srid),
            None => ewkb::point(planned.positions[index], planned.srid),
        };
        let covered = shape.filter(|_| planned.options.shapes == Some(Reading::Cover));
        Self {
            planned,
            index,
            ewkb,
            covered: covered.map(|object| object.shape.clone().into()),
        }
    }

    fn served<'m>(&self, memory: Memory<'m>, part: Part) -> Columns<'m>
    where
        'p: 'm,
    {
        let Planned {
            solved,
            routes,
            srid,
            postgis,
            ..
        } = self.planned;
        let (site, place) = (&solved.plan.sites[part.site as usize], part.place as usize);
        let (start, end) = (site.position, self.nearest_point(site.position));
        // The ends are the site and the object to the bit, whatever a projection made of them.
        let route = routes
            .as_ref()
            .map_or(&[][..], |routes| &routes[part.site as usize][place].0);
        let between = route
            .get(1..route.len().saturating_sub(1))
            .unwrap_or_default();
        let line = ewkb::line(&[&[start], between, &[end]].concat(), *srid);
        let mut columns = self.columns(memory, "served", site.weights[place], &json!({}));
        columns[1] = Some(Value::integer(Type::INT4, site.id.into()));
        columns[4] = Some(Value::float(site.distances[place]));
        columns[6] = Some(postgis.geometry(memory, line));
        columns
    }

    fn left_out<'m>(&self, memory: Memory<'m>, left: &LeftOut) -> Columns<'m>
    where
        'p: 'm,
    {
        let status = match left.reason {
            Reason::Full => "full",
            Reason::OutOfRange => "out_of_range",
            _ => "unservable",
        };
        let details = json!({
            "nearest_site": left.nearest.map(|(site, _)| self.planned.solved.plan.sites[site].id),
            "nearest_distance": left.nearest.map(|(_, distance)| json_number(distance)),
        });
        self.columns(memory, status, left.weight, &details)
    }

    /// A row without a site, a distance or a line.
    fn columns<'m>(
        &self,
        memory: Memory<'m>,
        status: &str,
        weight: f64,
        details: &Json,
    ) -> Columns<'m>
    where
        'p: 'm,
    {
        [
            Some(self.planned.names.objects.value(self.index)),
            None,
            Some(Value::text(memory, status)),
            Some(Value::float(weight)),
            None,
            Some(self.planned.postgis.geometry(memory, self.ewkb.clone())),
            None,
            Some(Value::json(memory, details)),
        ]
    }

    /// Where a line from `site` meets it.
    fn nearest_point(&self, site: Coord) -> Coord {
        match self
            .covered
            .as_ref()
            .map(|shape| shape.closest_point(&site.into()))
        {
            Some(Closest::Intersection(point) | Closest::SinglePoint(point)) => point.0,
            _ => self.planned.positions[self.index],
        }
    }
}
