//! Puts a config into force, disturbing only the links that it changes.

use std::{mem, sync::Arc};

use super::{Daemon, NodeError, links::Neighbour, startup::check_exposure};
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
            bridge.reconfigure(&config)?;
        }
        self.config = config;
        self.apply_config(&keys);
        self.note_change(|| "the config was reloaded".to_owned());
        self.follow_carriers()
    }

    pub(super) fn apply_config(&mut self, keys: &Keys) {
        let mut former = mem::take(&mut self.neighbours);
        let mut retired = Vec::new();
        for link in &self.config.links {
            let terms = terms(&self.config, link, keys);
            let neighbour = match former.remove(&link.peer) {
                Some(mut kept) if *kept.task.entry.terms == terms => {
                    kept.config = link.clone();
                    kept
                }
                outdated => {
                    retired.extend(outdated);
                    self.serial += 1;
                    let has_carrier = self.bridge.as_ref().is_none_or(|bridge| bridge.has_carrier(link.peer));
                    Neighbour::new(
                        link.clone(),
                        LinkTask::spawn(terms, self.serial, has_carrier, self.has_agreed.clone(), self.intake.clone()),
                    )
                }
            };
            self.neighbours.insert(link.peer, neighbour);
        }
        for neighbour in retired.into_iter().chain(former.into_values()) {
            self.member.handle_link_down(neighbour.config.peer);
            neighbour.dismiss(Farewell::Reconfigured);
        }
        self.member.reconfigure(self.config.effective_demand(), self.config.run.settings());
        let links = self.neighbours.iter().map(|(&peer, neighbour)| (peer, neighbour.task.entry.clone())).collect();
        self.directory.send_replace(Arc::new(Directory {
            id: self.config.id,
            patience: self.config.timers.handshake,
            links,
        }));
    }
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
