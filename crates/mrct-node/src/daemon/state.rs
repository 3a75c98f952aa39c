//! The parts of a running node, and the steps that take more than one of them.

use mrct_bridge::{Activity, Bridge};
use mrct_proto::{NodeId, Output};

use super::{
    config::{ConfigFile, Secrets},
    diagnosis::{LinkDiagnosis, bridge_warnings},
    error::NodeError,
    finder::Finder,
    links::Links,
    ports::Ports,
    protocol::Protocol,
    vlans::Vlans,
};
use crate::{event::LinkEvent, link::Packet, service};

pub(super) struct NodeState {
    pub config: ConfigFile,
    pub protocol: Protocol,
    pub links: Links,
    /// A node without a bridge has no ports.
    pub ports: Option<Ports>,
    /// A node with a config finds nothing.
    pub finder: Option<Finder>,
    pub vlans: Vlans,
    /// Why the last restart in place has failed.
    pub restart_error: Option<String>,
}

impl NodeState {
    pub fn bridge(&self) -> Option<&Bridge> {
        self.ports.as_ref().map(|ports| &ports.bridge)
    }

    /// Brings the links and the state machine in line with the config in force, which the bridge has already.
    pub fn apply_config(&mut self, secrets: Secrets) {
        let config = &self.config.in_force;
        let can_probe = self.bridge().is_some_and(|bridge| bridge.plan().probes);
        match (secrets, &mut self.finder) {
            (Secrets::ByLink(keys), _) => self.links.apply_config(&mut self.protocol, config, &keys, can_probe),
            (Secrets::Network(access), Some(finder)) => finder.apply(access, &mut self.protocol.machine),
            (Secrets::Network(_), None) => {}
        }
        let now = self.protocol.now();
        self.protocol.machine.reconfigure(now, config.effective_demand(), config.run.settings(), config.run.round_time);
        self.follow_ports();
        for warning in self.bridge_warnings() {
            tracing::warn!("{warning}");
        }
    }

    pub fn bridge_warnings(&self) -> Vec<String> {
        self.bridge()
            .map(|bridge| bridge_warnings(&self.config.in_force, &self.protocol.machine, bridge))
            .unwrap_or_default()
    }

    /// Puts the config on disk into force. If anything is wrong with it, the old one stays.
    pub fn reload(&mut self) {
        service::reloading();
        match self.try_reload() {
            Ok(()) => {
                tracing::info!("reloaded the config");
                self.config.error = None;
            }
            Err(cause) => {
                tracing::error!(%cause, "kept the old config");
                self.config.error = Some(cause.to_string());
            }
        }
        service::ready();
    }

    fn try_reload(&mut self) -> Result<(), NodeError> {
        let (config, secrets) = self.config.read_again()?;
        if let Some(ports) = &mut self.ports {
            ports.reconfigure(&config)?;
        }
        self.config.in_force = config;
        self.apply_config(secrets);
        self.explain_reload();
        Ok(())
    }

    fn explain_reload(&mut self) {
        self.protocol.explain_epoch(|| "the config was reloaded".to_owned());
    }

    fn follow_ports(&mut self) {
        if let Some(ports) = &mut self.ports {
            for peer in ports.follow(&mut self.protocol, &self.config.in_force, self.finder.as_ref()) {
                self.links.redial(peer);
            }
        }
        let bridge = self.ports.as_ref().map(|ports| &ports.bridge);
        self.vlans.follow(&self.config.in_force.vlan_trees, bridge, &mut self.protocol);
    }

    pub fn handle_activity(&mut self, activity: Activity) {
        if activity.ports_changed {
            self.follow_ports();
        }
        Ports::deliver(&mut self.protocol, activity);
    }

    pub fn handle_link_event(&mut self, peer: NodeId, event: LinkEvent) -> Result<(), NodeError> {
        let bridge = self.ports.as_ref().map(|ports| &ports.bridge);
        self.links.handle_event(&mut self.protocol, bridge, peer, event)
    }

    /// Polls the state machine once, and carries out what it decides. Returns whether that has cost a link, in which
    /// case the state machine must be polled again.
    pub fn poll(&mut self, output: &mut Output) -> Result<bool, NodeError> {
        if let Some(ports) = &mut self.ports {
            ports.count_frames(self.protocol.now(), &mut self.protocol.machine);
        }
        // Probes bear this time, so any work between here and their sending counts as their cable's latency.
        let now = self.protocol.now();
        let polled = self.protocol.machine.poll(now, output);
        // The ports come first, because a message may tell a neighbour that this node's old ports are closed.
        if let Some(ports) = &mut self.ports {
            ports.set(&self.protocol.machine, &output.probes)?;
        }
        output.probes.clear();
        for peer in output.hang_ups.drain(..) {
            self.hang_up(peer)?;
        }
        self.follow_findings();
        let mut has_lost_a_link = polled.is_err();
        for (peer, notice) in output.notices.drain(..) {
            if let Some(neighbour) = self.links.get_mut(peer) {
                neighbour.log_choice(&mut self.protocol);
                has_lost_a_link |= !neighbour.send(&mut self.protocol, &Packet::Notice(notice))?;
            }
        }
        for (peer, frame) in output.frames.drain(..) {
            self.protocol.counters.frames_sent += 1;
            if let Some(neighbour) = self.links.get_mut(peer) {
                has_lost_a_link |= !neighbour.send(&mut self.protocol, &Packet::Frame(frame))?;
            }
        }
        for peer in output.drained.drain(..) {
            if let Some(neighbour) = self.links.get_mut(peer) {
                neighbour.part();
            }
        }
        if let Err(misconduct) = polled
            && let Some(neighbour) = self.links.get_mut(misconduct.peer)
        {
            neighbour.handle_misconduct(&mut self.protocol, misconduct)?;
        }
        if self.finder.is_some() {
            self.protocol.explain_epoch(|| "a cable has changed".to_owned());
        }
        // New terms begin their epoch only in the poll that announces them.
        self.explain_reload();
        Ok(has_lost_a_link)
    }

    fn follow_findings(&mut self) {
        let (Some(finder), Some(ports)) = (&mut self.finder, &mut self.ports) else { return };
        if let Some(found) = finder.take_findings(&self.protocol.machine) {
            self.protocol.explain_epoch(|| "a neighbour has restarted".to_owned());
            self.links.apply_findings(&self.protocol, &self.config.in_force, found);
        }
        finder.follow_routes(&self.protocol.machine, &mut ports.bridge);
        Finder::record_ports(&self.protocol.machine, &mut ports.bridge);
    }

    /// Ends the connection of a link that the state machine has given up.
    fn hang_up(&mut self, peer: NodeId) -> Result<(), NodeError> {
        let bridge = self.ports.as_ref().map(|ports| &ports.bridge);
        let Some(neighbour) =
            self.links.get_mut(peer).filter(|neighbour| neighbour.is_connected() || neighbour.is_paused)
        else {
            return Ok(());
        };
        neighbour.task.restart();
        let cause = LinkDiagnosis { neighbour, protocol: &self.protocol, bridge }.why_hung_up();
        neighbour.lose(&mut self.protocol, cause)
    }
}
