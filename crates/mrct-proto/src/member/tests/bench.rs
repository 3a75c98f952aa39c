//! A few state machines, joined by connections and cables that take no time.

use std::{num::NonZeroU32, time::Duration};

use mrct_units::{SCALE, Weight};

use crate::{model::TreeNotice, *};

pub const CEILING: Epoch = Epoch(999);
pub const UPLINK: PortId = PortId(100);

pub fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

pub fn weight(whole: u64) -> Weight {
    Weight(whole * SCALE)
}

pub fn id(node: usize) -> NodeId {
    NodeId(node as u32)
}

pub fn plan(whole: Option<u64>) -> LinkPlan {
    LinkPlan::new(whole.map(weight), NonZeroU32::MIN)
}

/// A plan with a cable of each of these weights.
pub fn cabled_plan(weights: &[u64], key: u8) -> LinkPlan {
    let standby = weights[1..].iter().map(|&whole| Some(weight(whole))).collect();
    LinkPlan { cabling: Some(Cabling { keys: vec![[key; 32]], standby, probes: true }), ..plan(Some(weights[0])) }
}

pub fn with_effort(level: u8) -> Settings {
    Settings { effort: Effort::level(level), sampling: None }
}

pub fn in_common_tree(notice: TreeNotice) -> Notice {
    Notice::Tree(TreeId::COMMON, notice)
}

/// A frame of the common tree's run that says nothing else.
pub fn empty_frame(epoch: Epoch, settings: Settings) -> Frame {
    let batch = Batch { until: Round(0), messages: Vec::new() };
    Frame { tree: TreeId::COMMON, epoch, basis: Basis { settings, id_mask: 0 }, batch }
}

/// A cable. Its place in [`Bench::wires`] is the number of the port at each of its ends.
pub struct Wire {
    pub ends: [usize; 2],
    /// It drops frames that are larger than this.
    pub mtu: usize,
}

pub struct Bench {
    pub nodes: Vec<StateMachine>,
    pub wires: Vec<Wire>,
    /// The nodes whose [`UPLINK`] leads to one plain switch, and those among them whose probes it does not get.
    pub on_switch: Vec<usize>,
    pub muted: Vec<usize>,
    pub now: Duration,
    /// Every notice so far, with its sender and its receiver.
    pub notices: Vec<(usize, usize, Notice)>,
    pub probes_sent: usize,
    pub probes_muted: u64,
}

impl Bench {
    /// These links are in the configs, with their weights, but not connected yet.
    pub fn new(nodes: usize, links: &[(usize, usize, Option<u64>)]) -> Self {
        let node = |node| StateMachine::new(id(node), 0, 1, Settings::default(), ms(0));
        let nodes = (0..nodes).map(node).collect();
        let mut bench = Self {
            nodes,
            wires: Vec::new(),
            on_switch: Vec::new(),
            muted: Vec::new(),
            now: ms(0),
            notices: Vec::new(),
            probes_sent: 0,
            probes_muted: 0,
        };
        for &(a, b, whole) in links {
            bench.nodes[a].add_link(ms(0), id(b), plan(whole));
            bench.nodes[b].add_link(ms(0), id(a), plan(whole));
        }
        bench
    }

    /// These links are connected, and the nodes have agreed. The time is then 2 s.
    pub fn agreed(nodes: usize, links: &[(usize, usize, Option<u64>)]) -> Self {
        let mut bench = Self::new(nodes, links);
        for &(a, b, _) in links {
            bench.connect(a, b, |_| {});
        }
        bench.run(2000);
        assert!(bench.has_agreed());
        bench
    }

    /// Adds a link with a cable of each of these weights, and connects it.
    pub fn add_cabled_link(&mut self, a: usize, b: usize, weights: &[u64]) {
        for (node, peer) in [(a, b), (b, a)] {
            self.nodes[node].add_link(self.now, id(peer), cabled_plan(weights, 7));
            for cable in 0..weights.len() {
                let port = PortId((self.wires.len() + cable) as u32);
                self.nodes[node].handle_port_up(self.now, port, PortRole::Listed(id(peer), cable as u8), "p", 1500);
            }
        }
        self.wires.extend(weights.iter().map(|_| Wire { ends: [a, b], mtu: 1500 }));
        self.connect(a, b, |greeting| greeting.is_probed = true);
    }

    pub fn greeting(&self, node: usize, peer: usize) -> Greeting {
        Greeting::new(self.nodes[node].own_terms(id(peer)).unwrap(), self.nodes[peer].own_terms(id(node)).unwrap())
    }

    pub fn connect(&mut self, a: usize, b: usize, amend: impl Fn(&mut Greeting)) {
        for (node, peer) in [(a, b), (b, a)] {
            let mut greeting = self.greeting(node, peer);
            amend(&mut greeting);
            assert!(self.nodes[node].handle_connection(self.now, id(peer), greeting));
        }
    }

