//! One configured link: its connection, its cables, and whether these add up to a link that is up.
//!
//! Where both ends probe, a connection alone is not enough. The link is up once the two ends have chosen a cable.

use std::{num::NonZeroU32, time::Duration};

use mrct_units::Weight;

use super::{
    cables::Cables,
    damping::Damping,
    peer_terms::{Greeting, PeerTerms},
    plan::LinkPlan,
    round_trip::FloorEstimator,
};
use crate::{
    model::{Choice, Link, NodeId, Notice, PortId, Violation},
    wire::record::{ConnectionRecord, LinkRecord},
    wiring::{Cable, Prober},
};

#[derive(Debug)]
struct Connection {
    terms: PeerTerms,
    /// The lower id's last report of the cables that work, with a bit for each.
    usable: u32,
    /// The cable that carries the link. The link is down until there is one.
    choice: Option<Choice>,
}

/// A change to a link that the tree must follow.
pub(super) enum LinkChange {
    /// The link has come up, or has another cable or weight. This is the choice that it had before.
    Chosen(Option<Choice>),
    /// One end has new terms. That needs a new epoch even if the link comes out the same.
    Revised,
    /// Nothing carries the link any more, so its connection must end.
    Lost,
}

#[derive(Debug)]
pub(super) struct Neighbour {
    peer: NodeId,
    /// The weight and the delay in this node's own config.
    pub weight: Option<Weight>,
    pub delay: NonZeroU32,
    pub cables: Cables,
    connection: Option<Connection>,
    /// The peer's last handshake offered no probes. We then send none, because nothing would answer them.
    declines_probes: bool,
    pub damping: Damping,
    pub floor: FloorEstimator,
}

impl Neighbour {
    pub fn new(peer: NodeId, plan: LinkPlan) -> Self {
        Self {
            peer,
            weight: plan.weight,
            delay: plan.delay,
            cables: Cables::new(plan.cabling),
            connection: None,
            declines_probes: false,
            damping: Damping::default(),
            floor: FloorEstimator::default(),
        }
    }

    /// Takes a new plan for the same cables.
    pub fn revise(&mut self, plan: LinkPlan) {
        self.weight = plan.weight;
        self.delay = plan.delay;
        self.cables.revise(plan.cabling);
    }

    /// What the two ends have told each other, or `None` while they are not connected.
    pub fn terms(&self) -> Option<&PeerTerms> {
        self.connection.as_ref().map(|connection| &connection.terms)
    }

    pub fn terms_mut(&mut self) -> Option<&mut PeerTerms> {
        self.connection.as_mut().map(|connection| &mut connection.terms)
    }

    fn is_probed(&self) -> bool {
        self.terms().is_some_and(|terms| terms.greeting.is_probed)
    }

    /// Whether the link is connected and has a cable that works, which is all that it needs to come up.
    pub fn is_ready(&self) -> bool {
        self.connection.is_some() && self.cables.usable() != 0
    }

    pub fn sends_probes(&self) -> bool {
        self.cables.offers_probes() && !self.declines_probes
    }

    /// Whether the link needs no port, or has one with carrier.
    pub fn has_port(&self) -> bool {
        self.cables.count() == 0 || self.cables.has_any_port()
    }

    /// Without probes nothing shows which cables work, so only the first is used and the others stay closed.
    fn has_port_for(&self, is_probed: bool) -> bool {
        if is_probed { self.has_port() } else { self.cables.count() == 0 || self.cables.get(0).is_some() }
    }

    /// Whether the link is connected, but no longer has a port that could carry it.
    pub fn has_lost_its_ports(&self) -> bool {
        self.connection.is_some() && !self.has_port_for(self.is_probed())
    }

    /// Takes a new connection. Returns false if no port could carry the link.
    pub fn connect(&mut self, greeting: Greeting) -> bool {
        self.declines_probes = !greeting.is_probed;
        if !self.has_port_for(greeting.is_probed) {
            self.connection = None;
            return false;
        }
        let choice = if greeting.is_probed { None } else { Some(Choice::default()) };
        self.connection = Some(Connection { terms: PeerTerms::new(greeting), usable: 0, choice });
        true
    }

    pub fn disconnect(&mut self) {
        self.connection = None;
    }

    /// The cable that carries the link, or `None` while the link is down.
    pub fn choice(&self) -> Option<Choice> {
        self.connection.as_ref()?.choice
    }

