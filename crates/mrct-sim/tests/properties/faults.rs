//! Seeded fault schedules. `MRCT_SCHEDULES=N` runs so many from `MRCT_FIRST_SEED` on, and `MRCT_SEED=S` replays one with its log.

use std::{collections::BTreeSet, time::Duration};

use fastrand::Rng;
use mrct_analysis::best_shortest_path_tree;
use mrct_proto::{NodeId, Outcome, Stage, TreeInstance};
use mrct_sim::faults::{World, run_rollout, run_schedule};
use mrct_topology::{Graph, Link, Node};
use mrct_units::{SCALE, Weight};

use crate::networks::*;

fn variable(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().unwrap())
}

/// One in `thinning` of the schedules.
pub fn seeds(thinning: u64) -> std::ops::Range<u64> {
    let first = variable("MRCT_FIRST_SEED").unwrap_or(0);
    let count = variable("MRCT_SCHEDULES").unwrap_or(400) / thinning;
    variable("MRCT_SEED").map_or(first..first + count, |seed| seed..seed + 1)
}

pub fn log(fault: String) {
    if variable("MRCT_SEED").is_some() {
        println!("{fault}");
    }
}

#[test]
fn the_open_links_stay_a_forest_and_end_as_the_right_trees() {
    for_seeds(seeds(1), |rng| {
        let nodes = rng.usize(2..13);
        let graph = with_random_demands(random_graph(rng, nodes, 0), rng);
        let settings = refining(rng.u8(..3), 20);
        let vertices = vertices(&graph, settings, |_| rng.u64(1..5));
        check_settled(&run_schedule(&vertices, rng.u32(1..14), rng, log).unwrap(), nodes);
    });
}

#[test]
fn every_mixture_of_configs_is_a_working_network() {
    for_seeds(seeds(1), |rng| {
        let nodes = rng.usize(2..9);
        let graph = with_random_demands(random_graph(rng, nodes, 0), rng);
        let vertices = vertices(&graph, refining(rng.u8(..3), 20), |_| rng.u64(1..5));
        check_settled(&run_rollout(&vertices, rng.u32(1..20), rng, log).unwrap(), nodes);
    });
}

pub fn check_settled(world: &World, nodes: usize) {
    assert_eq!(world.stale_address(), None);
    let mut remains =
        Graph::new((0..nodes).map(Node::new).collect(), world.live_links().map(|(ends, weight)| Link { ends, weight }));
    let mut instances = vec![None; nodes];
    for (node, demand, instance) in world.members() {
        remains.nodes[node].demand = demand;
        instances[node] = Some(instance);
    }
    for part in remains.components().iter().filter(|part| instances[part[0]].is_some()) {
        let graph = remains.subgraph(part);
        let configs = part.iter().map(|&node| world.settings(node));
        let settings = configs.min_by_key(|settings| settings.effort.starts).unwrap();
        let number = |id: NodeId| NodeId(part.binary_search(&(id.0 as usize)).unwrap() as u32);
        let renumbered = |&node: &usize| {
            let instance = instances[node].unwrap();
            let Outcome { mut summary, parent, children, traffic } = instance.served().unwrap().outcome.clone();
            assert_eq!(instance.stage(), Some(Stage::Final));
            assert!(instance.open_links().eq(BTreeSet::from_iter(parent.iter().chain(&children).copied())));
            summary.leader = number(summary.leader);
            summary.root = number(summary.root);
            Outcome {
                summary,
                parent: parent.map(number),
                children: children.into_iter().map(number).collect(),
                traffic,
            }
        };
        let outcomes: Vec<Outcome> = part.iter().map(renumbered).collect();
        let tree = agreed_tree(&graph, &outcomes);
        let paper = best_shortest_path_tree(&graph);
        assert_eq!(instances[part[0]].unwrap().basis().settings, settings);
        match outcomes[0].summary.refined {
            None => assert_eq!(links_of(&tree), links_of(&paper)),
            Some(refined) => {
                assert_eq!(refined.cost_before, paper.cost(&graph));
                assert_eq!(tree, agreed_tree(&graph, &simulate(&vertices(&graph, settings, |_| 1))));
            }
        }
    }
}

