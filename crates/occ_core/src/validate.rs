//! The ranges of all inputs.

use geo::{Coord, CoordsIter};

use crate::{Algorithm, Error, Goal, Metric, Options, Problem, Result, Row};

/// Planar lengths stay within this factor of 1, so that their cubes are finite and not zero.
const PLANAR_RANGE: f64 = 1e75;
/// The largest radius on the globe, in equatorial radii: 5,000 km on Earth.
const GLOBE_RADIUS: f64 = 5e6 / 6.377e6;
/// Sums of weights, and their ratios, stay finite.
const MAX_WEIGHT: f64 = 1e100;
/// The relative tolerance of sums of weights.
pub(crate) const WEIGHT_TOLERANCE: f64 = 1e-9;
/// Rows are numbered in 32 bits, and sites in SQL's `int`.
pub(crate) const MAX_ROWS: usize = i32::MAX as usize;

fn require(holds: bool, name: &'static str, value: f64, expected: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::Argument { name, value, expected }) }
}

impl Options {
    /// Checks that every option is in range.
    pub fn validate(&self) -> Result<()> {
        let effort = self.effort.unwrap_or(1.0);
        require(effort.is_finite() && effort >= 0.0, "effort", effort, "a finite number, 0 or more")
    }

    pub(crate) fn validate_for(&self, problem: &Problem) -> Result<()> {
        self.validate()?;
        let argument = match problem.goal {
            _ if self.algorithm != Algorithm::Naive => return Ok(()),
            _ if !problem.existing.is_empty() => "existing",
            _ if problem.candidates.is_some() => "candidates",
            Goal::MaxSites(_) => "max_sites",
            Goal::Coverage(_) => "coverage",
            Goal::ServeAll => return Ok(()),
        };
        Err(Error::NaiveWith { argument })
    }
}

impl Problem {
    /// Checks the arguments, then every row. [`solve`](crate::solve) does so too.
    pub fn validate(&self) -> Result<()> {
        validate_radius(self.metric, self.radius)?;
        require(self.capacity > 0.0, "k", self.capacity, "above 0")?;
        if self.weights.is_none() && !self.split {
            require(
                self.capacity >= 1.0,
                "k",
                self.capacity,
                "at least 1, the weight of an object",
            )?;
        }
        if let Goal::Coverage(share) = self.goal {
            require(share > 0.0 && share <= 1.0, "coverage", share, "a share above 0, up to 1")?;
        }
        validate_objects(self.metric, &self.objects)?;
        let largest = self.validate_sites()?;
        self.validate_weights(largest)
    }

    /// Returns the largest capacity of any site.
    fn validate_sites(&self) -> Result<f64> {
        let mut largest = self.capacity;
        let mut own_capacity = |row: Row, capacity: Option<f64>| match capacity {
            Some(capacity) if capacity.is_nan() || capacity < 0.0 => {
                Err(Error::Capacity { row, capacity })
            }
            _ => {
                largest = largest.max(capacity.unwrap_or(0.0));
                Ok(())
            }
        };
        for (index, site) in self.existing.iter().enumerate() {
            validate_position(self.metric, Row::Existing(index), site.position)?;
            own_capacity(Row::Existing(index), site.capacity)?;
        }
        for (index, candidate) in self.candidates.iter().flatten().enumerate() {
            let row = Row::Candidate(index);
            candidate
                .shape
                .coords_iter()
                .try_for_each(|at| validate_position(self.metric, row, at))?;
            own_capacity(row, candidate.capacity)?;
        }
        Ok(largest)
    }

    fn validate_weights(&self, capacity: f64) -> Result<()> {
        let Some(weights) = &self.weights else { return Ok(()) };
        let count = weights.len() as f64;
        require(weights.len() == self.objects.len(), "weights", count, "one for each object")?;
        for (object, &weight) in weights.iter().enumerate() {
            if !(0.0..=MAX_WEIGHT).contains(&weight) {
                return Err(Error::Weight { object, weight });
            }
            if !self.split && weight > capacity * (1.0 + WEIGHT_TOLERANCE / 2.0) {
                return Err(Error::Overweight { object, weight, capacity: self.capacity });
            }
        }
        Ok(())
    }
}

pub(crate) fn validate_radius(metric: Metric, radius: f64) -> Result<()> {
    require(radius.is_finite() && radius > 0.0, "r", radius, "a finite number above 0")?;
    require(
        (1.0 / PLANAR_RANGE..=PLANAR_RANGE).contains(&radius),
        "r",
        radius,
        "from 1e-75 to 1e75",
    )?;
    let Metric::Spheroid { semi_major, flattening } = metric else { return Ok(()) };
    require((1.0..=1e12).contains(&semi_major), "semi_major", semi_major, "from 1 to 1e12 metres")?;
    require((0.0..=0.02).contains(&flattening), "flattening", flattening, "from 0 to 0.02")?;
    // A sphere stands for the Earth with a radius of 6,371 km or so; it keeps the same limit.
    let limit = if semi_major > 6.3e6 { 5e6 } else { GLOBE_RADIUS * semi_major };
    require(radius <= limit, "r", radius, "at most 5,000 km (5000000) for lon/lat input")
}

pub(crate) fn validate_objects(metric: Metric, objects: &[Coord]) -> Result<()> {
    if objects.len() > MAX_ROWS {
        return Err(Error::TooMany { what: "objects", limit: MAX_ROWS });
    }
    let mut rows = objects.iter().enumerate();
    rows.try_for_each(|(index, &position)| validate_position(metric, Row::Object(index), position))
}

fn validate_position(metric: Metric, row: Row, position: Coord) -> Result<()> {
    let Coord { x, y } = position;
    let expected = match metric {
        _ if !x.is_finite() || !y.is_finite() => "a coordinate must be finite",
        Metric::Planar if x.abs().max(y.abs()) > PLANAR_RANGE => {
            "a coordinate must be from -1e75 to 1e75"
        }
        Metric::Spheroid { .. } if y.abs() > 90.0 => "a latitude must be from -90 to 90",
        Metric::Spheroid { .. } if !(-180.0..=360.0).contains(&x) => {
            "a longitude must be from -180 to 360"
        }
        _ => return Ok(()),
    };
    Err(Error::Coordinate { row, position, expected })
}
