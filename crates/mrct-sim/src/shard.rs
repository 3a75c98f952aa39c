//! The nodes that one thread runs, and the mail between them.

use std::{collections::BTreeMap, mem};

use mrct_proto::{Message, Node, Outbox, Port, Round, Signal};

use crate::SimulationError;

/// The far end of a link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Address {
    pub shard: u32,
    pub node: u32,
    pub port: Port,
    pub delay: u32,
}

/// Messages for one shard. Signals are by far the most and the smallest, so they have their own list.
#[derive(Debug, Default)]
pub(crate) struct Mail {
    signals: Vec<(Address, Round, Signal)>,
    others: Vec<(Address, Round, Message)>,
}

impl Mail {
    pub fn len(&self) -> usize {
        self.signals.len() + self.others.len()
    }

    pub fn has_only_signals(&self) -> bool {
        self.others.is_empty()
    }
}

struct Post<'a> {
    addresses: &'a [Address],
    outgoing: &'a mut [Mail],
    first_signal: &'a mut Round,
}

impl Outbox for Post<'_> {
    #[inline(always)]
    fn send(&mut self, port: Port, round: Round, message: Message) {
        let address = self.addresses[port.index()];
        let mail = &mut self.outgoing[address.shard as usize];
        match message {
            Message::Signal(signal) => {
                *self.first_signal = (*self.first_signal).min(round + address.delay.into());
                mail.signals.push((address, round, signal));
            }
            _ => mail.others.push((address, round, message)),
        }
    }
}

/// Time passes in windows as long as the least delay: no signal arrives in the window that sent it.
#[derive(Debug)]
pub(crate) struct Shard {
    index: usize,
    window_length: u64,
    pub nodes: Vec<Node>,
    /// Every node's links, one node after another; `first_address` says where each starts.
    addresses: Vec<Address>,
    first_address: Vec<usize>,
    /// By node, the window in which it must next run.
    due: Vec<u64>,
    /// The nodes to run in each window. An entry counts only while `due` agrees.
    calendar: BTreeMap<u64, Vec<u32>>,
    /// Nodes with mail that needs no barrier.
    ready: Vec<u32>,
    is_ready: Vec<bool>,
    /// By shard.
    pub incoming: Vec<Mail>,
    pub outgoing: Vec<Mail>,
    /// When the first of the signals in `outgoing` arrives.
    first_signal: Round,
}

impl Shard {
    pub fn new(index: usize, shards: usize, window_length: u64, nodes: Vec<Node>, addresses: Vec<Address>) -> Self {
        let degrees = nodes.iter().map(|node| node.vertex().links().len());
        let starts = degrees.scan(0, |end, degree| Some(mem::replace(end, *end + degree)));
        let mailboxes = || (0..shards).map(|_| Mail::default()).collect();
        Self {
            index,
            window_length,
            first_address: starts.collect(),
            addresses,
            due: vec![0; nodes.len()],
            calendar: BTreeMap::from([(0, (0..nodes.len() as u32).collect())]),
            ready: Vec::new(),
            is_ready: vec![false; nodes.len()],
            nodes,
            incoming: mailboxes(),
            outgoing: mailboxes(),
            first_signal: Round::NEVER,
        }
    }

    /// The first window in which something here, or sent from here, may need to run.
    pub fn next_window(&self) -> Option<u64> {
        let in_flight = (self.first_signal < Round::NEVER).then(|| self.first_signal.0 / self.window_length);
        self.calendar.keys().next().copied().into_iter().chain(in_flight).min()
    }

    pub fn is_busy(&self) -> bool {
        !self.ready.is_empty()
    }

    /// About how many messages the next step will handle.
    pub fn workload(&self) -> usize {
        let scheduled = self.calendar.values().next().map_or(0, Vec::len);
        self.incoming.iter().map(Mail::len).sum::<usize>() + 4 * (scheduled + self.ready.len())
    }

    /// Delivers the mail, and runs every node that has work up to the end of `window`.
    pub fn step(&mut self, window: u64) -> Result<(), SimulationError> {
        self.first_signal = Round::NEVER;
        for source in 0..self.incoming.len() {
            let mut mail = mem::take(&mut self.incoming[source]);
            self.deliver(&mut mail);
            self.incoming[source] = mail;
        }
        let until = Round((window + 1).saturating_mul(self.window_length));
        let mut batch = self.calendar.remove(&window).unwrap_or_default();
        batch.retain(|&node| self.due[node as usize] == window);
        batch.append(&mut self.ready);
        // In order of address, so that memory is walked one way.
        batch.sort_unstable();
        batch.dedup();
        for node in batch {
            self.run(node, until)?;
        }
        Ok(())
    }

    fn run(&mut self, number: u32, until: Round) -> Result<(), SimulationError> {
        let index = number as usize;
        let node = &mut self.nodes[index];
        let addresses = &self.addresses[self.first_address[index]..];
        let post = &mut Post { addresses, outgoing: &mut self.outgoing, first_signal: &mut self.first_signal };
        let mut advanced = node.advance(until, post);
        if advanced.is_ok() && node.refine() {
            advanced = node.advance(until, post);
        }
        advanced.map_err(|fault| SimulationError::Violation(node.vertex().link(fault.port).peer, fault.violation))?;
        let next_round = node.next_round();
        self.is_ready[index] = false;
        self.due[index] = u64::MAX;
        if let Some(round) = next_round.filter(|&round| round < Round::NEVER) {
            self.schedule(number, round);
        }
        // Mail within the shard is delivered while it is still in the cache.
        let mut local = mem::take(&mut self.outgoing[self.index]);
        self.deliver(&mut local);
        self.outgoing[self.index] = local;
        Ok(())
    }

    fn deliver(&mut self, mail: &mut Mail) {
        for (address, sent, signal) in mail.signals.drain(..) {
            self.nodes[address.node as usize].handle_message(address.port, sent, Message::Signal(signal));
            self.schedule(address.node, sent + address.delay.into());
        }
        for (address, sent, message) in mail.others.drain(..) {
            self.nodes[address.node as usize].handle_message(address.port, sent, message);
            if !mem::replace(&mut self.is_ready[address.node as usize], true) {
                self.ready.push(address.node);
            }
        }
    }

    #[inline]
    fn schedule(&mut self, node: u32, round: Round) {
        let due = &mut self.due[node as usize];
        if round.0 < due.saturating_mul(self.window_length) {
            *due = round.0 / self.window_length;
            self.calendar.entry(*due).or_default().push(node);
        }
    }
}
