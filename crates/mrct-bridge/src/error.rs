//! Why a bridge cannot be driven.

use std::io;

/// Why a bridge cannot be driven. Trying again does not help: only an operator can mend these.
#[derive(Debug, thiserror::Error)]
pub enum BridgeError {
    /// No interface has the name.
    #[error("there is no bridge {0}; make it first, as with: ip link add {0} type bridge")]
    NoBridge(String),
    /// The kernel refused to change a setting of this bridge.
    #[error("cannot change the settings of bridge {0}: {1}")]
    Setting(String, io::Error),
    /// Another kind of interface has the name.
    #[error("{0} is not a bridge")]
    NotABridge(String),
    /// The bridge runs the kernel's STP, and the two protocols would fight over the ports.
    #[error(
        "bridge {0} runs the kernel's STP; turn that off with: ip link set {0} type bridge stp_state 0 (for port \
         states, /sbin/bridge-stp must accept the bridge before STP is turned on)"
    )]
    StpOn(String),
    /// mstpd sets the states of the bridge's ports, and the two protocols would fight over them.
    #[error("mstpd drives bridge {0}; take it from mstpd with: mstpctl delbridge {0}")]
    Mstpd(String),
    /// The kernel refused to set the state of this port.
    #[error("cannot set the state of port {0}: {1}")]
    State(String, io::Error),
    /// A switch chip forwards for this port, so no filter can close it.
    #[error(
        "port {0} belongs to a switch chip (switchdev or DSA), which forwards frames that nftables never sees, so it \
         cannot be closed; use port states (stp_state 2), or if its driver does not offload bridging, set allow_switchdev_ports = true"
    )]
    Switchdev(String),
    /// The kernel refused for want of privilege.
    #[error("not permitted to drive bridge {0}: that needs CAP_NET_ADMIN, and that no other mrct node drives it")]
    Denied(String),
    /// The kernel refused for another reason.
    #[error("cannot filter bridge {0}: {1}; does the kernel have nftables for bridges (CONFIG_NF_TABLES_BRIDGE)?")]
    Filter(String, io::Error),
    /// The kernel would not describe the interfaces.
    #[error("cannot read the interfaces: {0}")]
    Interfaces(#[from] io::Error),
}

impl BridgeError {
    pub(crate) fn filtering(bridge: &str) -> impl Fn(io::Error) -> Self {
        move |cause| match cause.kind() {
            io::ErrorKind::PermissionDenied => Self::Denied(bridge.to_owned()),
            _ => Self::Filter(bridge.to_owned(), cause),
        }
    }
}
