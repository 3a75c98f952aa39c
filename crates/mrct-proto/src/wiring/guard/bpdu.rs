//! Follows the STP switch behind an unlisted port. We take no part in its protocol, but when it moves its traffic to
//! another cable, all that the bridges have learned of its hosts is wrong.

use std::time::Duration;

/// The LLC header of a BPDU, and its protocol id.
const HEADER: [u8; 5] = [0x42, 0x42, 0x03, 0, 0];
const CHANGE_NOTIFICATION: u8 = 0x80;
const CHANGE_FLAG: u8 = 0x01;
/// A switch sends a BPDU every 2 s on a cable that it forwards on or is about to, and none on one that it blocks.
const SILENCE: Duration = Duration::from_secs(5);

/// The forward delay counts 256ths of a second, and lies this far behind the flags.
const FORWARD_DELAY_OFFSET: usize = 29;
/// 802.1D allows no longer one.
const LONGEST_FORWARD_DELAY: Duration = Duration::from_secs(30);

/// What a BPDU says of the switch's paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Paths {
    Steady,
    /// The switch may have a new cable to the network, and can learn on it now.
    Changed,
    /// A switch goes on flagging a change for half a minute, and further changes in that time show no differently.
    MayChange,
}

#[derive(Debug, Default)]
pub(super) struct StpWatch {
    pub last_bpdu: Option<Duration>,
    pub was_flagged: bool,
    /// Under 802.1D a port learns nothing for one forward delay after it has been chosen. This is the end of that time.
    pub learns_from: Option<Duration>,
}

impl StpWatch {
    /// Takes all that followed a frame's Ethernet header.
    pub fn handle_bpdu(&mut self, now: Duration, payload: &[u8]) -> Paths {
        let Some(&[_version, kind, ref rest @ ..]) = payload.strip_prefix(&HEADER) else { return Paths::Steady };
        // The switch flags a change only once the new cable forwards, but it starts sending on that cable well before.
        let was_silent = self.last_bpdu.replace(now).is_none_or(|last| now >= last + SILENCE);
        let is_flagged = rest.first().is_some_and(|flags| flags & CHANGE_FLAG != 0);
        let was_flagged = std::mem::replace(&mut self.was_flagged, is_flagged);
        let has_begun_to_learn = self.learns_from.take_if(|from| *from <= now).is_some();
        if was_silent || (is_flagged && !was_flagged) {
            self.learns_from = forward_delay(rest).map(|delay| now + delay);
            return Paths::Changed;
        }
        // The end of the flag is the only sign of a change that an earlier one has hidden.
        if kind == CHANGE_NOTIFICATION || has_begun_to_learn || (was_flagged && !is_flagged) {
            Paths::Changed
        } else if is_flagged {
            Paths::MayChange
        } else {
            Paths::Steady
        }
    }

    pub fn has_heard_switch(&self) -> bool {
        self.last_bpdu.is_some()
    }
}

/// Takes a BPDU from its flags on.
fn forward_delay(bpdu: &[u8]) -> Option<Duration> {
    let ticks = u16::from_be_bytes(*bpdu.get(FORWARD_DELAY_OFFSET..)?.first_chunk()?);
    Some((Duration::from_secs(ticks.into()) / 256).min(LONGEST_FORWARD_DELAY))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flag_its_end_a_notification_or_the_end_of_a_silence_is_a_change() {
        let mut watch = StpWatch::default();
        let mut hear = |second, rest: &[u8]| watch.handle_bpdu(Duration::from_secs(second), &[&HEADER, rest].concat());
        assert_eq!(hear(0, &[0]), Paths::Steady, "it is cut short");
        assert_eq!(hear(1, &[0, 0, 0]), Paths::Changed);
        assert_eq!(hear(5, &[2, 2, 0x3c]), Paths::Steady);
        assert_eq!(hear(6, &[2, 2, 0x3d]), Paths::Changed);
        assert_eq!(hear(7, &[2, 2, 0x3d]), Paths::MayChange);
        assert_eq!(hear(8, &[2, 2, 0x3c]), Paths::Changed);
        assert_eq!(hear(9, &[0, 0x80]), Paths::Changed);
        assert_eq!(hear(10, &[0, 0, 0]), Paths::Steady);
        assert_eq!(hear(15, &[0, 0, 0]), Paths::Changed);
        assert_eq!(watch.handle_bpdu(Duration::from_secs(99), &[0xaa, 0xaa, 3, 0, 0, 0, 0x80]), Paths::Steady);
    }

    #[test]
    fn a_new_cable_is_a_change_again_when_its_forward_delay_is_over() {
        // The root, the cost, the bridge and the port, and then an age of 0 s and timers of 20, 2 and 15 s.
        let bpdu = [&HEADER[..], &[0, 0, 0], &[7; 22], &[0, 0, 20, 0, 2, 0, 15, 0]].concat();
        let mut watch = StpWatch::default();
        let is_change = |&second: &u64| watch.handle_bpdu(Duration::from_secs(second), &bpdu) == Paths::Changed;
        assert_eq!((0..60).step_by(2).filter(is_change).collect::<Vec<_>>(), [0, 16]);
    }
}
