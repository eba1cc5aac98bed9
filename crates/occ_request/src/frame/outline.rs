//! Takes sites and their regions back to the source's coordinates, where each region must still
//! be a valid polygon that holds its site.

use crate::geometry::antimeridian;
use geo::kernels::RobustKernel;
use geo::{ConvexHull, Coord, Kernel, LineString, Orientation, Polygon};

use super::{Anchors, BATCH, Frame};
use crate::Host;
use crate::report::Result;
use crate::runtime::Job;

/// No map is narrower than this in its own unit, so no shorter edge leaps across one.
const NARROWEST_MAP: f64 = 1000.0;

/// A site and its region, to be converted in place.
pub struct Outline<'a> {
    /// A point of the region.
    pub site: &'a mut Coord,
    /// The region, of which only the shell is converted. It may be empty.
    pub region: &'a mut Polygon,
    /// Whether parts were cut from it, so that its convex hull must not stand in for it.
    pub is_cut: bool,
}

impl Frame {
    /// Converts outlines from the solver's coordinates.
    pub fn to_source<'a>(
        self,
        job: &mut Job,
        outlines: impl Iterator<Item = Outline<'a>>,
        anchors: &Anchors,
    ) -> Result<()> {
        if self.is_direct() {
            return Ok(());
        }
        let host = job.host;
        let (mut batch, mut points) = (Vec::new(), Vec::new());
        let mut outlines = outlines.enumerate().peekable();
        while let Some((done, outline)) = outlines.next() {
            job.count_rows("transform", done);
            let start = points.len();
            points.push(*outline.site);
            // Around a pole, lon/lat needs a seam up to it. A projection does not.
            let is_kept = |at: &&Coord| self.unproject.is_none() || at.y.abs() < 90.0;
            points.extend(outline.region.exterior().0.iter().skip(1).filter(is_kept));
            batch.push((outline, start..points.len()));

            if points.len() >= BATCH || outlines.peek().is_none() {
                let mut moved = self.invert(host, &points)?;
                for (outline, range) in batch.drain(..) {
                    let anchor = anchors.find(*outline.site);
                    self.finish(
                        host,
                        outline,
                        anchor,
                        &points[range.clone()],
                        &mut moved[range],
                    )?;
                }
                points.clear();
            }
        }
        Ok(())
    }

    /// `before` and `after` hold the site and then the corners, in each system.
    fn finish(
        self,
        host: &dyn Host,
        to: Outline,
        anchor: Option<Coord>,
        before: &[Coord],
        after: &mut [Coord],
    ) -> Result<()> {
        if self.unproject.is_some() && may_be_torn(&after[1..]) {
            self.mend(host, before, after)?;
        }
        let site = anchor.unwrap_or(after[0]);
        after[0] = site;
        *to.site = site;
        let corners = &after[1..];
        let is_sound = match self.unproject {
            Some(_) => surrounds(corners, site),
            // Scaling keeps any shape that is larger than rounding, even one that is not convex.
            None => surrounds(corners, site) || may_be_polar(before),
        };
        let shell = match is_sound || to.is_cut || corners.is_empty() {
            true => LineString(corners.to_vec()),
            false => LineString(after.to_vec()).convex_hull().into_inner().0,
        };
        to.region.exterior_mut(|exterior| *exterior = shell);
        Ok(())
    }

    /// Brings back the corners that fell off one side of a world map and onto the other.
    ///
    /// On such maps x is linear in longitude along a parallel, so a corner is the mirror image of
    /// the point as far on the site's other side.
    fn mend(self, host: &dyn Host, before: &[Coord], after: &mut [Coord]) -> Result<()> {
        let site = before[0];
        let helpers = before.iter().flat_map(|&corner| {
            let east = antimeridian::offset(site, corner).x;
            [site.x, site.x - east].map(|x| Coord { x, y: corner.y })
        });
        let helpers = self.backward(host, &helpers.collect::<Vec<_>>())?;
        for (corner, &[level, opposite]) in after.iter_mut().zip(helpers.as_chunks().0) {
            if distance(*corner, level) > 3.0 * distance(opposite, level) + NARROWEST_MAP {
                *corner = level + (level - opposite);
            }
        }
        Ok(())
    }
}

fn sides(corners: &[Coord]) -> impl Iterator<Item = (Coord, Coord)> {
    let next = corners.iter().cycle().skip(1);
    corners.iter().copied().zip(next.copied())
}

fn distance(from: Coord, to: Coord) -> f64 {
    (to.x - from.x).hypot(to.y - from.y)
}

/// A torn ring has two sides that cross the map, which make up most of its length.
fn may_be_torn(corners: &[Coord]) -> bool {
    let lengths = || sides(corners).map(|(from, to)| distance(from, to));
    let longest = lengths().fold(0.0, f64::max);
    longest > NARROWEST_MAP && longest > lengths().sum::<f64>() / 4.0
}

fn may_be_polar(corners: &[Coord]) -> bool {
    corners.iter().any(|corner| corner.y.abs() == 90.0)
}

/// Whether the ring goes once around `site` and never turns back, which makes it valid too.
fn surrounds(corners: &[Coord], site: Coord) -> bool {
    let mut turns = sides(corners).map(|(from, to)| RobustKernel::orient2d(site, from, to));
    let rises = sides(corners).filter(|(from, to)| from.y <= site.y && to.y > site.y);
    let first = turns.next().filter(|&turn| turn != Orientation::Collinear);
    first.is_some_and(|first| turns.all(|turn| turn == first)) && rises.count() == 1
}