    pub fn disconnect(&mut self, a: usize, b: usize) {
        self.nodes[a].handle_link_down(self.now, id(b), Loss::Failure);
        self.nodes[b].handle_link_down(self.now, id(a), Loss::Failure);
    }

    pub fn reconfigure(&mut self, node: usize, settings: Settings) {
        self.nodes[node].reconfigure(self.now, 1, settings, Duration::ZERO);
    }

    /// Polls one node, and delivers nothing.
    pub fn poll(&mut self, node: usize) -> Output {
        let mut output = Output::default();
        self.nodes[node].poll(self.now, &mut output).unwrap();
        output
    }

    pub fn tell(&mut self, node: usize, from: usize, notice: Notice) -> Result<(), Violation> {
        self.nodes[node].handle_notice(self.now, id(from), notice, CEILING).map_err(|misconduct| misconduct.violation)
    }

    /// Polls one node and delivers all that it sends. Returns whether there is more to do.
    pub fn turn(&mut self, node: usize) -> bool {
        let Output { hang_ups, probes, notices, frames, .. } = self.poll(node);
        let has_sent = hang_ups.len() + probes.len() + notices.len() + frames.len() > 0;
        for peer in hang_ups {
            self.disconnect(node, peer.0 as usize);
        }
        for probe in probes {
            self.probes_sent += 1;
            if probe.port == UPLINK && self.muted.contains(&node) {
                self.probes_muted += 1;
            } else if probe.port == UPLINK {
                let envelope = Envelope { vlan: probe.vlan, ..Envelope::to(probe.destination) };
                for &other in self.on_switch.iter().filter(|&&other| other != node) {
                    self.nodes[other].handle_probe(self.now, UPLINK, envelope, &probe.payload);
                }
            }
            if let Some(wire) = self.wires.get(probe.port.0 as usize)
                && probe.payload.len() <= wire.mtu
            {
                self.nodes[wire.ends[0] + wire.ends[1] - node].handle_probe(
                    self.now,
                    probe.port,
                    Envelope::to(probe.destination),
                    &probe.payload,
                );
            }
        }
        for (peer, notice) in notices {
            self.notices.push((node, peer.0 as usize, notice));
            self.tell(peer.0 as usize, node, notice).unwrap();
        }
        for (peer, frame) in frames {
            self.nodes[peer.0 as usize].handle_frame(self.now, id(node), frame, CEILING).unwrap();
        }
        self.nodes[node].refine() || has_sent
    }

    /// Lets so many milliseconds pass. The clock stops only at the deadlines that the nodes give, and at the end.
    pub fn run(&mut self, milliseconds: u64) {
        let end = self.now + ms(milliseconds);
        for _ in 0..20_000 {
            let mut is_busy = false;
            for node in 0..self.nodes.len() {
                is_busy |= self.turn(node);
                self.check_ports(node);
            }
            if !is_busy {
                if self.now == end {
                    return;
                }
                self.now = self.nodes.iter().filter_map(StateMachine::next_deadline).fold(end, Duration::min);
            }
        }
        panic!("the nodes did not fall silent at {:?}", self.now);
    }

    fn check_ports(&self, node: usize) {
        let mut links: Vec<_> = self.open_ports(node).iter().map(|&port| self.wires[port].ends).collect();
        links.sort_unstable();
        assert!(links.windows(2).all(|pair| pair[0] != pair[1]), "two cables of one link are open");
    }

    /// The nodes whose uplinks are open.
    pub fn open_uplinks(&self) -> Vec<usize> {
        let is_open = |&node: &usize| self.nodes[node].guarded_ports().any(|(_, port)| port.usage() != PortUse::Closed);
        (0..self.nodes.len()).filter(is_open).collect()
    }

    pub fn has_agreed(&self) -> bool {
        self.nodes.iter().all(StateMachine::has_agreed)
    }

    pub fn open_links(&self, node: usize) -> Vec<usize> {
        self.nodes[node].instance().open_links().map(|peer| peer.0 as usize).collect()
    }

    pub fn open_ports(&self, node: usize) -> Vec<usize> {
        self.nodes[node].open_ports().map(|port| port.0 as usize).collect()
    }

    pub fn epoch(&self, node: usize) -> u64 {
        self.nodes[node].instance().epoch().0
    }

    pub fn path_changes(&self) -> Vec<u64> {
        self.nodes.iter().map(StateMachine::path_changes).collect()
    }

    /// The nodes that have flushed since [`Self::path_changes`] was `before`.
    pub fn flushed_since(&self, before: &[u64]) -> Vec<usize> {
        (0..self.nodes.len()).filter(|&node| self.nodes[node].path_changes() != before[node]).collect()
    }
}
