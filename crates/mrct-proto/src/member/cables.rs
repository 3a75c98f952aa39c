//! The parallel cables of one link, and the choice of the one that carries it.
//!
//! The end with the lower id reports which cables work as far as it can tell, and the end with the higher id chooses
//! one of them. Each end opens at most one cable of a link, so a change of cable cannot make a loop.

use std::time::Duration;

use mrct_units::Weight;

use super::{damping::Damping, plan::Cabling, weigher::Weigher};
use crate::{
    model::{Choice, MAX_CABLES, NodeId, PortId},
    wire::record::CablesRecord,
    wiring::{Cable, CableFault, CableHealth, Probe, Prober, SILENCE},
};

/// The place that the config gives to one cable.
#[derive(Debug, Default)]
struct Slot {
    /// The cable is `None` unless its port is in the bridge and has carrier.
    cable: Option<Cable>,
    /// This keeps the link off a cable that flaps, for as long as there is another.
    damping: Damping,
    /// A cable that was discovered has no weight in any config.
    weigher: Option<Weigher>,
}

/// The cable with the least preference is chosen. The fields are compared in this order, and `false` comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Preference {
    is_degraded: bool,
    is_held_down: bool,
    weight: Weight,
    /// Among equals the link stays where it is, because each change of cable costs a flush.
    is_change: bool,
    index: u8,
}

/// A link that is only a connection has no cables at all.
#[derive(Debug)]
pub(super) struct Cables {
    slots: Vec<Slot>,
    config: Cabling,
}

impl Cables {
    pub fn new(config: Option<Cabling>) -> Self {
        let count = config.as_ref().map_or(0, |config| MAX_CABLES.min(1 + config.standby.len()));
        Self { slots: (0..count).map(|_| Slot::default()).collect(), config: config.unwrap_or_default() }
    }

    /// Takes new keys and weights for the same cables.
    pub fn revise(&mut self, config: Option<Cabling>) {
        self.config = config.unwrap_or_default();
        for slot in &mut self.slots {
            if let Some(cable) = &mut slot.cable {
                cable.keys.clone_from(&self.config.keys);
            }
        }
    }

    /// As [`Cable::handle_absence`].
    pub fn handle_absence(&mut self) {
        for cable in self.slots.iter_mut().filter_map(|slot| slot.cable.as_mut()) {
            cable.handle_absence();
        }
    }

    /// How many cables the config gives the link.
    pub fn count(&self) -> usize {
        self.slots.len()
    }

    pub fn offers_probes(&self) -> bool {
        self.config.probes
    }

    /// The cable at this place, if its port is there.
    pub fn get(&self, index: u8) -> Option<&Cable> {
        self.slots.get(usize::from(index))?.cable.as_ref()
    }

    pub fn get_mut(&mut self, index: u8) -> Option<&mut Cable> {
        self.slots.get_mut(usize::from(index))?.cable.as_mut()
    }

    /// The cables whose ports are there, each with its place.
    fn present(&self) -> impl Iterator<Item = (u8, &Cable)> {
        (0..).zip(&self.slots).filter_map(|(index, slot)| Some((index, slot.cable.as_ref()?)))
    }

    pub fn has_any_port(&self) -> bool {
        self.present().next().is_some()
    }

    /// A cable's port is there. Returns the cable, or `None` if the config has no such place.
    pub fn attach(&mut self, index: u8, port: PortId, peer: NodeId) -> Option<&mut Cable> {
        let slot = self.slots.get_mut(usize::from(index))?;
        Some(slot.cable.get_or_insert_with(|| Cable::new(port, peer, index, self.config.keys.clone())))
    }

    /// Gives a discovered cable the first free place. Returns `None` if there is none.
    pub fn attach_found(&mut self, port: PortId, peer: NodeId, weigher: Weigher) -> Option<(u8, &mut Cable)> {
        if self.slots.len() < MAX_CABLES && self.slots.iter().all(|slot| slot.cable.is_some()) {
            self.slots.push(Slot::default());
        }
        let index = self.slots.iter().position(|slot| slot.cable.is_none())?;
        self.slots[index].weigher = Some(weigher);
        Some((index as u8, self.attach(index as u8, port, peer)?))
    }

    /// The port of the chosen cable. If that has fallen silent, it is the port of the cable that was heard last.
    pub fn route(&self, now: Duration, chosen: Option<u8>) -> Option<PortId> {
        let preference = |&(index, cable): &(u8, &Cable)| {
            (cable.silence(now).max(SILENCE), !cable.is_usable(), Some(index) != chosen)
        };
        self.present().min_by_key(preference).map(|(_, cable)| cable.port)
    }

