//! The errors and the warning about objects that get no site.

use occ_core::{Goal, LeftOut, Reason, Row, Shortfall};

use super::{Code, Error, Namer, Sample, number, warn};

/// Gives the one warning about objects that no allowed site could serve. Unless they were to be
/// skipped, it names only the too heavy ones: a partial plan is expected to leave out the others.
pub fn warn_of_left_out(left_out: &[LeftOut], were_skipped: bool, name: Namer) {
    let is_heavy = |left: &LeftOut| left.reason == Reason::TooHeavy;
    let is_far = |left: &LeftOut| were_skipped && left.reason == Reason::Unreachable;
    let named = left_out
        .iter()
        .filter(|left| is_heavy(left) || is_far(left));
    let sample = Sample::of(named, |left| {
        let object = name(Row::Object(left.object as usize));
        match is_heavy(left) {
            true => format!("{object} (too heavy, at {})", number(left.weight)),
            false => object,
        }
    });
    if sample.count() == 0 {
        return;
    }
    warn(
        &format!(
            "left out {} that no allowed site could serve: {sample}",
            sample.counted("object")
        ),
        match left_out.iter().any(is_heavy) {
            true => {
                r#"occ_assign lists them as unservable. The option "split" shares a heavy one between sites."#
            }
            false => "occ_assign lists them as unservable.",
        },
    );
}

/// The error for a goal that was not met, which leaves `objects` without a site.
pub(super) fn unserved(objects: &[usize], cause: Shortfall, goal: Goal, name: Namer) -> Error {
    let list = Sample::of(objects, |&object| name(Row::Object(object)));
    let ask_less = match goal {
        Goal::Coverage(share) => return short_of_coverage(share, cause, &list),
        Goal::MinRadius(_) => r#"or leave out "minimize" to serve only a part"#,
        _ => "or ask for less with coverage or max_sites",
    };
    let (message, hint) = match cause {
        Shortfall::OutOfReach => (
            format!("{list} cannot be served: no allowed site with room is within r"),
            format!(
                "Raise r, add candidates, leave such objects out with the option \
                 \"skip_unservable\", {ask_less}."
            ),
        ),
        Shortfall::OverCapacity => (
            format!("the objects cannot be served by the capacity in range: {list} would be left"),
            format!("Raise k, a capacity or r, add candidates, {ask_less}."),
        ),
        _ => (
            format!("no plan was found, though one may exist: {list} would be left"),
            format!("Raise the option \"effort\", k or r, add candidates, {ask_less}."),
        ),
    };
    Code::Invalid.error(message, hint)
}

fn short_of_coverage(share: f64, cause: Shortfall, list: &Sample) -> Error {
    let share = number(share);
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

/// The error for a smallest radius that `allowed` sites do not reach even at `r`.
pub(super) fn too_few_sites(allowed: usize, proven: usize, found: usize) -> Error {
    let (message, remedy) = match proven > allowed {
        true => (
            format!(
                "max_sites is {allowed}, but serving every object within r takes at least {proven} new sites"
            ),
            "r or k",
        ),
        false => (
            format!("no plan was found with max_sites {allowed} within r, though one may exist"),
            "the option \"effort\", r or k",
        ),
    };
    Code::Invalid.error(
        message,
        format!("A max_sites of {found} is known to do. Or raise {remedy}."),
    )
}