    /// The link as the protocol counts it, or `None` while it is down.
    pub fn link(&self) -> Option<Link> {
        let link = self.terms()?.link(self.peer);
        Some(Link { weight: self.choice()?.effective_weight(link.weight), ..link })
    }

    /// The one port to open while the tree uses this link. A cable that has failed at this end closes at once, even
    /// before the peer has chosen another.
    pub fn port(&self) -> Option<PortId> {
        let cable = self.cables.get(self.choice()?.cable)?;
        if self.is_probed() && !cable.is_usable() {
            return None;
        }
        Some(cable.port)
    }

    /// Whether this end is the one that chooses the cable and measures the round trip.
    fn has_higher_id(&self, prober: &Prober) -> bool {
        prober.id > self.peer
    }

    /// Takes any notice that concerns this link alone.
    pub fn handle_notice(&mut self, prober: &Prober, notice: Notice) -> Result<Option<LinkChange>, Violation> {
        let we_choose = self.has_higher_id(prober);
        let is_probed = self.is_probed();
        let Some(connection) = &mut self.connection else { return Ok(None) };
        match notice {
            Notice::Usable(cables) if is_probed && we_choose => {
                connection.usable = cables;
                Ok(None)
            }
            Notice::Use(choice) if is_probed && !we_choose => {
                if usize::from(choice.cable) >= self.cables.count() || choice.weight > Some(Weight::MAX) {
                    return Err(Violation::OutOfRange("a cable or its weight"));
                }
                let former = connection.choice.replace(choice);
                Ok(Some(LinkChange::Chosen(former)))
            }
            _ => {
                let is_revised = connection.terms.handle_notice(notice, !we_choose)?;
                Ok(is_revised.then_some(LinkChange::Revised))
            }
        }
    }

    /// Follows the health of the cables, and adds what the peer must be told to `out`.
    pub fn negotiate_cable(
        &mut self,
        now: Duration,
        prober: &Prober,
        out: &mut Vec<(NodeId, Notice)>,
    ) -> Option<LinkChange> {
        if !self.is_probed() {
            return None;
        }
        if self.has_higher_id(prober) { self.choose_cable(now, prober, out) } else { self.report_usable_cables(out) }
    }

    fn report_usable_cables(&mut self, out: &mut Vec<(NodeId, Notice)>) -> Option<LinkChange> {
        let connection = self.connection.as_mut()?;
        let usable = self.cables.usable();
        if usable != connection.usable {
            connection.usable = usable;
            out.push((self.peer, Notice::Usable(usable)));
        }
        let is_lost = usable == 0 && connection.choice.is_some();
        is_lost.then_some(LinkChange::Lost)
    }

    fn choose_cable(&mut self, now: Duration, prober: &Prober, out: &mut Vec<(NodeId, Notice)>) -> Option<LinkChange> {
        let connection = self.connection.as_mut()?;
        let former = connection.choice;
        let former_cable = former.map(|choice| choice.cable);
        let link_weight = connection.terms.link(self.peer).weight;
        let best = self.cables.best(now, prober, connection.usable, link_weight, former_cable);
        if best == former {
            return None;
        }
        let Some(best) = best else { return Some(LinkChange::Lost) };
        if former_cable != Some(best.cable) {
            self.cables.record_change(now, former_cable, best.cable);
        }
        connection.choice = Some(best);
        let index_at_peer = self.cables.get(best.cable).map_or(best.cable, Cable::index_at_peer);
        out.push((self.peer, Notice::Use(Choice { cable: index_at_peer, ..best })));
        Some(LinkChange::Chosen(former))
    }

    pub fn record(&self) -> LinkRecord {
        let connection =
            |it: &Connection| ConnectionRecord { terms: it.terms.record(), usable: it.usable, choice: it.choice };
        LinkRecord {
            weight: self.weight,
            delay: self.delay,
            declines_probes: self.declines_probes,
            cables: self.cables.record(),
            connection: self.connection.as_ref().map(connection),
        }
    }

    pub fn restore(peer: NodeId, record: LinkRecord) -> Self {
        let connection = |it: ConnectionRecord| Connection {
            terms: PeerTerms::restore(it.terms),
            usable: it.usable,
            choice: it.choice,
        };
        Self {
            cables: Cables::restore(peer, record.cables),
            connection: record.connection.map(connection),
            declines_probes: record.declines_probes,
            ..Self::new(peer, LinkPlan::new(record.weight, record.delay))
        }
    }
}
