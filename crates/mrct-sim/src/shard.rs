//! The nodes that one thread runs, and the mail between them.

use std::mem;

use mrct_proto::{Message, Node, Outbox, Port, Round};
use prefetch_index::prefetch_index;

use crate::{
    SimulationError,
    calendar::{Calendar, Letter},
};

/// Nodes between two stages of fetching memory.
const LEAD: usize = 4;
const NO_LETTER: u32 = u32::MAX;

/// The far end of a link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Address {
    pub shard: u32,
    pub node: u32,
    pub port: Port,
    pub delay: u32,
}

/// Messages for one shard.
#[derive(Debug, Default)]
pub(crate) struct Mail {
    /// Each with the window in which it arrives.
    signals: Vec<(u64, Letter)>,
    /// These need no barrier, so they are handed over at once.
    others: Vec<(Address, Round, Message)>,
}

struct Post<'a> {
    shard: u32,
    window_length: u64,
    addresses: &'a [Address],
    calendar: &'a mut Calendar,
    outgoing: &'a mut [Mail],
    first_abroad: &'a mut Option<u64>,
}

impl Outbox for Post<'_> {
    #[inline(always)]
    fn send(&mut self, port: Port, sent: Round, message: Message) {
        let address = self.addresses[port.index()];
        let mail = &mut self.outgoing[address.shard as usize];
        let Message::Signal(signal) = message else { return mail.others.push((address, sent, message)) };
        let window = (sent + address.delay.into()).0 / self.window_length;
        let letter = Letter { node: address.node, port: address.port, sent, signal };
        if address.shard == self.shard {
            self.calendar.page(window).letters.push(letter);
        } else {
            *self.first_abroad = Some(self.first_abroad.map_or(window, |first| first.min(window)));
            mail.signals.push((window, letter));
        }
    }
}

/// Time passes in windows as long as the least delay: no signal arrives in the window that sent it.
#[derive(Debug)]
pub(crate) struct Shard {
    index: usize,
    window_length: u64,
    pub nodes: Vec<Node>,
    /// Every node's links, one node after another.
    addresses: Vec<Address>,
    /// By node.
    desks: Vec<Desk>,
    calendar: Calendar,
    /// By letter of this window, the next for the same node.
    next_letter: Vec<u32>,
    /// The nodes to run next.
    ready: Vec<u32>,
    /// By shard.
    pub incoming: Vec<Mail>,
    pub outgoing: Vec<Mail>,
    /// The first window in which a signal in `outgoing` arrives.
    first_abroad: Option<u64>,
}

#[derive(Clone, Copy, Debug)]
struct Desk {
    first_address: u32,
    /// The head of the chain of this window's letters for the node.
    first_letter: u32,
    is_ready: bool,
    /// The window for which it last set an alarm.
    alarm: u64,
}

/// One node's letters, from the `first`.
#[inline]
fn chain<'a>(letters: &'a [Letter], next: &'a [u32], first: u32) -> impl Iterator<Item = &'a Letter> {
    let mut index = first as usize;
    std::iter::from_fn(move || letters.get(index).inspect(|_| index = next[index] as usize))
}

impl Shard {
    pub fn new(index: usize, shards: usize, window_length: u64, nodes: Vec<Node>, addresses: Vec<Address>) -> Self {
        let degrees = nodes.iter().map(|node| node.vertex().links().len() as u32);
        let starts = degrees.scan(0, |end, degree| Some(mem::replace(end, *end + degree)));
        let mailboxes = || (0..shards).map(|_| Mail::default()).collect();
        Self {
            index,
            window_length,
            desks: starts
                .map(|first_address| Desk { first_address, first_letter: NO_LETTER, is_ready: true, alarm: 0 })
                .collect(),
            addresses,
            calendar: Calendar::default(),
            next_letter: Vec::new(),
            ready: (0..nodes.len() as u32).collect(),
            nodes,
            incoming: mailboxes(),
            outgoing: mailboxes(),
            first_abroad: None,
        }
    }

    /// The first window in which a signal for this shard or from it arrives, or an alarm rings.
    pub fn next_window(&self) -> Option<u64> {
        self.calendar.first_window().into_iter().chain(self.first_abroad).min()
    }

    /// About how many messages the step for `window` will handle.
    pub fn workload(&self, window: u64) -> usize {
        let mail: usize = self.incoming.iter().map(|mail| mail.signals.len() + mail.others.len()).sum();
        mail + 4 * self.ready.len() + self.calendar.workload(window)
    }

