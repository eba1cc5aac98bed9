//! The errors and the warning about objects that get no site.

use occ_core::{LeftOut, Problem, Reason, Row, Shortfall};

use super::{Code, Error, Namer, Sample, number};
use crate::Host;

/// Gives the one warning about objects that no allowed site could serve. Unless they were to be
/// skipped, it names only the too heavy ones: a partial plan is expected to leave out the others.
pub fn warn_of_left_out(host: &dyn Host, left_out: &[LeftOut], were_skipped: bool, name: Namer) {
    let is_heavy = |left: &LeftOut| left.reason == Reason::TooHeavy;
    let is_far = |left: &LeftOut| {
        were_skipped && matches!(left.reason, Reason::Unreachable | Reason::Unbacked)
    };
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
    host.warn(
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

/// The error for a goal that was not met. The best plan serves this `share` of the weight, and
/// leaves `objects` without a site.
pub(super) fn unserved(
    objects: &[usize],
    cause: Shortfall,
    share: f64,
    problem: &Problem,
    name: Namer,
) -> Error {
    let (goal, rules) = (problem.goal, &problem.rules);
    let others = Vec::from_iter(rules.names().filter(|&name| name != "backup")).join(" and ");
    let under = if others.is_empty() {
        others
    } else {
        format!(", under {others}")
    };
    let list = Sample::of(objects, |&object| name(Row::Object(object)));
    // Rounded down, so that it can be asked for.
    let share = number((share * 1e4).floor() / 1e4);
    let nearest = format!("the best plan serves {share} of the weight, and {list} would be left");
    let ask_less = match goal.coverage {
        Some(_) if share == "0" => "or leave out coverage".to_owned(),
        Some(_) => format!("or lower coverage to {share}"),
        None => "or ask for less with coverage".to_owned(),
    };
    let (message, remedies) = match (cause, goal.coverage) {
        (Shortfall::OutOfReach, None) => (
            format!("{list} cannot be served: no allowed site with room is within r{under}"),
            r#"Raise r, add candidates, leave such objects out with the option "skip_unservable""#,
        ),
        (Shortfall::Unbacked, None) => (
            format!(
                "{list} cannot be served: too few allowed sites are within r for a backup of {}{under}",
                rules.backup
            ),
            r#"Raise r, add candidates, leave such objects out with the option "skip_unservable""#,
        ),
        (Shortfall::OverCapacity, None) if rules.groups.is_some() => (
            format!("the sites in range are too few or too small{under}: {list} would be left"),
            "Each site serves one group. Add candidates, raise r, k or a capacity",
        ),
        (Shortfall::OverCapacity, None) => (
            format!("the objects cannot be served by the capacity in range: {list} would be left"),
            "Raise k, a capacity or r, add candidates",
        ),
        (Shortfall::OutOfReach | Shortfall::Unbacked | Shortfall::OverCapacity, Some(wanted)) => (
            format!(
                "coverage {} cannot be served by the sites in range: {nearest}",
                number(wanted)
            ),
            "Raise r, k or a capacity, add candidates",
        ),
        (Shortfall::OverLimit, _) => (
            format!("{}: {nearest}", verdict(problem, true)),
            "Ease a limit, raise r or k",
        ),
        _ => (
            format!("{}: {nearest}", verdict(problem, false)),
            r#"Raise the option "effort", k or r, add candidates"#,
        ),
    };
    Code::Invalid.error(message, format!("{remedies}, {ask_less}."))
}

/// The error for a plan that serves enough only with more sites or money than the goal allows.
/// Each pair is what every such plan needs, and what the best one has.
pub(super) fn over_limit(
    sites: [usize; 2],
    cost: [f64; 2],
    is_proven: bool,
    problem: &Problem,
) -> Error {
    let goal = problem.goal;
    let ([least_sites, sites], [least_cost, cost]) = (sites, cost.map(number));
    let needs = [
        (goal.max_sites)
            .map(|_| format!("at least {least_sites} new sites, and the best plan has {sites}")),
        (goal.max_cost)
            .map(|_| format!("a cost of at least {least_cost}, and the best plan costs {cost}")),
    ];
    let enough = [
        goal.max_sites.map(|_| format!("a max_sites of {sites}")),
        goal.max_cost.map(|_| format!("a max_cost of {cost}")),
    ];
    let effort = if is_proven {
        ""
    } else {
        "the option \"effort\", "
    };
    Code::Invalid.error(
        format!(
            "{}: within r it takes {}",
            verdict(problem, is_proven),
            join(needs, "; ")
        ),
        format!(
            "It is known to work with {}. Or raise {effort}r or k.",
            join(enough, " and ")
        ),
    )
}

/// Says that the goal's limits cannot be met, or only that no plan was found.
fn verdict(Problem { goal, rules, .. }: &Problem, is_proven: bool) -> String {
    let limits = [
        ("coverage", goal.coverage),
        ("max_sites", goal.max_sites.map(|count| count as f64)),
        ("max_cost", goal.max_cost),
        ("min_load", goal.min_load),
        (
            "backup",
            Some(rules.backup as f64).filter(|&backup| backup > 0.0),
        ),
        ("spacing", rules.spacing.filter(|&spacing| spacing > 0.0)),
    ];
    let limits = limits.map(|(name, limit)| Some(format!("{name} {}", number(limit?))));
    match (join(limits, " and "), is_proven) {
        (limits, true) => format!("{limits} cannot be met"),
        (limits, false) if limits.is_empty() => {
            "no plan was found, though one may exist".to_owned()
        }
        (limits, false) => format!("no plan was found for {limits}, though one may exist"),
    }
}

fn join<const N: usize>(parts: [Option<String>; N], between: &str) -> String {
    Vec::from_iter(parts.into_iter().flatten()).join(between)
}
