//! `occ_summary`: the figures of a whole plan.

use serde_json::{Map, Value as Json, json};

use super::json_number;
use crate::functions::Planned;

impl Planned {
    /// Its figures.
    pub fn summary(&self) -> Json {
        let (figures, seconds) = self.figures();
        let mut summary = json!(figures);
        for figure in summary
            .as_object_mut()
            .into_iter()
            .flat_map(Map::values_mut)
        {
            if let Some(number) = figure.as_f64() {
                *figure = json_number(number);
            }
        }
        let seconds = seconds.iter();
        let seconds = seconds.map(|(phase, seconds)| (phase.name(), (seconds * 1e6).round() / 1e6));
        summary["seconds"] = Json::from_iter(seconds);
        summary["skipped"] = self.names.objects.skipped_count.into();
        summary["skipped_weight"] = json_number(self.names.objects.skipped_weight());
        summary
    }
}
