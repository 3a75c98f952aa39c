//! Faults in the cabling. A random schedule that fails is printed as JSON, to be stored in `tests/schedules`.
//! With `MRCT_HARSH` set, the random ones also draw the faults that the manual lists among its limits.

use std::{
    env, fs,
    ops::Range,
    path::{Path, PathBuf},
};

use fastrand::Rng;
use mrct_sim::faults::{CablingSchedule, MiswiringError, Setup, replay, run_cabling};

use crate::{faults::seeds, networks::*};

fn random_setup(rng: &mut Rng) -> Setup {
    let nodes = rng.usize(2..7);
    let graph = random_graph(rng, nodes, 1);
    let setup = Setup::random(nodes, graph.links().iter().map(|link| (link.ends, link.weight)), rng);
    if env::var_os("MRCT_HARSH").is_some() { setup.harsh() } else { setup }
}

/// Runs all the seeds, and then shows the shortest schedule that has failed.
fn check(seeds: Range<u64>, setup: fn(&mut Rng) -> Setup) {
    let mut failures = Vec::new();
    for seed in seeds.clone() {
        let rng = &mut Rng::with_seed(seed);
        if let Err(failure) = run_cabling(setup(rng), rng.u32(0..25), rng) {
            println!("seed {seed}: {}", failure.error);
            failures.push(format!("seed {seed}: {failure}"));
        }
    }
    if let Some(shortest) = failures.iter().min_by_key(|failure| failure.len()) {
        panic!("{} of {} schedules have failed. The shortest is {shortest}", failures.len(), seeds.count());
    }
}

#[test]
fn miswiring_makes_no_lasting_loop_and_cuts_nothing_off() {
    check(seeds(2), random_setup);
}

#[test]
fn discovery_makes_no_lasting_loop_and_cuts_nothing_off() {
    check(seeds(4), |rng| random_setup(rng).with_keys(rng));
}

#[test]
fn miswiring_makes_no_lasting_loop_in_any_vlan_and_cuts_none_off() {
    check(seeds(8), |rng| random_setup(rng).with_vlans(rng));
}

#[test]
fn discovery_makes_no_lasting_loop_in_any_vlan_and_cuts_none_off() {
    check(seeds(8), |rng| random_setup(rng).with_keys(rng).with_vlans(rng));
}

#[test]
fn a_schedule_that_has_failed_fails_alike_from_its_json() {
    let run = |seed| {
        let rng = &mut Rng::with_seed(seed);
        run_cabling(random_setup(rng).with_keys(rng).harsh(), 12, rng).err()
    };
    for failure in (0..10).filter_map(run) {
        assert_eq!(replay(serde_json::from_str(&failure.schedule.to_string()).unwrap()), Err(failure.error));
    }
}

fn stored(folder: &str) -> Vec<(PathBuf, CablingSchedule)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/schedules").join(folder);
    let mut paths: Vec<PathBuf> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    assert!(!paths.is_empty());
    let read = |path: PathBuf| {
        let schedule =
            serde_json::from_slice(&fs::read(&path).unwrap()).unwrap_or_else(|cause| panic!("{path:?}: {cause}"));
        (path, schedule)
    };
    paths.into_iter().map(read).collect()
}

#[test]
fn the_stored_schedules_hold_in_any_order_and_under_both_ways() {
    for (path, schedule) in stored("held") {
        for variant in 0..6 {
            let mut schedule = schedule.clone().in_order(schedule.order + variant / 3);
            if variant % 3 > 0 {
                schedule.setup = schedule.setup.with_states(variant % 3 == 1);
            }
            assert_eq!(replay(schedule), Ok(()), "{path:?}, variant {variant}");
        }
    }
}

/// These are faults of the product. Each is here to show that the simulation sees it, until it is mended and moves to `held`.
#[test]
fn the_simulation_sees_each_known_fault() {
    let mut unseen = Vec::new();
    for folder in ["loops", "unreached"] {
        for (path, schedule) in stored(folder) {
            let shows_fault = |error: &MiswiringError| match error {
                MiswiringError::Loop(_) | MiswiringError::ListedLoop(_) => folder == "loops",
                MiswiringError::Unreached(..) => folder == "unreached",
                _ => false,
            };
            match (0..8).filter_map(|order| replay(schedule.clone().in_order(order)).err()).find(shows_fault) {
                Some(error) => println!("{}: {error}", path.file_name().unwrap().display()),
                None => unseen.push(path),
            }
        }
    }
    assert_eq!(unseen, [] as [PathBuf; 0]);
}
