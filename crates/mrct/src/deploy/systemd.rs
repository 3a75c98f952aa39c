//! systemd's template units. The instance is the node's number, or for a node that finds its own links, its bridge.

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
# The unit of ifupdown2 does not wait for that target.
Before=networking.service
Conflicts=shutdown.target
";

/// How the units of one kind of node are named, and how they run it.
struct Kind {
    /// The start of each unit's name.
    prefix: &'static str,
    writer: &'static str,
    instance: &'static str,
    title: &'static str,
    node_flags: &'static str,
    close_flags: &'static str,
}

const CONFIGURED: Kind = Kind {
    prefix: "mrct",
    writer: "mrct deploy systemd",
    instance: "the node's number: mrct@3.service",
    title: "mrct node %i",
    node_flags: "--config /etc/mrct/nodes/%i.toml",
    close_flags: "--config /etc/mrct/nodes/%i.toml",
};

const DISCOVERING: Kind = Kind {
    prefix: "mrct-bridge",
    writer: "mrct units",
    instance: "the bridge: mrct-bridge@br0.service",
    title: "mrct on %i",
    node_flags: "--bridge %i --key-file /etc/mrct/bridges/%i.key --settings /etc/mrct/bridges/%i.toml --prefer-states",
    close_flags: "--bridge %i",
};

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
ProtectKernelLogs=yes
ProtectControlGroups=yes
ProtectClock=yes
ProtectHostname=yes
ProtectProc=invisible
PrivateTmp=yes
PrivateDevices=yes
RemoveIPC=yes
RestrictAddressFamilies={families}
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
MemoryDenyWriteExecute=yes
SystemCallArchitectures=native
SystemCallFilter=@system-service
"
    )
}

fn node_unit(kind: &Kind, drives_bridge: bool) -> String {
    let Kind { prefix, writer, instance, title, node_flags, .. } = kind;
    let families = "AF_INET AF_INET6 AF_UNIX AF_NETLINK";
    let (order, service, also) = if drives_bridge {
        (
            format!("{BEFORE_THE_NETWORK}Wants={prefix}-close@%i.service\nAfter={prefix}-close@%i.service\n"),
            "StateDirectory=mrct\n".to_owned()
                + &confinement("CAP_NET_ADMIN CAP_NET_RAW", &format!("{families} AF_PACKET")),
            format!("Also={prefix}-close@%i.service {prefix}-reclose@%i.service\n"),
        )
    } else {
        (AFTER_THE_NETWORK.to_owned(), confinement("", families), String::new())
    };
    format!(
        "# Written by `{writer}`. The instance is {instance}.
[Unit]
Description={title}
{order}StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart=/usr/bin/env mrct node {node_flags}
# The node keeps its old config if the new one is bad, and shows that in its status. The check makes the reload fail too.
ExecReload=/bin/sh -c 'kill -HUP \"$$MAINPID\"'
ExecReload=/usr/bin/env mrct node {node_flags} --check
WatchdogSec=15
Restart=always
RestartSec=1
{service}
[Install]
WantedBy=multi-user.target
{also}"
    )
}

/// What the two units that run `mrct close` have in common.
fn closing_service() -> String {
    format!(
        "Type=oneshot
RemainAfterExit=yes
# With 1 the node is running, and has the ports in hand. With 2 its config is bad, and the recorded ports are closed.
# The unit must stay active in both cases, to close them again after the next flush.
SuccessExitStatus=1 2
StateDirectory=mrct
PrivateIPC=yes
ProcSubset=pid
IPAddressDeny=any
{}SystemCallFilter=~@privileged @resources
",
        confinement("CAP_NET_ADMIN", "AF_UNIX AF_NETLINK")
    )
}

fn closing_unit(kind: &Kind) -> String {
    let Kind { prefix, writer, title, close_flags, .. } = kind;
    let service = closing_service();
    format!(
        "# Written by `{writer}`. It closes the ports even if {prefix}@N.service cannot start.
[Unit]
Description=Close the bridge ports of {title}
{BEFORE_THE_NETWORK}StartLimitIntervalSec=0
# That service flushes every table when it starts or reloads.
PartOf=nftables.service
ReloadPropagatedFrom=nftables.service

[Service]
ExecStart=/usr/bin/env mrct close {close_flags}
ExecReload=/usr/bin/env mrct close {close_flags}
{service}
[Install]
WantedBy=sysinit.target nftables.service
"
    )
}

/// systemd stops units in the reverse of the order in which it starts them. So no one unit can act both after
/// `nftables.service` has started and after it has stopped.
fn reclosing_unit(kind: &Kind) -> String {
    let Kind { writer, title, close_flags, .. } = kind;
    let service = closing_service();
    format!(
        "# Written by `{writer}`. It closes the ports again when nftables.service stops and flushes every table.
[Unit]
Description=Close the bridge ports of {title} after nftables has stopped
DefaultDependencies=no
After=local-fs.target
Before=nftables.service shutdown.target
Conflicts=shutdown.target
PartOf=nftables.service
StartLimitIntervalSec=0

[Service]
ExecStop=/usr/bin/env mrct close {close_flags}
{service}
[Install]
WantedBy=nftables.service
"
    )
}

fn files_of(kind: &Kind, drives_bridge: bool) -> Vec<File> {
    let unit = |role: &str, text| File::new(format!("{}{role}@.service", kind.prefix), text, Access::Usual);
    let mut files = Vec::new();
    if drives_bridge {
        files.push(unit("-close", closing_unit(kind)));
        files.push(unit("-reclose", reclosing_unit(kind)));
    }
    files.push(unit("", node_unit(kind, drives_bridge)));
    files
}

pub fn files(drives_bridge: bool) -> Vec<File> {
    files_of(&CONFIGURED, drives_bridge)
}

pub fn files_for_discovery() -> Vec<File> {
    files_of(&DISCOVERING, true)
}
