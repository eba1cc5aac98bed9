//! Well-known binary, the form in which geometries cross to a host and back: ISO's, or PostGIS's
//! extended one.

use geo::{Coord, Geometry, HasDimensions};
use geozero::error::Result as Step;
use geozero::wkb::{WKBGeometryType, WkbDialect, WkbWriter, process_wkb_type_geom};
use geozero::{CoordDimensions, GeomProcessor, GeozeroGeometry};

use super::{Path, Shape};
use crate::report::{Code, Result};

/// The geometry that was read last. Its buffers are used again for the next.
#[derive(Default)]
pub struct Decoded {
    /// Its parts, in two dimensions.
    pub shape: Shape,
    /// The Z of each vertex of `shape.lines`, in their order: NaN where there is none.
    pub heights: Vec<f64>,
    /// 0 if it has none.
    pub srid: i32,
    /// Whether a curve is to be read as the line through its control points.
    pub skips_arcs: bool,
    code: u32,
}

/// Turns the WKB of a circular string into the path that follows it.
pub type FollowArcs<'a> = &'a dyn Fn(Vec<u8>) -> Result<Path>;

impl Decoded {
    /// Replaces it with the geometry in `bytes`. A point of two NaNs is an empty point.
    pub fn read(&mut self, mut bytes: &[u8], follow: FollowArcs) -> Result<()> {
        let flags = match *bytes {
            [0, a, b, c, d, ..] => u32::from_be_bytes([a, b, c, d]),
            [_, a, b, c, d, ..] => u32::from_le_bytes([a, b, c, d]),
            _ => 0,
        };
        let dialect = match flags >> 16 {
            0 => WkbDialect::Wkb,
            _ => WkbDialect::Ewkb,
        };
        self.code = (flags & 0xffff) % 1000;
        self.shape.clear();
        self.heights.clear();
        let mut reader = Reader {
            decoded: self,
            follow,
            path: None,
            arcs: None,
            rings: None,
            is_compound: false,
            outcome: Ok(()),
        };
        process_wkb_type_geom(&mut bytes, &mut reader, dialect).map_err(|cause| {
            let message = format!("a geometry is not well-known binary: {cause}");
            Code::Invalid.error(message, "Correct that row, or leave it out.")
        })?;
        reader.outcome
    }

    /// Its type, such as `MultiPoint`.
    pub fn kind(&self) -> String {
        format!("{:?}", WKBGeometryType::from_u32(self.code))
    }
}

/// Writes a geometry, in the extended form if there is an `srid`.
pub fn write(geometry: &Geometry, srid: Option<i32>) -> Vec<u8> {
    written(srid, |writer| match geometry {
        // The library would give it one ring with no vertices, which PostGIS refuses.
        Geometry::Polygon(polygon) if polygon.is_empty() => writer.polygon_begin(true, 0, 0),
        _ => geometry.process_geom(writer),
    })
}

fn written(
    srid: Option<i32>,
    draw: impl FnOnce(&mut WkbWriter<&mut Vec<u8>>) -> Step<()>,
) -> Vec<u8> {
    let (mut bytes, plane) = (Vec::with_capacity(64), CoordDimensions::xy());
    let mut writer = WkbWriter::with_opts(&mut bytes, WkbDialect::Ewkb, plane, srid, Vec::new());
    draw(&mut writer).expect("a list takes any bytes");
    bytes
}

/// Sorts the parts of a geometry, as they go by, into the lists of a shape.
struct Reader<'a> {
    decoded: &'a mut Decoded,
    follow: FollowArcs<'a>,
    /// The line or ring that is open.
    path: Option<Path>,
    /// The control points of the circular string that is open.
    arcs: Option<Path>,
    /// The finished rings of the polygon that is open.
    rings: Option<Vec<Path>>,
    is_compound: bool,
    outcome: Result<()>,
}

impl Reader<'_> {
    fn add(&mut self, at: Coord, height: f64, index: usize) {
        let Some(path) = &mut self.path else {
            if !(at.x.is_nan() && at.y.is_nan()) {
                self.decoded.shape.points.push(at);
            }
            return;
        };
        // Each part of a compound curve starts where the one before it ends.
        if index > 0 || path.last() != Some(&at) {
            path.push(at);
            let is_line = self.rings.is_none();
            self.decoded.heights.extend(is_line.then_some(height));
        }
    }

    fn end_path(&mut self) -> Step<()> {
        let path = self.path.take_if(|_| !self.is_compound);
        let paths = self.rings.as_mut().unwrap_or(&mut self.decoded.shape.lines);
        paths.extend(path.filter(|path| !path.is_empty()));
        Ok(())
    }
}

