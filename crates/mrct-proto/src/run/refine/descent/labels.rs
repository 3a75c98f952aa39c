//! Down the tree and across spare links: each node's label.

use super::state::{Arrivals, Descent};
use crate::{
    model::{
        Fault, Port, Step, Violation,
        step::{Fork, Side, Wave},
    },
    run::{
        inbox::Arrival,
        refine::label::MAX_FORKS,
        sender::{Outbox, Sender},
    },
};

impl Descent {
    /// Takes this node's label, gives each child its own, and shows it across the spare links.
    pub(super) fn pass_label(&mut self, arrivals: Arrivals, sender: &mut Sender<impl Outbox>) -> Result<(), Fault> {
        let vertex = sender.vertex;
        let family = &self.family;
        let is_spare = |&port: &Port| Some(port) != family.parent && family.child_index(port).is_none();
        let spare_ports: Vec<Port> = vertex.ports().filter(|&port| self.may_bid(port)).filter(is_spare).collect();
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
                Step::Turn(turn) => return self.take_turn(turn, port, sender),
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
            let below = position.child(self.weight(vertex, port), demand, self.total_demand);
            sender.send(port, self.clock, Step::Position(Side::Receiver, below));
        }
        sender.send_each(&spare_ports, self.clock, Step::Position(Side::Sender, position));
        self.expect(Wave::SpareLabels, spare_ports);
        Ok(())
    }
}