/// Whether the links that are both open and connected join all that the connected ones do.
fn is_spanned(world: &World, nodes: usize) -> bool {
    let live: Vec<[usize; 2]> = world.live_links().map(|(ends, _)| ends).collect();
    let parts = |links: Vec<[usize; 2]>| {
        let links = links.into_iter().map(|ends| Link { ends, weight: Weight::ONE });
        Graph::new((0..nodes).map(Node::new).collect(), links).components().len()
    };
    parts(world.open_links().filter(|ends| live.contains(ends)).collect()) == parts(live)
}

fn settled_world(rng: &mut Rng) -> (World, usize) {
    let nodes = rng.usize(4..14);
    let mut world = World::new(&vertices(&random_graph(rng, nodes, 1), refining(2, 20), |_| 1));
    until_at_rest(|| world.step(rng).unwrap());
    (world, nodes)
}

#[test]
fn any_failures_are_mended_before_a_new_run_begins() {
    for_seeds(0..200, |rng| {
        let (mut world, nodes) = settled_world(rng);
        let trees = world.members().map(|(.., instance)| instance.served().cloned()).collect::<Vec<_>>();
        let then = world.now();
        for _ in 0..rng.usize(1..6) {
            let open: Vec<[usize; 2]> = world.open_links().collect();
            let lost = rng.choice(open).unwrap_or([0, 1]);
            match world.cable_between(lost).filter(|_| rng.bool()) {
                Some(cable) => world.set_cut(cable, true),
                None => world.kill(lost[rng.usize(..2)]),
            }
            // No frame of a run is delivered, so only the mend can reconnect the parts.
            for _ in 0..rng.usize(..20) {
                world.mend(rng).unwrap();
            }
        }
        until_at_rest(|| {
            assert!(!world.has_loop());
            world.mend(rng).unwrap()
        });
        assert!(is_spanned(&world, nodes) && world.now() == then);
        assert_eq!(world.stale_address(), None);
        let is_unchanged = |(node, _, instance): (usize, u32, &TreeInstance)| instance.served() == trees[node].as_ref();
        assert!(
            world
                .members()
                .filter(|&(node, ..)| world.live_links().any(|(ends, _)| ends.contains(&node)))
                .all(is_unchanged)
        );
    });
}

#[test]
fn a_whole_tree_stays_spanning_and_goes_straight_to_the_final_one() {
    let moved = std::cell::Cell::new(0);
    for_seeds(0..200, |rng| {
        let (mut world, nodes) = settled_world(rng);
        let before: Vec<_> = world.open_links().collect();
        let flushes = world.path_changes();
        let spare = world.live_links().position(|(ends, _)| !before.contains(&ends));
        match spare.filter(|_| rng.u8(..4) == 0) {
            Some(cable) => world.set_cut(cable, true),
            None => world.reweigh(rng.usize(..world.cables()), Weight(rng.u64(..30) * SCALE)),
        }
        let mut has_moved = false;
        until_at_rest(|| {
            let has_stepped = world.step(rng).unwrap();
            assert!(is_spanned(&world, nodes) && !world.has_loop());
            assert!(world.members().all(|(.., instance)| instance.served().unwrap().stage == Stage::Final));
            has_moved |= world.open_links().ne(before.iter().copied());
            has_stepped
        });
        check_settled(&world, nodes);
        if world.open_links().eq(before) {
            assert!(!has_moved && world.path_changes() == flushes, "the same tree must move and flush nothing");
        }
        moved.set(moved.get() + u32::from(has_moved));
    });
    assert!((30..170).contains(&moved.get()), "{} of the trees changed", moved.get());
}

