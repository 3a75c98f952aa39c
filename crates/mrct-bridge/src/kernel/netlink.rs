//! A netlink socket, which matches each request with its answers.

use std::{
    io,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    sync::atomic::{AtomicU32, Ordering},
    time::Duration,
};

use netlink_packet_core::{
    DoneBuffer, Emitable, NLM_F_DUMP_INTR, NLM_F_REQUEST, NLMSG_ALIGNTO, NLMSG_DONE, NLMSG_ERROR, NetlinkBuffer,
    NetlinkHeader,
};
use rustix::net::{
    AddressFamily, Protocol, RecvFlags, SendFlags, SocketFlags, SocketType, bind,
    netlink::SocketAddrNetlink,
    recv, send, socket_with,
    sockopt::{Timeout, set_socket_send_buffer_size, set_socket_send_buffer_size_force, set_socket_timeout},
};

const USUAL_REQUEST_BYTES: usize = 64 << 10;
/// On a host whose interfaces never rest, no dump may ever be whole.
const DUMP_ATTEMPTS: usize = 4;

/// One message of a request.
pub(crate) struct Request {
    pub kind: u16,
    pub flags: u16,
    pub payload: Vec<u8>,
}

impl Request {
    pub fn encode(&self, sequence_number: u32) -> Vec<u8> {
        let mut header = NetlinkHeader::default();
        header.length = (header.buffer_len() + self.payload.len()) as u32;
        header.message_type = self.kind;
        header.flags = NLM_F_REQUEST | self.flags;
        header.sequence_number = sequence_number;
        [&emit(&header)[..], &self.payload].concat()
    }
}

pub(crate) fn emit(part: &impl Emitable) -> Vec<u8> {
    let mut bytes = vec![0; part.buffer_len()];
    part.emit(&mut bytes);
    bytes
}

/// The messages in a datagram.
pub(crate) fn messages(mut bytes: &[u8]) -> impl Iterator<Item = NetlinkBuffer<&[u8]>> {
    std::iter::from_fn(move || {
        let message = NetlinkBuffer::new_checked(bytes).ok()?;
        bytes = bytes.get((message.length() as usize).next_multiple_of(NLMSG_ALIGNTO.into())..).unwrap_or_default();
        Some(message)
    })
}

/// The payloads of the kernel's answers to one request.
#[derive(Debug, Default, PartialEq)]
struct Answers {
    payloads: Vec<Vec<u8>>,
    /// What was being dumped changed meanwhile, so entries may be missing that have been there throughout.
    is_interrupted: bool,
}

impl Answers {
    /// Takes all the datagrams, and passes over those that answer an earlier request. The first error wins.
    fn gather(sequence_number: u32, datagrams: impl Iterator<Item = Vec<u8>>) -> io::Result<Self> {
        let mut answers = Self::default();
        let mut code = None;
        for datagram in datagrams {
            for message in messages(&datagram).filter(|message| message.sequence_number() == sequence_number) {
                answers.is_interrupted |= message.flags() & NLM_F_DUMP_INTR != 0;
                if ![NLMSG_ERROR, NLMSG_DONE].contains(&message.message_type()) {
                    answers.payloads.push(message.payload().to_vec());
                } else if code.is_none_or(|code| code == 0) {
                    code = DoneBuffer::new_checked(message.payload()).ok().map(|end| end.code());
                }
            }
        }
        match code {
            Some(0) => Ok(answers),
            Some(code) => Err(io::Error::from_raw_os_error(-code)),
            None => Err(io::Error::other("the kernel did not answer")),
        }
    }
}

/// Asks until a dump is whole. If none is, this gives the answers of all, the latest last.
fn until_whole(mut ask: impl FnMut() -> io::Result<Answers>) -> io::Result<Vec<Vec<u8>>> {
    let mut all = Vec::new();
    for _ in 0..DUMP_ATTEMPTS {
        let Answers { payloads, is_interrupted } = ask()?;
        if !is_interrupted {
            return Ok(payloads);
        }
        all.extend(payloads);
    }
    Ok(all)
}

pub(crate) struct Socket {
    descriptor: OwnedFd,
    next_sequence_number: AtomicU32,
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.descriptor.as_fd()
    }
}

