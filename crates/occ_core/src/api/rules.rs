//! The rules of real networks, beyond one radius and one capacity.

/// What further restricts who is served by whom, and where sites stand. The default is nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rules {
    /// By object: its own range, which may be infinite. The lesser of it and the site's counts.
    pub radii: Option<Vec<f64>>,
    /// By object: its group. Objects of different groups share no site.
    pub groups: Option<Vec<u32>>,
    /// Each served object has this many further sites in range, which keep no capacity for it.
    pub backup: usize,
    /// The least distance in a straight line between a new site and any other.
    pub spacing: Option<f64>,
}

impl Rules {
    /// An object's own range.
    #[inline]
    pub fn radius(&self, object: usize) -> f64 {
        self.radii.as_ref().map_or(f64::INFINITY, |radii| radii[object])
    }

    /// An object's group, if there are groups.
    #[inline]
    pub fn group(&self, object: usize) -> Option<u32> {
        self.groups.as_ref().map(|groups| groups[object])
    }

    /// Those that are in force, by their names in SQL.
    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        let all = [
            ("radius_column", self.radii.is_some()),
            ("group_column", self.groups.is_some()),
            ("backup", self.backup > 0),
            ("spacing", self.spacing.is_some_and(|spacing| spacing > 0.0)),
        ];
        all.into_iter().filter_map(|(name, is_used)| is_used.then_some(name))
    }
}
