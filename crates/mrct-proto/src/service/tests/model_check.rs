//! Visits every state that a small network can reach, in every order of events.
//!
//! `MRCT_MODEL="NODES FAULTS"` sets the bounds, in place of the small ones that suit a quick run.

use std::{collections::HashSet, hash::BuildHasher};

use super::model::{Event, Features, Model, join};
use crate::service::pointers::Rule;

/// No mend or switch in these networks takes nearly so many events.
const LONGEST_PATH: usize = 1000;

#[derive(Default)]
struct Search {
    hasher: foldhash::quality::FixedState,
    visited: HashSet<u64, foldhash::fast::FixedState>,
    /// The states on the way to the present one, each with the event by which it was left.
    path: Vec<(u64, Event)>,
}

impl Search {
    fn visit(&mut self, model: &Model) -> Result<(), &'static str> {
        let state = self.hasher.hash_one(model);
        if !self.visited.insert(state) {
            let is_cycle = self.path.iter().any(|&(earlier, _)| earlier == state);
            return if is_cycle { Err("no end") } else { Ok(()) };
        }
        if self.path.len() > LONGEST_PATH {
            return Err("no end");
        }
        let events = model.events();
        model.check(events.is_empty())?;
        for event in events.into_iter().chain(model.faults()) {
            let mut next = model.clone();
            next.apply(event);
            self.path.push((state, event));
            self.visit(&next)?;
            self.path.pop();
        }
        Ok(())
    }
}

/// Every connected graph on these nodes, under every numbering, the sparsest first.
fn graphs(nodes: usize) -> Vec<Vec<[usize; 2]>> {
    let pairs: Vec<[usize; 2]> = (0..nodes).flat_map(|b| (0..b).map(move |a| [a, b])).collect();
    let mut graphs = Vec::new();
    for subset in 0..1u32 << pairs.len() {
        let links: Vec<[usize; 2]> =
            (0..pairs.len()).filter(|bit| subset & (1 << bit) != 0).map(|bit| pairs[bit]).collect();
        let (parts, _) = join(nodes, links.iter().copied());
        if parts.sets().len() == 1 {
            graphs.push(links);
        }
    }
    graphs.sort_by_key(Vec::len);
    graphs
}

/// Explores every graph, with each of the sets of features that `features` gives for its numbers of nodes and links.
/// Returns the number of states, or the events that lead to a failure.
fn explore(nodes: usize, faults: u8, features: impl Fn(usize, usize) -> Vec<Features>) -> Result<usize, String> {
    let mut states = 0;
    for links in graphs(nodes) {
        for features in features(nodes, links.len()) {
            let start = Model::new(nodes, &links, faults, features);
            let mut search = Search::default();
            if let Err(cause) = search.visit(&start) {
                let trace = start.replay(search.path.iter().map(|&(_, event)| event));
                return Err(format!("{cause} on {links:?}:\n{trace}"));
            }
            states += search.visited.len();
        }
    }
    Ok(states)
}

fn check(features: fn(usize, usize) -> Vec<Features>) {
    let bounds = match std::env::var("MRCT_MODEL") {
        Ok(bounds) => {
            let (nodes, faults) = bounds.split_once(' ').unwrap();
            vec![(nodes.parse().unwrap(), faults.parse().unwrap())]
        }
        Err(_) => vec![(1, 3), (2, 3), (3, 1)],
    };
    for (nodes, faults) in bounds {
        match explore(nodes, faults, features) {
            Ok(states) => println!("{nodes} nodes, {faults} faults: {states} states"),
            Err(trace) => panic!("{trace}"),
        }
    }
}

#[test]
fn always_a_forest_through_backups_mends_and_switches() {
    check(|_, _| vec![Features::default()]);
}

#[test]
fn always_a_forest_with_restarts_in_place() {
    check(|_, _| vec![Features { restarts_in_place: true, ..Features::default() }]);
}

#[test]
fn always_a_forest_with_interim_trees() {
    check(|_, _| vec![Features { interim_trees: true, ..Features::default() }]);
}

#[test]
fn always_a_forest_with_any_one_link_degraded() {
    check(|_, links| (0..links).map(|link| Features { degraded_link: Some(link), ..Features::default() }).collect());
}

#[test]
fn always_a_forest_with_nodes_that_run_once() {
    check(|nodes, _| (1..1 << nodes).map(|running_once| Features { running_once, ..Features::default() }).collect());
}

/// Follows one random order of events and faults until the network is at rest.
fn walk(model: &mut Model, path: &mut Vec<Event>, rng: &mut fastrand::Rng) -> Result<(), &'static str> {
    // One direction of one wire is slow throughout, which reaches orders that an even choice seldom would.
    let slow = (rng.usize(..6), rng.usize(..2));
    while path.len() < 10 * LONGEST_PATH {
        let mut events = model.events();
        model.check(events.is_empty())?;
        if events.len() > 1 && rng.u8(..8) > 0 {
            events.retain(|event| !matches!(*event, Event::Deliver { wire, side } if (wire, side) == slow));
        }
        let faults = model.faults();
        if !faults.is_empty() && (events.is_empty() || rng.u8(..16) == 0) {
            events = faults;
        }
        let Some(event) = rng.choice(events) else { return Ok(()) };
        model.apply(event);
        path.push(event);
    }
    Err("no end")
}

/// This goes where there are too many states to visit them all. `MRCT_SCHEDULES` sets a tenth of the number of walks.
#[test]
fn random_walks_with_more_nodes_and_faults_and_all_features_together() {
    let graphs = [4, 5].map(|nodes| (nodes, graphs(nodes)));
    for seed in 0..std::env::var("MRCT_SCHEDULES").map_or(400, |count| count.parse().unwrap()) * 10 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (nodes, graphs) = &graphs[rng.usize(..2)];
        let links = &graphs[rng.usize(..graphs.len())];
        let features = Features {
            interim_trees: rng.bool(),
            degraded_link: rng.bool().then(|| rng.usize(..links.len())),
            running_once: if rng.bool() { 0 } else { rng.u8(..) },
            restarts_in_place: rng.bool(),
            waived: None,
        };
        let start = Model::new(*nodes, links, rng.u8(2..7), features);
        let mut path = Vec::new();
        if let Err(cause) = walk(&mut start.clone(), &mut path, &mut rng) {
            panic!("{cause} on {links:?}, with seed {seed}:\n{}", start.replay(path));
        }
    }
}

#[test]
fn without_either_rule_there_is_a_loop() {
    for rule in [Rule::OnlyTheRootAttaches, Rule::CrossedMovesAreIgnored] {
        let found = explore(3, 1, |_, _| vec![Features { waived: Some(rule), ..Features::default() }]).err();
        assert!(found.as_ref().is_some_and(|found| found.starts_with("a loop")), "{rule:?}: {found:?}");
    }
}

#[test]
fn a_backup_that_does_not_lead_upwards_makes_a_loop() {
    let features = Features { waived: Some(Rule::BackupsLeadUpwards), ..Features::default() };
    let found = explore(4, 1, |_, links| if links == 4 { vec![features] } else { Vec::new() }).err();
    assert!(found.as_ref().is_some_and(|found| found.starts_with("a loop")), "{found:?}");
}
