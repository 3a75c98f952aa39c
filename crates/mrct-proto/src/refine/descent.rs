//! One descent at one node: batch after batch of swaps, each batch a fixed series of waves.

use std::mem;

use mrct_units::Cost;

use super::{
    claims,
    label::{self, Label, MAX_FORKS},
    mailbox::Mailbox,
    pricing::{self, Uplink},
    step::{Bid, Claim, Curve, Cut, Ending, Fork, Measure, Side, Spare, Step, Wave},
};
use crate::{Fault, Outbox, Port, Round, Vertex, Violation, inbox::Arrival, sender::Sender, vertex::Family};

#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    pub batches: u32,
    pub messages: u64,
    /// In links. It bounds the messages of a single batch.
    pub longest_cycle: u64,
}

#[derive(Debug)]
pub(super) struct Descent {
    family: Family,
    total_demand: u32,
    limits: Limits,
    /// The wave that it waits for, and on which links.
    wave: Wave,
    awaited: Vec<Port>,
    clock: Round,
    /// This node's own terms of the next measure.
    own: Measure,
    batch: Batch,
    /// At the root: batches made, and the cost before the last.
    history: Option<(u32, Cost)>,
    ending: Option<Ending>,
}

/// What a node remembers from one wave of a batch to the next.
#[derive(Debug, Default)]
struct Batch {
    demand_below: u32,
    /// By child, its nodes and demand.
    subtrees: Vec<(u32, u32)>,
    label: Label,
    /// For each half cycle through this node, the way down to its spare link.
    routes: Vec<(Spare, Port)>,
    /// Bids whose cycles have this node as their top.
    topped: Vec<Bid>,
    /// The claims that have got this far, ordered by port.
    claims: Vec<(Port, Claim)>,
    /// The swaps that this node decides.
    decided_here: Vec<[Claim; 2]>,
    /// The last wave from the parent had something in it, so the parent expects an answer.
    owes_parent: bool,
}

type Arrivals = Vec<Arrival<Step>>;

impl Descent {
    pub fn new(family: Family, total_demand: u32, limits: Limits, clock: Round) -> Self {
        Self {
            wave: Wave::Measures,
            awaited: family.children.clone(),
            family,
            total_demand,
            limits,
            clock,
            own: Measure::default(),
            batch: Batch::default(),
            history: None,
            ending: None,
        }
    }

    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    pub fn into_family(self) -> Family {
        self.family
    }

    pub fn advance(&mut self, mailbox: &mut Mailbox, sender: &mut Sender<impl Outbox>) -> Result<(), Fault> {
        while self.ending.is_none()
            && let Some(arrivals) = mailbox.gather(self.wave, &self.awaited)?
        {
            self.clock = arrivals.iter().map(|arrival| arrival.round).fold(self.clock, Round::max);
            let sent_before = sender.traffic.total_messages();
            match self.wave {
                Wave::Measures => self.measure(arrivals, sender)?,
                Wave::Label => self.pass_label(arrivals, sender)?,
                Wave::SpareLabels => self.bid(arrivals, sender),
                Wave::Bids => self.pass_bids(arrivals, sender),
                Wave::Claims => self.pass_claims(arrivals, sender),
                Wave::Grants => self.pass_grants(arrivals, sender),
                Wave::Commits => self.commit(arrivals, sender),
            }
            self.own.messages += sender.traffic.total_messages() - sent_before;
        }
        Ok(())
    }

    fn expect(&mut self, wave: Wave, ports: impl IntoIterator<Item = Port>) {
        self.wave = wave;
        self.awaited.clear();
        self.awaited.extend(ports);
    }

