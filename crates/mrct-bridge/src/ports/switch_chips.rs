//! Tells the ports of a switch chip, which forwards frames without the kernel, from those of an ordinary card.
//!
//! A switch id does not do that, because cards such as mlx5, bnxt and ice report one in every mode, and mlx5 the same
//! one on both its ports. But each port of a card is a PCI function of its own, while a chip has all its ports on one
//! device. So does a card in switchdev mode, with the ports that stand for its virtual functions.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
};

use crate::kernel::interface::Interface;

/// The interfaces whose frames a switch chip may forward. That includes any VLAN or bond on top of the chip's ports.
pub(crate) fn offloaded(interfaces: &BTreeMap<u32, Interface>) -> BTreeSet<u32> {
    let mut waiting = Vec::new();
    let mut by_chip = BTreeMap::<_, Vec<&Interface>>::new();
    for interface in interfaces.values() {
        if interface.kind == "dsa" {
            waiting.push(interface);
        } else if let Some(id) = &interface.switch_id
            && interface.kind.is_empty()
        {
            // Only hardware has no kind. Where its device is unknown, two ports of one id count as a chip.
            by_chip.entry((id, device_of(interface))).or_default().push(interface);
        }
    }
    waiting.extend(by_chip.into_values().filter(|ports| ports.len() > 1).flatten());

    let mut found = BTreeSet::new();
    while let Some(lower) = waiting.pop() {
        let rests_on_it = |upper: &&Interface| match upper.kind.as_str() {
            "vlan" => upper.parent == Some(lower.index),
            "bond" | "team" => lower.master == Some(upper.index),
            _ => false,
        };
        if found.insert(lower.index) {
            waiting.extend(interfaces.values().filter(rests_on_it));
        }
    }
    found
}

fn device_of(interface: &Interface) -> Option<String> {
    interface.device.clone().or_else(|| {
        let link = fs::read_link(format!("/sys/class/net/{}/device", interface.name)).ok()?;
        Some(link.file_name()?.to_string_lossy().into_owned())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn port(index: u32, switch_id: u8, device: Option<&str>) -> Interface {
        let name = format!("absent{index}");
        Interface {
            index,
            name,
            switch_id: Some(vec![switch_id]),
            device: device.map(Into::into),
            ..Interface::default()
        }
    }

    fn chip_ports(interfaces: impl IntoIterator<Item = Interface>) -> Vec<u32> {
        Vec::from_iter(offloaded(&interfaces.into_iter().map(|interface| (interface.index, interface)).collect()))
    }

    #[test]
    fn a_card_is_no_chip_whether_its_ports_share_an_id_or_not() {
        assert_eq!(chip_ports([port(1, 7, Some("3:0.0")), port(2, 7, Some("3:0.1"))]), []);
        assert_eq!(chip_ports([port(1, 7, None), port(2, 8, None)]), []);
        let bond = Interface { kind: "bond".to_owned(), ..port(3, 7, None) };
        assert_eq!(chip_ports([Interface { master: Some(3), ..port(1, 7, None) }, bond]), []);
    }

    #[test]
    fn ports_of_one_id_on_one_device_are_a_chip_and_so_is_any_dsa_port() {
        assert_eq!(chip_ports([port(1, 7, Some("3:0.0")), port(2, 7, Some("3:0.0")), port(3, 9, None)]), [1, 2]);
        assert_eq!(chip_ports([port(1, 7, None), port(2, 7, None)]), [1, 2]);
        assert_eq!(chip_ports([Interface { index: 1, kind: "dsa".to_owned(), ..Interface::default() }]), [1]);
    }
}
