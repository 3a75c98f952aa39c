//! A random series of failures, each at a random moment of the protocol.

use std::{num::NonZeroU32, time::Duration};

use fastrand::Rng;
use mrct_proto::{Misconduct, Settings, Vertex};
use mrct_units::{SCALE, Weight};

use super::{HostVlans, World};

/// Far more events than a network of the size that schedules use needs to agree.
const MAX_STEPS: u64 = 2_000_000;

/// How a schedule failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ScheduleError {
    /// Traffic could have circled.
    #[error("the open links formed a loop")]
    Loop,
    /// An honest node was taken for a liar.
    #[error(transparent)]
    Misconduct(#[from] Misconduct),
    /// The nodes never fell silent.
    #[error("the network did not settle")]
    Restless,
}

#[derive(Clone, Debug)]
enum Fault {
    Cut { cable: usize },
    Flap { cable: usize },
    RepairAll,
    Reweigh { cable: usize, weight: u64 },
    Kill { node: usize },
    Freeze { node: usize },
    ThawAll,
    ExpireKeepalives,
    Reload { node: usize, demand: u32 },
    Restart { node: usize },
    RestartInPlace { node: usize, takes: Duration },
    Replan { cable: usize, side: usize, weight: Option<u64>, delay: u32 },
    SetEffort { node: usize, starts: u8 },
    SetVlans { node: usize, vlans: HostVlans },
}

/// Starts the vertices, inflicts up to `faults` failures and repairs, and lets the network settle.
/// After every event it checks that the open links are a forest. `log` hears of each fault.
pub fn run_schedule(
    vertices: &[Vertex],
    faults: u32,
    rng: &mut Rng,
    log: impl FnMut(String),
) -> Result<World, ScheduleError> {
    shake(World::new(vertices), vertices.len(), faults, failure, rng, log)
}

/// As [`run_schedule`], but most faults are changes to one node's config.
pub fn run_rollout(
    vertices: &[Vertex],
    faults: u32,
    rng: &mut Rng,
    log: impl FnMut(String),
) -> Result<World, ScheduleError> {
    shake(World::new(vertices), vertices.len(), faults, change, rng, log)
}

/// As [`run_rollout`], but the hosts have VLANs with trees of their own, and half the faults are changes to those. After every
/// event it also checks each VLAN's open ports.
pub fn run_vlan_schedule(
    vertices: &[Vertex],
    faults: u32,
    rng: &mut Rng,
    mut log: impl FnMut(String),
) -> Result<World, ScheduleError> {
    let vlans: Vec<HostVlans> = vertices.iter().map(|_| HostVlans::random(rng)).collect();
    log(format!("the hosts have {vlans:?}"));
    shake(World::with_vlans(vertices, vlans), vertices.len(), faults, vlan_change, rng, log)
}

fn shake(
    mut world: World,
    nodes: usize,
    faults: u32,
    choose: fn(&World, usize, &mut Rng) -> Fault,
    rng: &mut Rng,
    mut log: impl FnMut(String),
) -> Result<World, ScheduleError> {
    for _ in 0..faults {
        // From no time at all to long enough for a whole agreement.
        let steps = rng.u64(..1 << 14) >> rng.u32(0..14);
        run(&mut world, steps, rng)?;
        // From none to more than the longest hold, so that timers run out with frames still on their way.
        world.pass_time(Duration::from_millis(rng.u64(..1 << 15) >> rng.u32(0..16)));
        let fault = choose(&world, nodes, rng);
        log(format!("after up to {steps} events, at {:?}: {fault:?}", world.now()));
        inflict(&mut world, nodes, fault);
    }
    world.expire_keepalives();
    if run(&mut world, MAX_STEPS, rng)? { Ok(world) } else { Err(ScheduleError::Restless) }
}

