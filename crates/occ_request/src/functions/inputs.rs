//! Reads all the sources that a call names into one request.

use geo::Coord;
use occ_core::{Origin, Row};

use crate::Host;
use crate::frame::{Frame, Spread, has_stray_zeros, refuse_zeros};
use crate::read::{
    Network, ObjectColumns, ObjectShape, Objects, PlaceKey, Places, Purpose, Reading, RoadNames,
    Source, read_distances, read_previous,
};
use crate::report::{Result, Sample};
use crate::run::{Measure, Request, Terms};
use crate::runtime::{Bulky, Job};

/// The sources that a call's arguments name. Its options name the others.
pub struct Named<'a> {
    /// `geom_column`.
    pub objects: &'a str,
    /// What to read of it.
    pub columns: ObjectColumns<'a>,
    /// `existing`.
    pub existing: Option<&'a str>,
    /// `candidates`.
    pub candidates: Option<&'a str>,
}

/// The keys of all the rows that a request numbers.
pub struct Names {
    /// The objects, less their demand, which is the request's.
    pub objects: Objects,
    existing: Bulky<Vec<PlaceKey>>,
    candidates: Bulky<Vec<PlaceKey>>,
    exclusions: Bulky<Vec<PlaceKey>>,
    roads: RoadNames,
    /// By object, with a table of distances: whether it has a distance from any site.
    pub has_route: Vec<bool>,
    previous: Vec<i32>,
}

impl Names {
    /// The key of what a site stands on.
    pub fn origin(&self, origin: Origin) -> Option<&PlaceKey> {
        match origin {
            Origin::Existing(index) => Some(&self.existing[index]),
            Origin::Candidate(index) => Some(&self.candidates[index]),
            _ => None,
        }
    }

    /// Names a row in a message.
    pub fn row(&self, host: &dyn Host, row: Row) -> String {
        match row {
            Row::Object(index) => format!("object {}", host.id(self.objects.ids[index])),
            Row::Existing(index) => Purpose::Existing.name(&self.existing[index]),
            Row::Candidate(index) => Purpose::Candidates.name(&self.candidates[index]),
            Row::Exclusion(index) => Purpose::Exclude.name(&self.exclusions[index]),
            Row::Previous(index) => format!("site {} of previous", self.previous[index]),
            other => self.roads.name(other).unwrap_or_else(|| "a row".to_owned()),
        }
    }
}

