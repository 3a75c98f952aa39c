//! Puts a config into force, disturbing only the links that it changes.

use std::{mem, sync::Arc, time::Duration};

use mrct_proto::Cabling;

use super::{error::NodeError, neighbour::Neighbour, ports::plan_of, sockets::check_exposure, state::Daemon};
use crate::{
    ConfigError, Keys, LinkWeight, NeighbourConfig, NodeConfig,
    link::{Directory, Farewell, Hello, LinkTask, Terms},
    service,
};

impl Daemon {
    pub(super) fn reload(&mut self) {
        service::reloading();
        match self.try_reload() {
            Ok(()) => {
                tracing::info!("reloaded the config");
                self.config_error = None;
            }
            Err(cause) => {
                tracing::error!(%cause, "kept the old config");
                self.config_error = Some(cause.to_string());
            }
        }
        service::ready();
    }

    fn try_reload(&mut self) -> Result<(), NodeError> {
        let config = NodeConfig::load(&self.path)?;
        let keys = Keys::of(&config, &self.path)?;
        let fixed = [
            ("a node that runs once", self.options.once),
            ("id", config.id != self.config.id),
            ("listen", config.listen != self.config.listen),
            ("http", config.http != self.config.http),
            ("bridge", config.bridge != self.config.bridge),
        ];
        if let Some((what, _)) = fixed.into_iter().find(|&(_, changed)| changed) {
            return Err(ConfigError::new(&self.path, format!("changing {what} takes a restart")).into());
        }
        check_exposure(&config, &self.path, self.listening_on)?;
        if let Some((bridge, mut plan)) = self.bridge.as_mut().zip(plan_of(&config)) {
            plan.dry_run = self.options.dry_run;
            bridge.reconfigure(plan)?;
        }
        self.config = config;
        self.apply_config(&keys);
        self.note_change(|_| "the config was reloaded".to_owned());
        Ok(())
    }

    pub(super) fn apply_config(&mut self, keys: &Keys) {
        let mut former = mem::take(&mut self.neighbours);
        let (now, mut retired) = (self.now(), Vec::new());
        let can_probe = self.bridge.as_ref().is_some_and(|bridge| bridge.plan().probes);
        for link in &self.config.links {
            let terms = terms(&self.config, link, keys, can_probe);
            let neighbour = match former.remove(&link.peer) {
                Some(mut kept) if *kept.task.entry.terms == terms => {
                    kept.config = link.clone();
                    kept
                }
                outdated => {
                    retired.extend(outdated);
                    match cabling(&terms) {
                        Some(cabling) => self.agent.add_cabled_link(now, link.peer, cabling),
                        None => self.agent.add_link(now, link.peer),
                    }
                    self.serial += 1;
                    Neighbour::new(link.clone(), LinkTask::spawn(terms, self.serial, self.intake.clone()))
                }
            };
            self.neighbours.insert(link.peer, neighbour);
        }
        former.keys().for_each(|&peer| self.agent.remove_link(now, peer));
        for neighbour in retired.into_iter().chain(former.into_values()) {
            neighbour.dismiss(Farewell::Reconfigured);
        }
        self.agent.reconfigure(
            now,
            self.config.effective_demand(),
            self.config.run.settings(),
            self.config.run.round_time,
        );
        let links = self.neighbours.iter().map(|(&peer, neighbour)| (peer, neighbour.task.entry.clone())).collect();
        self.directory.send_replace(Arc::new(Directory {
            id: self.config.id,
            patience: self.config.timers.handshake,
            links,
        }));
        self.follow_ports();
        self.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    }
}

fn cabling(terms: &Terms) -> Option<Cabling> {
    let mut cabling = terms.bridge.as_ref().map(|_| Cabling::default())?;
    cabling.key = terms.key.map(|key| key.0).unwrap_or_default();
    cabling.standby = terms.standby.iter().map(|cable| cable.weight.and_then(LinkWeight::fixed)).collect();
    cabling.probes = terms.hello.offers_probes();
    Some(cabling)
}

fn terms(config: &NodeConfig, link: &NeighbourConfig, keys: &Keys, can_probe: bool) -> Terms {
    let hello = Hello {
        weight: link.weight.fixed(),
        delay: link.delay,
        settings: config.run.settings(),
        round_time: config.run.round_time,
        dead_after: Duration::from_micros(config.timers.dead_after.as_micros() as u64),
    };
    Terms {
        id: config.id,
        peer: link.peer,
        address: link.address.clone().filter(|_| link.peer < config.id),
        key: keys.0.get(&link.peer).copied(),
        loopback_only: config.keys.is_none() && !config.allow_unauthenticated_links,
        bridge: config.bridge.clone(),
        port: link.port.clone(),
        standby: link.standby.clone(),
        hello: if can_probe && link.probe { hello.offering_probes() } else { hello },
        timers: config.timers,
    }
}
