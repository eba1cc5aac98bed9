//! Reads a table of distances as a stream, and keeps only the pairs that are in range.

use std::collections::HashMap;

use geo::Coord;
use occ_core::TableEntry;

use super::keys::{ENTRY_BYTES, Key, ObjectIndex};
use super::source::{IMPORTED_KEYS, Numbers};
use super::{Objects, Places, Purpose};
use crate::host::Relation;
use crate::report::{Code, Result, Sample, number};
use crate::runtime::{Bulky, Job, worker};

const PURPOSE: &str = "reading distances";

/// Pairs are kept up to this many times the radius, which is past the solver's tolerance.
const MARGIN: f64 = 1.0 + 1e-6;

const KEYS: &str = "Its first column is the key of an existing site or a candidate, and its second \
                    the id of an object.";

/// Reads the pairs within `radius` from the source that `text` names, ascending and each once.
/// The sites are numbered through the existing ones, and then the candidates. Also says of each
/// object whether it has any distance, in range or not.
pub fn read_distances(
    job: &mut Job,
    text: &str,
    objects: &Objects,
    sites: [&Places; 2],
    radius: f64,
) -> Result<(Bulky<Vec<TableEntry>>, Vec<bool>)> {
    let relation = job.host.open("distances", text)?;
    let (columns, has_spare) = find_columns(&relation)?;
    let mut distances = Numbers::at(&relation, columns[2], "distance");
    let object_index = ObjectIndex::new(job, &objects.ids)?;
    let mut entries = Bulky::<Vec<TableEntry>>::default();
    let mut add = |job: &mut Job, site, object, distance| {
        entries.grow(job, size_of::<TableEntry>(), PURPOSE)?;
        entries.push(TableEntry {
            site,
            object,
            distance,
        });
        Ok(())
    };
    let site_count = sites.iter().map(|places| places.keys.len()).sum();
    job.hold(2 * objects.ids.len() + 9 * site_count, PURPOSE)?;
    let (mut fit, mut routed) = (Fit::new(objects.ids.len()), Marks::new(objects.ids.len()));
    // Until a site is in a second row, its column may only number the rows.
    let mut is_row_number = has_spare && objects.ids.len() > 1;
    let mut is_seen = vec![false; site_count];
    // By site: the object with its key and its position.
    let mut twins = vec![None; site_count];
    let site_index = index_sites(job, sites, site_count, |job, key, site, position| {
        let Some(object) = object_index.find(key) else {
            return Ok(());
        };
        fit.shared_keys += 1;
        if objects.demand.positions[object as usize] != position {
            fit.apart.add(|| key.to_string());
            return Ok(());
        }
        twins[site as usize] = Some(object);
        routed.mark(object);
        add(job, site, object, 0.0)
    })?;

    let mut rows = 0;
    relation.scan(columns.map(Some), |[site, object, distance]| {
        job.count_rows("read", rows);
        rows += 1;
        let (Some(site), Some(object), distance) = (site, object, distances.read(distance)?) else {
            return Ok(());
        };
        let is_route = distance.is_some_and(f64::is_finite);
        let distance = distance.filter(|&distance| distance.is_nan() || distance <= radius * MARGIN);
        let is_known = fit.is_settled() && !is_row_number && (!is_route || routed.missing == 0);
        if distance.is_none() && is_known {
            return Ok(());
        }
        let (site_key, id) = (site.key(), object.key());
        fit.has_diagonal |= site_key == id;
        let object = object_index.find(&id).inspect(|&object| fit.listed.mark(object));
        let site = site_index.get(&site_key).copied();
        is_row_number &= site.is_none_or(|site| !std::mem::replace(&mut is_seen[site as usize], true));
        let (Some(site), Some(object)) = (site, object) else {
            fit.unknown.get_or_insert((site_key, id));
            return Ok(());
        };
        fit.matches += 1;
        if let Some(twin) = twins[site as usize] {
            fit.listed.mark(twin);
        }
        if is_route {
            routed.mark(object);
        }
        match distance {
            Some(distance) if distance >= 0.0 => add(job, site, object, distance),
            Some(distance) => Err(Code::Invalid.error(
                format!(
                    "the distance from site {site_key} to object {id} is {}, but a distance must be 0 or more",
                    number(distance)
                ),
                "A router may give a little less than 0 for points that all but meet: write 0. In a \
                 query, select abs(distance). For a pair with no route, leave out its row.",
            )),
            None => Ok(()),
        }
    })?;
    if is_row_number && fit.matches > 0 && fit.unknown.is_some() {
        return Err(Code::Ambiguous.error(
            format!(
                "{} of {relation} may be the site's key, but no site is in two of its rows, so it may only number them",
                relation.list([columns[0]])
            ),
            "Keep only three columns: the site, the object and the distance. In a query, select them.",
        ));
    }
    fit.check(site_index.len(), |object| job.host.id(objects.ids[object]))?;

    worker::run_sized(job, entries.len(), move |_| {
        entries.sort_unstable_by_key(|entry| (entry.site, entry.object, entry.distance.to_bits()));
        entries.dedup_by_key(|entry| (entry.site, entry.object));
        (entries, routed.all)
    })
}