    fn measure(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) -> Result<(), Fault> {
        let mut sum = Measure { nodes: 1, demand: sender.vertex.demand, ..self.own };
        self.own = Measure { messages: self.own.messages, ..Measure::default() };
        self.batch = Batch { subtrees: vec![(0, 0); self.family.children.len()], ..Batch::default() };
        for Arrival { port, message, .. } in arrivals {
            let (Step::Measure(part), Some(child)) = (message, self.family.child_index(port)) else { continue };
            self.batch.subtrees[child] = (part.nodes, part.demand);
            sum = sum.plus(part);
            Violation::OutOfRange("a demand").unless(sum.demand <= self.total_demand, port)?;
        }
        self.batch.demand_below = sum.demand;
        self.expect(Wave::Label, self.family.parent);
        match self.family.parent {
            Some(parent) => {
                sum.cost = sum.cost + sender.vertex.link(parent).weight.link_cost(sum.demand, self.total_demand);
                sender.send(parent, self.clock, Step::Measure(sum));
            }
            None => self.review(sum, sender)?,
        }
        Ok(())
    }

    /// At the root: checks the last batch and decides whether to try another.
    fn review(&mut self, whole: Measure, sender: &mut Sender<impl Outbox>) -> Result<(), Fault> {
        let mut batches = 0;
        let mut converged = false;
        if let Some((made, cost_before)) = self.history {
            let witness = self.family.children.first().copied().unwrap_or_default();
            Violation::Unexpected("cost after a batch").unless(whole.cost + whole.gain == cost_before, witness)?;
            converged = whole.swaps == 0;
            batches = made + u32::from(!converged);
        }
        self.history = Some((batches, whole.cost));
        if converged || batches >= self.limits.batches || whole.messages >= self.limits.messages {
            self.stop(Ending { cost: whole.cost, batches, cut_short: !converged || whole.skipped }, sender);
        }
        Ok(())
    }

    fn stop(&mut self, ending: Ending, sender: &mut Sender<impl Outbox>) {
        sender.send_each(&self.family.children, self.clock, Step::Stop(ending));
        self.ending = Some(ending);
    }

    /// Takes this node's label, gives each child its own, and shows it across the spare links.
    fn pass_label(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) -> Result<(), Fault> {
        let vertex = sender.vertex;
        let family = &self.family;
        let is_spare = |&port: &Port| Some(port) != family.parent && family.child_index(port).is_none();
        let spare_ports: Vec<Port> = vertex.ports().filter(is_spare).collect();
        for Arrival { port, message, .. } in arrivals {
            match message {
                Step::Fork(_, fork) => {
                    Violation::TooMany("forks").unless(self.batch.label.forks.len() < MAX_FORKS, port)?;
                    self.batch.label.forks.push(fork);
                    sender.send_each(&family.children, self.clock, Step::Fork(Side::Receiver, fork));
                    sender.send_each(&spare_ports, self.clock, Step::Fork(Side::Sender, fork));
                }
                Step::Position(_, position) => self.batch.label.position = position,
                Step::Stop(ending) => {
                    self.stop(ending, sender);
                    return Ok(());
                }
                _ => {}
            }
        }
        let position = self.batch.label.position;
        let subtrees = family.children.iter().copied().zip(self.batch.subtrees.iter().copied());
        let largest = subtrees.clone().max_by_key(|&(_, (nodes, _))| nodes).map(|(port, _)| port);
        for (port, (_, demand)) in subtrees {
            let link = vertex.link(port);
            if Some(port) != largest {
                let fork = Fork { child: link.peer, level: position.level, depth: position.depth };
                sender.send(port, self.clock, Step::Fork(Side::Receiver, fork));
            }
            let below = position.child(link.weight, demand, self.total_demand);
            sender.send(port, self.clock, Step::Position(Side::Receiver, below));
        }
        sender.send_each(&spare_ports, self.clock, Step::Position(Side::Sender, position));
        self.expect(Wave::SpareLabels, spare_ports);
        Ok(())
    }

