//! Reach by lists: distance along roads, and from a table.
//!
//! A [`source`] gives a finite set of positions, among which some best plan has its sites, and the
//! items in range of each. A [`layer`] holds those for one radius in a [`matrix`] of bits, and the
//! search, the exact solver and the pricing read only that. A site may also stand between the
//! listed positions of a road, as a 1-centre does; what it reaches is then found by a search.

mod bits;
mod distances;
mod dominance;
mod groups;
mod layer;
mod locator;
mod matrix;
mod per_thread;
mod placement;
mod pricing;
mod roads;
mod scoring;
mod sets;
mod source;
mod table;
mod trips;
mod window;

use std::sync::{Arc, OnceLock};

pub(crate) use roads::{Join, JoinedRoads, Spot, draw_regions, road_region, road_routes};
pub(crate) use source::Detail;

use bits::BitSet;
use layer::Layer;
use per_thread::PerThread;
use source::Source;

use super::Radii;
use crate::geometry::{Polygons, Vec3};
use crate::model::{Location, Model, Support};
use crate::runtime::Reserved;
use crate::{Control, Distance, Problem, Result};

/// In range means within `r` and this share of it.
pub(crate) const LISTED_TOLERANCE: f64 = 5e-8;
/// The ends of a region at this share of a limit are in range, despite rounding.
const WELL_WITHIN: f64 = 1.0 - 0.5 * LISTED_TOLERANCE;
/// The rows of unlisted sites that each worker remembers.
const REMEMBERED_ROWS: usize = 128;

/// A radius with its tolerance.
fn limit_of(radius: f64) -> f64 {
    radius * (1.0 + LISTED_TOLERANCE)
}

/// The limit of a site toward each item, which may have a radius of its own.
#[derive(Clone, Copy)]
struct Ranges<'a> {
    model: &'a Model<'a>,
    /// The site's own.
    limit: f64,
    /// What is taken off an item's radius, and the share of the rest that counts.
    clearance: f64,
    share: f64,
}

impl<'a> Ranges<'a> {
    /// Those of a new site.
    fn new(model: &'a Model<'a>, limit: f64) -> Self {
        Self { model, limit, clearance: model.problem.clearance, share: 1.0 }
    }

    /// Those at which regions are drawn.
    fn drawn(model: &'a Model<'a>, limit: f64) -> Self {
        Self { clearance: 0.0, ..Self::new(model, limit) }
    }

    fn of(model: &'a Model<'a>, site: Support, limit: f64) -> Self {
        if matches!(site, Support::Existing(_)) {
            Self::drawn(model, limit)
        } else {
            Self::new(model, limit)
        }
    }

    /// All of them times `share`.
    fn scaled(self, share: f64) -> Self {
        Self { limit: self.limit * share, share: self.share * share, ..self }
    }

    #[inline]
    fn to(&self, item: u32) -> f64 {
        match self.model.problem.rules.radii {
            None => self.limit,
            Some(_) => {
                self.limit.min(self.share * limit_of(self.model.own_radius(item) - self.clearance))
            }
        }
    }
}

fn exclusions(problem: &Problem, control: &Control, memory: &mut Reserved) -> Result<Polygons> {
    memory.grow(problem.exclusions.iter().map(Polygons::bytes_for).sum())?;
    Polygons::new(problem.metric, &problem.exclusions, control)
}

/// The part of a listed reach that is the same at every radius.
#[derive(Clone)]
pub(super) struct SharedSource<'a>(Arc<dyn Source<'a> + 'a>);

impl<'a> SharedSource<'a> {
    /// `None` for distance in straight lines.
    pub(super) fn new(model: &'a Model<'a>) -> Result<Option<Self>> {
        Ok(Some(Self(match &model.problem.distance {
            Distance::Direct => return Ok(None),
            // Without roads nothing is in range, as with a table without entries.
            Distance::Roads(roads) if !roads.can_be_joined() => {
                Arc::new(table::Table::new(model, &[])?)
            }
            Distance::Roads(roads) => Arc::new(roads::RoadMap::new(model, roads)?),
            Distance::Table(entries) => Arc::new(table::Table::new(model, entries)?),
        })))
    }
}

/// What an unlisted site of some layer reaches.
type RememberedRow = Option<((Support, usize), BitSet)>;

pub(super) struct Listed<'a> {
    model: &'a Model<'a>,
    source: Arc<dyn Source<'a> + 'a>,
    /// One for each radius of new site, then that of the existing sites.
    layers: Vec<Layer<'a>>,
    /// By site type: its layer, and the limit at which its regions are drawn.
    layer_of: Vec<usize>,
    drawn: Vec<f64>,
    existing: Vec<Location>,
    /// Whether some candidate has a capacity, a cost or a group of its own.
    has_varied_terms: bool,
    points_by_position: OnceLock<Vec<u32>>,
    remembered: PerThread<Vec<RememberedRow>>,
}

