//! What a probe says beyond the message that release 2 reads.
//!
//! Release 2 takes all that follows the tags for padding, and pads with zeros. So a trailer is a mark that is not zero,
//! a byte of flags, and a number in four bytes. The tags do not cover it. Whoever could change it on the way could as
//! well drop the frame.

const MARK: u8 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Trailer {
    /// The sender guards its unlisted ports, and so answers the guard probes that come in by them.
    pub guards: bool,
    /// In an answer: the probe came through a bridge whose node does not guard.
    pub is_through_unguarded: bool,
    /// The sending port is one that the operator wants open whatever it hears.
    pub is_exempt: bool,
    /// The sender's tree is sealed, so no other tree may borrow this port's switch.
    pub is_sealed: bool,
    /// The sending port says that it is closed, but is open as a borrower.
    pub is_borrowing: bool,
    /// The sending port gives way to another link that runs through the same switch.
    pub gives_way: bool,
    /// The sending port is open and has heard no other, so its next probe may be a minute away.
    pub is_quiet: bool,
    /// In an answer: the port that sent the probe was open.
    pub shows_loop: bool,
    /// A guard probe has its serial number here. A link probe has the microseconds since the probe that it echoes came.
    pub number: u32,
}

impl Trailer {
    pub fn encode(self, payload: &mut Vec<u8>) {
        let flags = [
            self.guards,
            self.is_through_unguarded,
            self.is_exempt,
            self.is_sealed,
            self.is_borrowing,
            self.gives_way,
            self.is_quiet,
            self.shows_loop,
        ];
        payload.push(MARK);
        payload.push(flags.into_iter().zip(0..).map(|(is_set, bit)| u8::from(is_set) << bit).sum());
        payload.extend(self.number.to_be_bytes());
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let &[mark, flags, ref number @ ..] = bytes.first_chunk::<6>()?;
        let is_set = |bit: u8| flags & 1 << bit != 0;
        (mark == MARK).then_some(Self {
            guards: is_set(0),
            is_through_unguarded: is_set(1),
            is_exempt: is_set(2),
            is_sealed: is_set(3),
            is_borrowing: is_set(4),
            gives_way: is_set(5),
            is_quiet: is_set(6),
            shows_loop: is_set(7),
            number: u32::from_be_bytes(*number),
        })
    }
}
