//! Turns the solver's errors, which number rows, into ones that name them and say what to do.

use occ_core::{Error as Fault, Goal, Row, Shortfall};

use super::{Allowance, Code, Error, number};

/// The most objects that one message names.
const NAMED_OBJECTS: usize = 10;

/// Names a row in a message, such as "object 7".
pub type Namer<'a> = &'a dyn Fn(Row) -> String;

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
                _ => "Leave it out to take the default.",
            },
        ),
        Fault::NaiveWith { argument } => Code::Invalid.error(
            format!("the naive algorithm does not take {argument}"),
            format!("Leave out {argument}, or the option \"algorithm\"."),
        ),
        other => Error::internal(other),
    }
}

/// Explains any of the solver's errors.
pub fn fault(fault: Fault, memory: Allowance, name: Namer) -> Error {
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
            "Correct that row, or leave it out with a query.",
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
            r#"Raise k, or let occ_plan share it between sites with options => '{"split": true}'."#,
        ),
        Fault::Capacity { row, capacity } => Code::Invalid.error(
            format!(
                "{} has the capacity {}, but a capacity must be 0 or more",
                name(row),
                number(capacity)
            ),
            "A capacity of NULL means k, and 'Infinity' means no limit.",
        ),
        Fault::Unserved { objects, cause } => unserved(&objects, cause, name),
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
        "Correct that row, or leave it out with a query."
    } else if x.abs() <= 90.0 && y.abs() <= 360.0 {
        "Longitude comes first. If the two are swapped, use ST_FlipCoordinates."
    } else {
        "Check the SRID. If it is wrong for these coordinates, correct it with ST_SetSRID."
    };
    let message = format!("{row} is at ({}, {}), but {expected}", number(x), number(y));
    Code::OutOfRange.error(message, hint)
}

/// Explains any of the solver's errors, for a plan with this goal.
pub fn plan_fault(error: Fault, goal: Goal, memory: Allowance, name: Namer) -> Error {
    let (Fault::Unserved { objects, cause }, Goal::Coverage(share)) = (&error, goal) else {
        return fault(error, memory, name);
    };
    let (share, list) = (number(share), list(objects, name));
    let (verdict, remedy) = match cause {
        Shortfall::NotFound => (
            format!("no plan was found for coverage {share}, though one may exist"),
            "the option \"effort\", r or k",
        ),
        _ => (
            format!("coverage {share} cannot be served by the sites in range"),
            "r, k or a capacity",
        ),
    };
    Code::Invalid.error(
        format!("{verdict}: {list} would be left"),
        format!(
            "Lower coverage, add candidates, or raise {remedy}. A large max_sites in place of \
             coverage shows how much can be served."
        ),
    )
}

fn list(objects: &[usize], name: Namer) -> String {
    let named = objects.iter().take(NAMED_OBJECTS);
    let named: Vec<_> = named.map(|&object| name(Row::Object(object))).collect();
    match objects.len() - named.len() {
        0 => named.join(", "),
        more => format!("{} and {more} more", named.join(", ")),
    }
}

fn unserved(objects: &[usize], cause: Shortfall, name: Namer) -> Error {
    const SERVE_PART: &str = "or ask for less with coverage or max_sites";
    let list = list(objects, name);
    let (message, hint) = match cause {
        Shortfall::OutOfReach => (
            format!("{list} cannot be served: no existing site or candidate with room is within r"),
            format!("Raise r, add candidates, {SERVE_PART}."),
        ),
        Shortfall::OverCapacity => (
            format!("the objects cannot be served by the capacity in range: {list} would be left"),
            format!("Raise k, a capacity or r, add candidates, {SERVE_PART}."),
        ),
        _ => (
            format!("no plan was found, though one may exist: {list} would be left"),
            format!("Raise the option \"effort\", k or r, add candidates, {SERVE_PART}."),
        ),
    };
    Code::Invalid.error(message, hint)
}

/// The error for a thread that the system would not start.
pub fn no_threads(cause: impl std::fmt::Display) -> Error {
    Code::NoResources.error(
        format!("could not start a worker thread: {cause}"),
        "Lower occ.max_threads, or raise the server's limit on processes.",
    )
}
