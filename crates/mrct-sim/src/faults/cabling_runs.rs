//! Draws a schedule of faults in the cabling, or replays one.

use fastrand::Rng;

use super::{
    discovery, harsh, miswiring,
    steps::{CablingSchedule, Setup, Step},
    trial::{MiswiringError, Trial},
};

/// A schedule that has failed, as far as it had got.
#[derive(Debug, thiserror::Error)]
#[error("{error}\n{schedule}")]
pub struct FailedSchedule {
    /// What went wrong.
    pub error: MiswiringError,
    /// [`replay`] fails on this in the same way.
    pub schedule: Box<CablingSchedule>,
}

/// Inflicts so many random faults on a network, and lets it settle.
///
/// After every event, the ports that carry links must be free of loops. No other loop may last a second. In the end the hosts
/// must be joined, and no bridge may hold an address in the wrong direction. All of that holds in each VLAN too.
pub fn run_cabling(setup: Setup, faults: u32, rng: &mut Rng) -> Result<(), FailedSchedule> {
    let mut trial = Trial::new(setup, rng.u32(..).into());
    let ran = inflict_faults(&mut trial, faults, rng).and_then(|()| finish(&mut trial));
    ran.map_err(|error| FailedSchedule { error, schedule: Box::new(trial.schedule) })
}

/// As [`run_cabling`], with the faults of a stored schedule.
pub fn replay(schedule: CablingSchedule) -> Result<(), MiswiringError> {
    let mut trial = Trial::new(schedule.setup, schedule.order);
    for step in schedule.steps {
        trial.take(step)?;
    }
    finish(&mut trial)
}

fn finish(trial: &mut Trial) -> Result<(), MiswiringError> {
    trial.finish(if trial.sim.discovers() { discovery::check_settled } else { miswiring::check_settled })
}

fn inflict_faults(trial: &mut Trial, faults: u32, rng: &mut Rng) -> Result<(), MiswiringError> {
    for _ in 0..faults {
        pause(trial, rng)?;
        let steps = if trial.schedule.setup.is_harsh && rng.bool() {
            harsh::draw(&trial.sim, rng)
        } else if trial.sim.discovers() {
            discovery::draw(&trial.sim, rng)
        } else {
            miswiring::draw(&trial.sim, rng)
        };
        for step in steps {
            trial.take(step)?;
        }
    }
    Ok(())
}

/// Lets up to eight seconds pass, but mostly far less. Sometimes a running node's VLANs change. Sometimes a node begins to restart in
/// place shortly before the end, so that the next fault finds it at any stage of that.
fn pause(trial: &mut Trial, rng: &mut Rng) -> Result<(), MiswiringError> {
    trial.take(Step::Wait(rng.u64(..1 << 13) >> rng.u32(0..9)))?;
    let nodes = trial.sim.died.len();
    let node = rng.usize(..nodes);
    if !trial.sim.vlans.is_empty() && trial.sim.is_listening(node) && rng.bool() {
        let mut vlans = trial.sim.vlans[node].clone();
        vlans.change(&[], rng);
        trial.take(Step::SetVlans { node, vlans })?;
        trial.take(Step::Wait(rng.u64(..400) >> rng.u32(0..12)))?;
    }
    if rng.u8(..4) == 0 {
        trial.take(Step::RestartInPlace { node: rng.usize(..nodes), takes: rng.u64(..300) })?;
        trial.take(Step::Wait(rng.u64(..400) >> rng.u32(0..9)))?;
    }
    Ok(())
}
