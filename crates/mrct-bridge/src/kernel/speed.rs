//! How fast a port really is.

use std::{collections::BTreeMap, io, iter, mem, os::fd::AsRawFd};

use socket2::{Domain, Socket, Type};

use crate::kernel::interface::Interface;

/// A port that does not know its speed counts as the commonest one, in megabits a second.
const USUAL: u32 = 1000;
/// A tunnel runs over some cable and costs processor time too, so it counts as slower than the commonest.
const TUNNEL: u32 = 500;
/// The kernel stacks no more devices than this.
const DEEPEST_STACK: usize = 8;
// From linux/ethtool.h: the command that fills a `struct ethtool_cmd`, and where that has the speed's two halves.
const ETHTOOL_GSET: u32 = 1;
const ETHTOOL_CMD_BYTES: usize = 44;
const SPEED_OFFSETS: [usize; 2] = [12, 28];

/// Virtual devices make their speeds up: a veth says 10 Gbit/s, and a tap may say 10 Mbit/s. So we ask only hardware,
/// and bonds, which add up their members' speeds. A VLAN is as fast as what it rests on.
pub(crate) fn megabits_a_second(port: &Interface, interfaces: &BTreeMap<u32, Interface>) -> u32 {
    let beneath = |upper: &&Interface| {
        let is_stacked = ["vlan", "macvlan", "macsec"].contains(&upper.kind.as_str());
        interfaces.get(&upper.parent.filter(|_| is_stacked)?)
    };
    let port = iter::successors(Some(port), beneath).take(DEEPEST_STACK).last().unwrap_or(port);
    match port.kind.as_str() {
        "" | "dsa" | "bond" | "team" => ask_driver(&port.name).unwrap_or(USUAL),
        "veth" | "netkit" => USUAL,
        _ => TUNNEL,
    }
}

fn ask_driver(name: &str) -> Option<u32> {
    let mut command = [0; ETHTOOL_CMD_BYTES];
    command[..4].copy_from_slice(&ETHTOOL_GSET.to_ne_bytes());
    ethtool(name, &mut command).ok()?;
    let [low, high] = SPEED_OFFSETS.map(|at| u32::from(u16::from_ne_bytes([command[at], command[at + 1]])));
    // A driver that does not know says 0 or -1.
    Some(high << 16 | low).filter(|speed| ![0, u32::from(u16::MAX), u32::MAX].contains(speed))
}

#[allow(unsafe_code)]
fn ethtool(name: &str, command: &mut [u8; ETHTOOL_CMD_BYTES]) -> io::Result<()> {
    let socket = Socket::new(Domain::UNIX, Type::DGRAM, None)?;
    // SAFETY: all zeros is a valid `ifreq`, and the name leaves room for its final zero. The command outlives the call,
    // and is as large as the kernel takes one of its kind to be.
    let outcome = unsafe {
        let mut request: libc::ifreq = mem::zeroed();
        for (place, byte) in request.ifr_name.iter_mut().zip(name.bytes().take(libc::IFNAMSIZ - 1)) {
            *place = byte as libc::c_char;
        }
        request.ifr_ifru.ifru_data = command.as_mut_ptr().cast();
        libc::ioctl(socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request)
    };
    if outcome == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
