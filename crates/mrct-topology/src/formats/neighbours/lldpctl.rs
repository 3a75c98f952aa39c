//! What `lldpctl -f json` and `-f json0` write.

use super::sighting::Sighting;
use crate::{draft::ends::is_like_a_port, formats::tree::Tree, model::error::Place};

/// The sightings in the value of the key `lldp`, if that is lldpd's.
pub(super) fn sightings(lldp: &Tree) -> Option<Vec<Sighting>> {
    if lldp.items().first()?.entries().is_empty() {
        return Some(Vec::new());
    }
    let mut sightings = Vec::new();
    for item in lldp.get("interface")?.items() {
        // In `json0` an interface holds its name, and in `json` it stands under that name.
        if item.get("chassis").is_some() {
            sightings.push(sighting(item.text(&["name"]), item)?);
        } else {
            for (name, interface) in item.entries() {
                sightings.push(sighting(name, interface)?);
            }
        }
    }
    Some(sightings)
}

fn sighting(port: &str, interface: &Tree) -> Option<Sighting> {
    let chassis = interface.get("chassis")?;
    let neighbour = match (chassis.text(&["name"]), chassis.text(&["id"])) {
        ("", "") => &chassis.entries().first()?.0,
        ("", id) => id,
        (name, _) => name,
    };
    // Unless it is told otherwise, lldpd gives a port's address as the id, and its name as the description.
    let description = interface.text(&["port", "descr"]);
    let has_a_name = interface.text(&["port", "id", "type"]) != "mac" || !is_like_a_port(description);
    let neighbour_port = if has_a_name { interface.text(&["port", "id"]) } else { description };
    Some(Sighting {
        host: None,
        port: port.to_owned(),
        neighbour: neighbour.to_owned(),
        neighbour_port: neighbour_port.to_owned(),
        place: Place::File,
    })
}
