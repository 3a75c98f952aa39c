//! A systemd template unit; the instance is the node's number.

use std::path::Path;

use crate::{output, terminal::failure::Result};

pub fn write(directory: &Path, drives_bridge: bool) -> Result<()> {
    let capabilities = if drives_bridge { "CAP_NET_ADMIN" } else { "" };
    let unit = format!(
        "# Written by `mrct deploy systemd`. The instance is the node's number: mrct@3.service.
[Unit]
Description=mrct node %i
Wants=network-online.target
After=network-online.target

[Service]
Type=exec
ExecStart=/usr/bin/env mrct node --config /etc/mrct/nodes/%i.toml
ExecReload=/bin/sh -c 'kill -HUP \"$$MAINPID\"'
SyslogIdentifier=mrct
Restart=on-failure
RestartSec=1
User=mrct
AmbientCapabilities={capabilities}
CapabilityBoundingSet={capabilities}
NoNewPrivileges=yes
ProtectSystem=strict
ProtectHome=yes
ProtectKernelTunables=yes
ProtectKernelModules=yes
ProtectControlGroups=yes
PrivateTmp=yes
PrivateDevices=yes
RestrictAddressFamilies=AF_INET AF_INET6 AF_UNIX AF_NETLINK
RestrictNamespaces=yes
LockPersonality=yes
MemoryDenyWriteExecute=yes
SystemCallFilter=@system-service

[Install]
WantedBy=multi-user.target
"
    );
    output::write(&directory.join("mrct@.service"), &unit)
}