/// Returns whether the network settled within `steps`.
fn run(world: &mut World, steps: u64, rng: &mut Rng) -> Result<bool, ScheduleError> {
    for _ in 0..steps {
        if !world.step(rng)? {
            return Ok(true);
        }
        if world.has_loop() || (world.take_bridges_changed() && world.has_vlan_loop()) {
            return Err(ScheduleError::Loop);
        }
    }
    Ok(false)
}

fn vlan_change(world: &World, nodes: usize, rng: &mut Rng) -> Fault {
    let node = rng.usize(..nodes);
    let mut vlans = world.host_vlans(node).clone();
    match rng.u8(..16) {
        0..8 => vlans.change(&world.ports_of(node), rng),
        8..11 => return change(world, nodes, rng),
        _ => return failure(world, nodes, rng),
    }
    Fault::SetVlans { node, vlans }
}

fn change(world: &World, nodes: usize, rng: &mut Rng) -> Fault {
    let node = rng.usize(..nodes);
    match rng.u8(..8) {
        0..3 if world.cables() > 0 => {
            let weight = (rng.u8(..4) > 0).then(|| rng.u64(..9));
            Fault::Replan { cable: rng.usize(..world.cables()), side: rng.usize(..2), weight, delay: rng.u32(1..9) }
        }
        3 | 4 => Fault::SetEffort { node, starts: rng.u8(..3) },
        _ => failure(world, nodes, rng),
    }
}

fn failure(world: &World, nodes: usize, rng: &mut Rng) -> Fault {
    // The leader matters most, so it is the victim more often than the others.
    let node = if rng.u8(..4) == 0 { 0 } else { rng.usize(..nodes) };
    let cable = (world.cables() > 0).then(|| rng.usize(..world.cables()));
    match (rng.u8(..15), cable) {
        (0 | 1, Some(cable)) => Fault::Cut { cable },
        (2, Some(cable)) => Fault::Flap { cable },
        (3, _) => Fault::RepairAll,
        (4, Some(cable)) => Fault::Reweigh { cable, weight: rng.u64(..9) },
        (5, _) => Fault::Kill { node },
        (6, _) => Fault::Freeze { node },
        (7, _) => Fault::ThawAll,
        (8, _) => Fault::ExpireKeepalives,
        (9, _) => Fault::Reload { node, demand: rng.u32(..3) },
        (10..13, _) => {
            Fault::RestartInPlace { node, takes: Duration::from_millis(rng.u64(..1 << 12) >> rng.u32(0..12)) }
        }
        _ => Fault::Restart { node },
    }
}

fn inflict(world: &mut World, nodes: usize, fault: Fault) {
    match fault {
        Fault::Cut { cable } => world.set_cut(cable, true),
        Fault::Flap { cable } => {
            for cut in [true, false] {
                world.set_cut(cable, cut);
            }
        }
        Fault::RepairAll => {
            for cable in 0..world.cables() {
                world.set_cut(cable, false);
            }
        }
        Fault::Reweigh { cable, weight } => world.reweigh(cable, Weight(weight * SCALE)),
        Fault::Kill { node } => world.kill(node),
        Fault::Freeze { node } => world.set_frozen(node, true),
        Fault::ThawAll => {
            for node in 0..nodes {
                world.set_frozen(node, false);
            }
        }
        Fault::ExpireKeepalives => world.expire_keepalives(),
        Fault::Reload { node, demand } => world.set_demand(node, demand),
        Fault::Restart { node } => world.restart(node),
        Fault::RestartInPlace { node, takes } => world.restart_in_place(node, takes),
        Fault::Replan { cable, side, weight, delay } => {
            let delay = NonZeroU32::new(delay).unwrap_or(NonZeroU32::MIN);
            world.replan(cable, side, weight.map(|weight| Weight(weight * SCALE)), delay);
        }
        Fault::SetEffort { node, starts } => {
            let mut settings: Settings = world.settings(node);
            settings.effort.starts = starts;
            world.set_settings(node, settings);
        }
        Fault::SetVlans { node, vlans } => world.set_vlans(node, vlans),
    }
}
