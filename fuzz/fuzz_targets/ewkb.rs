//! Any bytes are refused or give a shape no larger than they are, whose paths can be written back.

#![no_main]

use occ_input::{Path, Shape, ewkb};

fn bits(path: &Path) -> Vec<[u64; 2]> {
    let vertices = path.iter().map(|at| [at.x, at.y].map(f64::to_bits));
    vertices.collect()
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut shape, mut again) = (Shape::default(), Shape::default());
    let Ok(header) = ewkb::read(bytes, &mut shape) else {
        return;
    };
    assert!(shape.vertices().count() * 16 <= bytes.len());
    assert_eq!(shape.is_empty(), shape.vertices().next().is_none());
    for path in shape.paths() {
        let written = ewkb::line(path, header.srid);
        assert_eq!(ewkb::read(&written, &mut again).unwrap().srid, header.srid);
        assert_eq!(bits(&again.lines[0]), bits(path));
    }
    drop(geo_types::Geometry::from(shape));
});
