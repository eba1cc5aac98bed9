//! Any row of `spatial_ref_sys` is understood or not, and never gives an impossible spheroid.

use super::Crs;

pub fn check(text: &str) {
    // The wrapped forms take the fuzzer past the keywords.
    let wrapped = [
        format!("GEOGCS[{text}]"),
        format!("GEOGCS[x,DATUM[y,SPHEROID[{text}]]]"),
        format!("+proj=longlat {text}"),
    ];
    for text in wrapped.iter().map(String::as_str).chain([text]) {
        if let Crs::LonLat(system) = Crs::parse(text, text) {
            assert!(system.semi_major.is_finite() && system.semi_major > 0.0);
            assert!(system.degrees.is_finite() && system.degrees > 0.0);
            assert!((0.0..1.0).contains(&system.flattening));
        }
    }
}
