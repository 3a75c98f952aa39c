//! Puts a config into force, disturbing only the links that it changes.

use std::{collections::BTreeMap, mem, net::SocketAddr, path::Path, sync::Arc, time::Duration};

use mrct_proto::NodeId;

use super::{error::NodeError, neighbour::Neighbour, state::Daemon};
use crate::{
    Config, ConfigError, Keys, LinkConfig,
    link::{Directory, Farewell, Hello, LinkTask, Terms},
};

impl Daemon {
    pub(super) fn reload(&mut self) {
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
    }

    fn try_reload(&mut self) -> Result<(), NodeError> {
        let config = Config::load(&self.path)?;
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
        if let Some(bridge) = &mut self.bridge {
            bridge.reconfigure(ports(&config), lease(&config))?;
        }
        self.config = config;
        self.apply_config(&keys);
        self.note_change(|_| "the config was reloaded".to_owned());
        self.follow_carriers()
    }

    pub(super) fn apply_config(&mut self, keys: &Keys) {
        let mut former = mem::take(&mut self.neighbours);
        let (now, mut retired) = (self.now(), Vec::new());
        for link in &self.config.links {
            let terms = terms(&self.config, link, keys);
            let neighbour = match former.remove(&link.peer) {
                Some(mut kept) if *kept.task.entry.terms == terms => {
                    kept.config = link.clone();
                    kept
                }
                outdated => {
                    retired.extend(outdated);
                    self.agent.add_link(now, link.peer);
                    self.serial += 1;
                    let has_carrier = self.bridge.as_ref().is_none_or(|bridge| bridge.has_carrier(link.peer));
                    Neighbour::new(link.clone(), LinkTask::spawn(terms, self.serial, self.intake.clone()), has_carrier)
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
    }
}

pub(super) fn check_exposure(config: &Config, path: &Path, address: SocketAddr) -> Result<(), ConfigError> {
    if address.ip().to_canonical().is_loopback() || config.keys.is_some() || config.allow_unauthenticated_links {
        return Ok(());
    }
    let remedy = "name a key file with keys, or set allow_unauthenticated_links = true";
    Err(ConfigError::new(path, format!("listen {address} is beyond loopback and the links have no keys; {remedy}")))
}

pub(super) fn ports(config: &Config) -> BTreeMap<NodeId, String> {
    config.links.iter().filter_map(|link| Some((link.peer, link.port.clone()?))).collect()
}

/// Shorter than the time after which the neighbours give a frozen node up.
pub(super) fn lease(config: &Config) -> Duration {
    config.timers.dead_after * 2 / 3
}

fn terms(config: &Config, link: &LinkConfig, keys: &Keys) -> Terms {
    Terms {
        id: config.id,
        peer: link.peer,
        address: link.address.clone().filter(|_| link.peer < config.id),
        key: keys.0.get(&link.peer).copied(),
        loopback_only: config.keys.is_none() && !config.allow_unauthenticated_links,
        bridge: config.bridge.clone().zip(link.port.clone()),
        hello: Hello {
            weight: link.weight.fixed(),
            delay: link.delay,
            settings: config.run.settings(),
            round_time: config.run.round_time,
            dead_after: config.timers.dead_after,
        },
        timers: config.timers,
    }
}
