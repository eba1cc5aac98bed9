//! What is asked: the objects, the radius, the capacity and the planning constraints.

use geo::{Coord, Geometry, Polygon};

use super::{
    Candidate, Distance, ExistingSite, Goal, Metric, Minimize, PreviousSite, Rules, SiteType,
};

/// Where in its feasible region a new site stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Siting {
    /// Where its farthest object is nearest.
    #[serde(alias = "center")]
    Centre,
    /// Where its objects travel least.
    Median,
}

/// An optimal k-constraint coverage query.
///
/// Results name objects, existing sites and candidates by their index here. The order of the
/// objects decides only between those with the same position and weight, and in the naive
/// algorithm; the order of existing sites and of candidates may change the plan.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// What the coordinates lie on.
    pub metric: Metric,
    /// The service radius, r. May be infinite.
    pub radius: f64,
    /// The most weight that a site serves, k. May be infinite.
    pub capacity: f64,
    /// The positions of the objects.
    pub objects: Vec<Coord>,
    /// One weight for each object; without them, each weighs 1.
    pub weights: Option<Vec<f64>>,
    /// What each object's distance is multiplied by; without them, by its weight.
    pub trips: Option<Vec<f64>>,
    /// Whether an object's weight may be shared between sites.
    pub split: bool,
    /// The sites that stand already.
    pub existing: Vec<ExistingSite>,
    /// Where new sites may stand: `None` is anywhere, and an empty list is nowhere.
    pub candidates: Option<Vec<Candidate>>,
    /// What must be served, within which limits.
    pub goal: Goal,
    /// What further restricts a plan.
    pub rules: Rules,
    /// How far a site is from an object.
    pub distance: Distance,
    /// The types of new site. Without any there is one, of `radius` and `capacity`.
    pub site_types: Vec<SiteType>,
    /// No new site stands inside these. Their edges are straight in their own coordinates.
    pub exclusions: Vec<Polygon>,
    /// By default the median where the goal counts travel, and otherwise the centre.
    pub siting: Option<Siting>,
    /// Whether a new site's region is cut to the candidates that it could move to.
    pub clip: bool,
    /// Each new site is this much nearer to its objects than its radius allows.
    pub clearance: f64,
    /// Whether to leave out the objects that no allowed site could serve even alone.
    pub skip_unservable: bool,
    /// An earlier plan, to be repaired.
    pub previous: Option<Vec<PreviousSite>>,
    /// What it costs a repair that one object changes site. May be infinite. By default it is a
    /// fiftieth of the cheapest site.
    pub reassign_cost: Option<f64>,
    /// Whether to work out the objects' prices, and what closing each site would lose.
    pub explain: bool,
    /// The objects, ascending, of which every point must be in range, each with its whole shape.
    /// Its entry in `objects` is any one point of it, and its weight is spread evenly over it.
    pub shapes: Vec<(u32, Geometry)>,
}

impl Problem {
    /// The plain query: serve every object, with sites anywhere.
    pub fn new(metric: Metric, objects: Vec<Coord>, radius: f64, capacity: f64) -> Self {
        Self {
            metric,
            radius,
            capacity,
            objects,
            weights: None,
            trips: None,
            split: false,
            existing: Vec::new(),
            candidates: None,
            goal: Goal::default(),
            rules: Rules::default(),
            distance: Distance::Direct,
            site_types: Vec::new(),
            exclusions: Vec::new(),
            siting: None,
            clip: false,
            clearance: 0.0,
            skip_unservable: false,
            previous: None,
            reassign_cost: None,
            explain: false,
            shapes: Vec::new(),
        }
    }

    /// Whether sites have costs, from their types or their candidates.
    pub fn has_costs(&self) -> bool {
        !self.site_types.is_empty()
            || self.candidates.iter().flatten().any(|one| one.cost.is_some())
    }

    /// Whether the problem speaks of money.
    pub(crate) fn has_money(&self) -> bool {
        let Goal { max_cost, unserved_cost, travel_cost, .. } = self.goal;
        self.has_costs() || max_cost.or(unserved_cost).or(travel_cost).is_some()
    }

    pub(crate) fn stands_at_median(&self) -> bool {
        self.siting.map_or(self.goal.counts_travel(), |siting| siting == Siting::Median)
    }

    /// Whether a site of this type for these objects has no limit on its range. Existing sites follow
    /// the types.
    pub(crate) fn is_unlimited(&self, site_type: usize, objects: &[u32]) -> bool {
        self.site_types.get(site_type).map_or(self.radius, |one| one.radius).is_infinite()
            && objects.iter().all(|&object| self.rules.radius(object as usize).is_infinite())
    }

    /// Whether its plans come with empty regions. Those that are clipped, or drawn at the smallest
    /// radius, depend on more than the plan shows.
    pub fn defers_regions(&self) -> bool {
        matches!(&self.distance, Distance::Roads(roads) if roads.defers_regions)
            && !self.clip
            && self.goal.minimize != Some(Minimize::Radius)
    }

    /// The types of new site: at least one.
    pub(crate) fn new_site_types(&self) -> Vec<SiteType> {
        match self.site_types.is_empty() {
            true => vec![SiteType::new(self.radius, self.capacity, f64::from(!self.has_costs()))],
            false => self.site_types.clone(),
        }
    }

    /// The capacity of a new site of a type, on a candidate or placed freely.
    pub(crate) fn new_capacity(&self, site_type: usize, candidate: Option<usize>) -> f64 {
        let own = candidate.and_then(|index| self.candidates.as_ref()?[index].capacity);
        match self.site_types.get(site_type) {
            Some(site_type) => site_type.capacity.min(own.unwrap_or(f64::INFINITY)),
            None => own.unwrap_or(self.capacity),
        }
    }

    /// `capacity`, and every capacity that overrides it.
    pub(crate) fn capacities(&self) -> impl Iterator<Item = f64> {
        let existing = self.existing.iter().map(|site| site.capacity);
        let candidates = self.candidates.iter().flatten().map(|candidate| candidate.capacity);
        let types = self.site_types.iter().map(|site_type| site_type.capacity);
        existing.chain(candidates).flatten().chain(types).chain([self.capacity])
    }

    /// What one object's distance is multiplied by.
    pub fn trips(&self, object: usize) -> f64 {
        self.trips.as_ref().map_or_else(|| self.weight(object), |trips| trips[object])
    }

    /// The trips that come with some of an object's weight.
    pub fn trips_with(&self, object: usize, weight: f64) -> f64 {
        match &self.trips {
            None => weight,
            Some(trips) if weight < self.weight(object) => {
                trips[object] * (weight / self.weight(object))
            }
            Some(trips) => trips[object],
        }
    }

    /// The weight of one object.
    pub fn weight(&self, object: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[object])
    }
}
