//! Tells a neighbour that has restarted from a second host with its id and keys.
//!
//! If the first connection still answers, there are two. The older process keeps the link, so all
//! the neighbours choose the same one.

use std::{net::IpAddr, time::Duration};

use tokio::{sync::mpsc, time::timeout};

use super::{LinkError, Packet, acceptor::Caller, handshake::Call, reporter::Reporter, session::Session};
use crate::event::LinkEvent;

/// Ages that differ by less may be the same, and then the first to connect stays.
const CLOCK_SLACK: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(2);

/// Refuses newer duplicates of the peer at `incumbent`, and returns when an older one calls. A caller is
/// kept in `waiting` while its fate is open, for the case that the session ends first.
pub(super) async fn hear_callers(
    session: &Session,
    incumbent: IpAddr,
    callers: &mut mpsc::Receiver<Box<Caller>>,
    waiting: &mut Option<Box<Caller>>,
    reporter: &Reporter,
) -> Option<()> {
    loop {
        let caller = callers.recv().await?;
        if caller.is_err() {
            continue;
        }
        *waiting = Some(caller);
        session.challenge().await;
        let Ok(mut call) = *waiting.take()? else { continue };
        let newcomer = call.channel.peer;
        let Ok(Ok(is_older)) = timeout(PATIENCE, judge(&mut call, session, incumbent)).await else { continue };
        if is_older {
            *waiting = Some(Box::new(Ok(call)));
            return Some(());
        }
        session.say(Packet::Duplicate(newcomer));
        reporter.report(LinkEvent::RefusedDuplicate { kept: incumbent, refused: newcomer }).await;
    }
}

/// Returns whether the caller is the older, and otherwise refuses it.
async fn judge(call: &mut Call, session: &Session, incumbent: IpAddr) -> Result<bool, LinkError> {
    call.channel.send(&Packet::Contest).await?;
    let Packet::Update(update) = call.channel.reader.packet().await? else { return Err(LinkError::OutOfPlace) };
    if session.peer_age().is_some_and(|age| update.age > age.saturating_add(CLOCK_SLACK)) {
        return Ok(true);
    }
    call.channel.send(&Packet::Duplicate(incumbent)).await.map(|()| false)
}
