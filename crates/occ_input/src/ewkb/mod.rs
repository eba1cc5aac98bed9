//! Extended well-known binary: the form in which PostGIS sends and receives a geometry.
//!
//! ```
//! use occ_input::{Shape, ewkb};
//!
//! let mut shape = Shape::default();
//! let header = ewkb::read(&ewkb::point((3.0, 4.0).into(), 4326), &mut shape).unwrap();
//! assert_eq!((header.srid, shape.as_point()), (4326, Some((3.0, 4.0).into())));
//! ```

mod write;

use geo_types::Coord;

use crate::{Path, Shape};

pub use write::{line, multi, no_lines, point, polygon, shape};

const POINT: u32 = 1;
const LINE: u32 = 2;
const POLYGON: u32 = 3;
const MULTI_POINT: u32 = 4;
const MULTI_LINE: u32 = 5;
const MULTI_POLYGON: u32 = 6;
const COLLECTION: u32 = 7;
const CIRCULAR_STRING: u32 = 8;
const COMPOUND_CURVE: u32 = 9;
const CURVE_POLYGON: u32 = 10;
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
    Reader::new(bytes, None).whole(shape)
}

/// As [`read`], but leaves the curves out of `shape`, and returns the EWKB of each that is not
/// empty, for PostGIS to linearise.
pub fn read_straight<'a>(
    bytes: &'a [u8],
    shape: &mut Shape,
) -> Result<(Header, Vec<&'a [u8]>), Malformed> {
    let mut reader = Reader::new(bytes, Some(Vec::new()));
    let header = reader.whole(shape)?;
    Ok((header, reader.curves.unwrap_or_default()))
}

struct Reader<'a> {
    bytes: &'a [u8],
    big_endian: bool,
    /// The curves so far, if they are set aside.
    curves: Option<Vec<&'a [u8]>>,
}

impl<'a> Reader<'a> {
    fn new(bytes: &'a [u8], curves: Option<Vec<&'a [u8]>>) -> Self {
        Self {
            bytes,
            big_endian: false,
            curves,
        }
    }

    fn whole(&mut self, shape: &mut Shape) -> Result<Header, Malformed> {
        shape.clear();
        let header = self.geometry(shape, 0)?;
        if !self.bytes.is_empty() {
            return Err(Malformed("bytes follow the geometry"));
        }
        Ok(header)
    }

    fn geometry(&mut self, shape: &mut Shape, depth: usize) -> Result<Header, Malformed> {
        if depth > MAX_DEPTH {
            return Err(Malformed("collections are nested too deeply"));
        }
        let whole = self.bytes;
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
        if let (CIRCULAR_STRING | COMPOUND_CURVE | CURVE_POLYGON, Some(curves)) =
            (code, &mut self.curves)
        {
            let (mut curve, mut controls) = (Reader::new(whole, None), Shape::default());
            let header = curve.geometry(&mut controls, depth)?;
            self.bytes = curve.bytes;
            if !controls.is_empty() {
                curves.push(&whole[..whole.len() - curve.bytes.len()]);
            }
            return Ok(header);
        }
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
        MULTI_POINT => "MultiPoint",
        MULTI_LINE => "MultiLineString",
        MULTI_POLYGON => "MultiPolygon",
        COLLECTION => "GeometryCollection",
        CIRCULAR_STRING => "CircularString",
        COMPOUND_CURVE => "CompoundCurve",
        CURVE_POLYGON => "CurvePolygon",
        11 => "MultiCurve",
        12 => "MultiSurface",
        15 => "PolyhedralSurface",
        16 => "Tin",
        TRIANGLE => "Triangle",
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use geo_types::{LineString, Polygon, polygon};

    use super::write::{put_count, start};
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
    fn a_shape_is_written_as_the_narrowest_type() {
        let ends = vec![(0., 0.).into(), (1., 1.).into()];
        let mut given = Shape {
            lines: vec![ends.clone()],
            ..Shape::default()
        };
        let kind = |bytes: Vec<u8>, given: &Shape| {
            let (header, read) = parse(&bytes).unwrap();
            assert_eq!(&read, given);
            header.kind
        };
        assert_eq!(kind(shape(&given, 0), &given), "LineString");
        assert_eq!(kind(multi(&given, 0), &given), "MultiLineString");
        given.points = ends;
        assert_eq!(kind(shape(&given, 0), &given), "GeometryCollection");
    }

    #[test]
    fn curves_are_set_aside_unless_empty() {
        let mut arc = line(&[(0., 0.).into(), (1., 1.).into(), (2., 0.).into()], 0);
        let mut empty = line(&[], 0);
        (arc[1], empty[1]) = (CIRCULAR_STRING as u8, CURVE_POLYGON as u8);
        let bytes = collection(&[empty, arc.clone(), point((5., 5.).into(), 0)]);
        let mut shape = Shape::default();
        assert_eq!(read_straight(&bytes, &mut shape).unwrap().1, [arc]);
        assert_eq!(shape.as_point(), Some((5., 5.).into()));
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
