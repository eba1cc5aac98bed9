//! Extended well-known binary: the form in which PostGIS sends and receives a geometry.
//!
//! ```
//! use occ_input::{Shape, ewkb};
//!
//! let mut shape = Shape::default();
//! let header = ewkb::read(&ewkb::point((3.0, 4.0).into(), 4326), &mut shape).unwrap();
//! assert_eq!((header.srid, shape.as_point()), (4326, Some((3.0, 4.0).into())));
//! ```

use geo_types::{Coord, Polygon};

use crate::{Path, Shape};

const POINT: u32 = 1;
const LINE: u32 = 2;
const POLYGON: u32 = 3;
const CIRCULAR_STRING: u32 = 8;
const TRIANGLE: u32 = 17;

const HAS_Z: u32 = 1 << 31;
const HAS_M: u32 = 1 << 30;
const HAS_SRID: u32 = 1 << 29;

/// PostGIS's own limit on collections within collections.
const MAX_DEPTH: usize = 200;

/// The bytes are not a geometry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("malformed EWKB: {0}")]
pub struct Malformed(&'static str);

/// What a geometry says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// 0 if it has none.
    pub srid: i32,
    /// Its type, as PostGIS spells it.
    pub kind: &'static str,
}

/// Replaces `shape` with the geometry in `bytes`.
///
/// Z and M are dropped. A curve is read as the line through its control points, so a caller that
/// needs its course has PostGIS linearise it first. A point of two NaNs is an empty point.
pub fn read(bytes: &[u8], shape: &mut Shape) -> Result<Header, Malformed> {
    shape.clear();
    let mut reader = Reader {
        bytes,
        big_endian: false,
    };
    let header = reader.geometry(shape, 0)?;
    if !reader.bytes.is_empty() {
        return Err(Malformed("bytes follow the geometry"));
    }
    Ok(header)
}

struct Reader<'a> {
    bytes: &'a [u8],
    big_endian: bool,
}

impl Reader<'_> {
    fn geometry(&mut self, shape: &mut Shape, depth: usize) -> Result<Header, Malformed> {
        if depth > MAX_DEPTH {
            return Err(Malformed("collections are nested too deeply"));
        }
        self.big_endian = match self.take()? {
            [0] => true,
            [1] => false,
            _ => return Err(Malformed("unknown byte order")),
        };
        let flags = self.count()?;
        let code = flags & !(HAS_Z | HAS_M | HAS_SRID);
        let kind = kind_name(code).ok_or(Malformed("unknown geometry type"))?;
        let extra = (flags & (HAS_Z | HAS_M)).count_ones();
        let srid = match flags & HAS_SRID {
            0 => 0,
            _ => self.count()?.cast_signed(),
        };
        match code {
            POINT => {
                let at = self.vertex(extra)?;
                if !(at.x.is_nan() && at.y.is_nan()) {
                    shape.points.push(at);
                }
            }
            LINE | CIRCULAR_STRING => shape.lines.extend(self.path(extra)?),
            POLYGON | TRIANGLE => {
                let mut rings = Vec::new();
                for _ in 0..self.count()? {
                    rings.extend(self.path(extra)?);
                }
                if !rings.is_empty() {
                    shape.polygons.push(rings);
                }
            }
            _ => {
                for _ in 0..self.count()? {
                    self.geometry(shape, depth + 1)?;
                }
            }
        }
        Ok(Header { srid, kind })
    }

    /// `None` for an empty path.
    fn path(&mut self, extra: u32) -> Result<Option<Path>, Malformed> {
        let count = self.count()? as usize;
        let mut path = Vec::with_capacity(count.min(self.bytes.len() / size_of::<Coord>()));
        for _ in 0..count {
            path.push(self.vertex(extra)?);
        }
        Ok((count > 0).then_some(path))
    }

    fn vertex(&mut self, extra: u32) -> Result<Coord, Malformed> {
        // Adding zero turns -0 into 0, so that equal positions have equal bits.
        let x = f64::from_le_bytes(self.take()?) + 0.0;
        let y = f64::from_le_bytes(self.take()?) + 0.0;
        for _ in 0..extra {
            self.take::<8>()?;
        }
        Ok(Coord { x, y })
    }

    fn count(&mut self) -> Result<u32, Malformed> {
        self.take().map(u32::from_le_bytes)
    }

    /// The next number's bytes, least significant first.
    fn take<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let split = self.bytes.split_first_chunk();
        let (&(mut number), rest) = split.ok_or(Malformed("it ends early"))?;
        self.bytes = rest;
        if self.big_endian {
            number.reverse();
        }
        Ok(number)
    }
}

