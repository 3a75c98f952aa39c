//! What the caller is told of a port.

use std::{fmt, time::SystemTime};

use crate::error::BridgeError;

/// What a port is for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// The plan lists the port, under this name.
    Listed(String),
    /// The plan does not list the port, so the caller's guard decides whether it is open.
    Guarded,
    /// The plan wants the port open whatever it hears, and watches it all the same.
    Unguarded,
}

/// A port of the bridge that has carrier.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    /// Its interface index.
    pub index: u32,
    /// Its present name.
    pub name: String,
    /// What it is for.
    pub role: Role,
    /// Its MTU.
    pub mtu: u32,
    /// A number that changes whenever the port has lost its carrier or left the bridge, however briefly. Another cable
    /// may have been plugged in since, so the caller must then forget what it knew of the port.
    pub tenure: u64,
}

/// A probe that has come in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Arrival {
    /// The port by which it came.
    pub port: u32,
    /// We know the port only from the probe's source address, which anyone on an open port could forge.
    pub is_port_presumed: bool,
    /// Its Ethernet destination.
    pub destination: [u8; 6],
    /// Its VLAN tag, if it bore one.
    pub vlan: Option<u16>,
    /// When the kernel received it.
    pub received: Option<SystemTime>,
    /// All that follows its Ethernet header.
    pub payload: Vec<u8>,
}

/// Why a listed port carries nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Absence {
    /// The bridge of this name does not exist.
    NoBridge(String),
    /// The bridge of this name is down.
    BridgeDown(String),
    /// No interface has this name.
    NoInterface(String),
    /// The interface of the first name is not in the bridge of the second.
    NotAPort(String, String),
    /// The port is down, or its cable is.
    NoCarrier,
    /// This port belongs to a switch chip.
    Switchdev(String),
}

impl fmt::Display for Absence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoBridge(bridge) => write!(f, "there is no bridge {bridge} yet"),
            Self::BridgeDown(bridge) => write!(f, "bridge {bridge} is down"),
            Self::NoInterface(port) => write!(f, "there is no interface {port} yet"),
            Self::NotAPort(port, bridge) => write!(f, "{port} is not a port of bridge {bridge} yet"),
            Self::NoCarrier => f.write_str("the port has no carrier"),
            Self::Switchdev(port) => BridgeError::Switchdev(port.clone()).fmt(f),
        }
    }
}
