//! Runs a network of bridges through time, and checks its ports after every event.

use std::time::Duration;

use fastrand::Rng;
use mrct_proto::Misconduct;

use super::{
    cabling::CablingSim,
    learning::{self, StaleAddress},
};

const LONGEST_LOOP: Duration = Duration::from_secs(1);
/// Beyond the longest hold, and the time in which a lossy cable is forgiven.
const SETTLING: Duration = Duration::from_secs(40);

/// Networks of the size that this is for need only some thousands of events to agree.
const MOST_EVENTS_AT_ONCE: u32 = 200_000;

/// How a miswired network failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MiswiringError {
    /// An honest node was taken for a liar.
    #[error(transparent)]
    Misconduct(#[from] Misconduct),
    /// A storm would have lasted.
    #[error("a loop lasted from {0:?} for a second")]
    Loop(Duration),
    /// The network settled, but not as it should.
    #[error("{0}")]
    Unsettled(&'static str),
    /// The ports of the configured links made a loop by themselves, which they must not even for an instant.
    #[error("the listed ports formed a loop at {0:?}")]
    ListedLoop(Duration),
    /// The nodes kept busy without end, while no time passed.
    #[error("the nodes did not fall silent at {0:?}")]
    Restless(Duration),
    /// The network settled, but unicast would not have worked.
    #[error(transparent)]
    StaleAddress(#[from] StaleAddress),
}

pub(super) struct Trial {
    pub sim: CablingSim,
    /// Whether the links' own ports form a loop, which they must not even for an instant.
    pub has_listed_loop: fn(&CablingSim, Option<u16>) -> bool,
    loop_began: Option<Duration>,
}

impl Trial {
    pub fn new(sim: CablingSim, has_listed_loop: fn(&CablingSim, Option<u16>) -> bool) -> Self {
        Self { sim, has_listed_loop, loop_began: None }
    }

    /// Calls `inflict` so many times, each after a pause. It returns what it has done, for the log.
    pub fn inflict_faults(
        &mut self,
        count: u32,
        inflict: fn(&mut Self, &mut Rng) -> Result<String, MiswiringError>,
        rng: &mut Rng,
        mut log: impl FnMut(String),
    ) -> Result<(), MiswiringError> {
        for _ in 0..count {
            self.pause(rng, &mut log)?;
            let fault = inflict(self, rng)?;
            self.sim.learn_addresses();
            log(format!("at {:?}: {fault}", self.sim.world.now()));
        }
        Ok(())
    }

    /// Lets up to eight seconds pass, but mostly far less. Sometimes a node begins to restart in place shortly before
    /// the end, so that the next fault finds it at any stage of that.
    fn pause(&mut self, rng: &mut Rng, log: &mut impl FnMut(String)) -> Result<(), MiswiringError> {
        self.run(Duration::from_millis(rng.u64(..1 << 13) >> rng.u32(0..9)), rng)?;
        self.change_vlans(rng, log)?;
        if rng.u8(..4) > 0 {
            return Ok(());
        }
        let node = rng.usize(..self.sim.died.len());
        let takes = Duration::from_millis(rng.u64(..300));
        log(format!("at {:?}: node {node} restarts in place, in {takes:?}", self.sim.world.now()));
        self.sim.world.restart_in_place(node, takes);
        self.run(Duration::from_millis(rng.u64(..400) >> rng.u32(0..9)), rng)
    }

    /// In a network that has VLANs, sometimes changes those of a running node, and lets a little time pass.
    fn change_vlans(&mut self, rng: &mut Rng, log: &mut impl FnMut(String)) -> Result<(), MiswiringError> {
        if self.sim.vlans.is_empty() || rng.bool() {
            return Ok(());
        }
        let node = rng.usize(..self.sim.died.len());
        if self.sim.died[node].is_none() && !self.sim.world.is_absent(node) {
            self.sim.vlans[node].change(&[], rng);
            self.sim.tell_of_vlans(node);
            log(format!("at {:?}: node {node} has {:?}", self.sim.world.now(), self.sim.vlans[node]));
        }
        self.run(Duration::from_millis(rng.u64(..400) >> rng.u32(0..12)), rng)
    }

    /// Starts every node that is dead, and lets the network settle. `check` must then pass, and no loop and no stale
    /// address may be left.
    pub fn finish(
        &mut self,
        check: fn(&CablingSim, Option<u16>) -> Result<(), &'static str>,
        rng: &mut Rng,
    ) -> Result<(), MiswiringError> {
        for node in 0..self.sim.died.len() {
            if self.sim.died[node].is_some() {
                self.sim.start(node);
            }
        }
        self.run(SETTLING, rng)?;
        if has_loop(&self.sim) {
            return Err(MiswiringError::Unsettled("a loop is left"));
        }
        for vlan in self.sim.traffic() {
            check(&self.sim, vlan).map_err(MiswiringError::Unsettled)?;
        }
        self.sim.stale_address().map_or(Ok(()), |stale| Err(stale.into()))
    }

    pub fn run(&mut self, time: Duration, rng: &mut Rng) -> Result<(), MiswiringError> {
        let end = self.sim.world.now() + time;
        loop {
            self.run_instant(rng)?;
            let now = self.sim.world.now();
            self.loop_began = has_loop(&self.sim).then(|| self.loop_began.unwrap_or(now));
            if let Some(began) = self.loop_began.filter(|&began| now >= began + LONGEST_LOOP) {
                return Err(MiswiringError::Loop(began));
            }
            if now >= end {
                return Ok(());
            }
            let next = self.sim.next_deadline().clamp(now, end);
            self.sim.world.pass_time(next - now);
            self.sim.catch_up();
        }
    }

    /// Makes all happen that can at the present time, and checks the ports after each event.
    fn run_instant(&mut self, rng: &mut Rng) -> Result<(), MiswiringError> {
        let now = self.sim.world.now();
        for _ in 0..MOST_EVENTS_AT_ONCE {
            if self.sim.world.take_bridges_changed() {
                self.sim.learn_addresses();
                if self.sim.traffic().any(|vlan| (self.has_listed_loop)(&self.sim, vlan)) {
                    return Err(MiswiringError::ListedLoop(now));
                }
            }
            if !self.sim.act(rng)? {
                return Ok(());
            }
        }
        Err(MiswiringError::Restless(now))
    }
}

fn has_loop(sim: &CablingSim) -> bool {
    sim.traffic().any(|vlan| learning::has_loop(sim.died.len(), sim.wires.len(), sim.carrying_ports(vlan)))
}
