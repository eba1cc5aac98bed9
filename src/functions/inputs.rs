//! Reads all the sources that a call names into one request.

use occ_core::{Origin, Row};

use crate::frame::Frame;
use crate::pg::{Call, Postgis};
use crate::read::{
    Keys, Network, ObjectColumns, ObjectShape, Objects, Places, Purpose, Reading, RoadNames,
    Skipped, Source, read_distances, read_previous,
};
use crate::report::Result;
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
    /// The objects' ids.
    pub objects: Keys,
    existing: Bulky<Vec<Option<String>>>,
    candidates: Bulky<Vec<Option<String>>>,
    exclusions: Bulky<Vec<Option<String>>>,
    roads: RoadNames,
    previous: Vec<i32>,
}

impl Names {
    /// The key of what a site stands on.
    pub fn origin(&self, origin: Origin) -> Option<&str> {
        match origin {
            Origin::Existing(index) => self.existing[index].as_deref(),
            Origin::Candidate(index) => self.candidates[index].as_deref(),
            _ => None,
        }
    }

    /// Names a row in a message.
    pub fn row(&self, row: Row) -> String {
        match row {
            Row::Object(index) => format!("object {}", self.objects.label(index)),
            Row::Existing(index) => Purpose::Existing.name(self.existing[index].as_deref()),
            Row::Candidate(index) => Purpose::Candidates.name(self.candidates[index].as_deref()),
            Row::Exclusion(index) => Purpose::Exclude.name(self.exclusions[index].as_deref()),
            Row::Road(index) => self.roads.name(index),
            Row::Previous(index) => format!("site {} of previous", self.previous[index]),
            _ => "a row".to_owned(),
        }
    }
}

/// A request, and what else it takes to write its result.
pub struct Inputs {
    /// All that the result depends on.
    pub request: Request,
    /// The keys of its rows.
    pub names: Names,
    /// The objects' rows that had no geometry.
    pub skipped: Skipped,
    /// The objects that are not points, if rows are kept.
    pub shapes: Bulky<Vec<ObjectShape>>,
    /// The installed PostGIS.
    pub postgis: Postgis,
}

impl Inputs {
    /// Reads them, and warns of what looks wrong in them.
    pub fn read(job: &mut Job, call: &Call, named: &Named, terms: Terms) -> Result<Self> {
        let source = Source::find("geom_column", named.objects)?;
        let postgis = Postgis::of(source.spatial_type());
        let objects = Objects::read(job, &source, named.columns)?;
        let (sources, radius) = (&terms.options.sources, terms.largest_radius());
        let mut srid = objects.srid;
        let mut places = |purpose, text: Option<&str>, cost_column| match text {
            Some(text) => Places::read(job, purpose, text, cost_column, &mut srid),
            None => Ok(Places::default()),
        };
        let existing = places(Purpose::Existing, named.existing, None)?;
        let candidates = places(
            Purpose::Candidates,
            named.candidates,
            sources.cost_column.as_deref(),
        )?;
        let exclusions = places(Purpose::Exclude, sources.exclude.as_deref(), None)?;
        let previous = sources
            .previous
            .as_ref()
            .map(|text| read_previous(job, text, &objects.keys, &mut srid));
        let previous = previous.transpose()?;
        let (measure, roads) = match (&sources.roads, &sources.distances) {
            (Some(text), _) => {
                let (network, names) = Network::read(job, text, terms.radius, &mut srid)?;
                (Measure::Roads(network), names)
            }
            (None, Some(text)) => {
                let entries =
                    read_distances(job, text, &objects, [&existing, &candidates], radius)?;
                (Measure::Table(entries), RoadNames::default())
            }
            (None, None) => (Measure::Direct, RoadNames::default()),
        };
        let frame = match srid {
            Some(srid) => Frame::find(call, &postgis, srid, terms.options.units)?,
            None => Frame::planar(0),
        };

        let names = Names {
            objects: objects.keys,
            existing: existing.keys,
            candidates: candidates.keys,
            exclusions: exclusions.keys,
            roads,
            previous: previous
                .iter()
                .flat_map(|sites| sites.iter())
                .map(|site| site.id)
                .collect(),
        };
        let (covered, shapes) = match (terms.options.shapes, named.columns.keeps_rows) {
            (Some(Reading::Cover), true) => (copy(job, &objects.shapes)?, objects.shapes),
            (Some(Reading::Cover), false) => (objects.shapes, Bulky::default()),
            _ => (Bulky::default(), objects.shapes),
        };
        let request = Request {
            terms,
            frame,
            demand: objects.demand,
            covered,
            is_geography: source.spatial_type().is_geography(),
            existing: existing.layer,
            candidates: named.candidates.map(|_| candidates.layer),
            exclusions: exclusions.layer,
            measure,
            previous,
        };
        point_out_suspects(call, &request, &names);
        Ok(Self {
            request,
            names,
            skipped: objects.skipped,
            shapes,
            postgis,
        })
    }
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

fn point_out_suspects(call: &Call, request: &Request, names: &Names) {
    // With a table, positions prove nothing.
    if matches!(request.measure, Measure::Table(_)) {
        return;
    }
    let (frame, positions) = (request.frame, &request.demand.positions);
    frame.notice_degrees(call, positions, request.terms.radius);
    let sites = request.existing.places.iter().chain(
        request
            .candidates
            .iter()
            .flat_map(|layer| layer.places.iter()),
    );
    let sites = sites.map(|place| place.shape.as_point());
    let (objects, existing) = (positions.len(), request.existing.places.len());
    frame.warn_of_zeros(positions.iter().copied().map(Some).chain(sites), |index| {
        names.row(match index.checked_sub(objects) {
            None => Row::Object(index),
            Some(site) if site < existing => Row::Existing(site),
            Some(site) => Row::Candidate(site - existing),
        })
    });
}
