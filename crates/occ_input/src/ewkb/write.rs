//! Writes little-endian EWKB in two dimensions.

use geo_types::{Coord, Polygon};

use super::{COLLECTION, HAS_SRID, LINE, MULTI_LINE, MULTI_POINT, MULTI_POLYGON, POINT, POLYGON};
use crate::Shape;

/// Writes a point.
pub fn point(at: Coord, srid: i32) -> Vec<u8> {
    let mut bytes = start(POINT, srid, 1);
    put_vertex(&mut bytes, at);
    bytes
}

/// Writes a line.
pub fn line(vertices: &[Coord], srid: i32) -> Vec<u8> {
    let mut bytes = start(LINE, srid, vertices.len());
    put_path(&mut bytes, vertices);
    bytes
}

/// Writes a polygon. One without a shell is `POLYGON EMPTY`.
pub fn polygon(polygon: &Polygon, srid: i32) -> Vec<u8> {
    let shell = &polygon.exterior().0;
    let mut bytes = start(POLYGON, srid, shell.len());
    if shell.is_empty() {
        put_count(&mut bytes, 0);
        return bytes;
    }
    put_count(&mut bytes, 1 + polygon.interiors().len());
    put_path(&mut bytes, shell);
    for hole in polygon.interiors() {
        put_path(&mut bytes, &hole.0);
    }
    bytes
}

/// Writes a shape as its only part, or else as the narrowest type that holds all its parts.
pub fn shape(shape: &Shape, srid: i32) -> Vec<u8> {
    match parts(shape, srid).collect::<Vec<_>>().try_into() {
        Ok::<[Vec<u8>; 1], _>([only]) => only,
        Err(_) => multi(shape, srid),
    }
}

/// Writes a shape as a multipoint, a multiline or a multipolygon, even of one part. A mixed or an
/// empty one is a collection.
pub fn multi(shape: &Shape, srid: i32) -> Vec<u8> {
    let counts = [shape.points.len(), shape.lines.len(), shape.polygons.len()];
    let code = match counts {
        [(1..), 0, 0] => MULTI_POINT,
        [0, (1..), 0] => MULTI_LINE,
        [0, 0, (1..)] => MULTI_POLYGON,
        _ => COLLECTION,
    };
    let mut bytes = start(code, srid, 0);
    put_count(&mut bytes, counts.iter().sum());
    parts(shape, srid).for_each(|part| bytes.extend(part));
    bytes
}

/// Writes `MULTILINESTRING EMPTY`.
pub fn no_lines(srid: i32) -> Vec<u8> {
    let mut bytes = start(MULTI_LINE, srid, 0);
    put_count(&mut bytes, 0);
    bytes
}

fn parts(shape: &Shape, srid: i32) -> impl Iterator<Item = Vec<u8>> {
    let points = shape.points.iter().map(move |&at| point(at, srid));
    let lines = shape.lines.iter().map(move |path| line(path, srid));
    let polygons = shape.polygons.iter().map(move |rings| {
        let mut bytes = start(POLYGON, srid, rings.iter().map(Vec::len).sum());
        put_count(&mut bytes, rings.len());
        rings.iter().for_each(|ring| put_path(&mut bytes, ring));
        bytes
    });
    points.chain(lines).chain(polygons)
}

pub(super) fn start(code: u32, srid: i32, vertices: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(32 + vertices * size_of::<Coord>());
    bytes.push(1);
    bytes.extend((code | HAS_SRID).to_le_bytes());
    bytes.extend(srid.to_le_bytes());
    bytes
}

fn put_path(bytes: &mut Vec<u8>, vertices: &[Coord]) {
    put_count(bytes, vertices.len());
    for &at in vertices {
        put_vertex(bytes, at);
    }
}

pub(super) fn put_count(bytes: &mut Vec<u8>, count: usize) {
    let count = u32::try_from(count).expect("a geometry has under 2^32 parts");
    bytes.extend(count.to_le_bytes());
}

fn put_vertex(bytes: &mut Vec<u8>, at: Coord) {
    bytes.extend(at.x.to_le_bytes());
    bytes.extend(at.y.to_le_bytes());
}
