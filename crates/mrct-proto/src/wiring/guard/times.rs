//! How long an unlisted port listens and waits, and how often it probes.

use std::time::Duration;

use crate::wiring::prober::INTERVAL;

/// How long a [`crate::PortUse::Shared`] port may stay open after the last poll, where ports have leases.
pub const GUARD_LEASE: Duration = Duration::from_millis(1500);
/// A port stays closed for this long after its rival's last probe. By then the rival's lease has run out, even if its
/// node froze just before it was due to probe again.
pub(super) const HOLD: Duration = GUARD_LEASE.saturating_add(INTERVAL).saturating_add(INTERVAL);
/// While the tree says that the rival is open and busy, its probes may only have been crowded out. It then sends
/// hundreds a second, and the port stays closed for this long after the last that got through. A flood may let
/// none through at all, and keeps the port closed for as long as it lasts.
pub(super) const BUSY_HOLD: Duration = Duration::from_secs(6);
/// A listed port answers for as long as the way to it is open, so there is no lease to wait for. The hold only has to
/// outlast two lost answers.
pub(super) const ANSWER_HOLD: Duration = Duration::from_millis(800);
/// A new port listens for this long before it opens, and meanwhile probes at the shorter interval.
pub(super) const LISTENING: Duration = Duration::from_millis(200);
pub(super) const LISTENING_INTERVAL: Duration = Duration::from_millis(50);
/// On a host that is short of processor time, a port's listening can be over before it has sent or read anything. So it
/// must also have sent so many rounds of probes, between which the node reads the answers.
pub(super) const LISTENING_ROUNDS: u8 = 2;
/// A guest speaks as soon as it has carrier, and whatever is behind its port answers at once.
pub(super) const GUEST_LISTENING: Duration = Duration::from_millis(5);
/// When the rival has said that it is closed, there is only the order among the standbys to settle.
pub(super) const TAKEOVER_LISTENING: Duration = Duration::from_millis(100);
/// A loop brings frames in by each port that is on it. So a port by which none comes needs hardly any probes.
pub(super) const QUIET_INTERVAL: Duration = Duration::from_secs(60);
/// A storm fills every queue, and most probes are then lost. So for this long after traffic has surged both ways, a port
/// probes at the shorter interval.
pub(super) const SURGE: Duration = Duration::from_secs(1);
pub(super) const SURGE_INTERVAL: Duration = Duration::from_millis(10);
/// A port whose designated neighbour has fallen silent waits this long for the tree to say that it is still open.
pub(super) const UNANSWERED_HOLD: Duration = Duration::from_secs(1);
/// A port that leads to another network with a greater id waits at least this much longer than it otherwise would.
pub(super) const DEFERENCE: Duration = Duration::from_millis(500);
