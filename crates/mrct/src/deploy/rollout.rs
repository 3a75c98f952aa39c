//! What a deployment does to each host, given what the directory holds.

use std::{collections::HashMap, fs, path::Path};

use mrct_node::{Key, KeyRing, NodeConfig};
use mrct_proto::NodeId;

use super::{
    earlier::{Earlier, Host},
    edits::{Merge, Values},
    files::{Access, File, config_name, digest, keys_name},
    keys::LinkKeys,
    record::Record,
    unrecorded,
};
use crate::terminal::failure::{Failure, Result, cannot};

/// One node's files.
pub struct Node {
    pub number: u32,
    pub config: String,
    pub keys: Option<String>,
    pub is_new: bool,
    /// In words. Empty if the host needs nothing.
    pub changes: Vec<String>,
}

pub struct Rollout<'a> {
    directory: &'a Path,
    earlier: &'a Earlier,
    record: Record,
    /// In the order of the graph.
    pub nodes: Vec<Node>,
    /// The target's own files, and copies of what is replaced.
    files: Vec<File>,
    /// Those of the target's that differ from what is there.
    pub changed_files: Vec<String>,
    /// Hand edits that cannot be kept.
    pub conflicts: Vec<String>,
    /// Each with its kind: a note or a warning.
    pub remarks: Vec<(&'static str, String)>,
}

impl<'a> Rollout<'a> {
    pub fn new(directory: &'a Path, earlier: &'a Earlier, configs: &[NodeConfig], rotates: bool) -> Result<Self> {
        let record = Record::new(earlier.issued);
        let nodes = Vec::new();
        let (files, changed_files, conflicts, remarks) = Default::default();
        let mut rollout = Self { directory, earlier, record, nodes, files, changed_files, conflicts, remarks };
        let wanted: Vec<Values> = configs.iter().map(|config| Values::of(config, |peer| peer)).collect();
        let in_file = |node| {
            let config = toml::from_str(earlier.host(node)?.text.as_ref()?).ok()?;
            Some(Values::of(&config, |peer| earlier.renumbered(peer)))
        };
        let current: Vec<Option<Values>> = (0..configs.len()).map(in_file).collect();
        let places: HashMap<NodeId, usize> = configs.iter().map(|config| config.id).zip(0..).collect();
        let mut link_keys = LinkKeys::default();
        for (node, config) in configs.iter().enumerate() {
            let number = config.id.0;
            let host = earlier.host(node);
            let fresh = config.to_toml().map_err(cannot("write a config"))?;
            let (text, mut changes) = match host.zip(current[node].clone()) {
                Some((host, in_file)) => {
                    let written = match earlier.record {
                        Some(_) => Values::of(&host.written, |peer| earlier.renumbered(peer)),
                        None => unrecorded::written(earlier, node, &current, &wanted),
                    };
                    rollout.merge(host, &Merge { written, current: in_file, wanted: wanted[node].clone() }, &fresh)?
                }
                None => (fresh.clone(), host.iter().map(|_| "its config is written anew".to_owned()).collect()),
            };
            rollout.record.configs.insert(number, fresh);

            let merged: NodeConfig = toml::from_str(&text).map_err(cannot("read a config back"))?;
            let choose = |peer| rollout.keys_of(node, peer, places.get(&peer).copied(), rotates);
            let ring = config.keys.as_ref().map(|_| link_keys.ring(&merged, choose)).transpose()?;
            changes.extend(host.zip(ring.as_ref()).and_then(|(host, ring)| rollout.key_change(host, ring)));
            let keys = ring.map(|ring| ring.to_toml());
            rollout.nodes.push(Node { number, config: text, keys, is_new: host.is_none(), changes });
        }
        Ok(rollout)
    }

    fn path(&self, name: &str) -> String {
        self.directory.join(name).display().to_string()
    }

    /// Returns the config's new text, and how it differs from the old.
    fn merge(&mut self, host: &Host, merge: &Merge, fresh: &str) -> Result<(String, Vec<String>)> {
        let name = config_name(host.number);
        let before = host.text.as_deref().unwrap_or_default();
        let path = self.path(&name);
        let is_untouched = merge.current == merge.written && host.written.to_toml().is_ok_and(|text| text == before);
        let text = if is_untouched {
            Some(fresh.to_owned())
        } else {
            merge.apply(before, fresh, |peer| self.earlier.renumbered(peer))
        };
        let refuse =
            |cause| Failure::Input(format!("{path}: with its hand edits, {cause}; undo them, or delete the file"));
        let text = text.ok_or_else(|| refuse("it cannot be changed".to_owned()))?;
        let mut config: NodeConfig = toml::from_str(&text).map_err(|cause| refuse(cause.message().to_owned()))?;
        config.links.sort_by_key(|link| link.peer);
        config.check().map_err(refuse)?;

        let after = Values::of(&config, |peer| peer);
        self.conflicts.extend(merge.conflicts().into_iter().map(|conflict| format!("{path}: {conflict}")));
        let kept: Vec<String> =
            after.differences(&merge.wanted).iter().map(|it| after.name_of(&merge.wanted, it)).collect();
        if !kept.is_empty() {
            self.remarks.push(("note", format!("{path} keeps its hand edits: {}", kept.join(", "))));
        }
        let lost = after.differences(&merge.current).into_iter().filter(|place| merge.current.0.contains_key(place));
        let lost: Vec<String> = lost.map(|place| merge.current.name_of(&after, &place)).collect();
        if self.earlier.record.is_none() && !lost.is_empty() {
            self.set_aside(&name, before, Access::Usual, &lost.join(", "));
        }
        Ok((text, after.changes_from(&merge.current)))
    }