impl Socket {
    /// A `protocol` of `None` means rtnetlink. `groups` is a mask of the notifications that the socket is to receive.
    pub fn open(protocol: Option<Protocol>, groups: u32) -> io::Result<Self> {
        let descriptor = socket_with(AddressFamily::NETLINK, SocketType::RAW, SocketFlags::CLOEXEC, protocol)?;
        set_socket_timeout(&descriptor, Timeout::Send, Some(Duration::from_secs(1)))?;
        bind(&descriptor, &SocketAddrNetlink::new(0, groups))?;
        Ok(Self { descriptor, next_sequence_number: AtomicU32::new(1) })
    }

    /// The next datagram, if one is waiting.
    pub fn receive(&self) -> io::Result<Vec<u8>> {
        let mut datagram = Vec::with_capacity(32 << 10);
        recv(self, rustix::buffer::spare_capacity(&mut datagram), RecvFlags::DONTWAIT)?;
        Ok(datagram)
    }

    /// Sends the messages in one datagram, and returns the first error or else the payloads of the answers.
    pub fn request(&self, request: &[Request]) -> io::Result<Vec<Vec<u8>>> {
        until_whole(|| self.exchange(request))
    }

    /// This never has to wait. The kernel queues its first datagram before `send` returns, and each further one while
    /// we receive the one before it.
    fn exchange(&self, request: &[Request]) -> io::Result<Answers> {
        let sequence_number = self.next_sequence_number.fetch_add(1, Ordering::Relaxed);
        let datagram = request.iter().map(|message| message.encode(sequence_number)).collect::<Vec<_>>().concat();
        if datagram.len() > USUAL_REQUEST_BYTES {
            // A request must fit the send buffer whole. Only the host's own root may force that beyond `wmem_max`, so
            // in a container we take what we can get.
            set_socket_send_buffer_size_force(self, datagram.len())
                .or_else(|_| set_socket_send_buffer_size(self, datagram.len()))?;
        }
        send(self, &datagram, SendFlags::empty())?;
        Answers::gather(sequence_number, std::iter::from_fn(|| self.receive().ok()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answer(sequence_number: u32, kind: u16, flags: u16, value: i32) -> Vec<u8> {
        Request { kind, flags, payload: value.to_ne_bytes().into() }.encode(sequence_number)
    }

    fn entries(values: &[i32]) -> Vec<Vec<u8>> {
        values.iter().map(|value| value.to_ne_bytes().into()).collect()
    }

    /// The last dump is whole only if `ends_whole`.
    fn dump(attempts: &[&[i32]], ends_whole: bool) -> Vec<Vec<u8>> {
        let mut attempts = attempts.iter();
        let ask = || {
            let entries = attempts.next().unwrap().iter().map(|&value| answer(1, libc::RTM_NEWLINK, 0, value));
            let flags = if ends_whole && attempts.len() == 0 { 0 } else { NLM_F_DUMP_INTR };
            Answers::gather(1, entries.chain([answer(1, NLMSG_DONE, flags, 0)]))
        };
        until_whole(ask).unwrap()
    }

    #[test]
    fn what_answers_an_earlier_request_is_passed_over() {
        let stale = [answer(6, libc::RTM_NEWLINK, 0, 1), answer(6, NLMSG_ERROR, 0, -libc::ENODEV)].concat();
        let fresh = [answer(7, libc::RTM_NEWLINK, 0, 2), answer(7, NLMSG_ERROR, 0, 0)].concat();
        assert_eq!(Answers::gather(7, [stale, fresh.clone()].into_iter()).unwrap().payloads, entries(&[2]));
        assert!(Answers::gather(8, [fresh].into_iter()).is_err());
    }

    #[test]
    fn a_batch_fails_with_its_first_error() {
        let ends = [0, -libc::EEXIST, -libc::ENOENT, 0].map(|code| answer(1, NLMSG_ERROR, 0, code));
        assert_eq!(Answers::gather(1, ends.into_iter()).unwrap_err().raw_os_error(), Some(libc::EEXIST));
    }

    #[test]
    fn an_interrupted_dump_is_made_again() {
        assert_eq!(dump(&[&[1, 3], &[2, 3]], true), entries(&[2, 3]));
        assert_eq!(dump(&[&[1], &[2], &[1], &[3]], false), entries(&[1, 2, 1, 3]));
    }
}
