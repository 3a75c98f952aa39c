//! All of a node's stacks: hands each its packets, its cable and its keys, and runs their timers.

use std::{
    collections::BTreeMap,
    future::pending,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use mrct_bridge::PortSender;
use mrct_proto::{NodeId, TcpFrame};
use tokio::{sync::mpsc, time::sleep_until};

use super::{
    stack::Stack,
    stream::{Clock, Endpoint, PortStream},
};

/// So many connections may wait for the acceptor. Any more are reset, and their diallers try again.
const BACKLOG: usize = 128;

#[derive(Clone)]
pub(crate) struct PortNetwork {
    own: NodeId,
    endpoints: Arc<Mutex<BTreeMap<NodeId, Endpoint>>>,
    clock: Arc<Clock>,
    callers: mpsc::Sender<PortStream>,
}

impl PortNetwork {
    /// Also returns the connections that neighbours make.
    pub fn start(own: NodeId) -> (Self, mpsc::Receiver<PortStream>) {
        let (callers, accepted) = mpsc::channel(BACKLOG);
        let network = Self { own, endpoints: Arc::default(), clock: Arc::new(Clock::new()), callers };
        tokio::spawn(network.clone().run_timers());
        (network, accepted)
    }

    fn endpoints(&self) -> MutexGuard<'_, BTreeMap<NodeId, Endpoint>> {
        self.endpoints.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes a stack for a neighbour that has none, and gives it the link's keys.
    pub fn endpoint(&self, peer: NodeId, keys: Vec<[u8; 32]>) -> Endpoint {
        let new = || Endpoint::new(Stack::new(self.clock.now(), self.own, peer), self.clock.clone());
        let endpoint = self.endpoints().entry(peer).or_insert_with(new).clone();
        endpoint.with(|stack, _| stack.wire.keys = keys);
        endpoint
    }

    pub fn retain(&self, is_neighbour: impl Fn(NodeId) -> bool) {
        self.endpoints().retain(|&peer, _| is_neighbour(peer));
    }

    /// Without a sender, the neighbour's connections end at once.
    pub fn set_sender(&self, peer: NodeId, sender: Option<PortSender>) {
        let Some(endpoint) = self.endpoints().get(&peer).cloned() else { return };
        endpoint.with(|stack, _| {
            if sender.is_none() {
                stack.abort_all();
            }
            stack.wire.sender = sender;
        });
    }

    /// Ends every connection, and tells the other ends so.
    pub fn reset_all(&self) {
        for endpoint in self.endpoints().values() {
            endpoint.with(|stack, _| stack.abort_all());
        }
    }

    /// Takes a frame that has come in by any port. One that is not signed by a neighbour, or is for another node, is lost.
    pub fn receive(&self, frame: &TcpFrame) {
        let Some(endpoint) = self.endpoints().get(&frame.from).filter(|_| frame.to == self.own).cloned() else {
            return;
        };
        let accepted = endpoint.with(|stack, now| stack.receive(now, frame.packet(&stack.wire.keys)?));
        if let Some(handle) = accepted {
            let _ = self.callers.try_send(PortStream::new(endpoint, handle));
        }
    }

    async fn run_timers(self) {
        let mut alarms = self.clock.alarm.subscribe();
        loop {
            let alarm = *alarms.borrow_and_update();
            let ringing = async {
                match alarm {
                    Some(alarm) => sleep_until(alarm).await,
                    None => pending().await,
                }
            };
            tokio::select! {
                _ = alarms.changed() => continue,
                () = ringing => {}
            }
            self.clock.alarm.send_replace(None);
            for endpoint in self.endpoints().values() {
                endpoint.with(|_, _| ());
            }
        }
    }
}
