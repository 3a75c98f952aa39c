//! What arrives on a listed and on a guarded port: the input itself, and real probes that it has changed.
#![no_main]

use std::{num::NonZeroU32, time::Duration};

use mrct_proto::{
    Cabling, Envelope, Greeting, LinkPlan, NodeId, Output, PortId, PortRole, Settings, StateMachine, Terms, next_node,
};

fn machine(id: u32, peer: u32) -> StateMachine {
    let mut machine = StateMachine::new(NodeId(id), id.into(), 1, Settings::default(), Duration::ZERO);
    let mut cabling = Cabling::default();
    cabling.probes = true;
    cabling.keys = vec![[0; 32]];
    let mut plan = LinkPlan::new(None, NonZeroU32::MIN);
    plan.cabling = Some(cabling);
    machine.add_link(Duration::ZERO, NodeId(peer), plan);
    machine.handle_port_up(Duration::ZERO, PortId(0), PortRole::Listed(NodeId(peer), 0), "listed", 1500);
    machine.handle_port_up(Duration::ZERO, PortId(1), PortRole::Unlisted, "guarded", 1500);
    let mut greeting = Greeting::new(Terms::new(None, NonZeroU32::MIN), Terms::new(None, NonZeroU32::MIN));
    greeting.is_probed = true;
    assert!(machine.handle_connection(Duration::ZERO, NodeId(peer), greeting));
    machine
}

/// Signs a changed probe again, as the holder of the key could.
fn sign(payload: &mut [u8]) {
    use blake2::digest::{KeyInit, Mac, consts::U16};
    let signed = 7 + usize::from(u16::from_be_bytes([payload[5], payload[6]]));
    if let Some((message, tag)) = payload.get_mut(..signed + 16).map(|whole| whole.split_at_mut(signed)) {
        let mac = <blake2::Blake2sMac<U16> as KeyInit>::new(&[0; 32].into()).chain_update(&message);
        tag.copy_from_slice(&mac.finalize().into_bytes());
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut machines = [machine(0, 1), machine(1, 0)];
    let mut now = Duration::ZERO;
    for port in 0..2 {
        machines[0].handle_probe(now, PortId(port), Envelope::to(next_node()), bytes);
        machines[0].handle_bpdu(now, PortId(port), bytes);
    }
    for (turn, step) in bytes.chunks(12).take(40).enumerate() {
        let from = turn % 2;
        let to = 1 - from;
        let mut output = Output::default();
        now += Duration::from_millis(4 * u64::from(step[0]));
        let _ = machines[from].poll(now, &mut output);
        assert!(machines[from].next_deadline().is_some_and(|deadline| deadline > now));
        for probe in output.probes {
            let mut payload = probe.payload;
            if let [_, at, new @ ..] = step
                && usize::from(*at) + new.len() <= payload.len()
            {
                payload[usize::from(*at)..][..new.len()].copy_from_slice(new);
                sign(&mut payload);
            }
            let mut envelope = Envelope::to(probe.destination);
            envelope.vlan = step.last().filter(|&&last| last % 4 == 0).map(|&last| 257 * u16::from(last));
            // Some come back to their sender.
            let hearer = if step[0] % 8 == 1 { from } else { to };
            machines[hearer].handle_probe(now, probe.port, envelope, &payload);
        }
        for (_, notice) in output.notices {
            let _ = machines[to].handle_notice(now, NodeId(from as u32), notice, mrct_proto::Epoch(99));
        }
        for (_, port) in machines[to].guarded_ports() {
            assert!(port.rival().is_none_or(|rival| !rival.to_string().contains(char::is_control)));
        }
        assert!(machines[to].cables(NodeId(from as u32)).all(|cable| cable.loss.is_none_or(|loss| loss <= 1.0)));
    }
});
