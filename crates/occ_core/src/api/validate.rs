//! The ranges of all inputs, and which of them combine.

use geo::{Coord, CoordsIter, Geometry};

use super::{
    Algorithm, Distance, Error, Goal, Metric, Minimize, Options, Problem, Result, Roads, Row,
    Rules, Siting,
};

/// Planar lengths stay within this factor of 1, so that their cubes are finite and not zero.
const PLANAR_RANGE: f64 = 1e75;
const LEAST_LENGTH: f64 = 1e-75;
/// Sums of weights or of costs, and their ratios, stay finite.
const MAX_QUANTITY: f64 = 1e100;
/// Each type adds to the work of every stage.
const MAX_SITE_TYPES: usize = 64;
/// The sites that stand by for an object must fit one window of the search, many times over.
const MAX_BACKUP: usize = 15;
/// The relative tolerance of sums of weights, and of costs.
pub(crate) const WEIGHT_TOLERANCE: f64 = 1e-9;
/// Rows are numbered in 32 bits, and sites in SQL's `int`.
pub(crate) const MAX_ROWS: usize = i32::MAX as usize;

fn require(holds: bool, name: &'static str, value: f64, expected: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Argument { name, value, expected }) }
}

fn require_quantity(name: &'static str, value: f64) -> Result<()> {
    require((0.0..=MAX_QUANTITY).contains(&value), name, value, "a finite number, 0 or more")
}

fn require_fit(holds: bool, row: Row, expected: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Misfit { row, expected }) }
}

impl Options {
    /// Checks that every option is in range.
    pub fn validate(&self) -> Result<()> {
        let effort = self.effort.unwrap_or(1.0);
        require(effort.is_finite() && effort >= 0.0, "effort", effort, "a finite number, 0 or more")
    }

    pub(crate) fn validate_for(&self, problem: &Problem) -> Result<()> {
        self.validate()?;
        match problem.features().next().filter(|_| self.algorithm == Algorithm::Naive) {
            Some(second) => Err(Error::Conflict { first: "naive", second }),
            None => Ok(()),
        }
    }
}

/// The features that do not combine.
const CONFLICTS: [(&str, &[&str]); 8] = [
    ("cover", &["roads", "distances", "previous"]),
    ("cover", &["radius_column", "group_column", "backup", "spacing"]),
    ("minimize", &["previous"]),
    ("backup", &["split"]),
    ("spacing", &["distances"]),
    ("cover", &["minimize distance", "travel_cost", "trips_column", "site"]),
    ("minimize distance", &["backup"]),
    ("travel_cost", &["backup"]),
];

impl Problem {
    /// Checks the arguments, then every row. [`solve`](crate::solve) does so too.
    pub fn validate(&self) -> Result<()> {
        self.validate_terms()?;
        self.validate_goal()?;
        let features = Vec::from_iter(self.features().chain(self.split.then_some("split")));
        for (first, others) in CONFLICTS.iter().filter(|(first, _)| features.contains(first)) {
            if let Some(second) = others.iter().find(|other| features.contains(other)) {
                return Err(Error::Conflict { first, second });
            }
        }
        validate_objects(self.metric, &self.objects)?;
        self.validate_shapes()?;
        self.validate_sites()?;
        self.validate_previous()?;
        self.validate_rules()?;
        match &self.distance {
            Distance::Direct => {}
            Distance::Roads(roads) => self.validate_roads(roads)?,
            Distance::Table(entries) => self.validate_table(entries)?,
        }
        self.validate_trips()?;
        self.validate_weights()
    }

    /// The same where no plan is made, and the radius must be finite.
    pub(crate) fn validate_for_disks(&self) -> Result<()> {
        require(self.radius != f64::INFINITY, "r", self.radius, "finite for a set or a region")?;
        self.validate()
    }

