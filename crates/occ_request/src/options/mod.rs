//! The `options` argument. Each option is declared once, in the table below; [`crate::Terms`]
//! passes it to the solver.

mod given;
mod rules;
mod site_types;

use occ_core::{Algorithm, Joining, Junctions, Minimize, Siting, Travel};
use serde_json::{Map, Value as Json};

use crate::frame::Units;
use crate::read::Reading;
use crate::report::{Code, Error, Result, brief, typo_distance};
use Rule::{Naive, Needs, NotWith, ValueNotWith};
use Scope::{Everywhere, Labelling, Measuring, Planning, Tiling};
use given::Given;
use rules::Rule;

pub use site_types::NamedType;

/// Which functions take an option. Those that plan take all but the last kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Every function.
    Everywhere,
    /// `occ_region` and `occ_coverage_sets`.
    Measuring,
    /// `occ_cluster` and `occ_plan_tiles`, which give each row one site.
    Labelling,
    /// Only those that plan.
    Planning,
    /// Only `occ_plan_tiles`.
    Tiling,
}

/// An option, as the table declares it.
pub struct Declared {
    /// Its key.
    pub name: &'static str,
    /// Its kind of value, such as `number` or `source`.
    pub kind: &'static str,
    /// What it does.
    pub description: &'static str,
    scope: Scope,
    rules: &'static [Rule],
}

impl Declared {
    /// Whether the functions of `scope` take it.
    pub fn applies_to(&self, scope: Scope) -> bool {
        match (self.scope, scope) {
            (Everywhere, _) | (Labelling, Tiling) => true,
            (own, Planning) => own != Tiling,
            (own, _) => own == scope,
        }
    }
}