/// The columns of the site, the object and the distance; and whether a further one could be a key.
fn find_columns(relation: &Relation) -> Result<([usize; 3], bool)> {
    let all = 0..relation.columns.len();
    let distance = match (all.len(), relation.named) {
        (..3, _) => {
            return Err(Code::NoColumn.error(
                format!("{relation} has fewer than three columns"),
                "They are a site's key, an object's id and the distance between them.",
            ));
        }
        (_, Some(named)) => named,
        (3, None) => 2,
        (_, None) => {
            return Err(Code::Ambiguous.error(
                format!(
                    "{relation} has more than three columns, so the distance may be any of several: {}",
                    relation.list(all)
                ),
                "Name it, as in 'matrix.seconds', or select only the site, the object and the \
                 distance in a query.",
            ));
        }
    };
    // An importer puts a row number of its own, and perhaps a line, before the file's columns.
    let is_added = |&column: &usize| {
        relation.is_called(column, &IMPORTED_KEYS)
            || (relation.primary_key == Some(column) && relation.is_called(column, &["id"]))
            || relation.columns[column].kind.is_spatial()
    };
    let others = all.filter(|&column| column != distance);
    let mut keys: Vec<_> = others.clone().filter(|column| !is_added(column)).collect();
    if keys.len() < 2 {
        keys = others.collect();
    }
    Ok(([keys[0], keys[1], distance], keys.len() > 2))
}

/// A flag for each object.
#[derive(Default)]
struct Marks {
    all: Vec<bool>,
    /// How many are not set.
    missing: usize,
}

impl Marks {
    fn new(objects: usize) -> Self {
        Self {
            all: vec![false; objects],
            missing: objects,
        }
    }

    fn mark(&mut self, object: u32) {
        let was_marked = std::mem::replace(&mut self.all[object as usize], true);
        self.missing -= usize::from(!was_marked);
    }
}

/// How well a table's keys fit the sites and the objects.
#[derive(Default)]
struct Fit {
    /// The objects that are in a row, themselves or as the site that they stand on.
    listed: Marks,
    /// The rows that join a known site and a known object.
    matches: usize,
    /// The keys of the first row that does not.
    unknown: Option<(Key, Key)>,
    /// The keys that are both a site's and an object's, and those of them that stand apart.
    shared_keys: usize,
    apart: Sample,
    /// Whether any row leads from a key to itself.
    has_diagonal: bool,
}

impl Fit {
    fn new(objects: usize) -> Self {
        Self {
            listed: Marks::new(objects),
            ..Self::default()
        }
    }

    /// Whether no further row can make [`Self::check`] fail.
    fn is_settled(&self) -> bool {
        self.matches > 0
            && self.listed.missing == 0
            && (self.has_diagonal || self.apart.count() == 0)
    }

