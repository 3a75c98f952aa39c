# Written by `mrct deploy compose`.
x-node: &node
  image: "mrct:local"
  user: "65532:65532"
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
  n0:
    <<: *node
    volumes:
      - ./nodes/0.toml:/etc/mrct/nodes/node.toml:ro
  n1:
    <<: *node
    volumes:
      - ./nodes/1.toml:/etc/mrct/nodes/node.toml:ro
  n2:
    <<: *node
    volumes:
      - ./nodes/2.toml:/etc/mrct/nodes/node.toml:ro
  n3:
    <<: *node
    volumes:
      - ./nodes/3.toml:/etc/mrct/nodes/node.toml:ro