impl<'a> Listed<'a> {
    pub(super) fn new(
        model: &'a Model<'a>,
        SharedSource(source): SharedSource<'a>,
        radii: &Radii,
        detail: Detail,
    ) -> Result<Self> {
        let (mut layers, mut layer_of) = (Vec::<Layer>::new(), Vec::new());
        for limit in model.site_types().map(|site_type| limit_of(radii.planned[site_type])) {
            let same = layers.iter().position(|layer| layer.limit == limit);
            layer_of.push(same.unwrap_or(layers.len()));
            if same.is_none() {
                layers.push(Layer::new_sites(model, &*source, limit, detail)?);
            }
        }
        layer_of.push(layers.len());
        layers.push(Layer::existing(
            model,
            &*source,
            limit_of(radii.planned[model.existing_type()]),
        )?);
        let mut candidates = model.problem.candidates.iter().flatten();
        Ok(Self {
            drawn: radii.drawn.iter().copied().map(limit_of).collect(),
            existing: (0..model.problem.existing.len())
                .map(|index| model.existing_site(index))
                .collect(),
            has_varied_terms: candidates
                .any(|one| one.capacity.is_some() || one.cost.is_some() || one.group.is_some()),
            points_by_position: OnceLock::new(),
            remembered: PerThread::new(),
            model,
            source,
            layers,
            layer_of,
        })
    }

    #[inline]
    fn layer(&self, site_type: usize) -> &Layer<'a> {
        &self.layers[self.layer_of[site_type]]
    }

    fn new_layers(&self) -> &[Layer<'a>] {
        &self.layers[..self.layers.len() - 1]
    }

    #[inline]
    fn candidate(&self, site: Support) -> Option<usize> {
        match site {
            Support::Point(point) => Some(self.source.points()[point as usize].candidate as usize),
            Support::Segment(stretch, _) => self.source.stretch_candidate(stretch),
            _ => None,
        }
    }

    /// A new site, without the centre that takes time to find.
    #[inline]
    fn terms(&self, site: Support, site_type: usize) -> Location {
        self.model.new_site(Vec3::default(), site, site_type, self.candidate(site))
    }

    /// A new site.
    #[inline]
    fn location(&self, site: Support, site_type: usize) -> Location {
        let centre = match site {
            Support::Point(point) => self.source.points()[point as usize].at,
            _ => self.model.embedding.embed(self.source.position(site)),
        };
        Location { centre, ..self.terms(site, site_type) }
    }

    /// The items in range of a site.
    fn row(&self, site: &Location) -> BitSet {
        let layer = self.layer(site.site_type);
        match layer.position(site.support) {
            Some(position) => layer.matrix.row(position),
            None => self.with_unlisted_row(site, BitSet::clone),
        }
    }

    /// The items in range of each of some neighbouring sites.
    fn rows(&self, sites: &[Location]) -> Result<Vec<BitSet>> {
        let mut rows = vec![BitSet::default(); sites.len()];
        for (number, layer) in self.layers.iter().enumerate() {
            let (mut unlisted, mut supports) = (Vec::new(), Vec::new());
            let own =
                sites.iter().enumerate().filter(|site| self.layer_of[site.1.site_type] == number);
            for (index, site) in own {
                self.model.control.check()?;
                if let Some(position) = layer.position(site.support) {
                    rows[index] = layer.matrix.row(position);
                } else {
                    unlisted.push(index);
                    supports.push(site.support);
                }
            }
            let found = self.source.rows(&supports, layer.limit)?;
            unlisted.into_iter().zip(found).for_each(|(index, row)| rows[index] = row);
        }
        Ok(rows)
    }

    fn with_unlisted_row<R>(&self, site: &Location, read: impl FnOnce(&BitSet) -> R) -> R {
        let Support::Segment(stretch, along) = site.support else {
            unreachable!("every pinned site is listed")
        };
        let key = (site.support, self.layer_of[site.site_type]);
        let hash = (along.to_bits() ^ u64::from(stretch)).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 40;
        self.remembered.with(
            || vec![None; REMEMBERED_ROWS],
            |rows| {
                let entry = &mut rows[hash as usize % REMEMBERED_ROWS];
                entry.take_if(|entry| entry.0 != key);
                let search = || (key, self.source.row(site.support, self.layers[key.1].limit));
                read(&entry.get_or_insert_with(search).1)
            },
        )
    }
}
