//! A triangle of nodes whose notices the input changes on their way, as a lying neighbour could.
#![no_main]

use std::{num::NonZeroU32, time::Duration};

use mrct_proto::{
    Cabling, Epoch, Greeting, LinkPlan, Loss, NodeId, Output, PortId, PortRole, Settings, StateMachine, Tagging, Terms,
    VlanMembers, wire,
};
use mrct_units::Weight;

const CEILING: Epoch = Epoch(1 << 40);

fn connect(machines: &mut [StateMachine; 3], now: Duration, a: usize, b: usize) {
    let terms = Terms::new(Some(Weight::ONE), NonZeroU32::MIN);
    let greeting = Greeting::new(terms, terms);
    for (near, far) in [(a, b), (b, a)] {
        let machine = &mut machines[near];
        let peer = NodeId(far as u32);
        machine.handle_link_down(now, peer, Loss::Planned);
        // A neighbour that has been caught lying too often is held down, like any link that flaps.
        let is_held = machine.hold(now, peer).is_some();
        assert_eq!(machine.handle_connection(now, peer, greeting), !is_held);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut now = Duration::ZERO;
    let mut machines = [0, 1, 2].map(|id| {
        let mut machine = StateMachine::new(NodeId(id), id.into(), 1, Settings::default(), now);
        let mut members = VlanMembers::default();
        members.has_address = id > 0;
        for peer in [(id + 1) % 3, (id + 2) % 3] {
            let mut plan = LinkPlan::new(Some(Weight::ONE), NonZeroU32::MIN);
            plan.cabling = Some(Cabling::default());
            machine.add_link(now, NodeId(peer), plan);
            machine.handle_port_up(now, PortId(peer), PortRole::Listed(NodeId(peer), 0), "", 1500);
            members.ports.insert(PortId(peer), Tagging::Tagged);
        }
        machine.set_vlan_trees([(10, members)].into());
        machine
    });
    for a in 0..3 {
        connect(&mut machines, now, a, (a + 1) % 3);
    }
    let mut steps = bytes.split(|&byte| byte == b'\n');
    for turn in 0..120 {
        let from = turn % 3;
        let mut output = Output::default();
        let step = steps.next().unwrap_or_default();
        now += Duration::from_millis(5);
        if step == b"!" {
            connect(&mut machines, now, from, (from + 1) % 3);
        }
        let _ = machines[from].poll(now, &mut output);
        machines[from].refine();
        output.notices.extend(wire::decode(step).map(|forged| (NodeId((from as u32 + 1) % 3), forged)));
        for (to, notice) in output.notices {
            let mut encoded = Vec::new();
            wire::encode(&notice, &mut encoded);
            if let [at, new @ ..] = step {
                for (byte, new) in encoded.iter_mut().skip(usize::from(*at)).zip(new) {
                    *byte = *new;
                }
            }
            let notice = wire::decode(&encoded).unwrap_or(notice);
            let _ = machines[to.0 as usize].handle_notice(now, NodeId(from as u32), notice, CEILING);
        }
        output.frames.extend(wire::decode(step).map(|forged| (NodeId((from as u32 + 1) % 3), forged)));
        for (to, frame) in output.frames {
            let _ = machines[to.0 as usize].handle_frame(now, NodeId(from as u32), frame, CEILING);
        }
    }
});
