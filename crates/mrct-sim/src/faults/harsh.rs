//! Random faults that stand in the way of the probes: filters, wires that carry frames one way, and nodes that stall or die anywhere.

use fastrand::Rng;

use super::{
    cabling::CablingSim,
    steps::Step,
    wires::{Filter, Obstacle},
};

const FILTERS: [Filter; 3] = [Filter::OurEtherType, Filter::UnregisteredMulticast, Filter::UnknownUnicast];

pub(super) fn draw(sim: &CablingSim, rng: &mut Rng) -> Vec<Step> {
    let node = rng.usize(..sim.died.len());
    let running = (0..sim.died.len()).filter(|&node| sim.stopped_at(node).is_none()).collect::<Vec<_>>();
    let plugged = (0..sim.ports.len()).filter_map(|port| Some((port, sim.ports[port].wire?))).collect::<Vec<_>>();
    let filter = FILTERS[rng.usize(..FILTERS.len())];
    let obstruct = |wire, from, to, drops| vec![Step::Obstruct(Obstacle { wire, from, to, drops })];
    match (rng.u8(..8), rng.choice(&plugged), rng.choice(&plugged)) {
        (0, Some(&(_, wire)), _) => obstruct(wire, vec![], vec![], filter),
        (1, Some(&(mute, wire)), _) => obstruct(wire, vec![mute], vec![], Filter::All),
        (2, Some(&(deaf, wire)), _) => obstruct(wire, vec![], vec![deaf], Filter::All),
        (3, Some(&(_, wire)), Some(&(_, other))) if wire != other => {
            vec![Step::Trunk { wires: [wire, other], drops: rng.bool().then_some(filter) }]
        }
        // A firewall that is a guest of up to two hosts, and passes only what it knows.
        (4, ..) => {
            let wire = sim.wires.len();
            let guests = rng.choose_multiple(running, 2).into_iter().map(|node| Step::NewGuest { node, wire });
            obstruct(wire, vec![], vec![], Filter::OurEtherType).into_iter().chain(guests).collect()
        }
        (5, Some(&(_, wire)), _) => vec![Step::NewHost { wire }],
        (6, ..) => vec![Step::Kill(node)],
        _ => vec![Step::Stall { node, lasts: rng.u64(..1 << 13) >> rng.u32(0..4) }],
    }
}
