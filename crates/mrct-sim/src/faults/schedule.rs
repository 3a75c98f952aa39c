//! A random series of failures, each at a random moment of the protocol.

use std::time::Duration;

use fastrand::Rng;
use mrct_proto::{Misconduct, Vertex};
use mrct_units::{SCALE, Weight};

use super::World;

/// Far more events than a network of the size that schedules use needs to agree.
const MAX_STEPS: u64 = 20_000_000;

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

#[derive(Clone, Copy, Debug)]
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
}

/// Starts the vertices, inflicts up to `faults` failures and repairs, and lets the network settle.
/// After every event it checks that the open links are a forest. `log` hears of each fault.
pub fn run_schedule(
    vertices: &[Vertex],
    faults: u32,
    rng: &mut Rng,
    mut log: impl FnMut(String),
) -> Result<World, ScheduleError> {
    let mut world = World::new(vertices);
    for _ in 0..faults {
        // From no time at all to long enough for a whole agreement.
        let steps = rng.u64(..1 << 14) >> rng.u32(0..14);
        run(&mut world, steps, rng)?;
        // From none to more than the longest hold, so that timers run out with frames still on their way.
        world.pass_time(Duration::from_millis(rng.u64(..1 << 15) >> rng.u32(0..16)));
        let fault = inflict(&mut world, vertices.len(), rng);
        log(format!("after up to {steps} events, at {:?}: {fault:?}", world.now()));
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
        if world.has_loop() {
            return Err(ScheduleError::Loop);
        }
    }
    Ok(false)
}

fn inflict(world: &mut World, nodes: usize, rng: &mut Rng) -> Fault {
    // The leader matters most, so it is the victim more often than the others.
    let node = if rng.u8(..4) == 0 { 0 } else { rng.usize(..nodes) };
    let cable = (world.cables() > 0).then(|| rng.usize(..world.cables()));
    let fault = match (rng.u8(..12), cable) {
        (0 | 1, Some(cable)) => Fault::Cut { cable },
        (2, Some(cable)) => Fault::Flap { cable },
        (3, _) => Fault::RepairAll,
        (4, Some(cable)) => Fault::Reweigh { cable, weight: rng.u64(..9) },
        (5, _) => Fault::Kill { node },
        (6, _) => Fault::Freeze { node },
        (7, _) => Fault::ThawAll,
        (8, _) => Fault::ExpireKeepalives,
        (9, _) => Fault::Reload { node, demand: rng.u32(..3) },
        _ => Fault::Restart { node },
    };
    match fault {
        Fault::Cut { cable } => world.set_cut(cable, true),
        Fault::Flap { cable } => [true, false].into_iter().for_each(|cut| world.set_cut(cable, cut)),
        Fault::RepairAll => (0..world.cables()).for_each(|cable| world.set_cut(cable, false)),
        Fault::Reweigh { cable, weight } => world.reweigh(cable, Weight(weight * SCALE)),
        Fault::Kill { node } => world.kill(node),
        Fault::Freeze { node } => world.set_frozen(node, true),
        Fault::ThawAll => (0..nodes).for_each(|node| world.set_frozen(node, false)),
        Fault::ExpireKeepalives => world.expire_keepalives(),
        Fault::Reload { node, demand } => world.set_demand(node, demand),
        Fault::Restart { node } => world.restart(node),
    }
    fault
}
