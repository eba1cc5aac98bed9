//! What the definition of a coordinate system says about measuring distance.
//!
//! PostGIS has no call that gives a system's unit, its spheroid or its base, so the text is read
//! here, for every host alike.

/// A system of longitude and latitude.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LonLat {
    /// The spheroid's equatorial radius, in metres.
    pub semi_major: f64,
    /// 0 for a sphere.
    pub flattening: f64,
    /// The degrees in one unit of the coordinates: 0.9 for grads.
    pub degrees: f64,
}

impl LonLat {
    /// SRID 4326.
    pub const WGS84: Self = Self {
        semi_major: 6_378_137.0,
        flattening: 1.0 / 298.257_223_563,
        degrees: 1.0,
    };

    fn new(semi_major: f64, inverse_flattening: f64, degrees: f64) -> Option<Self> {
        let flattening = if inverse_flattening == 0.0 {
            0.0
        } else {
            inverse_flattening.recip()
        };
        let is_positive = |value: f64| value.is_finite() && value > 0.0;
        let is_sound =
            is_positive(semi_major) && is_positive(degrees) && (0.0..1.0).contains(&flattening);
        is_sound.then_some(Self {
            semi_major,
            flattening,
            degrees,
        })
    }
}

/// A coordinate reference system.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Crs {
    /// Longitude and latitude.
    LonLat(LonLat),
    /// Longitude and latitude, on a spheroid that the definition does not give.
    UnknownSpheroid,
    /// A map projection.
    Projected {
        /// The EPSG code of the lon/lat system that it projects.
        base: Option<i32>,
        /// The metres in one unit of the coordinates.
        metres: f64,
    },
    /// x, y and z from the Earth's centre.
    Geocentric,
    /// Local, or not understood.
    Other,
}

impl Crs {
    /// Reads the well-known text (version 1 or 2), or failing that the PROJ string.
    pub fn parse(srtext: &str, proj4text: &str) -> Self {
        match from_wkt(srtext) {
            Some(crs) if crs != Self::UnknownSpheroid => crs,
            by_wkt => from_proj(proj4text).or(by_wkt).unwrap_or(Self::Other),
        }
    }
}

/// The authority and code of a definition that only refers to another, such as `+init=epsg:4326`.
pub fn reference<'a>(srtext: &'a str, proj4text: &'a str) -> Option<(&'a str, i32)> {
    let texts = [Some(srtext), proj_value(proj4text, "init"), Some(proj4text)];
    texts.into_iter().flatten().find_map(|text| {
        let (authority, code) = text.trim().split_once(':')?;
        let is_name = authority.bytes().all(|letter| letter.is_ascii_alphabetic());
        Some((authority, code.parse().ok().filter(|_| is_name)?))
    })
}

/// `KEYWORD[argument, …]`, read lazily.
#[derive(Clone, Copy)]
struct Node<'a> {
    keyword: &'a str,
    body: &'a str,
}

impl<'a> Node<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (keyword, body) = text.trim().split_once(['[', '('])?;
        let body = body.strip_suffix([']', ')'])?;
        let keyword = keyword.trim();
        Some(Self { keyword, body })
    }

    fn is(self, keywords: &[&str]) -> bool {
        (keywords.iter()).any(|keyword| self.keyword.eq_ignore_ascii_case(keyword))
    }

    fn arguments(self) -> impl Iterator<Item = &'a str> {
        let (mut depth, mut quoted) = (0_isize, false);
        let is_separator = move |c| {
            match c {
                '"' => quoted = !quoted,
                '[' | '(' if !quoted => depth += 1,
                ']' | ')' if !quoted => depth -= 1,
                _ => {}
            }
            c == ',' && depth == 0 && !quoted
        };
        let arguments = self.body.split(is_separator);
        arguments.map(|argument| argument.trim().trim_matches('"'))
    }

    fn number(self, index: usize) -> Option<f64> {
        self.arguments().nth(index)?.parse().ok()
    }

    fn child(self, keywords: &[&str]) -> Option<Self> {
        let mut children = self.arguments().filter_map(Self::parse);
        children.find(|child| child.is(keywords))
    }
}

const GEOGRAPHIC: &[&str] = &["GEOGCS", "GEOGCRS", "GEOGRAPHICCRS"];
const PROJECTED: &[&str] = &["PROJCS", "PROJCRS", "PROJECTEDCRS"];

/// Either lon/lat or geocentric, as its axes say.
const GEODETIC: &[&str] = &["GEODCRS", "GEODETICCRS"];

