//! Holds a descent's messages until a whole wave is in.

use std::mem;

use crate::{
    model::{Fault, Port, Step, Violation, step::Wave},
    run::inbox::{self, Arrival},
};

#[derive(Debug, Default)]
pub(super) struct Mailbox {
    held: Vec<Arrival<Step>>,
    /// By wave, the links that have sent their last message of it.
    ended: [u32; 8],
    /// No link has ended a wave since the descent last looked.
    stale: bool,
}

impl Mailbox {
    pub fn push(&mut self, arrival: Arrival<Step>) {
        if let (wave, true) = arrival.message.wave() {
            self.ended[wave as usize] += 1;
            self.stale = false;
        }
        self.held.push(arrival);
    }

    pub fn take_news(&mut self) -> bool {
        !mem::replace(&mut self.stale, true)
    }

    /// The wave's messages, link by link, once all the ascending `ports` have ended it.
    pub fn gather(&mut self, wave: Wave, ports: &[Port]) -> Result<Option<Vec<Arrival<Step>>>, Fault> {
        if ports.is_empty() {
            return Ok(Some(Vec::new()));
        }
        if (self.ended[wave as usize] as usize) < ports.len() {
            return Ok(None);
        }
        self.ended[wave as usize] = 0;
        let mut arrivals = mem::take(&mut self.held);
        self.held = arrivals.extract_if(.., |arrival| arrival.message.wave().0 != wave).collect();
        arrivals.sort_by_key(|arrival| arrival.port);
        let mut ended = vec![false; ports.len()];
        for arrival in &arrivals {
            let open = ports.binary_search(&arrival.port).ok().filter(|&index| !ended[index]);
            ended[open.ok_or(Violation::Unexpected("step").on(arrival.port))?] = arrival.message.wave().1;
        }
        Ok(Some(arrivals))
    }

    pub fn flooder(&self, limit: usize) -> Option<Port> {
        inbox::flooder(&self.held, limit)
    }
}