/// Each entry is `key: Type = form(example or choices), scope, [rules];`.
macro_rules! options {
    ($($(#[doc = $doc:literal])+ $name:ident: $type:ty = $form:ident($($detail:expr),*), $scope:expr, $rules:expr;)*) => {
        /// A call's options, under their own names.
        #[derive(Clone, Debug, Default, PartialEq)]
        pub struct Options {
            $($(#[doc = $doc])+ pub $name: $type,)*
        }

        /// Every option.
        pub const DECLARED: &[Declared] = &[$(Declared {
            name: stringify!($name),
            kind: given::kind(stringify!($form)),
            description: concat!($($doc),+).trim_ascii(),
            scope: $scope,
            rules: &$rules,
        },)*];

        impl Options {
            fn set(&mut self, given: &Given) -> Result<()> {
                $(if given.key == stringify!($name) {
                    self.$name = given.$form($($detail),*)?.into();
                })*
                Ok(())
            }
        }
    };
}

const ON_ROADS: Rule = Needs(
    &["roads"],
    r#"It applies only to distance along roads. Name the lines with the option "roads", or leave it out."#,
);

options! {
    /// The search's budget, in work: 1 by default, and 0 stops at the first plan.
    effort: Option<f64> = quantity("10"), Labelling, [Naive];
    /// The seconds after which the best plan so far is returned.
    time_limit: Option<f64> = quantity("30"), Labelling, [Naive];
    /// Another seed gives another plan.
    seed: u64 = integer("7"), Labelling, [Naive];
    /// "naive" is the paper's greedy algorithm, for comparison.
    algorithm: Algorithm = choice(&[("optc", Algorithm::OptC), ("naive", Algorithm::Naive)]), Labelling, [Naive];
    /// Whether to refine the coverage sets, as by default.
    refine: Option<bool> = flag(), Labelling, [Naive];
    /// The unit of r: "metres", "ground" or "coordinates".
    units: Units = choice(&[
        ("auto", Units::Auto), ("metres", Units::Metres), ("meters", Units::Metres),
        ("ground", Units::Ground), ("coordinates", Units::Coordinates),
    ]), Everywhere, [Naive];

    /// Lets several sites share one object's weight.
    split: bool = flag(), Labelling, [Naive];
    /// Leaves out the objects that no allowed site could serve.
    skip_unservable: bool = flag(), Planning, [];
    /// What an object that is not a point means: one "point" on it, or "cover" for all of it.
    shapes: Option<Reading> = choice(&[("point", Reading::Point), ("cover", Reading::Cover)]), Labelling, [
        Naive,
        ValueNotWith("cover", &["roads", "distances"], "only a straight line reaches every point of a shape"),
        ValueNotWith("cover", &["previous"], "an earlier plan does not say which part of a shape each site had"),
        ValueNotWith("cover", &["radius_column", "group_column", "backup", "spacing"], "the rules are kept only for points"),
        ValueNotWith(
            "cover",
            &[r#"minimize "distance""#, "travel_cost", "trips_column", r#"site "median""#],
            "travel is measured to points",
        ),
        ValueNotWith("cover", &[rules::NAIVE], "the paper's algorithm takes only points"),
    ];

    /// The lines along which distance is measured.
    roads: Option<String> = source("streets"), Measuring, [NotWith(&["distances"], "each says what distance is")];
    /// The direction of trips on one-way roads: "from_site" or "to_site".
    travel: Travel = choice(&[("from_site", Travel::FromSite), ("to_site", Travel::ToSite)]), Measuring, [ON_ROADS];
    /// The cost of each unit of length between a point and its road.
    access_cost: Option<f64> = quantity("0"), Measuring, [ON_ROADS];
    /// Which road a point joins: a "connected" one, passing over strays, or the "nearest".
    join: Joining = choice(&[("connected", Joining::Connected), ("nearest", Joining::Nearest)]), Measuring, [ON_ROADS];
    /// Where bare lines meet: at all "crossings", or only where they have "vertices".
    junctions: Option<Junctions> = choice(&[("crossings", Junctions::Crossings), ("vertices", Junctions::Vertices)]), Measuring, [ON_ROADS];
    /// A table of sites, objects and the distances between them.
    distances: Option<String> = source("matrix"), Planning, [Needs(
        &["candidates", "existing"],
        "Give the points whose keys are in its first column, as in candidates => 'stores'.",
    )];

    /// The polygons in which no new site stands.
    exclude: Option<String> = source("lakes"), Planning, [];
    /// Cuts each new site's region to the candidates.
    clip: bool = flag(), Labelling, [Naive];
    /// What is taken off the radius of each new site, as room to build.
    clearance: f64 = quantity("20"), Labelling, [];
    /// The column of existing and candidates that takes the place of k.
    capacity_column: Option<String> = column("beds"), Planning, [Naive, Needs(
        &["candidates", "existing"],
        "It names a column of those. For other sites, k is the capacity.",
    )];

    /// The column of the objects that gives each a range of its own.
    radius_column: Option<String> = column("reach"), Planning, [];
    /// The column of the objects whose values share no site.
    group_column: Option<String> = column("district"), Planning, [];
    /// How many further sites each served object has in range.
    backup: usize = whole(0, "1"), Planning, [NotWith(&["split"], "a divided object has no one site to back up")];
    /// The least distance in a straight line between a new site and any other.
    spacing: Option<f64> = quantity("100"), Planning, [NotWith(&["distances"], "with a table, positions prove nothing")];

    /// The types of new site, each with its name, cost, r and k.
    site_types: Vec<NamedType> = types(), Labelling, [];
    /// The column of candidates that says what a site there costs.
    cost_column: Option<String> = column("rent"), Planning, [Needs(
        &["candidates"],
        r#"It names a column of candidates. For prices that do not depend on the place, use "site_types"."#,
    )];

    /// The most that the new sites may cost.
    max_cost: Option<f64> = quantity("50000"), Planning, [];
    /// The least weight that a new site serves.
    min_load: Option<f64> = quantity("10"), Planning, [];
    /// What it costs to leave a unit of weight without a site.
    unserved_cost: Option<f64> = quantity("200"), Planning, [];
    /// "radius" makes the greatest distance as small as can be, and "distance" the total.
    minimize: Option<Minimize> = choice(&[("radius", Minimize::Radius), ("distance", Minimize::Distance)]), Planning, [
        ValueNotWith("distance", &["backup"], "a site that stands by has no trips"),
        NotWith(&["previous"], "the least radius or distance is found afresh"),
        Needs(&["max_sites", "max_cost"], r#"Say how many new sites there are, as in max_sites => 20. For as many as pay, use "travel_cost" instead."#),
    ];
    /// What each unit of weight × distance costs, to be minimised with the cost of the sites.
    travel_cost: Option<f64> = quantity("0.002"), Planning, [NotWith(&["backup"], "a site that stands by has no trips")];
    /// The column that multiplies each object's distance, if not its weight.
    trips_column: Option<String> = column("visits"), Planning, [];
    /// Where a site stands in its region: at the "centre" of its objects, or at their "median".
    site: Option<Siting> = choice(&[
        ("centre", Siting::Centre), ("center", Siting::Centre), ("median", Siting::Median),
    ]), Labelling, [];

    /// An earlier plan, to be repaired.
    previous: Option<String> = source("last_plan"), Planning, [];
    /// What it costs a repair that one object changes site.
    reassign_cost: Option<f64> = limit("500"), Planning, [Needs(
        &["previous"],
        r#"It prices the changes to an earlier plan. Name that with the option "previous"."#,
    )];

    /// Adds each object's price, and what closing each site would lose.
    explain: bool = flag(), Planning, [];

    /// About how many objects are planned at a time.
    tile_objects: Option<usize> = whole(1, "250000"), Tiling, [Naive];
}

impl Options {
    /// Reads a JSON object for a function of this `scope`, which was also given the planning
    /// `arguments` with these names. A null is the default.
    pub fn parse(json: Option<&str>, scope: Scope, arguments: &[&'static str]) -> Result<Self> {
        let json = json.unwrap_or("null");
        let entries: Option<Map<_, Json>> = serde_json::from_str(json).map_err(|_| {
            Code::Invalid.error(
                format!("options must be a JSON object, not {}", brief(json)),
                r#"Write, for example, options => '{"units": "metres"}'."#,
            )
        })?;
        let (mut options, mut used) = (Self::default(), Vec::new());
        for (key, value) in entries.iter().flatten() {
            match DECLARED.iter().find(|declared| declared.name == key) {
                Some(_) if value.is_null() => {}
                Some(declared) if declared.applies_to(scope) => {
                    options.set(&Given { key, value })?;
                    used.push((declared, value));
                }
                declared => return Err(unknown(key, declared, scope)),
            }
        }
        rules::check(&used, arguments).map(|()| options)
    }
}

fn unknown(key: &str, declared: Option<&Declared>, scope: Scope) -> Error {
    let allowed = DECLARED.iter().filter(|other| other.applies_to(scope));
    let allowed: Vec<_> = allowed.map(|other| other.name).collect();
    let all = format!("Its options are: {}.", allowed.join(", "));
    if let Some(declared) = declared {
        let functions = match declared.scope {
            Tiling => "occ_plan_tiles",
            _ => "occ_plan or occ_assign",
        };
        return Code::Invalid.error(
            format!("option \"{key}\" does not apply to this function"),
            format!("{all} For this one, use {functions}."),
        );
    }
    let near = allowed
        .iter()
        .filter_map(|known| Some((typo_distance(key, known)?, known)))
        .min();
    let hint = near.map_or(String::new(), |(_, known)| {
        format!("Did you mean \"{known}\"? ")
    });
    Code::Invalid.error(format!("unknown option \"{}\"", brief(key)), hint + &all)
}
