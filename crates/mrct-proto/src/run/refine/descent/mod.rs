//! One descent at one node: batch after batch of swaps, each batch a fixed series of waves.

mod bids;
mod claims;
mod commits;
mod grants;
mod labels;
mod measures;
mod shakes;
mod state;

pub(super) use shakes::LIGHT_LINKS;
pub(super) use state::{Descent, Limits};

use super::mailbox::Mailbox;
use crate::{
    model::{Fault, Round, step::Wave},
    run::sender::{Outbox, Sender},
};

impl Descent {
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
                Wave::Ranks => self.take_ranks(arrivals),
            }
            self.own.messages += sender.traffic.total_messages() - sent_before;
        }
        Ok(())
    }
}