/// The system of x and y, without any height or transformation that is bound to it.
fn horizontal(text: &str) -> Option<Node<'_>> {
    let mut root = Node::parse(text)?;
    if root.is(&["BOUNDCRS"]) {
        root = Node::parse(root.child(&["SOURCECRS"])?.body)?;
    }
    if root.is(&["COMPD_CS", "COMPOUNDCRS"]) {
        root = [GEOGRAPHIC, GEODETIC, PROJECTED]
            .into_iter()
            .find_map(|kind| root.child(kind))?;
    }
    Some(root)
}

fn is_angular(system: Node) -> bool {
    let axes = system
        .child(&["CS"])
        .and_then(|axes| axes.arguments().next());
    axes.is_some_and(|axes| !axes.eq_ignore_ascii_case("Cartesian"))
}

fn from_wkt(text: &str) -> Option<Crs> {
    let root = horizontal(text)?;
    if root.is(GEOGRAPHIC) || (root.is(GEODETIC) && is_angular(root)) {
        Some(geographic(root).map_or(Crs::UnknownSpheroid, Crs::LonLat))
    } else if root.is(PROJECTED) {
        let base = root.child(&["GEOGCS", "BASEGEOGCRS", "BASEGEODCRS"]);
        let base = base.and_then(epsg_code);
        let metres = unit(root, "LENGTHUNIT").filter(|&metres| metres.is_normal() && metres > 0.0);
        let metres = metres.unwrap_or(1.0);
        Some(Crs::Projected { base, metres })
    } else {
        (root.is(&["GEOCCS"]) || root.is(GEODETIC)).then_some(Crs::Geocentric)
    }
}

/// The size of the unit of a system's axes, in metres or radians.
fn unit(system: Node, keyword: &str) -> Option<f64> {
    let keywords = &["UNIT", keyword];
    let unit = (system.child(keywords)).or_else(|| system.child(&["AXIS"])?.child(keywords));
    unit?.number(1)
}

fn geographic(node: Node) -> Option<LonLat> {
    let datum = node.child(&["DATUM", "ENSEMBLE"])?;
    let spheroid = datum.child(&["SPHEROID", "ELLIPSOID"])?;
    let length_unit = spheroid.child(&["LENGTHUNIT"]);
    let metres = length_unit.map_or(Some(1.0), |unit| unit.number(1))?;
    let degrees = unit(node, "ANGLEUNIT").map_or(1.0, f64::to_degrees);
    // Definitions round the unit's radians, some to six places. Degrees and grads are exact.
    let exact = [1.0, 0.9]
        .into_iter()
        .find(|exact| (degrees - exact).abs() < 1e-4);
    let semi_major = spheroid.number(1)? * metres;
    LonLat::new(semi_major, spheroid.number(2)?, exact.unwrap_or(degrees))
}

fn epsg_code(node: Node) -> Option<i32> {
    let mut arguments = node.child(&["AUTHORITY", "ID"])?.arguments();
    let (authority, code) = (arguments.next()?, arguments.next()?);
    code.parse().ok().filter(|_| authority == "EPSG")
}

/// PROJ's names for the common spheroids and datums: the radius and the inverse flattening.
fn named_spheroid(name: &str) -> Option<(f64, f64)> {
    Some(match name {
        "WGS84" => (6_378_137.0, 298.257_223_563),
        "GRS80" | "NAD83" | "GGRS87" => (6_378_137.0, 298.257_222_101),
        "WGS72" => (6_378_135.0, 298.26),
        "clrk66" | "NAD27" => (6_378_206.4, 294.978_698_213_898),
        "clrk80" => (6_378_249.145, 293.466_3),
        "airy" | "OSGB36" => (6_377_563.396, 299.324_964_6),
        "bessel" | "potsdam" => (6_377_397.155, 299.152_812_8),
        "intl" | "nzgd49" => (6_378_388.0, 297.0),
        "krass" => (6_378_245.0, 298.3),
        "sphere" => (6_370_997.0, 0.0),
        _ => return None,
    })
}

fn proj_value<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let words = text.split_whitespace();
    let mut pairs = words.filter_map(|word| word.trim_start_matches('+').split_once('='));
    pairs.find_map(|(name, value)| (name == key).then_some(value))
}

