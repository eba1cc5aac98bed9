//! The goal, the totals and the proof.

use super::{Solved, street, two_pairs};
use crate::tests::support::goals;
use crate::{Goal, Problem};

fn solved_for(goal: Goal) -> Solved {
    Solved::new(Problem { goal, ..street(&[0.0, 4.0, 50.0]) })
}

#[test]
fn the_goal_is_met() {
    for goal in [goals::max_sites(1), goals::min_radius(1), goals::max_cost(1.99)] {
        two_pairs().fails("misses the goal", |problem, _| problem.goal = goal);
    }
    solved_for(goals::coverage(0.6))
        .fails("misses the goal", |problem, _| problem.goal = goals::coverage(0.67));
}

#[test]
fn the_totals_are_those_of_the_sites() {
    let solved = two_pairs();
    solved.fails("miscounts the objects", |_, plan| plan.summary.objects = 5);
    solved.fails("miscounts the objects", |_, plan| plan.summary.served = 3);
    solved.fails("miscounts the sites", |_, plan| plan.summary.sites = 3);
    solved.fails("miscounts the sites", |_, plan| plan.summary.new_sites = 1);
    solved.fails("misstates the weight", |_, plan| plan.summary.weight = 5.0);
    solved.fails("misstates the weight", |_, plan| plan.summary.served_weight = 3.0);
    solved.fails("misstates the cost", |_, plan| plan.summary.cost = Some(2.0));
    solved.fails("misstates the loads", |_, plan| plan.summary.least_load = Some(1.0));
    solved.fails("misstates the loads", |_, plan| plan.summary.greatest_load = None);
    solved.fails("misstates the greatest", |_, plan| plan.summary.max_distance = Some(2.1));
    solved.fails("misstates the mean", |_, plan| plan.summary.mean_distance = Some(1.9));
    solved.fails("misstates the mean", |_, plan| plan.summary.mean_distance = None);
}

#[test]
fn the_plan_does_not_contradict_its_bounds() {
    let solved = two_pairs();
    solved.fails("fewer sites than its bound", |_, plan| plan.summary.lower_bound = 3);
    solved.fails("serves more than its bound", |_, plan| plan.summary.served_upper_bound = 3.9);
    solved.fails("bound on the cost", |_, plan| plan.summary.cost_lower_bound = Some(1.0));
    solved.fails("bound on the radius", |_, plan| plan.summary.radius_lower_bound = Some(1.0));
    let (money, radius) = (solved_for(goals::max_cost(2.0)), solved_for(goals::min_radius(2)));
    for bound in [None, Some(2.1)] {
        money.fails("bound on the cost", |_, plan| plan.summary.cost_lower_bound = bound);
        radius.fails("bound on the radius", |_, plan| plan.summary.radius_lower_bound = bound);
    }
}

#[test]
fn optimal_means_that_each_bound_is_reached() {
    let words = "called optimal short of its bounds";
    two_pairs().fails(words, |_, plan| plan.summary.lower_bound = 1);
    solved_for(goals::max_sites(1)).fails(words, |_, plan| plan.summary.served_upper_bound = 2.1);
    solved_for(goals::max_cost(2.0))
        .fails(words, |_, plan| plan.summary.cost_lower_bound = Some(1.9));
    solved_for(goals::min_radius(2))
        .fails(words, |_, plan| plan.summary.radius_lower_bound = Some(1.999));
}
