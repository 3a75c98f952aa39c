//! Finds a running node on this host, and asks for its status.
//!
//! The sockets are abstract, so they need no writable directory and leave nothing behind.

use std::{
    io::{self, Read, Write},
    os::{
        linux::net::SocketAddrExt,
        unix::{ffi::OsStrExt, net},
    },
    path::Path,
    time::Duration,
};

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

/// Asks the node that runs from the config at `path`.
pub fn query_node(path: &Path) -> Result<NodeStatus, QueryError> {
    get(path, "/status", PATIENCE)
}

/// Has that node gather the status of each node in its tree. Those that answer in time come in order of id.
pub fn query_tree(path: &Path) -> Result<Vec<NodeStatus>, QueryError> {
    get(path, "/tree", PATIENCE + 2 * survey::PATIENCE)
}

fn get<T: DeserializeOwned>(path: &Path, route: &str, patience: Duration) -> Result<T, QueryError> {
    let mut stream = match socket_by_path(path).and_then(|address| connect(&address)) {
        Err(cause) if cause.kind() != io::ErrorKind::WouldBlock => {
            let config = NodeConfig::load(path)?;
            socket_by_identity(&config)
                .and_then(|address| connect(&address))
                .map_err(|_| QueryError::NotRunning(config.own_name()))?
        }
        connected => connected?,
    };
    stream.set_read_timeout(Some(patience))?;
    stream.write_all(format!("GET {route} HTTP/1.0\r\n\r\n").as_bytes())?;
    let mut response = String::new();
    stream.take(MAX_RESPONSE_BYTES).read_to_string(&mut response)?;
    let (head, body) = response.split_once("\r\n\r\n").unwrap_or_default();
    if head.starts_with("HTTP/1.1 404") {
        return Err(
            io::Error::new(io::ErrorKind::Unsupported, "it is of release 1, which cannot gather the tree").into()
        );
    }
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
