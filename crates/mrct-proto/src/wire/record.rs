//! What a node hands to its next program in a restart in place.
//!
//! It holds what must survive: ranks and pointers, the links with their tokens, and the ports' roles. All that probes or the
//! next poll find again is left out, and so are the counts of past failures. The names here, and in the types that these use,
//! are the record's format. A new field needs a default, and a renamed one an alias.

use std::{
    collections::{BTreeMap, BTreeSet},
    num::NonZeroU32,
    time::Duration,
};

use mrct_units::Weight;
use serde::{Deserialize, Serialize};

use crate::{
    member::SegmentRole,
    model::{
        Basis, Choice, Epoch, Link, NodeId, NodePort, Notice, Outcome, PortCost, PortId, Stage, Tagging, Terms,
        moves::{FragmentId, Move, Rank, RootRequest, Standing, TreeVersion},
    },
    wiring::{Claim, LinkBody, Origin, PortKind, Probing, Timestamp},
};

/// All of a [`StateMachine`](crate::StateMachine) that must outlast a restart in place. Its times are the state machine's.
#[derive(Serialize, Deserialize)]
pub struct Record {
    pub(crate) id: NodeId,
    pub(crate) probing: Probing,
    pub(crate) last_poll: Duration,
    pub(crate) timer: TimerRecord,
    pub(crate) duplicate: Option<(NodeId, Duration)>,
    pub(crate) path_changes: u64,
    pub(crate) common_tree: TreeRecord,
    pub(crate) vlans: BTreeMap<u16, VlanRecord>,
    pub(crate) vlan_trees_made: u64,
    pub(crate) links: BTreeMap<NodeId, LinkRecord>,
    pub(crate) pauses: BTreeMap<NodeId, PauseRecord>,
    pub(crate) listed_ports: BTreeMap<PortId, (NodeId, u8)>,
    pub(crate) guard: GuardRecord,
    pub(crate) discovery: DiscoveryRecord,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TimerRecord {
    pub round_time: Duration,
    pub epoch_began: Duration,
    pub waits_until: Option<Duration>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TreeRecord {
    pub demand: u32,
    pub own_basis: Basis,
    pub links: Vec<Link>,
    pub epoch: Epoch,
    pub finished_on: Option<Basis>,
    pub served: Option<(Epoch, Stage, Outcome)>,
    pub served_under: Option<FragmentId>,
    pub pointers: PointersRecord,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PointersRecord {
    pub origin: (NodeId, u64),
    pub standing: Standing,
    pub floor: u64,
    pub parent: Option<NodeId>,
    pub reported_backup: Option<Standing>,
    pub requested: Option<RootRequest>,
    pub has_passed_on_cut: bool,
    pub target: Option<TargetRecord>,
    pub has_switched: bool,
    pub neighbours: BTreeMap<NodeId, AdjacencyRecord>,
    /// These have been waiting for a member to close its port.
    pub unsent_moves: Vec<(NodeId, Move)>,
    pub owes_flush: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TargetRecord {
    pub tree: TreeVersion,
    pub parent: Option<NodeId>,
    pub children: Vec<NodeId>,
    pub is_due: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AdjacencyRecord {
    pub is_child: bool,
    pub is_invited: bool,
    pub is_degraded: bool,
    pub greater_fragment: Option<FragmentId>,
    pub our_changes: u32,
    pub their_changes: u32,
    pub request: Option<RootRequest>,
    pub our_ask: Option<(FragmentId, TreeVersion)>,
    pub their_ask: Option<(FragmentId, TreeVersion)>,
    pub our_offer: Option<Rank>,
    pub standing: Option<Standing>,
    pub backup_below: Option<Standing>,
    pub told_under: Option<Rank>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct VlanRecord {
    pub tree: Option<TreeRecord>,
    pub ports: BTreeMap<PortId, Tagging>,
    pub has_address: bool,
    pub is_listed: bool,
    pub objected_in: Option<Epoch>,
    pub is_followed: bool,
    pub links: BTreeMap<NodeId, VlanLinkRecord>,
    pub open_ports: Option<BTreeSet<PortId>>,
}

/// Each pair is what we have said, and then what the peer has.
#[derive(Serialize, Deserialize)]
pub(crate) struct VlanLinkRecord {
    pub tagging: [Option<Tagging>; 2],
    pub unanimity: [bool; 2],
    pub unacknowledged: u32,
    pub permits: PermitsRecord,
    pub owed_confirmations: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PermitsRecord {
    pub given: Option<PortId>,
    pub withdrawn: Vec<PortId>,
    pub received: Option<PortId>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct LinkRecord {
    pub weight: Option<Weight>,
    pub delay: NonZeroU32,
    pub declines_probes: bool,
    pub cables: CablesRecord,
    pub connection: Option<ConnectionRecord>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ConnectionRecord {
    pub terms: TermsRecord,
    pub usable: u32,
    pub choice: Option<Choice>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TermsRecord {
    pub ours: Terms,
    pub theirs: Terms,
    pub measured: Weight,
    pub is_probed: bool,
    pub unacknowledged: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PauseRecord {
    pub our_token: u64,
    pub their_token: Option<u64>,
    pub until: Duration,
    pub held: Vec<Notice>,
    pub has_dropped_frames: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CablesRecord {
    pub keys: Vec<[u8; 32]>,
    pub standby: Vec<Option<Weight>>,
    pub probes: bool,
    pub places: Vec<(Option<CableRecord>, Option<WeighingRecord>)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct WeighingRecord {
    pub ends: [PortCost; 2],
    pub round_trip: Weight,
    pub samples: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CableRecord {
    pub port: PortId,
    pub port_name: String,
    pub mtu: u32,
    pub far_end: Option<(PortId, u8)>,
    pub heard: Option<(LinkBody, Duration)>,
    pub last_heard: Duration,
    pub last_proved: Duration,
    pub is_confirmed: bool,
    pub shared_with: Option<(Origin, Duration)>,
    pub is_lossy: bool,
    pub loses_full_frames: bool,
    pub least_round_trip: Option<Duration>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct GuardRecord {
    pub ports: BTreeMap<PortId, GuardedPortRecord>,
    pub bulletin: BulletinRecord,
    pub borrowing: Option<BorrowingRecord>,
    pub vlans_seen: BTreeSet<u16>,
    pub announcements: u64,
    pub owes_announcement: bool,
    pub owes_flush: bool,
    /// The port behind which a switch has yet to hear of the hosts.
    pub uninformed_switch: Option<PortId>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct BulletinRecord {
    /// Each open port of the tree, until when it counts, and whether it reflects.
    pub forwarding: Vec<(NodePort, Duration, bool)>,
    pub seals: Vec<(NodePort, Duration)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct BorrowingRecord {
    pub port: PortId,
    pub lender: NodePort,
    pub epoch: Epoch,
    pub began: Duration,
    pub is_open: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct GuardedPortRecord {
    pub name: String,
    pub kind: PortKind,
    pub is_open: bool,
    pub is_borrowing: bool,
    pub is_shared: bool,
    pub has_reported: bool,
    pub listening_until: Duration,
    pub lends_until: Option<Duration>,
    pub deference: Duration,
    pub rivals: Vec<RivalRecord>,
    pub shared_vlans: BTreeSet<u16>,
    pub link_vlans: BTreeSet<u16>,
    /// When the last BPDU came, and whether it flagged a change.
    pub last_bpdu: Option<(Duration, bool)>,
    pub switch_learns_from: Option<Duration>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RivalRecord {
    pub origin: Origin,
    pub claim: Claim,
    pub last_heard: Duration,
    pub last_vouched: Duration,
    pub until: Duration,
    pub is_sealed: bool,
    pub is_deaf: bool,
    pub was_neighbour: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DiscoveryRecord {
    pub keys: Vec<[u8; 32]>,
    pub segments: BTreeMap<PortId, SegmentRecord>,
    pub permits: BTreeMap<NodeId, PermitsRecord>,
    pub neighbours: BTreeMap<NodeId, FoundRecord>,
    pub open_ports: BTreeSet<PortId>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SegmentRecord {
    pub name: String,
    pub mtu: u32,
    pub cost: PortCost,
    pub role: SegmentRole,
    pub designated_at: Duration,
    pub suspects_until: Duration,
    pub peers: Vec<AttachmentRecord>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AttachmentRecord {
    pub far: Origin,
    pub place: u8,
    pub joined: Timestamp,
    pub since: Duration,
    pub is_direct: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct FoundRecord {
    pub name: String,
    pub ports: Vec<String>,
    pub lost: BTreeMap<usize, Duration>,
}