impl GeomProcessor for Reader<'_> {
    fn dimensions(&self) -> CoordDimensions {
        CoordDimensions::xyz()
    }

    fn srid(&mut self, srid: Option<i32>) -> Step<()> {
        self.decoded.srid = srid.unwrap_or(0);
        Ok(())
    }

    fn coordinate(
        &mut self,
        x: f64,
        y: f64,
        z: Option<f64>,
        _: Option<f64>,
        _: Option<f64>,
        _: Option<u64>,
        index: usize,
    ) -> Step<()> {
        // Adding zero turns -0 into 0, so that equal positions have equal bits.
        let at = (x + 0.0, y + 0.0).into();
        match &mut self.arcs {
            Some(arcs) => arcs.push(at),
            None => self.add(at, z.unwrap_or(f64::NAN), index),
        }
        Ok(())
    }

    fn empty_point(&mut self, _: usize) -> Step<()> {
        Ok(())
    }

    fn linestring_begin(&mut self, _: bool, size: usize, _: usize) -> Step<()> {
        // A count that is false must not cost memory.
        let room = size.min(1 << 20);
        self.path.get_or_insert_with(|| Path::with_capacity(room));
        Ok(())
    }

    fn linestring_end(&mut self, _: bool, _: usize) -> Step<()> {
        self.end_path()
    }

    fn circularstring_begin(&mut self, _: usize, _: usize) -> Step<()> {
        self.arcs = Some(Path::new());
        self.linestring_begin(false, 0, 0)
    }

    fn circularstring_end(&mut self, _: usize) -> Step<()> {
        let mut path = self.arcs.take().unwrap_or_default();
        if !path.is_empty() && !self.decoded.skips_arcs {
            let arcs = written(None, |writer| {
                writer.circularstring_begin(path.len(), 0)?;
                path.iter().try_for_each(|at| writer.xy(at.x, at.y, 0))
            });
            match (self.follow)(arcs) {
                Ok(followed) => path = followed,
                Err(error) => self.outcome = Err(error),
            }
        }
        for (index, at) in path.into_iter().enumerate() {
            self.add(at, f64::NAN, index);
        }
        self.end_path()
    }

    fn compoundcurve_begin(&mut self, _: usize, _: usize) -> Step<()> {
        self.is_compound = true;
        Ok(())
    }

    fn compoundcurve_end(&mut self, _: usize) -> Step<()> {
        self.is_compound = false;
        self.end_path()
    }

    fn polygon_begin(&mut self, _: bool, _: usize, _: usize) -> Step<()> {
        self.rings = Some(Vec::new());
        Ok(())
    }

    fn polygon_end(&mut self, _: bool, _: usize) -> Step<()> {
        let rings = self.rings.take().filter(|rings| !rings.is_empty());
        self.decoded.shape.polygons.extend(rings);
        Ok(())
    }

    fn triangle_begin(&mut self, tagged: bool, size: usize, index: usize) -> Step<()> {
        self.polygon_begin(tagged, size, index)
    }

    fn triangle_end(&mut self, tagged: bool, index: usize) -> Step<()> {
        self.polygon_end(tagged, index)
    }

    fn curvepolygon_begin(&mut self, size: usize, index: usize) -> Step<()> {
        self.polygon_begin(true, size, index)
    }

    fn curvepolygon_end(&mut self, index: usize) -> Step<()> {
        self.polygon_end(true, index)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heights_are_read_from_either_form_and_every_truncation_is_refused() {
        for code in [1002_u32, 0x8000_0002] {
            let numbers = [1.0, -0.0, 7.0, 3.0, 4.0, 8.0]
                .map(f64::to_be_bytes)
                .concat();
            let bytes = [&[0][..], &code.to_be_bytes(), &[0, 0, 0, 2], &numbers].concat();
            let mut decoded = Decoded::default();
            let mut read =
                |length: usize| decoded.read(&bytes[..length], &|_| unreachable!()).is_ok();
            assert!((0..=bytes.len()).all(|length| read(length) == (length == bytes.len())));
            assert_eq!(decoded.heights, [7.0, 8.0]);
            assert_eq!(decoded.kind(), "LineString");
            assert!(decoded.shape.lines[0][0].y.is_sign_positive());
        }
    }
}