fn kind_name(code: u32) -> Option<&'static str> {
    Some(match code {
        POINT => "Point",
        LINE => "LineString",
        POLYGON => "Polygon",
        4 => "MultiPoint",
        5 => "MultiLineString",
        6 => "MultiPolygon",
        7 => "GeometryCollection",
        CIRCULAR_STRING => "CircularString",
        9 => "CompoundCurve",
        10 => "CurvePolygon",
        11 => "MultiCurve",
        12 => "MultiSurface",
        15 => "PolyhedralSurface",
        16 => "Tin",
        TRIANGLE => "Triangle",
        _ => return None,
    })
}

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

fn start(code: u32, srid: i32, vertices: usize) -> Vec<u8> {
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

fn put_count(bytes: &mut Vec<u8>, count: usize) {
    let count = u32::try_from(count).expect("a geometry has under 2^32 parts");
    bytes.extend(count.to_le_bytes());
}

fn put_vertex(bytes: &mut Vec<u8>, at: Coord) {
    bytes.extend(at.x.to_le_bytes());
    bytes.extend(at.y.to_le_bytes());
}

#[cfg(test)]
mod tests {
    use geo_types::{LineString, polygon};

    use super::*;

    fn parse(bytes: &[u8]) -> Result<(Header, Shape), Malformed> {
        let mut shape = Shape::default();
        read(bytes, &mut shape).map(|header| (header, shape))
    }

    fn collection(parts: &[Vec<u8>]) -> Vec<u8> {
        let mut bytes = start(7, 0, 0);
        put_count(&mut bytes, parts.len());
        bytes.extend(parts.concat());
        bytes
    }

    #[test]
    fn a_polygon_with_a_hole_survives_the_round_trip() {
        let lake = polygon!(
            exterior: [(x: 0., y: 0.), (x: 9., y: 0.), (x: 0., y: 9.)],
            interiors: [[(x: 1., y: 1.), (x: 2., y: 1.), (x: 1., y: 2.)]],
        );
        let (header, shape) = parse(&polygon(&lake, 32633)).unwrap();
        assert_eq!((header.srid, header.kind), (32633, "Polygon"));
        assert_eq!(geo_types::Geometry::from(shape), lake.into());
    }

    #[test]
    fn a_big_endian_point_loses_z_and_m() {
        let mut bytes = vec![0];
        bytes.extend((POINT | HAS_Z | HAS_M).to_be_bytes());
        bytes.extend([1.0, 2.0, 3.0, 4.0].map(f64::to_be_bytes).concat());
        assert_eq!(parse(&bytes).unwrap().1.as_point(), Some((1., 2.).into()));
    }

    #[test]
    fn empty_parts_vanish() {
        let bytes = collection(&[
            point((f64::NAN, f64::NAN).into(), 0),
            line(&[], 0),
            polygon(&Polygon::new(LineString(vec![]), vec![]), 0),
        ]);
        assert!(parse(&bytes).unwrap().1.is_empty());
    }

    #[test]
    fn every_truncation_is_refused() {
        let ends = [(0., 0.).into(), (1., 1.).into()];
        let bytes = collection(&[line(&ends, 0), point(ends[0], 0)]);
        assert!(parse(&bytes).is_ok());
        assert!((0..bytes.len()).all(|length| parse(&bytes[..length]).is_err()));
    }

    #[test]
    fn a_false_count_and_deep_nesting_are_refused() {
        let mut endless = start(LINE, 0, 0);
        put_count(&mut endless, u32::MAX as usize);
        assert!(parse(&endless).is_err());
        let nested = (0..1000).fold(collection(&[]), |inner, _| collection(&[inner]));
        assert!(parse(&nested).is_err());
    }
}
