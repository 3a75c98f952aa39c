//! systemd's template units; the instance is the node's number.

use super::files::{Access, File};

const AFTER_THE_NETWORK: &str = "\
Wants=network-online.target
After=network-online.target
";

const BEFORE_THE_NETWORK: &str = "\
# Before any port can come up.
DefaultDependencies=no
After=local-fs.target systemd-modules-load.service nftables.service
Wants=network-pre.target
Before=network-pre.target shutdown.target
Conflicts=shutdown.target
";

/// Who a service runs as, and the little that it may do.
fn confinement(capabilities: &str, families: &str) -> String {
    format!(
        "SyslogIdentifier=mrct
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
RestrictAddressFamilies={families}
RestrictNamespaces=yes
LockPersonality=yes
MemoryDenyWriteExecute=yes
SystemCallFilter=@system-service
"
    )
}

fn node_unit(drives_bridge: bool) -> String {
    let families = "AF_INET AF_INET6 AF_UNIX AF_NETLINK";
    let (order, service, also) = if drives_bridge {
        (
            format!("{BEFORE_THE_NETWORK}Wants=mrct-close@%i.service\nAfter=mrct-close@%i.service\n"),
            "StateDirectory=mrct\n".to_owned()
                + &confinement("CAP_NET_ADMIN CAP_NET_RAW", &format!("{families} AF_PACKET")),
            "Also=mrct-close@%i.service\n",
        )
    } else {
        (AFTER_THE_NETWORK.to_owned(), confinement("", families), "")
    };
    format!(
        "# Written by `mrct deploy systemd`. The instance is the node's number: mrct@3.service.
[Unit]
Description=mrct node %i
{order}StartLimitIntervalSec=0

[Service]
# The node reports each reload too. From systemd 253, Type=notify-reload in place of ExecReload waits for that.
Type=notify
ExecStart=/usr/bin/env mrct node --config /etc/mrct/nodes/%i.toml
ExecReload=/bin/sh -c 'kill -HUP \"$$MAINPID\"'
WatchdogSec=15
Restart=always
RestartSec=1
{service}
[Install]
WantedBy=multi-user.target
{also}"
    )
}

fn closing_unit() -> String {
    let service = confinement("CAP_NET_ADMIN", "AF_UNIX AF_NETLINK");
    format!(
        "# Written by `mrct deploy systemd`. It closes the ports even if mrct@N.service cannot start.
[Unit]
Description=Close the bridge ports of mrct node %i
{BEFORE_THE_NETWORK}# That service flushes every table.
PartOf=nftables.service
ReloadPropagatedFrom=nftables.service

[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/usr/bin/env mrct close --config /etc/mrct/nodes/%i.toml
ExecReload=/usr/bin/env mrct close --config /etc/mrct/nodes/%i.toml
# The node is running, and has the ports in hand.
SuccessExitStatus=1
StateDirectory=mrct
{service}
[Install]
WantedBy=sysinit.target
"
    )
}

pub fn files(drives_bridge: bool) -> Vec<File> {
    let closing = drives_bridge.then(|| File::new("mrct-close@.service", closing_unit(), Access::Usual));
    closing.into_iter().chain([File::new("mrct@.service", node_unit(drives_bridge), Access::Usual)]).collect()
}
