//! `occ_assign`: one row for each object, or for each part of a divided one.

use geo::{Closest, ClosestPoint, Coord, Geometry, LineString, Point};
use occ_core::{LeftOut, Reason};
use serde_json::{Value as Json, json};

use super::json_number;
use crate::functions::Planned;
use crate::read::Reading;
use crate::report::Result;
use crate::runtime::Job;

/// A row of `occ_assign`. The reference explains its columns.
#[derive(Default)]
#[allow(missing_docs)]
pub struct ObjectRow<'g> {
    /// The object's place in the scan.
    pub row: u32,
    /// The number of its id, unless that is NULL.
    pub id: Option<i64>,
    pub site_id: Option<i32>,
    pub status: &'static str,
    pub weight: Option<f64>,
    pub distance: Option<f64>,
    pub geom: Option<&'g Geometry>,
    pub line: Option<Geometry>,
    pub details: Json,
}

impl Planned {
    /// Gives `each` the rows of the objects: by ascending id, and those with no geometry last.
    pub fn for_each_object(&self, job: &mut Job, mut each: impl FnMut(ObjectRow)) -> Result<()> {
        let (parts, objects) = (Parts::by_object(job, self)?, &self.names.objects);
        let mut left_out = self.solved.plan.left_out.iter().peekable();
        let mut shapes = objects.shapes.iter().peekable();
        for (index, &position) in self.positions.iter().enumerate() {
            job.count_rows("write", index);
            let geom = match shapes.next_if(|shape| shape.object as usize == index) {
                Some(object) => object.shape.clone().into_typed(object.is_multi),
                None => Point(position).into(),
            };
            let object = Object {
                planned: self,
                index,
                geom,
                previous: self.previous_sites.get(index).copied(),
            };
            parts
                .of(index)
                .iter()
                .for_each(|&part| each(object.served(part)));
            while let Some(left) = left_out.next_if(|left| left.object as usize == index) {
                each(object.left_out(left));
            }
        }
        for skipped in &objects.skipped {
            each(ObjectRow {
                row: skipped.row,
                id: skipped.id,
                status: "no_geometry",
                weight: skipped.weight,
                details: json!({}),
                ..ObjectRow::default()
            });
        }
        Ok(())
    }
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
            job.host.check_cancel();
            ends[object as usize] += 1;
        }
        ends.iter_mut()
            .fold(0, |start, end| start + std::mem::replace(end, start));
        for (served, site) in sites.iter().zip(0..) {
            for (&object, place) in served.objects.iter().zip(0..) {
                job.host.check_cancel();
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

/// The object whose rows are being written.
struct Object<'p> {
    planned: &'p Planned,
    index: usize,
    geom: Geometry,
    /// With a previous plan: the site that it had there, if any.
    previous: Option<Option<i32>>,
}

impl Object<'_> {
    fn served(&self, part: Part) -> ObjectRow<'_> {
        let Planned { solved, routes, .. } = self.planned;
        let (site, place) = (&solved.plan.sites[part.site as usize], part.place as usize);
        let (start, end) = (site.position, self.nearest_point(site.position));
        // The ends are the site and the object to the bit, whatever a projection made of them.
        let route = routes
            .as_ref()
            .map_or(&[][..], |routes| &routes[part.site as usize][place].0);
        let between = route
            .get(1..route.len().saturating_sub(1))
            .unwrap_or_default();
        ObjectRow {
            site_id: Some(site.id),
            distance: Some(site.distances[place]),
            line: Some(LineString([&[start], between, &[end]].concat()).into()),
            ..self.row("served", site.weights[place], json!({}))
        }
    }

    fn left_out(&self, left: &LeftOut) -> ObjectRow<'_> {
        let sites = &self.planned.solved.plan.sites;
        let status = match left.reason {
            Reason::Full => "full",
            Reason::TooFar => "too_far",
            Reason::OutOfRange => "out_of_range",
            _ => "unservable",
        };
        let mut details = json!({
            "nearest_site": left.nearest.map(|(site, _)| sites[site].id),
            "nearest_distance": left.nearest.map(|(_, distance)| json_number(distance)),
        });
        if left.is_cut_off || self.planned.names.has_route.get(self.index) == Some(&false) {
            details["unreachable"] = true.into();
        }
        self.row(status, left.weight, details)
    }

    /// A row without a site, a distance or a line.
    fn row(&self, status: &'static str, weight: f64, mut details: Json) -> ObjectRow<'_> {
        let plan = &self.planned.solved.plan;
        if let Some(prices) = &plan.prices {
            // The rows of a divided object share its price.
            let whole = self.planned.weights.get(self.index).copied().unwrap_or(1.0);
            let share = if whole > 0.0 { weight / whole } else { 1.0 };
            details["price"] = json_number(share * prices[self.index]);
        }
        if let Some(site) = self.previous {
            details["previous_site_id"] = site.into();
        }
        ObjectRow {
            row: self.planned.rows()[self.index],
            id: Some(self.planned.ids()[self.index]),
            status,
            weight: Some(weight),
            geom: Some(&self.geom),
            details,
            ..ObjectRow::default()
        }
    }

    /// Where a line from `site` meets it.
    fn nearest_point(&self, site: Coord) -> Coord {
        let is_covered = self.planned.options.shapes == Some(Reading::Cover);
        match is_covered.then(|| self.geom.closest_point(&site.into())) {
            Some(Closest::Intersection(point) | Closest::SinglePoint(point)) => point.0,
            _ => self.planned.positions[self.index],
        }
    }
}