    /// Refuses a table that was made for other keys, or that lacks the rows from each to itself.
    fn check(&self, sites: usize, id: impl Fn(usize) -> Key) -> Result<()> {
        let listed = &self.listed.all;
        let pairs = sites * listed.len() - self.shared_keys;
        // In a table that is not quite full, chance might have left out those rows.
        let gaps = (1.0 - self.matches as f64 / pairs as f64).max(0.0);
        let is_no_chance = gaps < 0.5 && gaps.powf(self.shared_keys as f64) < 1e-6;
        let unknown = (self.unknown.as_ref())
            .map(|(site, id)| format!(": one row has the site {site} and the object {id}"));
        let (message, hint) = match unknown {
            _ if listed.is_empty() || self.is_settled() => return Ok(()),
            None if pairs == 0 && self.apart.count() == 0 => return Ok(()),
            _ if self.matches == 0 => {
                let example = unknown.unwrap_or_default();
                (
                    format!("no row of distances joins a known site and a known object{example}"),
                    KEYS.to_owned(),
                )
            }
            Some(example) if self.listed.missing > 0 => {
                let objects = (0..listed.len()).filter(|&object| !listed[object]);
                let objects = Sample::of(objects, |object| format!("object {}", id(object)));
                (
                    format!(
                        "distances has no row for {objects}, and has keys that are not known{example}"
                    ),
                    format!(
                        "{KEYS} If it is so, give each object with no route a row whose distance is NULL."
                    ),
                )
            }
            _ if !self.has_diagonal && self.apart.count() > 0 && is_no_chance => (
                format!(
                    "distances has no row from a key to itself, though the site and the object \
                     with one key stand apart: {}",
                    self.apart
                ),
                "pgRouting leaves those rows out. Add them in a query, with UNION ALL SELECT id, \
                 id, 0 FROM the sites; or with NULL in place of 0 if there is no route."
                    .to_owned(),
            ),
            _ => return Ok(()),
        };
        Err(Code::Invalid.error(message, hint))
    }
}

/// Numbers the sites by their keys, and tells `each` of every one.
fn index_sites(
    job: &mut Job,
    sites: [&Places; 2],
    count: usize,
    mut each: impl FnMut(&mut Job, &Key, u32, Coord) -> Result<()>,
) -> Result<Bulky<HashMap<Key, u32>>> {
    const KEYED: &str = "The first column of distances names a site by its key, so each row of \
                         existing and candidates needs one of its own, such as a column id.";
    let mut index = Bulky::<HashMap<_, _>>::default();
    index.grow(job, count * ENTRY_BYTES, PURPOSE)?;
    index.reserve(count);
    for (places, purpose) in sites
        .into_iter()
        .zip([Purpose::Existing, Purpose::Candidates])
    {
        for (own, place) in places.keys.iter().zip(places.layer.places.iter()) {
            job.count_rows("read", index.len());
            let (argument, site) = (purpose.argument(), index.len() as u32);
            let key = match (&own.key, places.has_keys) {
                (Some((_, key)), _) => key.clone(),
                (None, true) => {
                    return Err(
                        Code::Null.error(format!("a row of {argument} has a NULL key"), KEYED)
                    );
                }
                _ => {
                    return Err(
                        Code::NoColumn.error(format!("{argument} has no key column"), KEYED)
                    );
                }
            };
            let position = place.shape.as_point().ok_or_else(|| {
                Code::Invalid.error(
                    format!(
                        "{} must be a single point, to go with distances",
                        purpose.name(own)
                    ),
                    "Select ST_PointOnSurface(geom) in a query for one point of each.",
                )
            })?;
            if index.contains_key(&key) {
                return Err(
                    Code::Invalid.error(format!("key {key} belongs to more than one site"), KEYED)
                );
            }
            each(job, &key, site, position)?;
            index.grow(job, key.bytes(), PURPOSE)?;
            index.insert(key, site);
        }
    }
    Ok(index)
}
