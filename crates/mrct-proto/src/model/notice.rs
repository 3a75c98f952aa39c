//! What neighbours say beside frames.  The order of variants and fields is the wire format.

use mrct_units::Weight;
use serde::{Deserialize, Serialize};

use super::{NodeId, PortId, TreeId, moves::Move, terms::Terms, vlan::Tagging};

/// The most cables that one link may have.
pub const MAX_CABLES: usize = 32;

/// What a neighbour says apart from the runs. It travels on the link's connection, in order with the frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Notice {
    /// The end with the lower id reports a bit for each cable that works, as far as it can tell.
    Usable(u32),
    /// The end with the higher id says that the link is up on this cable. It numbers the cable as the lower id does.
    Use(Choice),
    /// The sender's config has changed. Both ends begin a new epoch.
    Terms(Terms),
    /// The sender has seen our new terms. The rounds that it sent before this rested on the old ones.
    Seen,
    /// The end with the higher id has measured a new round-trip time for the link.
    Measured(Weight),
    /// A notice that concerns one tree.
    Tree(TreeId, TreeNotice),
    /// News of an unlisted port, which the receiver passes on along its open links.
    Uplink(NodePort, UplinkNews),
    /// This is the sender's last word on the connection, but the link stays up. The number names the pause.
    Pause(u64),
    /// As the first word on a new connection: the link goes on from the receiver's pause of this number. `None` answers that
    /// the sender knows of no such pause.
    Resume(Option<u64>),
}

/// What neighbours say of one tree. The last three have no use in the common tree, which every link carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum TreeNotice {
    /// A step in mending or switching the tree.
    Move(Move),
    /// Hosts have moved, so the receiver flushes its learned addresses and passes this on along the tree's open links.
    Flush {
        /// The cause is a mend by a backup, so the tree that was agreed has lost a link.
        is_for_mend: bool,
    },
    /// The receiver may open its port towards this one of the sender's, and no other. `None` withdraws that. In a VLAN's
    /// tree, a permit also says that the sender's bridge follows that tree.
    Permit(Option<PortId>),
    /// The sender no longer acts on the permit that was withdrawn.
    Closed,
    /// How the sender's end carries the VLAN, if it does and the sender has a tree for it. To that tree, the link goes down. It
    /// comes up again if both ends now say the same.
    Carries(Option<Tagging>),
    /// The sender has seen our `Carries`. All that it said of the tree before this was meant for the link that went down.
    Seen,
    /// Whether every node that has had a say in the common tree's rounds that follow lists the VLAN.
    Unanimous(bool),
}

impl TreeNotice {
    /// A permit names this in place of a port to say only that its sender follows the VLAN's tree. No member opens by it.
    pub(crate) const NO_PORT: PortId = PortId(u32::MAX);
}

/// A port anywhere in the network. Where two must be told apart, the lesser wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct NodePort {
    /// Its node.
    pub node: NodeId,
    /// Its number there.
    pub port: PortId,
}

/// What the nodes of a tree tell each other of an unlisted port that leads to a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum UplinkNews {
    /// The port is open. Its node repeats this.
    Forwarding {
        /// The port carries traffic, which may crowd out its probes.
        is_busy: bool,
        /// The port sends a flood, and has signs that its switch is still there.
        is_flooding: bool,
        /// What the port sends comes back to it.
        reflects: bool,
    },
    /// The port has closed, or has lost its carrier.
    Gone,
    /// A standby no longer hears the port, which should probe faster.
    Unheard,
    /// The switch behind the port must learn anew where the tree's hosts are.
    Moved,
    /// The port is to open, or is open, beside a port of this node in another tree. No link may come up meanwhile.
    Seal(NodeId),
    /// The sealing port must close.
    Veto,
    /// The sealing port is closed, so links may come up.
    Unseal,
}

/// The cable that carries a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Choice {
    /// Its place among the link's cables.
    pub cable: u8,
    /// Its own weight, if that is not the link's.
    pub weight: Option<Weight>,
    /// It is for use only if nothing else connects.
    pub is_degraded: bool,
}

impl Choice {
    /// Heavier than any sane path, yet hundreds of it in a row stay within the limits.
    pub(crate) const PENALTY: Weight = Weight(10_000_000_000 * mrct_units::SCALE);

    /// The weight that the protocol counts.
    pub(crate) fn effective_weight(&self, of_link: Weight) -> Weight {
        let weight = self.weight.unwrap_or(of_link);
        if self.is_degraded { (weight + Self::PENALTY).min(Weight::MAX) } else { weight }
    }
}
