//! Runs a network of bridges through time, and checks its ports after every event.

use std::{collections::BTreeMap, mem, time::Duration};

use fastrand::Rng;
use mrct_proto::{Misconduct, PortId, PortRole};

use super::{
    broadcasts::{Host, storm_entries, unreached},
    cabling::CablingSim,
    counters,
    learning::{self, StaleAddress},
    steps::{CablingSchedule, Setup, Step},
    wires::{Filter, Obstacle, Quality},
};

const LONGEST_LOOP: Duration = Duration::from_secs(1);
/// A port that is moved with its carrier up goes on as a link's, until its node misses the probes of the peer.
const NOTICING_A_MOVE: Duration = Duration::from_secs(3);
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
    /// One host's broadcasts did not reach another, although a two-way path joined them.
    #[error("at {0:?}, {1:?} did not reach {2:?}")]
    Unreached(Duration, Host, Host),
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
    /// With the steps so far.
    pub schedule: CablingSchedule,
    order: Rng,
    loop_began: Option<Duration>,
    /// When each port was last moved with its carrier up.
    moved: BTreeMap<usize, Duration>,
}

impl Trial {
    pub fn new(setup: Setup, order: u64) -> Self {
        Self {
            sim: CablingSim::new(&setup),
            schedule: CablingSchedule { setup, order, steps: Vec::new() },
            order: Rng::with_seed(order),
            loop_began: None,
            moved: BTreeMap::new(),
        }
    }

    pub fn take(&mut self, step: Step) -> Result<(), MiswiringError> {
        self.schedule.steps.push(step.clone());
        let sim = &mut self.sim;
        match step {
            Step::Wait(time) => return self.run(Duration::from_millis(time), false),
            Step::Watch(time) => return self.run(Duration::from_millis(time), true),
            Step::NewPort { node, wire } => sim.add_port(node, PortRole::Unlisted, wire),
            Step::NewGuest { node, wire } => sim.add_port(node, PortRole::Guest, wire),
            Step::NewHost { wire } => {
                sim.ensure_wire(wire);
                sim.switches_with_hosts.insert(wire);
            }
            Step::Plug { port, wire } => {
                sim.ensure_wire(wire.unwrap_or(0));
                sim.plug(port, wire);
            }
            Step::Repatch { port, wire } => self.repatch(port, wire),
            Step::Trunk { wires, drops } => self.join_switches(wires, drops),
            Step::FailOver(ports) => self.fail_over(ports),
            Step::Impair { wire, quality } => sim.wires[wire] = quality,
            Step::Obstruct(obstacle) => sim.obstacles.push(obstacle),
            Step::Mend => {
                sim.wires.fill(Quality::Sound);
                sim.obstacles.clear();
            }
            Step::Kill(node) => sim.kill(node),
            Step::Stop(node) => sim.stop(node, &mut self.order)?,
            Step::Start(node) => sim.start(node),
            Step::Stall { node, lasts } => sim.stall(node, Duration::from_millis(lasts)),
            Step::RestartInPlace { node, takes } => sim.world.restart_in_place(node, Duration::from_millis(takes)),
            Step::SetVlans { node, vlans } => {
                sim.vlans[node] = vlans;
                sim.tell_of_vlans(node);
            }
        }
        self.sim.learn_addresses();
        Ok(())
    }

    fn repatch(&mut self, port: usize, wire: usize) {
        self.sim.ensure_wire(wire);
        self.sim.ports[port].wire = Some(wire);
        self.moved.insert(port, self.sim.world.now());
    }

    fn join_switches(&mut self, [wire, other]: [usize; 2], drops: Option<Filter>) {
        let [near, far] = [wire, other].map(|wire| self.sim.ports_on(wire).collect::<Vec<_>>());
        for &port in &far {
            self.repatch(port, wire);
        }
        if self.sim.switches_with_hosts.remove(&other) {
            self.sim.switches_with_hosts.insert(wire);
        }
        if let Some(drops) = drops.filter(|_| !near.is_empty() && !far.is_empty()) {
            let ways = [(near.clone(), far.clone()), (far, near)];
            self.sim.obstacles.extend(ways.map(|(from, to)| Obstacle { wire, from, to, drops }));
        }
    }