    /// What takes the problem beyond the paper's, by the names in SQL.
    fn features(&self) -> impl Iterator<Item = &'static str> {
        let has_prices = self.candidates.iter().flatten().any(|one| one.cost.is_some());
        let features = [
            ("existing", !self.existing.is_empty()),
            ("candidates", self.candidates.is_some()),
            ("max_sites", self.goal.max_sites.is_some()),
            ("coverage", self.goal.coverage.is_some()),
            ("max_cost", self.goal.max_cost.is_some()),
            ("min_load", self.goal.min_load.is_some()),
            ("unserved_cost", self.goal.unserved_cost.is_some()),
            ("minimize", self.goal.minimize.is_some()),
            ("minimize distance", self.goal.minimize == Some(Minimize::Distance)),
            ("travel_cost", self.goal.travel_cost.is_some()),
            ("trips_column", self.trips.is_some()),
            ("site", self.siting == Some(Siting::Median)),
            ("roads", matches!(self.distance, Distance::Roads(_))),
            ("distances", matches!(self.distance, Distance::Table(_))),
            ("site_types", !self.site_types.is_empty()),
            ("cost_column", has_prices),
            ("exclude", !self.exclusions.is_empty()),
            ("clearance", self.clearance > 0.0),
            ("skip_unservable", self.skip_unservable),
            ("previous", self.previous.is_some()),
            ("explain", self.explain),
            ("cover", !self.shapes.is_empty()),
        ];
        features
            .into_iter()
            .filter_map(|(name, is_used)| is_used.then_some(name))
            .chain(self.rules.names())
    }

    /// What a radius is a length in. Minutes, or a table's units, are no lengths on the globe.
    fn radius_metric(&self) -> Metric {
        if self.distance == Distance::Direct { self.metric } else { Metric::Planar }
    }

    fn validate_rules(&self) -> Result<()> {
        let Rules { radii, groups, backup, spacing } = &self.rules;
        for count in
            [radii.as_ref().map(Vec::len), groups.as_ref().map(Vec::len)].into_iter().flatten()
        {
            require(count == self.objects.len(), "a column", count as f64, "one for each object")?;
        }
        require(*backup <= MAX_BACKUP, "backup", *backup as f64, "at most 15")?;
        let spacing = spacing.unwrap_or(0.0);
        let is_length = spacing == 0.0 || validate_radius(self.metric, spacing).is_ok();
        require(is_length, "spacing", spacing, "0, or a length that r could be")?;
        for (object, &radius) in
            radii.iter().flatten().enumerate().filter(|one| *one.1 != f64::INFINITY)
        {
            let expected = match validate_radius(self.radius_metric(), radius) {
                Err(Error::Argument { expected, .. }) => expected,
                _ if radius - self.clearance < LEAST_LENGTH => "above the clearance",
                _ => continue,
            };
            return Err(Error::Radius { object, radius, expected });
        }
        Ok(())
    }

    fn validate_terms(&self) -> Result<()> {
        let metric = self.radius_metric();
        validate_metric(self.metric)?;
        let count = self.site_types.len();
        require(count <= MAX_SITE_TYPES, "site_types", count as f64, "a list of at most 64 types")?;
        let types = self.site_types.iter().map(|one| (one.radius, one.capacity, one.cost));
        for (radius, capacity, cost) in [(self.radius, self.capacity, 0.0)].into_iter().chain(types)
        {
            if radius != f64::INFINITY {
                validate_radius(metric, radius)?;
            }
            require(capacity > 0.0, "k", capacity, "above 0")?;
            let holds_one = capacity >= 1.0 || self.weights.is_some() || self.may_divide_objects();
            require(holds_one, "k", capacity, "at least 1, the weight of an object")?;
            require_quantity("cost", cost)?;
        }
        require_quantity("clearance", self.clearance)?;
        let has_range = |radius: f64| radius - self.clearance >= LEAST_LENGTH;
        let all_have_range = self.new_site_types().iter().all(|one| has_range(one.radius));
        require(all_have_range, "clearance", self.clearance, "less than r")
    }

    fn may_divide_objects(&self) -> bool {
        self.split || !self.shapes.is_empty()
    }

    fn validate_goal(&self) -> Result<()> {
        let Goal { coverage, max_cost, min_load, unserved_cost, travel_cost, minimize, .. } =
            self.goal;
        let is_limited = minimize.is_none() || self.goal.has_budget();
        require(is_limited, "max_sites", f64::INFINITY, "given for minimize, unless max_cost is")?;
        let share = coverage.unwrap_or(1.0);
        require(share > 0.0 && share <= 1.0, "coverage", share, "a share above 0, up to 1")?;
        let quantities = [
            ("max_cost", max_cost),
            ("min_load", min_load),
            ("unserved_cost", unserved_cost),
            ("travel_cost", travel_cost),
        ];
        quantities.iter().try_for_each(|(name, value)| require_quantity(name, value.unwrap_or(0.0)))
    }

    fn validate_vertices(&self, row: Row, shape: &impl CoordsIter<Scalar = f64>) -> Result<()> {
        shape.coords_iter().try_for_each(|at| validate_position(self.metric, row, at))
    }

    fn validate_shapes(&self) -> Result<()> {
        let mut next = 0;
        for (object, shape) in &self.shapes {
            let (object, row) = (*object as usize, Row::Object(*object as usize));
            require_fit((next..self.objects.len()).contains(&object), row, "have one shape")?;
            require_fit(shape.coords_count() > 0, row, "have a shape that is not empty")?;
            self.validate_vertices(row, shape)?;
            next = object + 1;
        }
        Ok(())
    }

    fn validate_sites(&self) -> Result<()> {
        let own_capacity = |row: Row, capacity: Option<f64>| match capacity {
            Some(capacity) if capacity.is_nan() || capacity < 0.0 => {
                Err(Error::Capacity { row, capacity })
            }
            _ => Ok(()),
        };
        for (index, site) in self.existing.iter().enumerate() {
            validate_position(self.metric, Row::Existing(index), site.position)?;
            own_capacity(Row::Existing(index), site.capacity)?;
        }
        for (index, candidate) in self.candidates.iter().flatten().enumerate() {
            let row = Row::Candidate(index);
            self.validate_vertices(row, &candidate.shape)?;
            own_capacity(row, candidate.capacity)?;
            if let Some(cost) = candidate.cost.filter(|cost| !(0.0..=MAX_QUANTITY).contains(cost)) {
                return Err(Error::Cost { row, cost });
            }
        }
        let mut exclusions = self.exclusions.iter().enumerate();
        exclusions.try_for_each(|(index, area)| self.validate_vertices(Row::Exclusion(index), area))
    }

    fn validate_previous(&self) -> Result<()> {
        let cost = self.reassign_cost.unwrap_or(0.0);
        require(cost >= 0.0, "reassign_cost", cost, "0 or more")?;
        let mut ids = rustc_hash::FxHashSet::default();
        for (index, site) in self.previous.iter().flatten().enumerate() {
            let row = Row::Previous(index);
            validate_position(self.metric, row, site.position)?;
            require_fit(ids.insert(site.id), row, "have a site_id of its own")?;
            let are_known = site.objects.iter().all(|&one| (one as usize) < self.objects.len());
            let ascend = site.objects.is_sorted_by(|a, b| a < b);
            require_fit(are_known && ascend, row, "list known objects, ascending")?;
        }
        Ok(())
    }

    fn validate_roads(&self, roads: &Roads) -> Result<()> {
        require_quantity("access_cost", roads.access_cost)?;
        for (index, candidate) in self.candidates.iter().flatten().enumerate() {
            let expected = "be points or polygons, to go with roads: buffer a line to keep sites to the roads along it";
            require_fit(!has_line(&candidate.shape), Row::Candidate(index), expected)?;
        }
        for (index, road) in roads.lines.iter().enumerate() {
            let row = Row::Road(index);
            require_fit(!road.line.0.is_empty(), row, "have a vertex")?;
            let is_alike = road.junctions.is_some() == roads.lines[0].junctions.is_some();
            require_fit(is_alike, row, "have a source and a target if any road has")?;
            self.validate_vertices(row, &road.line)?;
            let mut costs = [road.cost, road.reverse_cost].into_iter().flatten();
            if let Some(cost) = costs.find(|cost| cost.is_nan()) {
                return Err(Error::Cost { row, cost });
            }
        }
        Ok(())
    }

    fn validate_table(&self, entries: &[super::TableEntry]) -> Result<()> {
        let candidates = self.candidates.as_deref().unwrap_or_default();
        for (index, candidate) in candidates.iter().enumerate() {
            let is_point = matches!(candidate.shape, Geometry::Point(_) | Geometry::MultiPoint(_))
                && candidate.shape.coords_count() == 1;
            require_fit(is_point, Row::Candidate(index), "be one point, to go with distances")?;
        }
        entries.iter().try_for_each(|entry| {
            let is_known = (entry.site as usize) < self.existing.len() + candidates.len()
                && (entry.object as usize) < self.objects.len();
            require(is_known, "distances", entry.distance, "between a site and an object")?;
            require(entry.distance >= 0.0, "distances", entry.distance, "0 or more")
        })
    }

    fn validate_trips(&self) -> Result<()> {
        let Some(all) = &self.trips else { return Ok(()) };
        require(all.len() == self.objects.len(), "trips", all.len() as f64, "one for each object")?;
        let wrong = all.iter().position(|trips| !(0.0..=MAX_QUANTITY).contains(trips));
        wrong.map_or(Ok(()), |object| Err(Error::Trips { object, trips: all[object] }))
    }

    fn validate_weights(&self) -> Result<()> {
        let Some(weights) = &self.weights else { return Ok(()) };
        let count = weights.len() as f64;
        require(weights.len() == self.objects.len(), "weights", count, "one for each object")?;
        let needs_all = self.goal.serves_all() || self.goal.coverage == Some(1.0);
        let must_fit = needs_all && !self.skip_unservable && !self.split;
        let has_shape = |object| self.shapes.binary_search_by_key(&object, |one| one.0).is_ok();
        let capacity = self.largest_capacity();
        for (object, &weight) in weights.iter().enumerate() {
            if !(0.0..=MAX_QUANTITY).contains(&weight) {
                return Err(Error::Weight { object, weight });
            }
            let fits = weight <= capacity * (1.0 + WEIGHT_TOLERANCE / 2.0);
            if must_fit && !fits && !has_shape(object as u32) {
                return Err(Error::Overweight { object, weight, capacity });
            }
        }
        Ok(())
    }

    /// No site holds more.
    fn largest_capacity(&self) -> f64 {
        if self.site_types.is_empty() {
            return self.capacities().fold(0.0, f64::max);
        }
        let existing = self.existing.iter().map(|site| site.capacity.unwrap_or(self.capacity));
        self.site_types.iter().map(|one| one.capacity).chain(existing).fold(0.0, f64::max)
    }
}

