//! A call with its data read, and still in the source's coordinates.

use std::borrow::Cow;

use crate::geometry::Shape;
use occ_core::{PreviousSite, TableEntry};

use super::Terms;
use super::cache::Digest;
use crate::Host;
use crate::frame::{Crs, Frame, Spread, Units, refuse_stray_degrees};
use crate::read::{Demand, Layer, Network, ObjectShape, Place};
use crate::report::Result;
use crate::runtime::Bulky;

/// How far a site is from an object.
pub enum Measure {
    /// In a straight line.
    Direct,
    /// Along roads.
    Roads(Network),
    /// By a table.
    Table(Bulky<Vec<TableEntry>>),
}

/// All that a result depends on. Keys are not part of it: they only decide the order of the rows.
pub struct Request {
    /// The arguments.
    pub terms: Terms,
    /// How to measure in the source's coordinates.
    pub frame: Frame,
    /// The objects.
    pub demand: Demand,
    /// The objects of which every point must be in range.
    pub covered: Bulky<Vec<ObjectShape>>,
    /// Whether the objects' type is `geography`.
    pub is_geography: bool,
    /// The sites that stand already.
    pub existing: Layer,
    /// Where new sites may stand: `None` is anywhere.
    pub candidates: Option<Layer>,
    /// Where they may not.
    pub exclusions: Layer,
    /// What distance is.
    pub measure: Measure,
    /// The plan to repair.
    pub previous: Option<Bulky<Vec<PreviousSite>>>,
}

impl Request {
    /// A request for points, with no existing sites, new ones anywhere, and straight lines.
    pub fn new(terms: Terms, demand: Demand) -> Self {
        Self {
            terms,
            frame: Frame::planar(0),
            demand,
            covered: Bulky::default(),
            is_geography: false,
            existing: Layer::default(),
            candidates: None,
            exclusions: Layer::default(),
            measure: Measure::Direct,
            previous: None,
        }
    }

    /// Sets the frame, once all is read.
    pub fn find_frame(&mut self, host: &dyn Host, srid: i32, spread: Spread) -> Result<()> {
        let (units, roads) = match &self.measure {
            // A table has its own unit, so nothing is asked of the positions.
            Measure::Table(_) if self.terms.options.units == Units::Auto => {
                let is_lon_lat = srid != 0 && matches!(host.crs(srid), Some(Crs::LonLat(_)));
                (
                    if is_lon_lat {
                        Units::Auto
                    } else {
                        Units::Coordinates
                    },
                    &[][..],
                )
            }
            Measure::Roads(network) => (self.terms.options.units, &network.roads[..]),
            _ => (self.terms.options.units, &[][..]),
        };
        let layers = [&self.existing].into_iter().chain(&self.candidates);
        if !matches!(units, Units::Coordinates | Units::Ground) {
            let objects = &self.demand.positions[..];
            let named = [("existing", &self.existing), ("exclude", &self.exclusions)];
            for (name, layer) in named
                .into_iter()
                .chain(self.candidates.iter().map(|all| ("candidates", all)))
            {
                let vertices = layer.places.iter().flat_map(|place| place.shape.vertices());
                refuse_stray_degrees((srid, name), objects, vertices)?;
            }
            let vertices = roads.iter().flat_map(|road| road.line.0.iter().copied());
            refuse_stray_degrees((srid, "roads"), objects, vertices)?;
        }
        let shapes = layers.flat_map(|layer| layer.places.iter().map(|place| &place.shape));
        let others = (shapes.flat_map(Shape::vertices))
            .chain(roads.iter().flat_map(|road| road.line.0.iter().copied()));
        let mut points = Cow::from(&self.demand.positions[..]);
        for object in self.covered.iter() {
            points.to_mut().extend(object.shape.vertices());
        }
        let points = (&points[..], spread);
        self.frame = Frame::find(host, srid, (units, self.terms.radius), points, others)?;
        Ok(())
    }

    /// Adds all of it to a cache key.
    pub fn describe(&self, digest: &mut Digest) {
        // No `..` here: a new field must not compile until it is in the key.
        let Self {
            terms,
            frame,
            demand:
                Demand {
                    positions,
                    radii,
                    groups,
                    weights,
                    trips,
                },
            covered,
            is_geography,
            existing,
            candidates,
            exclusions,
            measure,
            previous,
        } = self;
        digest.value((
            terms,
            frame,
            covered.len(),
            candidates.is_some(),
            previous.is_some(),
        ));
        digest.points(positions);
        digest.numbers(radii.as_deref().unwrap_or_default());
        (groups.iter().flatten()).for_each(|&group| digest.words([group.into()]));
        digest.numbers(weights.as_deref().unwrap_or_default());
        digest.numbers(trips.as_deref().unwrap_or_default());
        for ObjectShape {
            object,
            shape,
            is_multi: _,
        } in covered.iter()
        {
            digest.words([(*object).into(), (*is_geography).into()]);
            describe_shape(digest, shape);
        }
        for Layer {
            places,
            is_geography,
        } in [existing, exclusions].into_iter().chain(candidates)
        {
            digest.value((places.len(), is_geography));
            for Place {
                shape,
                capacity,
                cost,
                group,
            } in places.iter()
            {
                digest.optional([*capacity, *cost, group.map(f64::from)]);
                describe_shape(digest, shape);
            }
        }
        describe_measure(digest, measure);
        for site in previous.iter().flat_map(|sites| sites.iter()) {
            digest.words([site.id as u64, site.objects.len() as u64]);
            digest.points(&[site.position]);
            site.objects
                .iter()
                .for_each(|&object| digest.words([object.into()]));
        }
    }
}

fn describe_shape(digest: &mut Digest, shape: &Shape) {
    digest.points(&shape.points);
    digest.words([shape.lines.len() as u64, shape.polygons.len() as u64]);
    shape
        .polygons
        .iter()
        .for_each(|rings| digest.words([rings.len() as u64]));
    shape.paths().for_each(|path| digest.points(path));
}

fn describe_measure(digest: &mut Digest, measure: &Measure) {
    match measure {
        Measure::Direct => digest.value("direct"),
        Measure::Roads(Network {
            roads,
            parts,
            is_geography,
            defers_regions: _,
        }) => {
            digest.value(("roads", roads.len(), parts.len(), is_geography));
            parts
                .iter()
                .for_each(|part| digest.words([part.start as u64, part.end as u64]));
            for road in roads.iter() {
                let [from, to] = road.junctions.unwrap_or_default();
                digest.words([
                    road.junctions.is_some().into(),
                    from,
                    to,
                    road.is_joinable.into(),
                ]);
                digest.numbers(&road.heights);
                digest.optional([road.cost, road.reverse_cost]);
                digest.points(&road.line.0);
            }
        }
        Measure::Table(entries) => {
            digest.value(("table", entries.len()));
            for &TableEntry {
                site,
                object,
                distance,
            } in entries.iter()
            {
                digest.words([site.into(), object.into(), distance.to_bits()]);
            }
        }
    }
}
