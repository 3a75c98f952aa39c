//! The BPF program that keeps news which does not concern us from waking the monitor.
//!
//! Each part either drops a message or falls through to the next. BPF reads numbers in network order, while netlink has
//! them in the host's.

use libc::{
    AF_BRIDGE, BPF_ABS, BPF_B, BPF_H, BPF_IMM, BPF_IND, BPF_JEQ, BPF_JMP, BPF_LD, BPF_LDX, BPF_MISC, BPF_RET, BPF_TAX,
    BPF_W, IFLA_MASTER, NUD_PERMANENT, RTM_DELNEIGH, RTM_NEWLINK, RTM_NEWNEIGH, SKF_AD_NLATTR, SKF_AD_OFF,
};
use socket2::SockFilter;

// Where the fields are, from the start of a message.
const KIND: u32 = 4;
const FAMILY: u32 = 16;
const NEIGHBOUR_STATE: u32 = 24;
const LINK_ATTRIBUTES: u32 = 32;
/// An attribute's value follows its length and its kind.
const ATTRIBUTE_VALUE: u32 = 4;

const DROP: SockFilter = step(BPF_RET, 0);
const PASS: SockFilter = step(BPF_RET, u32::MAX);

const fn step(code: u32, operand: u32) -> SockFilter {
    SockFilter::new(code as u16, 0, 0, operand)
}

/// Skips so many steps if the loaded number is `value`.
const fn skip_if(value: u32, steps: u8) -> SockFilter {
    SockFilter::new((BPF_JMP | BPF_JEQ) as u16, steps, 0, value)
}

const fn skip_unless(value: u32, steps: u8) -> SockFilter {
    SockFilter::new((BPF_JMP | BPF_JEQ) as u16, 0, steps, value)
}

/// A busy bridge learns and forgets addresses all the time. Of all that, we need only the deletion of a permanent entry.
const WITHOUT_LEARNING: [SockFilter; 6] = [
    step(BPF_LD | BPF_H | BPF_ABS, KIND),
    skip_if(RTM_NEWNEIGH.to_be() as u32, 3),
    skip_unless(RTM_DELNEIGH.to_be() as u32, 3),
    step(BPF_LD | BPF_H | BPF_ABS, NEIGHBOUR_STATE),
    skip_if(NUD_PERMANENT.to_be() as u32, 1),
    DROP,
];

/// The kernel announces each change of a port's state while it holds the lock that the next change needs. On a host with
/// many nodes, to wake them all would take far longer than the change itself.
const fn without_other_bridges(bridge: u32) -> [SockFilter; 12] {
    [
        step(BPF_LD | BPF_H | BPF_ABS, KIND),
        skip_unless(RTM_NEWLINK.to_be() as u32, 10),
        step(BPF_LD | BPF_B | BPF_ABS, FAMILY),
        skip_unless(AF_BRIDGE as u32, 8),
        // These three steps have the kernel find the attribute that names the master. It answers 0 if there is none.
        step(BPF_LD | BPF_IMM, LINK_ATTRIBUTES),
        step(BPF_LDX | BPF_IMM, IFLA_MASTER as u32),
        step(BPF_LD | BPF_W | BPF_ABS, (SKF_AD_OFF + SKF_AD_NLATTR) as u32),
        skip_if(0, 4),
        step(BPF_MISC | BPF_TAX, 0),
        step(BPF_LD | BPF_W | BPF_IND, ATTRIBUTE_VALUE),
        skip_if(bridge.to_be(), 1),
        DROP,
    ]
}

/// Without a bridge, the program passes the settings of every bridge's ports.
pub(crate) fn program_for(bridge: Option<u32>) -> Vec<SockFilter> {
    let mut program = Vec::from(WITHOUT_LEARNING);
    if let Some(bridge) = bridge {
        program.extend(without_other_bridges(bridge));
    }
    program.push(PASS);
    program
}

#[cfg(test)]
mod tests {
    use std::os::unix::net::UnixDatagram;

    use netlink_packet_route::{
        AddressFamily::{self, Bridge, Unspec},
        link::LinkHeader,
        neighbour::NeighbourHeader,
    };
    use socket2::SockRef;

    use super::*;
    use crate::kernel::{
        attributes::Attributes,
        netlink::{Request, emit},
    };

    const OURS: u32 = 7;
    const OTHER: u32 = 7 << 24;

    /// The kernel runs a filter on any kind of socket.
    fn passes(bridge: Option<u32>, message: &[u8]) -> bool {
        let (sender, receiver) = UnixDatagram::pair().unwrap();
        SockRef::from(&receiver).attach_filter(&program_for(bridge)).unwrap();
        receiver.set_nonblocking(true).unwrap();
        sender.send(message).unwrap();
        receiver.recv(&mut [0; 256]).is_ok_and(|length| length == message.len())
    }

    fn link(interface_family: AddressFamily, master: Option<u32>) -> Vec<u8> {
        let header = LinkHeader { interface_family, ..LinkHeader::default() };
        let mut attributes = Attributes::default().text(libc::IFLA_IFNAME, "eth10");
        if let Some(master) = master {
            attributes = attributes.bytes(IFLA_MASTER, &master.to_ne_bytes());
        }
        Request { kind: RTM_NEWLINK, flags: 0, payload: attributes.after(&emit(&header)) }.encode(0)
    }

    fn neighbour(kind: u16, state: u16) -> Vec<u8> {
        let header = NeighbourHeader { family: Bridge, state: state.into(), ..NeighbourHeader::default() };
        Request { kind, flags: 0, payload: emit(&header) }.encode(0)
    }

    #[test]
    fn of_the_interfaces_news_only_the_settings_in_other_bridges_are_dropped() {
        assert!(!passes(Some(OURS), &link(Bridge, Some(OTHER))));
        assert!(passes(Some(OURS), &link(Bridge, Some(OURS))));
        assert!(passes(Some(OURS), &link(Bridge, None)));
        // This is how we learn that a port of ours has moved to another bridge.
        assert!(passes(Some(OURS), &link(Unspec, Some(OTHER))));
        assert!(passes(None, &link(Bridge, Some(OTHER))));
    }

    #[test]
    fn of_the_addresses_news_only_the_deletion_of_a_permanent_one_passes() {
        for bridge in [None, Some(OURS)] {
            assert!(passes(bridge, &neighbour(RTM_DELNEIGH, NUD_PERMANENT)));
            assert!(!passes(bridge, &neighbour(RTM_DELNEIGH, libc::NUD_STALE)));
            assert!(!passes(bridge, &neighbour(RTM_NEWNEIGH, NUD_PERMANENT)));
        }
    }
}
