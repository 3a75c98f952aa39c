//! A docker-compose project with one container a node.

use super::{
    CONTAINER_USER,
    files::{Access, File},
    rollout::{Node, mounted_keys_name},
};

pub fn host_name(number: u32) -> String {
    format!("n{number}")
}

pub fn file(nodes: &[Node], image: &str) -> File {
    let mut text = format!(
        r#"# Written by `mrct deploy compose`.
x-node: &node
  image: "{image}"
  user: "{CONTAINER_USER}:{CONTAINER_USER}"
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
    for &Node { number, ref keys, .. } in nodes {
        text += &format!(
            "  {}:\n    <<: *node\n    volumes:\n      - ./nodes/{number}.toml:/etc/mrct/nodes/node.toml:ro\n",
            host_name(number)
        );
        if keys.is_some() {
            text += &format!("      - ./{}:/etc/mrct/keys/{number}.toml:ro\n", mounted_keys_name(number));
        }
    }
    File::new("docker-compose.yml", text, Access::Usual)
}