    /// For a file that has no record, in which hand edits cannot all be told.
    fn set_aside(&mut self, name: &str, text: &str, access: Access, what: &str) {
        let warning = format!("{}: replacing {what}; if that undoes a hand edit, {name}.old has it", self.path(name));
        self.remarks.push(("warning", warning));
        self.files.push(File::new(format!("{name}.old"), text.to_owned(), access));
    }

    /// Keys follow the names of a link's ends, so no node gets another's. `None` stands for a new key.
    fn keys_of(&self, node: usize, peer: NodeId, place: Option<usize>, rotates: bool) -> Vec<Option<Key>> {
        let at = |end: usize, other: usize| {
            let keys = self.earlier.host(end)?.keys.for_peer(NodeId(self.earlier.host(other)?.number));
            (!keys.is_empty()).then_some(keys)
        };
        let keys = match place {
            Some(other) => at(node, other).or_else(|| at(other, node)),
            // A link that was added by hand, to a node whose keys are kept elsewhere.
            None => self.earlier.host(node).map(|host| host.keys.for_peer(peer)),
        };
        match keys.unwrap_or_default()[..] {
            [] => vec![None],
            [newest, ..] if rotates && place.is_some() => vec![None, Some(newest)],
            ref kept => kept.iter().copied().map(Some).collect(),
        }
    }

    /// How the keys of the links that stay have changed.
    fn key_change(&mut self, host: &Host, ring: &KeyRing) -> Option<String> {
        let pairs =
            host.written.links.iter().map(|link| {
                (host.keys.for_peer(link.peer), ring.for_peer(NodeId(self.earlier.renumbered(link.peer.0))))
            });
        let changed: Vec<_> = pairs.filter(|(old, new)| !new.is_empty() && old != new).collect();
        if changed.iter().any(|(old, new)| old.iter().all(|key| !new.contains(key))) && host.written.keys.is_some() {
            let warning = format!(
                "{} gets keys that follow on none of its old ones, so those links are down until both ends have \
                 them; --rotate-keys leaves no gap",
                host.name
            );
            self.remarks.push(("warning", warning));
        }
        (!changed.is_empty()).then(|| "new keys".to_owned())
    }

    /// Adds one of the target's own files. One that was edited stays, as long as deploy has nothing new for it.
    pub fn add(&mut self, file: File) {
        let wanted = digest(&file.text);
        let path = self.directory.join(&file.name);
        self.record.digests.insert(file.name.clone(), wanted.clone());
        let written = self.earlier.record.as_ref().and_then(|record| record.digests.get(&file.name));
        let current = path.is_file().then(|| fs::read(&path).ok()).flatten();
        match (current.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()), written) {
            (Some(text), _) if text == file.text => return self.files.push(file),
            (Some(_), Some(written)) if *written == wanted => {
                return self.remarks.push(("note", format!("{} keeps its hand edits", path.display())));
            }
            (Some(text), Some(written)) if *written != digest(&text) => {
                self.conflicts
                    .push(format!("{}: it was changed by hand, and is now to be written anew", path.display()));
                self.files.push(File::new(format!("{}.old", file.name), text, file.access));
            }
            (Some(text), None) => self.set_aside(&file.name, &text, file.access, "the file"),
            _ => {}
        }
        self.changed_files.push(file.name.clone());
        self.files.push(file);
    }

    /// The nodes that the topology no longer has.
    pub fn removed(&self) -> impl Iterator<Item = &Host> {
        self.earlier.hosts.values().filter(|host| host.node.is_none())
    }

    /// With `is_mounted`, containers get the nodes' files.
    pub fn write(&self, is_mounted: bool) -> Result<()> {
        // Their configs get names that no wildcard starts. Their keys are of no use to anyone.
        for host in self.removed() {
            let text = host.text.clone().or(host.written.to_toml().ok()).unwrap_or_default();
            File::new(config_name(host.number) + ".removed", text, Access::Usual).write(self.directory)?;
        }
        for file in &self.files {
            file.write(self.directory)?;
        }
        for Node { number, config, keys, .. } in &self.nodes {
            let access = if is_mounted { Access::Mounted } else { Access::Usual };
            let mut files = vec![File::new(config_name(*number), config.clone(), access)];
            files.extend(keys.clone().map(|keys| File::new(keys_name(*number), keys, Access::Secret)));
            let copy = keys.clone().filter(|_| is_mounted);
            files.extend(copy.map(|keys| File::new(mounted_keys_name(*number), keys, Access::MountedSecret)));
            for file in files.iter().rev() {
                file.write(self.directory)?;
            }
        }
        for &number in self.earlier.hosts.keys().filter(|number| !self.record.configs.contains_key(number)) {
            let paths = [config_name, keys_name, mounted_keys_name].map(|name| self.directory.join(name(number)));
            for path in paths.iter().filter(|path| path.exists()) {
                fs::remove_file(path).map_err(cannot(format!("remove {}", path.display())))?;
            }
        }
        self.record.file()?.write(self.directory)
    }
}

pub fn mounted_keys_name(number: u32) -> String {
    format!("secrets/{number}.toml")
}