    /// A cable's port is gone, and so is all that its probes had shown.
    pub fn detach(&mut self, index: u8) {
        if let Some(slot) = self.slots.get_mut(usize::from(index)) {
            slot.cable = None;
        }
    }

    /// Returns whether every bridge must flush.
    pub fn poll(&mut self, now: Duration, prober: &Prober, sends_probes: bool, out: &mut Vec<Probe>) -> bool {
        let mut have_hosts_moved = false;
        for slot in &mut self.slots {
            if let Some(cable) = &mut slot.cable {
                cable.poll(now, prober, sends_probes, out);
                have_hosts_moved |= cable.take_hosts_moved();
                if let (Some(weigher), Some(round_trip)) = (&mut slot.weigher, cable.round_trip.take()) {
                    weigher.handle_round_trip(now, round_trip, cable.traffic.total());
                }
            }
        }
        have_hosts_moved
    }

    pub fn next_deadline(&self, prober: &Prober, sends_probes: bool) -> Option<Duration> {
        self.present().filter_map(|(_, cable)| cable.next_deadline(prober, sends_probes)).min()
    }

    /// Each cable's health, in order. Without probes, a cable whose port is there is taken to be sound.
    pub fn health(&self, prober: &Prober, sends_probes: bool) -> impl Iterator<Item = CableHealth> {
        self.slots.iter().map(move |slot| match &slot.cable {
            None => CableHealth { fault: Some(CableFault::NoPort), ..CableHealth::default() },
            Some(cable) if sends_probes => cable.health(prober),
            Some(_) => CableHealth::default(),
        })
    }

    /// What the lower id reports: a bit for each cable that works.
    pub fn usable(&self) -> u32 {
        self.present().filter(|(_, cable)| cable.is_usable()).map(|(index, _)| 1 << index).sum()
    }

    /// At the higher id: the best cable that works at both ends. `usable_at_peer` is the lower id's report.
    pub fn best(
        &self,
        now: Duration,
        prober: &Prober,
        usable_at_peer: u32,
        link_weight: Weight,
        current: Option<u8>,
    ) -> Option<Choice> {
        // While a cable is being added or removed, the two ends may number the cables differently.
        let works = |cable: &Cable| cable.is_usable() && usable_at_peer & (1 << cable.index_at_peer()) != 0;
        let preference = |(index, cable): (u8, &Cable)| {
            let is_change = current != Some(index);
            Preference {
                is_degraded: cable.health(prober).is_degraded(),
                is_held_down: is_change && now < self.slots[usize::from(index)].damping.held_until(),
                weight: self.own_weight(index).unwrap_or(link_weight),
                is_change,
                index,
            }
        };
        let is_weighed =
            |index: u8| self.slots[usize::from(index)].weigher.is_none() || self.own_weight(index).is_some();
        let best = self.present().filter(|&(index, cable)| works(cable) && is_weighed(index)).map(preference).min()?;
        Some(Choice { cable: best.index, weight: self.own_weight(best.index), is_degraded: best.is_degraded })
    }

    /// The weight of a cable that has one of its own, because it was discovered or stands by.
    fn own_weight(&self, index: u8) -> Option<Weight> {
        if let Some(weigher) = &self.slots.get(usize::from(index))?.weigher {
            return weigher.weight();
        }
        let standby_index = usize::from(index).checked_sub(1)?;
        *self.config.standby.get(standby_index)?
    }

    /// The link has moved to another cable, which counts as a failure of the one that it has left.
    pub fn record_change(&mut self, now: Duration, from: Option<u8>, to: u8) {
        if let Some(from) = from {
            self.slots[usize::from(from)].damping.handle_down(now);
        }
        self.slots[usize::from(to)].damping.handle_up(now);
    }

    pub fn record(&self) -> CablesRecord {
        let Cabling { keys, standby, probes } = self.config.clone();
        let place = |slot: &Slot| (slot.cable.as_ref().map(Cable::record), slot.weigher.as_ref().map(Weigher::record));
        CablesRecord { keys, standby, probes, places: self.slots.iter().map(place).collect() }
    }

    pub fn restore(peer: NodeId, CablesRecord { keys, standby, probes, places }: CablesRecord) -> Self {
        let mut slots = Vec::new();
        for (index, (cable, weighing)) in (0..MAX_CABLES as u8).zip(places) {
            let cable = cable.map(|cable| Cable::restore(peer, index, keys.clone(), cable));
            slots.push(Slot { cable, damping: Damping::default(), weigher: weighing.map(Weigher::restore) });
        }
        Self { slots, config: Cabling { keys, standby, probes } }
    }
}