    /// Starts a bid for each spare link. Both ends leave out the same links.
    fn bid(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) {
        let uplink = self.uplink(sender);
        let near = self.batch.label.position;
        let better_parent = self.better_parent(&arrivals, sender.vertex);

        for label in arrivals.chunk_by(|a, b| a.port == b.port) {
            let Some(&Arrival { port, message: Step::Position(_, far), .. }) = label.last() else { continue };
            let forks = label.iter().filter_map(|part| match part.message {
                Step::Fork(_, fork) => Some(fork),
                _ => None,
            });
            let (top, top_depth) = label::meeting(&self.batch.label, forks, &far);
            let link = sender.vertex.link(port);
            let Some(curve) = Curve::new(&near, &far, top_depth, link.weight, self.total_demand) else { continue };
            let cycle_links = u64::from(near.level.saturating_sub(top)) + u64::from(far.level.saturating_sub(top)) + 1;
            if cycle_links > self.limits.longest_cycle {
                self.own.skipped = true;
                continue;
            }
            let cut = Cut { level: if better_parent == Some(port) { near.level } else { 0 }, ..Cut::default() };
            let spare = Spare { near: sender.vertex.id, far: link.peer };
            self.pass_bid(Bid { spare, top, curve, cut }, port, uplink.as_ref(), sender);
        }
        self.expect(Wave::Bids, self.family.children.clone());
    }

    /// For a node that carries no traffic, the spare link over which it would be nearest to the
    /// terminals. Moving it gains nothing yet, but lays the short paths of unused nodes that a later
    /// swap can take whole.
    fn better_parent(&self, labels: &[Arrival<Step>], vertex: &Vertex) -> Option<Port> {
        let through = |arrival: &Arrival<Step>| match arrival.message {
            Step::Position(_, far) if self.batch.demand_below == 0 => {
                Some((far.child(vertex.link(arrival.port).weight, 0, self.total_demand).remoteness, arrival.port))
            }
            _ => None,
        };
        let (remoteness, port) = labels.iter().filter_map(through).min()?;
        (remoteness < self.batch.label.position.remoteness).then_some(port)
    }

    fn uplink(&self, sender: &Sender<impl Outbox>) -> Option<(Port, Uplink)> {
        let parent = self.family.parent?;
        let weight = sender.vertex.link(parent).weight;
        Some((parent, Uplink::new(&self.batch.label.position, weight, self.batch.demand_below, self.total_demand)))
    }

    fn pass_bid(
        &mut self,
        mut bid: Bid,
        from: Port,
        uplink: Option<&(Port, Uplink)>,
        sender: &mut Sender<impl Outbox>,
    ) {
        self.batch.routes.push((bid.spare, from));
        match uplink {
            Some((parent, uplink)) if bid.top < self.batch.label.position.level => {
                bid.cut = bid.cut.max(uplink.price(&bid.curve).unwrap_or_default());
                sender.send(*parent, self.clock, Step::Bid(bid));
            }
            _ => self.batch.topped.push(bid),
        }
    }

    fn pass_bids(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) {
        let uplink = self.uplink(sender);
        self.batch.routes.reserve_exact(arrivals.len());
        for Arrival { port, message, .. } in arrivals {
            if let Step::Bid(bid) = message {
                self.pass_bid(bid, port, uplink.as_ref(), sender);
            }
        }
        sender.send_each(self.family.parent.as_slice(), self.clock, Step::End(Wave::Bids));
        // From here on, a wave uses only the links on which the one before had something to say.
        let passed_some = self.batch.routes.len() > self.batch.topped.len();
        // Paired now, since a hub tops thousands of bids and few of them gain anything.
        self.batch.decided_here = claims::from_bids(mem::take(&mut self.batch.topped));
        self.expect(Wave::Claims, self.family.parent.filter(|_| passed_some));
    }

    fn pass_claims(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) {
        let mut routes = mem::take(&mut self.batch.routes);
        let mut wanted: Vec<Claim> = (arrivals.iter())
            .filter_map(|arrival| match arrival.message {
                Step::Claim(claim) => Some(claim),
                _ => None,
            })
            .collect();
        self.batch.owes_parent = !wanted.is_empty();
        wanted.extend(self.batch.decided_here.iter().flatten());
        wanted.sort_by_key(|claim| claim.spare);
        let claim_on = |&(spare, port): &(Spare, Port)| {
            wanted.binary_search_by_key(&spare, |claim| claim.spare).ok().map(|index| (port, wanted[index]))
        };
        self.batch.claims = routes.iter().filter_map(claim_on).collect();
        claims::admit(&mut self.batch.claims, self.batch.label.position.level);

        self.send_down(Step::Claim, sender);
        routes.dedup_by_key(|&mut (_, port)| port);
        let bidders = self.children_among(routes.iter().map(|&(_, port)| port));
        sender.send_each(&bidders, self.clock, Step::End(Wave::Claims));
        self.expect(Wave::Grants, self.claimed_children());
    }

