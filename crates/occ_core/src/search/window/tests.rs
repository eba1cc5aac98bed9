//! A window's journal and its dormant items.

use super::*;
use crate::model::{Draft, rework};
use crate::search::tests::{assert_serves_all, with_first_plan};

/// All that an undo must restore.
fn state(window: &Window) -> impl PartialEq + std::fmt::Debug + use<> {
    let pieces: Vec<_> = window.pieces.iter().map(|piece| (piece.owner, piece.amount)).collect();
    let site = |site: usize| (window.locations[site].centre.0, window.loads[site]);
    let sites: Vec<_> = each(window.active).map(site).collect();
    (pieces, sites, window.cover.clone(), window.movable, window.full)
}

/// Runs `work` on each window of a plan.
fn in_windows(instance: Instance, draft: &mut Draft, work: impl Fn(&mut Window) + Sync) {
    let on_tile = |tile: Draft, cell: &Cell, seed| {
        let mut window = Window::new(instance, &tile, Purpose::Cheapen, cell, seed);
        work(&mut window);
        Ok(window.finish())
    };
    rework(instance.model, draft, most_sites(instance.model), 1, &on_tile).unwrap();
}

#[test]
fn an_undo_restores_the_window() {
    for capacity in [9.0, f64::INFINITY] {
        with_first_plan(1500, 2.0, capacity, |instance, mut draft| {
            in_windows(instance, &mut draft, |window| {
                let before = state(window);
                for site in each(window.movable).step_by(7) {
                    window.put(site, None);
                    window.drain();
                    for _ in 0..window.unserved().len().min(5) {
                        let Some(&anchor) = window.unserved().first() else { break };
                        window.relocate(anchor, f32::NEG_INFINITY);
                    }
                    assert_ne!(state(window), before);
                    window.roll_back();
                    assert_eq!(state(window), before);
                }
            });
        });
    }
}

#[test]
fn dormant_items_are_most_items_and_keep_a_site() {
    with_first_plan(20_000, 12.0, f64::INFINITY, |instance, mut draft| {
        let sites = draft.sites.len();
        for _ in 0..8 {
            in_windows(instance, &mut draft, |window| {
                let dormant: usize = window.dormant.items.iter().map(Vec::len).sum();
                assert!(dormant > window.pieces.len());
                let pace = Pace {
                    most_cost: 0.0,
                    work: 4_000_000,
                    steps: 40,
                    enough: 0.0,
                    most_sites: SLOTS,
                    given_up: 0.0,
                };
                window.search(pace).unwrap();
            });
        }
        assert_serves_all(instance, &draft);
        assert!(draft.sites.len() < sites);
    });
}
