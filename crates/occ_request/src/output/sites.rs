//! `occ_query` and `occ_plan`: one row for each site.

use geo::Geometry;
use occ_core::{Origin, Site, Summary};
use serde_json::{Value as Json, json};

use super::json_number;
use crate::Host;
use crate::functions::Planned;
use crate::read::Key;

/// A row of `occ_plan`.
pub struct SiteRow<'p> {
    /// The solver's site, whose position is in the source's coordinates.
    pub site: &'p Site,
    /// Its feasible region.
    pub region: Geometry,
    /// The plan's figures, which every row repeats.
    pub summary: &'p Summary,
    /// Whether it is a row of `existing`.
    pub is_existing: bool,
    /// The key of what it stands on.
    pub origin_id: Option<&'p str>,
    /// The place of that in its source's scan.
    pub origin_row: Option<usize>,
    planned: &'p Planned,
    host: &'p dyn Host,
}

impl Planned {
    /// Its sites, by ascending id.
    pub fn sites<'p>(&'p self, host: &'p dyn Host) -> impl Iterator<Item = SiteRow<'p>> {
        let plan = &self.solved.plan;
        let origin = |site: &Site| self.names.origin(site.origin);
        plan.sites
            .iter()
            .enumerate()
            .map(move |(index, site)| SiteRow {
                site,
                region: self.solved.region(index),
                summary: self.figures().0,
                is_existing: matches!(site.origin, Origin::Existing(_)),
                origin_id: origin(site).and_then(|place| Some(place.key.as_ref()?.0.as_str())),
                origin_row: origin(site).map(|place| place.row),
                planned: self,
                host,
            })
    }
}

fn json_key(key: &Key) -> Json {
    match key {
        Key::Whole(whole) => (*whole).into(),
        Key::Text(text) => text[..].into(),
    }
}

impl SiteRow<'_> {
    /// The column `details`.
    pub fn details(&self) -> Json {
        let (site, Planned { options, names, .. }) = (self.site, self.planned);
        let mut details = json!({
            "mean_distance": json_number(site.mean_distance),
            "capacity": json_number(site.capacity),
            "sole_weight": json_number(site.sole_weight),
        });
        if options.backup > 0 {
            let id = |&object: &u32| json_key(&self.host.id(names.objects.ids[object as usize]));
            details["backup_ids"] = site.backups.iter().map(id).collect();
        }
        if let Some(group) = site.group {
            details["group"] = json_key(names.objects.groups.key(group));
        }
        if let Some(loss) = site.loss_if_closed {
            details["loss_if_closed"] = json_number(loss);
        }
        if let Some(cost) = site.cost {
            details["cost"] = json_number(cost);
            details["type"] = site
                .site_type
                .and_then(|index| options.site_types.get(index))
                .map(|given| given.name.clone())
                .into();
        }
        details
    }
}
