//! Turns the solver's errors, which number rows, into ones that name them and say what to do.

use occ_core::{Error as Fault, Problem, Row};

use super::{Allowance, Code, Error, Namer, left_out, number};

const CORRECT_THE_ROW: &str = "Correct that row, or leave it out with a query.";

/// Explains a bad argument or option, found before any row is read.
pub fn arguments(fault: Fault) -> Error {
    match fault {
        Fault::Argument {
            name,
            value,
            expected,
        } => Code::Invalid.error(
            format!("{name} must be {expected}, not {}", number(value)),
            match name {
                "r" => {
                    "r is the service radius: in metres for lon/lat, else in the coordinates' unit."
                }
                "k" => "k is the most that one site serves. Write 'Infinity' for no limit.",
                "coverage" => "coverage is a share, not a percentage: write 0.9 for 90%.",
                "effort" => "The default effort is 1, and 0 stops at the first plan.",
                "clearance" => {
                    "clearance is taken off the radius of every new site, in the unit of r."
                }
                _ => "Leave it out to take the default.",
            },
        ),
        Fault::Conflict {
            first: "naive",
            second,
        } => naive_with(second),
        Fault::Conflict { first, second } => {
            conflict(first, second, "the solver does not take both")
        }
        other => Error::internal(other),
    }
}

/// The error for asking more of the naive algorithm than the paper does.
pub fn naive_with(argument: &str) -> Error {
    Code::Invalid.error(
        format!("the naive algorithm does not take {argument}"),
        format!("Leave out {argument}, or the option \"algorithm\"."),
    )
}

/// The error for two arguments or options that do not combine.
pub fn conflict(first: &str, second: &str, why: &str) -> Error {
    Code::Invalid.error(
        format!("{first} and {second} cannot be given together: {why}"),
        format!("Leave out {first} or {second}."),
    )
}

/// Explains any of the solver's errors, for this problem.
pub fn fault(fault: Fault, problem: &Problem, memory: Allowance, name: Namer) -> Error {
    match fault {
        Fault::Coordinate {
            row,
            position,
            expected,
        } => coordinate(&name(row), position, expected),
        Fault::Weight { object, weight } => Code::Invalid.error(
            format!(
                "{} has the weight {}, but a weight must be finite and not negative",
                name(Row::Object(object)),
                number(weight)
            ),
            CORRECT_THE_ROW,
        ),
        Fault::Radius {
            object,
            radius,
            expected,
        } => Code::Invalid.error(
            format!(
                "{} has {} in radius_column, but that must be {expected}",
                name(Row::Object(object)),
                number(radius)
            ),
            "It is in the unit of r. NULL means that an object has no limit of its own.",
        ),
        Fault::Trips { object, trips } => Code::Invalid.error(
            format!(
                "{} has {} in trips_column, but trips must be finite and not negative",
                name(Row::Object(object)),
                number(trips)
            ),
            CORRECT_THE_ROW,
        ),
        Fault::Overweight {
            object,
            weight,
            capacity,
        } => Code::Invalid.error(
            format!(
                "{} has the weight {}, but no site holds more than {}",
                name(Row::Object(object)),
                number(weight),
                number(capacity)
            ),
            "Raise k, let occ_plan share it between sites with options => '{\"split\": true}', \
             or leave it out with \"skip_unservable\".",
        ),
        Fault::Capacity { row, capacity } => Code::Invalid.error(
            format!(
                "{} has the capacity {}, but a capacity must be 0 or more",
                name(row),
                number(capacity)
            ),
            "A capacity of NULL means k, and 'Infinity' means no limit.",
        ),
        Fault::Unserved {
            objects,
            cause,
            share,
        } => left_out::unserved(&objects, cause, share, problem, name),
        Fault::OverLimit {
            sites,
            cost,
            is_proven,
        } => left_out::over_limit(sites, cost, is_proven, problem),
        Fault::Cost { row, cost } => Code::Invalid.error(
            format!(
                "{} has the cost {}, but a cost must be finite and not negative",
                name(row),
                number(cost)
            ),
            CORRECT_THE_ROW,
        ),
        Fault::JunctionApart { junction, roads, gap } => Code::Invalid.error(
            format!(
                "{} is at two places that are {} apart: on {}, and on {}",
                name(Row::Junction(junction)),
                number(if gap < 10.0 { gap } else { gap.round() }),
                name(Row::Road(roads[0])),
                name(Row::Road(roads[1]))
            ),
            "This happens when tables that were numbered apart are put together. Leave out source and \
             target in a query, so that roads meet where they are drawn to.",
        ),
        Fault::Crossing { roads, position } => Code::Invalid.error(
            format!(
                "most crossings of the roads have no shared vertex, as where {} crosses {} at ({}, {})",
                name(Row::Road(roads[0])),
                name(Row::Road(roads[1])),
                number(position.x),
                number(position.y)
            ),
            r#"Set the option "junctions" to "crossings" if roads meet wherever they cross, or to "vertices" if these are bridges."#,
        ),
        Fault::Misfit { row, expected } => {
            Code::Invalid.error(format!("{} must {expected}", name(row)), CORRECT_THE_ROW)
        }
        Fault::Memory {
            purpose, needed, ..
        } => memory.refusal(needed, purpose),
        Fault::TooMany { .. } => Code::Limit.error(
            fault.to_string(),
            "Plan fewer points at a time, or raise k.",
        ),
        Fault::Threads(cause) => no_threads(cause),
        other => arguments(other),
    }
}

/// The error for a position that cannot be used.
pub fn coordinate(row: &str, position: geo::Coord, expected: &str) -> Error {
    let (x, y) = position.x_y();
    let hint = if !(x.is_finite() && y.is_finite()) {
        CORRECT_THE_ROW
    } else if x.abs() <= 90.0 && y.abs() <= 360.0 {
        "Longitude comes first. If the two are swapped, use ST_FlipCoordinates."
    } else {
        "Check the SRID. If it is wrong for these coordinates, correct it with ST_SetSRID."
    };
    let message = format!("{row} is at ({}, {}), but {expected}", number(x), number(y));
    Code::OutOfRange.error(message, hint)
}

/// The error for a thread that the system would not start.
pub fn no_threads(cause: impl std::fmt::Display) -> Error {
    Code::NoResources.error(
        format!("could not start a worker thread: {cause}"),
        "Lower the most threads (occ.max_threads), or raise the system's limit on processes.",
    )
}