fn from_proj(text: &str) -> Option<Crs> {
    let get = |key: &str| proj_value(text, key);
    let number = |key| get(key)?.parse::<f64>().ok();
    let spheroid = || {
        if let Some(radius) = number("R") {
            return Some((radius, 0.0));
        }
        let Some(a) = number("a") else {
            return named_spheroid(get("ellps").or(get("datum")).unwrap_or("GRS80"));
        };
        let flattening = number("f").or(number("b").map(|b| (a - b) / a));
        Some((
            a,
            number("rf").or(flattening.map(f64::recip)).unwrap_or(0.0),
        ))
    };
    Some(match get("proj")? {
        "longlat" | "latlong" | "lonlat" | "latlon" => spheroid()
            .and_then(|(a, inverse)| LonLat::new(a, inverse, 1.0))
            .map_or(Crs::UnknownSpheroid, Crs::LonLat),
        "geocent" => Crs::Geocentric,
        _ => Crs::Projected {
            base: None,
            metres: match get("units") {
                Some("km") => 1000.0,
                Some("ft") => 0.3048,
                Some("us-ft") => 1200.0 / 3937.0,
                _ => number("to_meter")
                    .filter(|&metres| metres > 0.0)
                    .unwrap_or(1.0),
            },
        },
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const GRADS: &str = r#"GEOGCS["NTF (Paris), [old]",DATUM["NTF",SPHEROID["Clarke",6378249.2,
        293.5]],UNIT["grad",0.01570796326794897],AUTHORITY["EPSG","4807"]]"#;

    fn lon_lat(semi_major: f64, flattening: f64, degrees: f64) -> Crs {
        Crs::LonLat(LonLat {
            semi_major,
            flattening,
            degrees,
        })
    }

    #[test]
    fn no_cut_or_changed_definition_gives_an_impossible_spheroid() {
        let words = [
            "", "[", "]", ",", "\"", "0", "-1", "1e999", "nan", "é", " +a=0", " +rf=0.5",
        ];
        for text in [GRADS, "+proj=longlat +a=6378137 +rf=298.2 +b=6356752"] {
            for (start, word) in (0..text.len()).flat_map(|at| words.map(|word| (at, word))) {
                for rest in [1, 4, 9, 999].map(|cut| text.get(start + cut..).unwrap_or("")) {
                    crate::frame::crs_fuzzed::check(&[&text[..start], word, rest].concat());
                }
            }
        }
    }

    #[test]
    fn grads_alone_and_in_a_compound_system() {
        let expected = lon_lat(6_378_249.2, 1.0 / 293.5, 0.9);
        assert_eq!(Crs::parse(GRADS, ""), expected);
        let compound = format!(r#"COMPD_CS["x",{GRADS},VERT_CS["y"]]"#);
        assert_eq!(Crs::parse(&compound, ""), expected);
    }

    #[test]
    fn a_projection_names_its_base_and_unit() {
        let text = format!(r#"PROJCS["x",{GRADS},UNIT["ft",0.3],AUTHORITY["EPSG","27572"]]"#);
        assert_eq!(
            Crs::parse(&text, ""),
            Crs::Projected {
                base: Some(4807),
                metres: 0.3
            }
        );
    }

    #[test]
    fn version_two() {
        let text = r#"GEOGCRS["x",ENSEMBLE["y",ELLIPSOID["z",2,0,LENGTHUNIT["km",1000]]],
            AXIS["lat",north,ANGLEUNIT["degree",0.0174532925199433]]]"#;
        assert_eq!(Crs::parse(text, ""), lon_lat(2000.0, 0.0, 1.0));
    }

    #[test]
    fn a_geodetic_system_goes_by_its_axes() {
        let with = |axes| format!(r#"GEODCRS["x",DATUM["y",ELLIPSOID["z",2,0]],CS[{axes}]]"#);
        assert_eq!(
            Crs::parse(&with("ellipsoidal,2"), ""),
            lon_lat(2.0, 0.0, 1.0)
        );
        assert_eq!(Crs::parse(&with("Cartesian,3"), ""), Crs::Geocentric);
        assert_eq!(Crs::parse(r#"GEOCCS["x"]"#, ""), Crs::Geocentric);
    }

    #[test]
    fn references() {
        assert_eq!(
            reference("", "+init=epsg:4326 +no_defs"),
            Some(("epsg", 4326))
        );
        assert_eq!(reference(" ESRI:54009", ""), Some(("ESRI", 54009)));
        assert_eq!(reference(GRADS, "+proj=longlat"), None);
    }

    #[test]
    fn proj_strings() {
        let parse = |text| Crs::parse("", text);
        let wgs84 = Crs::LonLat(LonLat::WGS84);
        assert_eq!(parse("+proj=longlat +datum=WGS84"), wgs84);
        assert_eq!(parse("+proj=longlat +a=4 +b=3"), lon_lat(4.0, 0.25, 1.0));
        assert_eq!(parse("+proj=longlat +a=4 +b=4"), lon_lat(4.0, 0.0, 1.0));
        assert_eq!(parse("+proj=longlat +ellps=x"), Crs::UnknownSpheroid);
        assert_eq!(
            parse("+proj=utm +zone=3 +units=km"),
            Crs::Projected {
                base: None,
                metres: 1e3
            }
        );
        assert_eq!(parse(""), Crs::Other);
    }
}
