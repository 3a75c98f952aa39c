//! Finds a running node on this host, and asks for its status.
//!
//! The sockets are abstract, so they need no writable directory and leave nothing behind.

use std::{
    fs,
    io::{self, Read, Write},
    os::{
        linux::net::SocketAddrExt,
        unix::{ffi::OsStrExt, net},
    },
    path::{Path, PathBuf},
    time::Duration,
};

use rustix::{net::sockopt::socket_peercred, process::getppid};
use serde::de::DeserializeOwned;

use crate::{ConfigError, NodeConfig, NodeStatus, survey};

const PATIENCE: Duration = Duration::from_secs(3);
const MAX_RESPONSE_BYTES: u64 = 64 << 20;

fn socket_named(name: &[u8]) -> io::Result<net::SocketAddr> {
    net::SocketAddr::from_abstract_name([b"mrct:", &name[name.len().saturating_sub(100)..]].concat())
}

/// Finds the node even while its config file holds something unreadable.
pub(crate) fn socket_by_path(config: &Path) -> io::Result<net::SocketAddr> {
    let absolute = std::path::absolute(config)?;
    let directory = absolute.parent().unwrap_or(&absolute).canonicalize()?;
    socket_named(directory.join(absolute.file_name().unwrap_or_default()).as_os_str().as_bytes())
}

/// Finds the node from any copy of its config.
pub(crate) fn socket_by_identity(config: &NodeConfig) -> io::Result<net::SocketAddr> {
    socket_named(format!("{}#{}", config.listen, config.id).as_bytes())
}

pub(crate) fn socket_by_bridge(bridge: &str) -> io::Result<net::SocketAddr> {
    socket_named(format!("bridge {bridge}").as_bytes())
}

/// The sockets that the nodes of this network namespace have by their identity. Their names end in `#` and an id.
fn listening_nodes() -> Vec<net::SocketAddr> {
    const LISTENING: &str = "00010000";
    let table = fs::read("/proc/self/net/unix").unwrap_or_default();
    let read = |line: &str| {
        let (columns, name) = line.split_once(" @mrct:")?;
        name.rsplit_once('#')?.1.parse::<u32>().ok()?;
        socket_named(name.as_bytes()).ok().filter(|_| columns.split_whitespace().nth(3) == Some(LISTENING))
    };
    String::from_utf8_lossy(&table).lines().filter_map(read).collect()
}

/// Why a node's status could not be had.
#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    /// No node runs from that file, and the file is no config either.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// Nothing listens.
    #[error("node {0} is not running on this host")]
    NotRunning(String),
    /// Something listens but gave no status.
    #[error("the node does not answer; is it stopped? ({0})")]
    NoAnswer(#[from] io::Error),
}

/// Which of this host's nodes is meant.
#[derive(Clone, Debug)]
pub enum Locator {
    /// The one that runs from this config.
    Config(PathBuf),
    /// The one that drives this bridge.
    Bridge(String),
    /// The one that listens on this socket.
    Socket(net::SocketAddr),
}

impl Locator {
    /// Every node in this network namespace.
    pub fn all() -> Vec<Self> {
        listening_nodes().into_iter().map(Self::Socket).collect()
    }

    /// Asks the node for its status.
    pub fn status(&self) -> Result<NodeStatus, QueryError> {
        get(self.connect()?, "/status", PATIENCE)
    }

    /// Has the node gather the status of each node in its tree. Those that answer in time come in order of id.
    pub fn tree(&self) -> Result<Vec<NodeStatus>, QueryError> {
        get(self.connect()?, "/tree", PATIENCE + 2 * survey::PATIENCE)
    }

    /// Whether the node is the process that has started this one.
    pub(crate) fn is_parent(&self) -> bool {
        let credentials = self.connect().ok().and_then(|stream| socket_peercred(stream).ok());
        credentials.is_some_and(|node| Some(node.pid) == getppid())
    }

    fn connect(&self) -> Result<net::UnixStream, QueryError> {
        let first = match self {
            Self::Config(path) => socket_by_path(path),
            Self::Bridge(bridge) => socket_by_bridge(bridge),
            Self::Socket(address) => Ok(address.clone()),
        };
        match (first.and_then(|address| connect(&address)), self) {
            (Err(cause), Self::Config(path)) if cause.kind() != io::ErrorKind::WouldBlock => {
                let config = NodeConfig::load(path)?;
                let stream = socket_by_identity(&config).and_then(|address| connect(&address));
                stream.map_err(|_| QueryError::NotRunning(config.own_name()))
            }
            (Err(cause), Self::Bridge(bridge)) if cause.kind() != io::ErrorKind::WouldBlock => {
                Err(QueryError::NotRunning(format!("of bridge {bridge}")))
            }
            (connected, _) => Ok(connected?),
        }
    }
}

/// Asks the node that runs from the config at `path`.
pub fn query_node(path: &Path) -> Result<NodeStatus, QueryError> {
    Locator::Config(path.to_owned()).status()
}

fn get<T: DeserializeOwned>(mut stream: net::UnixStream, route: &str, patience: Duration) -> Result<T, QueryError> {
    stream.set_read_timeout(Some(patience))?;
    stream.write_all(format!("GET {route} HTTP/1.0\r\n\r\n").as_bytes())?;
    let mut response = String::new();
    stream.take(MAX_RESPONSE_BYTES).read_to_string(&mut response)?;
    let (_, body) = response.split_once("\r\n\r\n").unwrap_or_default();
    Ok(serde_json::from_str(body).map_err(io::Error::from)?)
}

/// With a time limit even on connecting, which blocks once a stopped node's backlog is full.
fn connect(address: &net::SocketAddr) -> io::Result<net::UnixStream> {
    use rustix::net::{AddressFamily, SocketAddrUnix, SocketType, socket};
    let stream = net::UnixStream::from(socket(AddressFamily::UNIX, SocketType::STREAM, None)?);
    stream.set_write_timeout(Some(PATIENCE))?;
    rustix::net::connect(&stream, &SocketAddrUnix::new_abstract_name(address.as_abstract_name().unwrap_or_default())?)?;
    Ok(stream)
}
