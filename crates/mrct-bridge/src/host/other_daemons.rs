//! Finds out whether another daemon drives the bridge. Both ways use abstract sockets, which belong to a network
//! namespace just as a bridge's name does.

use std::{
    io,
    os::{
        linux::net::SocketAddrExt,
        unix::net::{SocketAddr, UnixDatagram},
    },
    time::Duration,
};

use crate::{error::BridgeError, kernel::attributes::u32_at};

/// No other node drives the bridge for as long as this exists.
pub(crate) struct Claim {
    _socket: UnixDatagram,
}

fn bind(name: &str) -> io::Result<UnixDatagram> {
    UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(name)?)
}

impl Claim {
    /// Returns `None` if this process may have no Unix sockets.
    pub fn take(bridge: &str) -> Result<Option<Self>, BridgeError> {
        match bind(&format!("mrct-bridge-{bridge}")) {
            Err(cause) if cause.kind() == io::ErrorKind::AddrInUse => Err(BridgeError::Denied(bridge.to_owned())),
            socket => Ok(socket.ok().map(|socket| Self { _socket: socket })),
        }
    }
}

/// mstpd pads this name with zeros to the full length of a socket address.
const MSTPD_SOCKET: &[u8] = b".mstp_server";
const ADDRESS_BYTES: usize = 107;
/// Any user may ask mstpd for a bridge's list of instances. It insists on the exact size of the answer.
const LIST_INSTANCES: u32 = 111;
const LIST_BYTES: u32 = 132;
const LOG_BYTES: u32 = 256;
const RESULT_OFFSET: usize = 16;
const NO_SUCH_BRIDGE: &str = "find bridge";
const PATIENCE: Duration = Duration::from_millis(300);

/// Whether mstpd runs, and does not deny that it drives this bridge. When in doubt we leave the bridge to it.
pub(crate) fn does_mstpd_drive(bridge: u32) -> bool {
    let mut name = MSTPD_SOCKET.to_vec();
    name.resize(ADDRESS_BYTES, 0);
    let connect = || {
        let socket = bind(&format!("mrct-asks-mstpd-{bridge}"))?;
        socket.connect_addr(&SocketAddr::from_abstract_name(&name)?).map(|()| socket)
    };
    let Ok(socket) = connect() else { return false };
    !ask_mstpd(&socket, bridge).is_ok_and(|answer| is_denial(&answer))
}

fn ask_mstpd(socket: &UnixDatagram, bridge: u32) -> io::Result<Vec<u8>> {
    socket.set_write_timeout(Some(PATIENCE))?;
    socket.set_read_timeout(Some(PATIENCE))?;
    // The header has the command, the sizes of the question, the answer and the log, and room for the result.
    socket.send([LIST_INSTANCES, 4, LIST_BYTES, LOG_BYTES, 0, bridge].map(u32::to_ne_bytes).as_flattened())?;
    let mut answer = vec![0; 1024];
    let length = socket.recv(&mut answer)?;
    answer.truncate(length);
    Ok(answer)
}

fn is_denial(answer: &[u8]) -> bool {
    u32_at(answer, RESULT_OFFSET) != Some(0) && String::from_utf8_lossy(answer).contains(NO_SUCH_BRIDGE)
}
