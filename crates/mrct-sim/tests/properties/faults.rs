//! Seeded fault schedules. `MRCT_SCHEDULES=N` runs so many, and `MRCT_SEED=S` replays one with its log.

use mrct_analysis::best_shortest_path_tree;
use mrct_proto::{NodeId, Outcome, Settings, Stage};
use mrct_sim::faults::{World, run_miswiring, run_rollout, run_schedule};
use mrct_topology::{Graph, Link, Node};

use crate::networks::*;

fn variable(name: &str) -> Option<u64> {
    std::env::var(name).ok().map(|value| value.parse().unwrap())
}

/// One in `thinning` of the schedules.
fn seeds(thinning: u64) -> std::ops::Range<u64> {
    variable("MRCT_SEED").map_or(0..variable("MRCT_SCHEDULES").unwrap_or(400) / thinning, |seed| seed..seed + 1)
}

fn log(fault: String) {
    variable("MRCT_SEED").iter().for_each(|_| println!("{fault}"));
}

#[test]
fn miswiring_makes_no_lasting_loop_and_cuts_nothing_off() {
    for_seeds(seeds(2), |rng| {
        let nodes = rng.usize(2..7);
        let vertices = vertices(&random_graph(rng, nodes, 1), refining(rng.u8(..3), 20), |_| 1);
        run_miswiring(&vertices, rng.u32(1..25), rng, log).unwrap();
    });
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
fn every_mixture_of_configs_and_releases_is_a_working_network() {
    for_seeds(seeds(1), |rng| {
        let nodes = rng.usize(2..9);
        let graph = with_random_demands(random_graph(rng, nodes, 0), rng);
        let vertices = vertices(&graph, refining(rng.u8(..3), 20), |_| rng.u64(1..5));
        check_settled(&run_rollout(&vertices, rng.u32(1..20), rng, log).unwrap(), nodes);
    });
}

fn check_settled(world: &World, nodes: usize) {
    let mut remains =
        Graph::new((0..nodes).map(Node::new).collect(), world.live_links().map(|(ends, weight)| Link { ends, weight }));
    let mut members = vec![None; nodes];
    for (node, demand, member) in world.members() {
        (remains.nodes[node].demand, members[node]) = (demand, Some(member));
    }
    for part in remains.components().iter().filter(|part| members[part[0]].is_some()) {
        let graph = remains.subgraph(part);
        let configs = part.iter().map(|&node| world.settings(node));
        let (settings, _) = configs.min_by_key(|&(settings, is_rigid)| (!is_rigid, settings.effort.starts)).unwrap();
        let number = |id: NodeId| NodeId(part.binary_search(&(id.0 as usize)).unwrap() as u32);
        let renumbered = |&node: &usize| {
            let member = members[node].unwrap();
            let Outcome { mut summary, parent, children, traffic } = member.served().unwrap().outcome.clone();
            assert_eq!(member.stage(), Some(Stage::Final));
            assert_eq!(*member.open_links(), parent.iter().chain(&children).copied().collect());
            (summary.leader, summary.root) = (number(summary.leader), number(summary.root));
            Outcome {
                summary,
                parent: parent.map(number),
                children: children.into_iter().map(number).collect(),
                traffic,
            }
        };
        let outcomes: Vec<Outcome> = part.iter().map(renumbered).collect();
        let (tree, paper) = (agreed_tree(&graph, &outcomes), best_shortest_path_tree(&graph));
        assert_eq!(members[part[0]].unwrap().basis().settings, settings);
        match outcomes[0].summary.refined {
            None => assert_eq!(links_of(&tree), links_of(&paper)),
            Some(refined) => {
                assert_eq!(refined.cost_before, paper.cost(&graph));
                assert_eq!(tree, agreed_tree(&graph, &simulate(&vertices(&graph, settings, |_| 1))));
            }
        }
    }
}

#[test]
fn a_patch_reconnects_a_cut_tree_before_any_new_tree_is_known() {
    let patched = std::cell::Cell::new(0);
    for_seeds(0..60, |rng| {
        let graph = mrct_topology::generate::with_random_weights(&mrct_topology::generate::grid(12, 4), 9, rng);
        let mut world = World::new(&vertices(&graph, Settings::default(), |_| 1));
        while world.step(rng).unwrap() {}
        let lost = rng.choice(world.open_links().collect::<Vec<_>>()).unwrap();
        let cable = world.live_links().position(|(ends, _)| ends == lost).unwrap();
        world.set_cut(cable, true);
        let first_epoch = world.members().next().unwrap().2.served().unwrap().epoch;
        while world.open_links().filter(|&ends| ends != lost).count() < 11 {
            assert!(world.step(rng).unwrap() && !world.has_loop());
        }
        patched.set(
            patched.get()
                + u32::from(world.members().all(|(.., member)| member.served().unwrap().epoch == first_epoch)),
        );
    });
    assert_eq!(patched.get(), 60);
}