    /// Delivers the mail, and runs every node that has work up to the end of `window`.
    pub fn step(&mut self, window: u64) -> Result<(), SimulationError> {
        self.first_abroad = None;
        for source in 0..self.incoming.len() {
            let mut mail = mem::take(&mut self.incoming[source]);
            self.deliver(&mut mail);
            self.incoming[source] = mail;
        }
        let page = self.calendar.take(window);
        page.alarms.iter().for_each(|&node| self.wake(node));
        self.next_letter.resize(page.letters.len(), NO_LETTER);
        for (index, letter) in page.letters.iter().enumerate().rev() {
            self.next_letter[index] = mem::replace(&mut self.desks[letter.node as usize].first_letter, index as u32);
            self.wake(letter.node);
        }

        let mut batch = mem::take(&mut self.ready);
        // In order of address, so that memory is walked one way.
        batch.sort_unstable();
        // Each stage asks for the memory that the next one reads, and the next comes a few nodes later.
        for turn in 0..batch.len() + 3 * LEAD {
            let at_stage = |stage: usize| batch.get(turn.wrapping_sub(stage * LEAD)).map(|&node| node as usize);
            if let Some(node) = at_stage(0) {
                self.prefetch_node(node, &page.letters);
            }
            if let Some(node) = at_stage(1) {
                self.nodes[node].prefetch_tables();
                chain(&page.letters, &self.next_letter, self.desks[node].first_letter)
                    .for_each(|letter| self.nodes[node].prefetch_for(&letter.signal));
            }
            if let Some(node) = at_stage(2) {
                for letter in
                    chain(&page.letters, &self.next_letter, mem::replace(&mut self.desks[node].first_letter, NO_LETTER))
                {
                    self.nodes[node].handle_message(letter.port, letter.sent, Message::Signal(letter.signal));
                }
                self.nodes[node].prefetch();
            }
            if let Some(node) = at_stage(3) {
                self.run(node as u32, window)?;
            }
        }
        self.calendar.recycle(page);
        Ok(())
    }

    #[inline]
    fn prefetch_node(&self, node: usize, letters: &[Letter]) {
        let desk = &self.desks[node];
        prefetch_index(&self.nodes, node);
        prefetch_index(&self.addresses, desk.first_address as usize);
        prefetch_index(letters, (desk.first_letter as usize).min(letters.len()));
    }

    #[inline]
    fn wake(&mut self, node: u32) {
        if !mem::replace(&mut self.desks[node as usize].is_ready, true) {
            self.ready.push(node);
        }
    }

    fn run(&mut self, number: u32, window: u64) -> Result<(), SimulationError> {
        let (node, desk) = (&mut self.nodes[number as usize], &mut self.desks[number as usize]);
        let until = Round((window + 1).saturating_mul(self.window_length));
        let post = &mut Post {
            shard: self.index as u32,
            window_length: self.window_length,
            addresses: &self.addresses[desk.first_address as usize..],
            calendar: &mut self.calendar,
            outgoing: &mut self.outgoing,
            first_abroad: &mut self.first_abroad,
        };
        let mut advanced = node.advance(until, post);
        if advanced.is_ok() && node.refine() {
            advanced = node.advance(until, post);
        }
        advanced.map_err(|fault| SimulationError::Violation(node.vertex().link(fault.port).peer, fault.violation))?;
        desk.is_ready = false;
        let alarm = node.next_round().filter(|&round| round < Round::NEVER).map(|round| round.0 / self.window_length);
        if let Some(alarm) = alarm.filter(|&alarm| mem::replace(&mut desk.alarm, alarm) != alarm) {
            self.calendar.page(alarm).alarms.push(number);
        }
        // Mail within the shard is delivered while it is still in the cache.
        if !self.outgoing[self.index].others.is_empty() {
            let mut local = mem::take(&mut self.outgoing[self.index]);
            self.deliver(&mut local);
            self.outgoing[self.index] = local;
        }
        Ok(())
    }

    fn deliver(&mut self, mail: &mut Mail) {
        for (window, letter) in mail.signals.drain(..) {
            self.calendar.page(window).letters.push(letter);
        }
        for (address, sent, message) in mail.others.drain(..) {
            self.nodes[address.node as usize].handle_message(address.port, sent, message);
            self.wake(address.node);
        }
    }
}
