//! A docker-compose project with one container a node.

use std::{os::unix::fs::chown, path::Path};

use rustix::process::{getegid, geteuid};

use super::{CONTAINER_USER, NodeFiles};
use crate::{
    output,
    terminal::failure::{Result, cannot},
};

pub fn host_name(node: usize) -> String {
    format!("n{node}")
}

pub fn write(directory: &Path, nodes: usize, image: &str, keyed: bool) -> Result<()> {
    // A container must be the owner of its key file, and must not be root.
    let is_root = geteuid().is_root();
    let (user, group) =
        if is_root || !keyed { (CONTAINER_USER, CONTAINER_USER) } else { (geteuid().as_raw(), getegid().as_raw()) };
    let mut text = format!(
        r#"# Written by `mrct deploy compose`.
x-node: &node
  image: "{image}"
  user: "{user}:{group}"
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  networks: [links]
  command: [node, --config, /etc/mrct/nodes/node.toml]
  healthcheck:
    test: [CMD, /mrct, status, --check, --config, /etc/mrct/nodes/node.toml]
    interval: 10s

# One network for all, because Docker's default address pools hold only about 30.
# Each node still talks only to the neighbours in its config.
networks:
  links:
    internal: true

services:
"#
    );
    for node in 0..nodes {
        text += &format!(
            "  {}:\n    <<: *node\n    volumes:\n      - ./nodes/{node}.toml:/etc/mrct/nodes/node.toml:ro\n",
            host_name(node)
        );
        let mut owned = vec![NodeFiles::config_path(directory, node)];
        if keyed {
            text += &format!("      - ./keys/{node}.toml:/etc/mrct/keys/{node}.toml:ro\n");
            owned.push(NodeFiles::keys_path(directory, node));
        }
        for path in owned.iter().filter(|_| is_root && keyed) {
            chown(path, Some(user), Some(group)).map_err(cannot(format!("give {} to user {user}", path.display())))?;
        }
    }
    output::write(&directory.join("docker-compose.yml"), &text)
}