fn has_line(shape: &Geometry) -> bool {
    match shape {
        Geometry::Line(_) | Geometry::LineString(_) | Geometry::MultiLineString(_) => {
            shape.coords_count() > 0
        }
        Geometry::GeometryCollection(shapes) => shapes.iter().any(has_line),
        _ => false,
    }
}

fn validate_metric(metric: Metric) -> Result<()> {
    let Metric::Spheroid { semi_major, flattening } = metric else { return Ok(()) };
    require((1.0..=1e12).contains(&semi_major), "semi_major", semi_major, "from 1 to 1e12 metres")?;
    require((0.0..=0.02).contains(&flattening), "flattening", flattening, "from 0 to 0.02")
}

fn validate_radius(metric: Metric, radius: f64) -> Result<()> {
    require(radius.is_finite() && radius > 0.0, "r", radius, "a number above 0")?;
    require((LEAST_LENGTH..=PLANAR_RANGE).contains(&radius), "r", radius, "from 1e-75 to 1e75")?;
    validate_metric(metric)?;
    require(
        radius <= metric.widest_disk(),
        "r",
        radius,
        "at most 5,000 km (5000000) for lon/lat input",
    )
}

fn validate_objects(metric: Metric, objects: &[Coord]) -> Result<()> {
    if objects.len() > MAX_ROWS {
        return Err(Error::TooMany { what: "objects", limit: MAX_ROWS });
    }
    let mut rows = objects.iter().enumerate();
    rows.try_for_each(|(index, &position)| validate_position(metric, Row::Object(index), position))
}

fn validate_position(metric: Metric, row: Row, position: Coord) -> Result<()> {
    let Coord { x, y } = position;
    let expected = match metric {
        _ if !x.is_finite() || !y.is_finite() => "a coordinate must be finite",
        Metric::Planar if x.abs().max(y.abs()) > PLANAR_RANGE => {
            "a coordinate must be from -1e75 to 1e75"
        }
        Metric::Spheroid { .. } if y.abs() > 90.0 => "a latitude must be from -90 to 90",
        Metric::Spheroid { .. } if !(-180.0..=360.0).contains(&x) => {
            "a longitude must be from -180 to 360"
        }
        _ => return Ok(()),
    };
    Err(Error::Coordinate { row, position, expected })
}