    fn pass_grants(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) {
        let granted = spares_in(&arrivals);
        let (family, batch) = (&self.family, &mut self.batch);
        // A claim that has reached its spare link has won every link above it.
        batch
            .claims
            .retain(|(port, claim)| family.child_index(*port).is_none() || granted.binary_search(&claim.spare).is_ok());
        let own = sorted(batch.decided_here.iter().flatten().map(|claim| claim.spare));
        let won = sorted(batch.claims.iter().map(|(_, claim)| claim.spare));
        batch.decided_here.retain(|halves| halves.iter().all(|claim| won.binary_search(&claim.spare).is_ok()));

        let parent = family.parent.filter(|_| batch.owes_parent);
        let mut passed_some = false;
        for &spare in won.iter().filter(|spare| own.binary_search(spare).is_err()) {
            sender.send_each(parent.as_slice(), self.clock, Step::Grant(spare));
            passed_some = true;
        }
        sender.send_each(parent.as_slice(), self.clock, Step::End(Wave::Grants));
        self.expect(Wave::Commits, parent.filter(|_| passed_some));
    }

    fn commit(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) {
        let decided = &self.batch.decided_here;
        self.own.swaps = decided.len() as u32;
        self.own.gain = decided.iter().map(|[claim, _]| claim.cut.gain).sum();
        let committed =
            sorted(spares_in(&arrivals).into_iter().chain(decided.iter().flatten().map(|claim| claim.spare)));
        let granters = self.claimed_children();
        self.batch.claims.retain(|(_, claim)| committed.binary_search(&claim.spare).is_ok());
        self.send_down(|claim| Step::Commit(claim.spare), sender);
        sender.send_each(&granters, self.clock, Step::End(Wave::Commits));

        let before = self.family.clone();
        for on_link in self.batch.claims.chunk_by(|a, b| a.0 == b.0) {
            let port = on_link[0].0;
            let moved = on_link.iter().map(|(_, claim)| claim.cut.moved);
            self.own.gain = self.own.gain + pricing::shared_gain(sender.vertex.link(port).weight, moved);
            for (_, claim) in on_link {
                claims::rewire(
                    &mut self.family,
                    self.batch.label.position.level,
                    port,
                    claim,
                    before.child_index(port).is_none(),
                );
            }
        }
        self.expect(Wave::Measures, self.family.children.clone());
    }

    /// Sends a step for each surviving claim whose way goes on down the tree.
    fn send_down(&self, step: impl Fn(Claim) -> Step, sender: &mut Sender<impl Outbox>) {
        for &(port, claim) in &self.batch.claims {
            if self.family.child_index(port).is_some() {
                sender.send(port, self.clock, step(claim));
            }
        }
    }

    fn claimed_children(&self) -> Vec<Port> {
        self.children_among(self.batch.claims.iter().map(|&(port, _)| port))
    }

    fn children_among(&self, ports: impl Iterator<Item = Port>) -> Vec<Port> {
        sorted(ports.filter(|&port| self.family.child_index(port).is_some()))
    }
}

impl Measure {
    fn plus(self, other: Self) -> Self {
        Self {
            nodes: self.nodes.saturating_add(other.nodes),
            demand: self.demand.saturating_add(other.demand),
            cost: self.cost + other.cost,
            gain: self.gain + other.gain,
            swaps: self.swaps.saturating_add(other.swaps),
            messages: self.messages.saturating_add(other.messages),
            skipped: self.skipped || other.skipped,
        }
    }
}

/// The half cycles that a wave of grants or commits names, ascending.
fn spares_in(arrivals: &[Arrival<Step>]) -> Vec<Spare> {
    sorted(arrivals.iter().filter_map(|arrival| match arrival.message {
        Step::Grant(spare) | Step::Commit(spare) => Some(spare),
        _ => None,
    }))
}

fn sorted<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    items.sort_unstable();
    items.dedup();
    items
}