    /// To the network, an STP switch is a plain one on the cable that it forwards on, and nothing on a cable that it blocks.
    /// When it changes cables, the two ports keep their carrier, and hear a BPDU that flags the change.
    fn fail_over(&mut self, [one, other]: [usize; 2]) {
        const TOPOLOGY_CHANGE: [u8; 8] = [0x42, 0x42, 0x03, 0, 0, 0, 0, 1];
        let sim = &mut self.sim;
        let now = sim.world.now();
        let wire = sim.ports[one].wire;
        sim.ports[one].wire = mem::replace(&mut sim.ports[other].wire, wire);
        for port in [one, other] {
            sim.world.machine_mut(sim.ports[port].node).handle_bpdu(now, PortId(port as u32), &TOPOLOGY_CHANGE);
        }
    }

    /// Starts every node that is dead, and lets the network settle. No loop and no stale address may be left then. Each VLAN must
    /// pass `check`, or in a harsh schedule have no host that another cannot reach.
    pub fn finish(
        &mut self,
        check: fn(&CablingSim, Option<u16>) -> Result<(), &'static str>,
    ) -> Result<(), MiswiringError> {
        for node in 0..self.sim.died.len() {
            if self.sim.died[node].is_some() {
                self.sim.start(node);
            }
        }
        self.run(SETTLING, false)?;
        if has_loop(&self.sim) {
            return Err(MiswiringError::Unsettled("a loop is left"));
        }
        if self.schedule.setup.is_harsh {
            self.check_reach()?;
        } else {
            for vlan in self.sim.traffic() {
                check(&self.sim, vlan).map_err(MiswiringError::Unsettled)?;
            }
        }
        self.sim.stale_address().map_or(Ok(()), |stale| Err(stale.into()))
    }

    fn check_reach(&self) -> Result<(), MiswiringError> {
        match self.sim.traffic().find_map(|vlan| unreached(&self.sim, vlan)) {
            Some([source, sink]) => Err(MiswiringError::Unreached(self.sim.world.now(), source, sink)),
            None => Ok(()),
        }
    }

    /// Whether the ports that one network has opened for its links form a loop, which they must not even for an instant.
    fn has_link_loop(&self, vlan: Option<u16>) -> bool {
        let sim = &self.sim;
        if !sim.discovers() {
            return learning::has_loop(sim.died.len(), sim.ports.len(), sim.configured_ports(vlan));
        }
        let mut ports = sim.discovered_ports(vlan);
        ports.retain(|it| self.moved.get(&it.port).is_none_or(|&moved| moved + NOTICING_A_MOVE <= sim.world.now()));
        sim.networks.iter().any(|&network| {
            let own = ports.iter().copied().filter(|port| sim.networks[port.node] == network);
            learning::has_loop(sim.died.len(), sim.wires.len(), own)
        })
    }

    fn run(&mut self, time: Duration, must_reach: bool) -> Result<(), MiswiringError> {
        let end = self.sim.world.now() + time;
        loop {
            self.run_instant()?;
            if must_reach {
                self.check_reach()?;
            }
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
            self.sim.follow_stalls();
            counters::read_if_due(&mut self.sim, self.schedule.setup.is_harsh);
        }
    }

    /// Makes all happen that can at the present time, and checks the ports after each event.
    fn run_instant(&mut self) -> Result<(), MiswiringError> {
        let now = self.sim.world.now();
        for _ in 0..MOST_EVENTS_AT_ONCE {
            if self.sim.world.take_bridges_changed() {
                self.sim.learn_addresses();
                if self.sim.traffic().any(|vlan| self.has_link_loop(vlan)) {
                    return Err(MiswiringError::ListedLoop(now));
                }
            }
            if !self.sim.act(&mut self.order)? {
                return Ok(());
            }
        }
        Err(MiswiringError::Restless(now))
    }
}

fn has_loop(sim: &CablingSim) -> bool {
    sim.traffic().any(|vlan| !storm_entries(sim, &sim.carrying_ports(vlan)).is_empty())
}