#[test]
fn most_single_cuts_are_mended_by_a_backup_and_the_tree_is_then_known_to_be_broken() {
    let by_backup = std::cell::Cell::new(0);
    for_seeds(0..200, |rng| {
        // The cut does not depend on how many numbers the world has drawn.
        let mut cuts = rng.fork();
        let (mut world, nodes) = settled_world(rng);
        let epochs = |world: &World| world.members().map(|(.., instance)| instance.epoch()).collect::<Vec<_>>();
        let before = epochs(&world);
        let lost = cuts.choice(world.open_links().collect::<Vec<_>>()).unwrap();
        world.set_cut(world.cable_between(lost).unwrap(), true);
        until_at_rest(|| world.mend(rng).unwrap());
        assert!(is_spanned(&world, nodes));
        assert_eq!(world.stale_address(), None);
        // A new fragment id would have brought the new epoch to every node.
        let informed = before.iter().zip(epochs(&world)).filter(|&(&before, now)| before != now).count();
        if informed == 2 && world.open_links().count() == nodes - 1 {
            by_backup.set(by_backup.get() + 1);
            let mut has_served_interim_tree = false;
            until_at_rest(|| {
                has_served_interim_tree |= world.members().any(|(.., it)| it.served().unwrap().stage == Stage::Interim);
                world.step(rng).unwrap()
            });
            let refines =
                world.members().all(|(.., it)| it.served().unwrap().outcome.summary.refined.unwrap().starts > 0);
            assert!(has_served_interim_tree || !refines);
        }
    });
    assert!(by_backup.get() > 100, "only {} cuts had a backup", by_backup.get());
}

#[test]
fn restarts_in_place_move_nothing_flush_nothing_and_begin_no_epoch() {
    for_seeds(0..100, |rng| {
        let (mut world, nodes) = settled_world(rng);
        let look = |world: &World| {
            let epochs: Vec<_> = world.members().map(|(.., instance)| (instance.epoch(), instance.stage())).collect();
            (world.open_links().collect::<Vec<_>>(), world.path_changes(), epochs)
        };
        let before = look(&world);
        let began = world.now();
        // Neighbours restart together, and some nodes twice.
        for _ in 0..rng.usize(1..8) {
            world.restart_in_place(rng.usize(..nodes), Duration::from_millis(rng.u64(1..200)));
            for _ in 0..rng.usize(..30) {
                world.step(rng).unwrap();
                assert_eq!(look(&world), before);
            }
        }
        until_at_rest(|| {
            assert_eq!(look(&world), before);
            world.step(rng).unwrap()
        });
        assert!(world.now() > began);
        world.set_cut(rng.usize(..world.cables()), true);
        until_at_rest(|| world.step(rng).unwrap());
        check_settled(&world, nodes);
    });
}

#[test]
fn a_cut_waits_for_a_slow_restart_for_less_than_a_third_of_a_second() {
    for_seeds(0..200, |rng| {
        let (mut world, nodes) = settled_world(rng);
        let absent = rng.usize(..nodes);
        world.restart_in_place(absent, Duration::from_millis(1900));
        until_at_rest(|| world.mend(rng).unwrap());
        // These nodes have no ports, so only a connection could show them that a cable is cut.
        let elsewhere: Vec<_> = world.open_links().filter(|ends| !ends.contains(&absent)).collect();
        let Some(lost) = rng.choice(elsewhere) else { return };
        world.set_cut(world.cable_between(lost).unwrap(), true);
        let cables: Vec<_> = world.live_links().map(|(ends, _)| ends).collect();
        let is_spanned = |world: &World| {
            let parts = |links: Vec<[usize; 2]>| {
                let links = links.into_iter().map(|ends| Link { ends, weight: Weight::ONE });
                Graph::new((0..nodes).map(Node::new).collect(), links).components()
            };
            let open = parts(world.open_links().filter(|&ends| ends != lost).collect());
            let others = parts(cables.iter().copied().filter(|ends| !ends.contains(&absent)).collect());
            others.iter().all(|part| open.iter().any(|joined| part.iter().all(|node| joined.contains(node))))
        };
        let cut_at = world.now();
        until_at_rest(|| {
            let goes_on = world.step(rng).unwrap();
            let is_late = world.now() > cut_at + Duration::from_millis(300);
            assert!(!world.has_loop() && (!is_late || is_spanned(&world)));
            goes_on && !is_late
        });
    });
}
