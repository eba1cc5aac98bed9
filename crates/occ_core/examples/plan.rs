//! Plans the points of a CSV file without a database, for profiling the solver.
//!
//! `plan FILE R K [name=value ...]`, where the file has a header and the columns id, x, y and,
//! optionally, weight. The names are effort, seed, threads, max_sites, coverage, max_cost, min_load,
//! travel_cost, minimize (radius or distance), type (`R,K,COST`, once for each type) and roads (a file
//! with a header, and the x and y of each vertex of a road in a row). The switches take 1: lonlat,
//! weights, split, trips (one for each object), site (at the median) and candidates (the objects).

use std::error::Error;

use occ_core::{
    Candidate, Control, Distance, Metric, Minimize, Options, Problem, Road, Roads, SiteType, solve,
};

fn read(file: &str) -> Result<Vec<Vec<f64>>, Box<dyn Error>> {
    let text = std::fs::read_to_string(file)?;
    let rows = text.lines().skip(1).map(|line| line.split(',').map(str::parse).collect());
    Ok(rows.collect::<Result<_, _>>()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [file, radius, capacity, settings @ ..] = &arguments[..] else {
        return Err("usage: plan FILE R K [name=value ...]".into());
    };
    let rows = read(file)?;
    let objects = rows.iter().map(|row| (row[1], row[2]).into()).collect();
    let mut problem = Problem::new(Metric::Planar, objects, radius.parse()?, capacity.parse()?);
    let (mut options, mut threads) = (Options::default(), 1);
    for setting in settings {
        let (name, value) = setting.split_once('=').ok_or("a setting is name=value")?;
        match name {
            "effort" => options.effort = Some(value.parse()?),
            "seed" => options.seed = value.parse()?,
            "threads" => threads = value.parse()?,
            "lonlat" => problem.metric = Metric::WGS84,
            "weights" => problem.weights = Some(rows.iter().map(|row| row[3]).collect()),
            "split" => problem.split = true,
            "max_sites" => problem.goal.max_sites = Some(value.parse()?),
            "coverage" => problem.goal.coverage = Some(value.parse()?),
            "max_cost" => problem.goal.max_cost = Some(value.parse()?),
            "min_load" => problem.goal.min_load = Some(value.parse()?),
            "minimize" if value == "radius" => problem.goal.minimize = Some(Minimize::Radius),
            "minimize" => problem.goal.minimize = Some(Minimize::Distance),
            "site" => problem.siting = Some(occ_core::Siting::Median),
            "travel_cost" => problem.goal.travel_cost = Some(value.parse()?),
            "trips" => problem.trips = Some(vec![1.0; rows.len()]),
            "candidates" => {
                let point = |&at| Candidate::new(geo::Point(at).into(), None);
                problem.candidates = Some(problem.objects.iter().map(point).collect());
            }
            "type" => {
                let terms: Vec<f64> = value.split(',').map(str::parse).collect::<Result<_, _>>()?;
                let [radius, capacity, cost] = terms[..] else {
                    return Err("a type is R,K,COST".into());
                };
                problem.site_types.push(SiteType::new(radius, capacity, cost));
            }
            "roads" => {
                let road = |row: &Vec<f64>| Road::new(Vec::from(row.as_chunks::<2>().0).into());
                problem.distance =
                    Distance::Roads(Roads::new(read(value)?.iter().map(road).collect()));
            }
            _ => return Err(format!("no such setting: {name}").into()),
        }
    }
    drop(rows);

    let plan = solve(&problem, &options, &Control::new(threads, usize::MAX))?;
    let summary = &plan.summary;
    print!(
        "sites {} bound {} served {} of at most {};",
        summary.new_sites, summary.lower_bound, summary.served_weight, summary.served_upper_bound
    );
    if let Some((cost, bound)) = summary.cost.zip(summary.cost_lower_bound) {
        print!(" cost {cost} bound {bound};");
    }
    if let Some((radius, bound)) = summary.max_distance.zip(summary.radius_lower_bound) {
        print!(" radius {radius} bound {bound};");
    }
    if let Some(bound) = summary.distance_lower_bound {
        print!(" distance {} bound {bound};", summary.total_distance);
    }
    print!(" mean distance {:.4};", summary.mean_distance.unwrap_or(0.0));
    for (phase, seconds) in &plan.seconds {
        print!(" {} {seconds:.3}", phase.name());
    }
    println!();
    Ok(())
}