/// Reads the sources of a call.
pub fn read(job: &mut Job, named: &Named, terms: Terms) -> Result<(Request, Names)> {
    let (host, options) = (job.host, &terms.options);
    let source = Source::find(host, "geom_column", named.objects)?;
    if options.distances.is_some() && named.columns.id.is_none() {
        source.check_imported_key(job)?;
    }
    let mut objects = Objects::read(job, &source, named.columns)?;
    let mut srid = objects.srid;
    let mut places = |purpose, text: Option<&str>| match text {
        Some(text) => Places::read(job, purpose, text, (&terms, &objects.groups), &mut srid),
        None => Ok(Places::default()),
    };
    let mut existing = places(Purpose::Existing, named.existing)?;
    let mut candidates = places(Purpose::Candidates, named.candidates)?;
    let exclusions = places(Purpose::Exclude, options.exclude.as_deref())?;
    // One of the two may do without the `capacity_column`, if the other has it.
    match (existing.no_capacity.take(), candidates.no_capacity.take()) {
        (Some(_), Some(error)) => return Err(error),
        (Some(error), None) if named.candidates.is_none() => return Err(error),
        (None, Some(error)) if named.existing.is_none() => return Err(error),
        _ => {}
    }
    let places = named.candidates.map(|_| &candidates.layer.places[..]);
    terms.require_spacing(
        places.is_some_and(|all| all.iter().all(|place| place.shape.paths().next().is_none())),
    )?;
    // With a table, positions prove nothing.
    if let (Some(srid), None) = (srid, &options.distances) {
        let may_skip = options.skip_unservable;
        objects = screen_zeros(
            job,
            srid,
            objects,
            [&mut existing, &mut candidates],
            may_skip,
        )?;
    }

    let previous = options.previous.as_ref();
    let previous = previous.map(|text| read_previous(job, text, &objects.ids, &mut srid));
    let previous = previous.transpose()?;
    let mut has_route = Vec::new();
    let (measure, roads) = match (&options.roads, &options.distances) {
        (Some(text), _) => {
            let (network, names) = Network::read(job, text, options, &mut srid)?;
            (Measure::Roads(network), names)
        }
        (None, Some(text)) => {
            let (sites, radius) = ([&existing, &candidates], terms.largest_radius());
            let entries;
            (entries, has_route) = read_distances(job, text, &objects, sites, radius)?;
            (Measure::Table(entries), RoadNames::default())
        }
        (None, None) => (Measure::Direct, RoadNames::default()),
    };
    let covered = match options.shapes {
        Some(Reading::Cover) if named.columns.keeps_rows => copy(job, &objects.shapes)?,
        Some(Reading::Cover) => std::mem::take(&mut objects.shapes),
        _ => Bulky::default(),
    };
    let sites = previous.iter().flat_map(|sites| sites.iter());
    let previous_ids = sites.map(|site| site.id).collect();
    let mut request = Request {
        terms,
        frame: Frame::planar(0),
        demand: std::mem::take(&mut objects.demand),
        covered,
        is_geography: source.is_geography(),
        existing: existing.layer,
        candidates: named.candidates.map(|_| candidates.layer),
        exclusions: exclusions.layer,
        measure,
        previous,
    };
    if let Some(srid) = srid {
        request.find_frame(host, srid, Spread::Whole)?;
    }
    let names = Names {
        objects,
        existing: existing.keys,
        candidates: candidates.keys,
        exclusions: exclusions.keys,
        roads,
        has_route,
        previous: previous_ids,
    };
    Ok((request, names))
}

/// Refuses the objects and sites that a failed geocode has put at 0, 0, or drops them.
fn screen_zeros(
    job: &mut Job,
    srid: i32,
    objects: Objects,
    [existing, candidates]: [&mut Places; 2],
    may_skip: bool,
) -> Result<Objects> {
    let host = job.host;
    let points = (objects.points().map(|(index, at)| (None, index, at)))
        .chain(
            existing
                .points()
                .map(|(index, at)| (Some(Purpose::Existing), index, at)),
        )
        .chain(
            candidates
                .points()
                .map(|(index, at)| (Some(Purpose::Candidates), index, at)),
        );
    if !has_stray_zeros(host, srid, points.clone().map(|(.., at)| at)) {
        drop(points);
        return Ok(objects);
    }
    let zeros = points.filter(|&(.., at)| at == Coord::zero());
    let zeros = Sample::of(zeros, |(purpose, index, _)| match purpose {
        None => format!("object {}", host.id(objects.ids[index])),
        Some(Purpose::Existing) => Purpose::Existing.name(&existing.keys[index]),
        Some(purpose) => purpose.name(&candidates.keys[index]),
    });
    if !may_skip {
        return Err(refuse_zeros(
            &zeros,
            r#", or in occ_plan with the option "skip_unservable""#,
        ));
    }
    let found = refuse_zeros(&zeros, "").message;
    host.warn(&found, "They were skipped, as rows with no geometry.");
    existing.skip_zeros();
    candidates.skip_zeros();
    objects.skip_zeros(job)
}

fn copy(job: &mut Job, shapes: &[ObjectShape]) -> Result<Bulky<Vec<ObjectShape>>> {
    let mut copies = Bulky::<Vec<_>>::default();
    for (done, shape) in shapes.iter().enumerate() {
        job.count_rows("read", done);
        copies.grow(job, shape.bytes(), "reading the objects")?;
        copies.push(shape.clone());
    }
    Ok(copies)
}
