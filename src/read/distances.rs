//! Reads a table of distances as a stream, and keeps only the pairs that are in range.

use std::collections::HashMap;

use occ_core::TableEntry;

use super::columns::Numbers;
use super::matching::{ENTRY_BYTES, Key, ObjectIndex};
use super::objects::Objects;
use super::places::{Places, Purpose};
use super::source::Relation;
use crate::pg;
use crate::report::{Code, Result, number, warn};
use crate::runtime::{Bulky, Job, worker};

const PURPOSE: &str = "reading distances";

/// Pairs are kept up to this many times the radius, which is past the solver's tolerance.
const MARGIN: f64 = 1.0 + 1e-6;

/// Reads the pairs within `radius` from the source that `text` names, ascending and each once.
/// The sites are numbered through the existing ones, and then the candidates.
pub fn read_distances(
    job: &mut Job,
    text: &str,
    objects: &Objects,
    sites: [&Places; 2],
    radius: f64,
) -> Result<Bulky<Vec<TableEntry>>> {
    let (relation, _) = Relation::find("distances", text)?;
    if relation.columns.len() < 3 {
        return Err(Code::NoColumn.error(
            format!("{relation} has fewer than three columns"),
            "Its first three are a site's key, an object's id and the distance between them.",
        ));
    }
    let mut distances = Numbers::at(&relation, 2, "distance");
    let object_index = ObjectIndex::new(job, &objects.keys)?;
    let mut entries = Bulky::<Vec<TableEntry>>::default();
    let site_index = index_sites(job, sites, |job, key, site, position| {
        let object = object_index.find(key);
        let is_there = |&object: &u32| objects.demand.positions[object as usize] == position;
        if let Some(object) = object.filter(is_there) {
            entries.grow(job, size_of::<TableEntry>(), PURPOSE)?;
            entries.push(TableEntry {
                site,
                object,
                distance: 0.0,
            });
        }
        Ok(())
    })?;

    let (mut rows, mut first_unknown, mut has_match) = (0, None, false);
    pg::scan(
        &relation.select(&[0, 1, 2].map(Relation::reference)),
        |[site, object, distance]| {
            job.count_rows("read", rows);
            rows += 1;
            let (Some(site), Some(object), Some(distance)) =
                (site, object, distances.read(distance)?)
            else {
                return Ok(());
            };
            if has_match && distance > radius * MARGIN {
                return Ok(());
            }
            let (site_key, id) = (Key::of(site), Key::of(object));
            let (Some(&site), Some(object)) = (site_index.get(&site_key), object_index.find(&id))
            else {
                first_unknown.get_or_insert((site_key, id));
                return Ok(());
            };
            has_match = true;
            if distance.is_nan() || distance < 0.0 {
                return Err(Code::Invalid.error(
                    format!(
                        "the distance from site {site_key} to object {id} is {}, but a distance \
                         must be 0 or more",
                        number(distance)
                    ),
                    "For a pair with no route, write NULL or leave out its row.",
                ));
            }
            if distance <= radius * MARGIN {
                entries.grow(job, size_of::<TableEntry>(), PURPOSE)?;
                entries.push(TableEntry {
                    site,
                    object,
                    distance,
                });
            }
            Ok(())
        },
    )?;
    if let Some((site, id)) = first_unknown.filter(|_| !has_match) {
        warn(
            &format!(
                "no row of distances joins a known site and a known object: one has the site {site} and the object {id}"
            ),
            "Its first column is the key of an existing site or a candidate, and its second the id of an object.",
        );
    }

    worker::run_sized(job, entries.len(), move |_| {
        entries.sort_unstable_by_key(|entry| (entry.site, entry.object, entry.distance.to_bits()));
        entries.dedup_by_key(|entry| (entry.site, entry.object));
        entries
    })
}

/// Numbers the sites by their keys, and tells `each` of every one.
fn index_sites(
    job: &mut Job,
    sites: [&Places; 2],
    mut each: impl FnMut(&mut Job, &Key, u32, geo::Coord) -> Result<()>,
) -> Result<Bulky<HashMap<Key, u32>>> {
    const KEYED: &str = "The first column of distances names a site by its key, so each row of \
                         existing and candidates needs one of its own, such as a column id.";
    let mut index = Bulky::<HashMap<_, _>>::default();
    let count = sites.iter().map(|places| places.keys.len()).sum();
    index.grow(job, count * ENTRY_BYTES, PURPOSE)?;
    index.reserve(count);
    for (places, purpose) in sites
        .into_iter()
        .zip([Purpose::Existing, Purpose::Candidates])
    {
        for (text, place) in places.keys.iter().zip(places.layer.places.iter()) {
            job.count_rows("read", index.len());
            let (argument, site) = (purpose.argument(), index.len() as u32);
            let key = match (text, places.key_type) {
                (Some(text), Some(key_type)) => Key::parse(text, key_type),
                (None, Some(_)) => {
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
                        purpose.name(text.as_deref())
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
