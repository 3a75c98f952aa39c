//! What vendors and tools call the columns of a table of neighbours.

use super::sighting::Sighting;
use crate::{draft::ends::is_like_a_port, model::error::Place};

// Each list has the best name first, in lower case and with only its letters.

const HOST: [&str; 9] =
    ["localhost", "localdevice", "inventoryhostname", "hostname", "host", "switch", "device", "devicename", "node"];

const PORT: [&str; 10] = [
    "localinterface",
    "localintf",
    "localintrfce",
    "localport",
    "localportid",
    "locportid",
    "lportid",
    "intfid",
    "interface",
    "port",
];

const NEIGHBOUR: [&str; 18] = [
    "neighborname",
    "neighbor",
    "neighbordeviceid",
    "neighbordevice",
    "neighbordev",
    "remotesystemname",
    "remotehost",
    "remhostname",
    "remotedevice",
    "destinationhost",
    "desthost",
    "systemname",
    "sysname",
    "deviceid",
    "neighborid",
    "remotechassisid",
    "remchassisid",
    "chassisid",
];

const NEIGHBOUR_PORT: [&str; 12] = [
    "neighborportid",
    "neighborport",
    "neighborinterface",
    "neighborintf",
    "remoteport",
    "remoteportid",
    "remportid",
    "remoteinterface",
    "portid",
    "portinfo",
    "remoteportdescription",
    "portdescr",
];

pub(super) fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).collect::<String>().to_lowercase().replace("neighbour", "neighbor")
}

/// A quick look, which spares most other files the parsing.
pub(super) fn may_occur_in(text: &str) -> bool {
    const MARKS: [&str; 8] = ["lldp", "neighbo", "remote_", "local_int", "local_port", "l_port_id", "intf_id", "host"];
    let lower = text.to_ascii_lowercase();
    MARKS.iter().any(|mark| lower.contains(mark))
        && ["port", "interface", "lldp"].iter().any(|mark| lower.contains(mark))
}

pub(super) fn is_known(plain_name: &str) -> bool {
    [&HOST[..], &PORT, &NEIGHBOUR, &NEIGHBOUR_PORT].iter().any(|names| names.contains(&plain_name))
}

/// Where each part of a sighting is among a row's cells.
pub(super) struct Fields {
    pub host: Option<usize>,
    pub port: Option<usize>,
    pub neighbour: Vec<usize>,
    pub neighbour_port: Vec<usize>,
}

impl Fields {
    pub fn among<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let names: Vec<String> = names.map(plain).collect();
        let find = |known: &[&str]| -> Vec<usize> {
            known.iter().filter_map(|known| names.iter().position(|name| name == known)).collect()
        };
        Self {
            host: find(&HOST).first().copied(),
            port: find(&PORT).first().copied(),
            neighbour: find(&NEIGHBOUR),
            neighbour_port: find(&NEIGHBOUR_PORT),
        }
    }

    pub fn name_a_neighbour(&self) -> bool {
        !self.neighbour.is_empty() && !self.neighbour_port.is_empty()
    }

    pub fn read<'a>(&self, cell: impl Fn(usize) -> &'a str, place: Place) -> Sighting {
        let filled = |columns: &[usize]| -> Vec<&str> {
            columns.iter().map(|&column| cell(column)).filter(|text| !text.is_empty()).collect()
        };
        // A port's id may be an address, with its name in the description.
        let ports = filled(&self.neighbour_port);
        let neighbour_port = ports.iter().find(|port| is_like_a_port(port)).or(ports.first());
        Sighting {
            host: self.host.map(&cell).filter(|host| !host.is_empty()).map(str::to_owned),
            port: self.port.map_or("", &cell).to_owned(),
            neighbour: filled(&self.neighbour).first().copied().unwrap_or("").to_owned(),
            neighbour_port: neighbour_port.copied().unwrap_or("").to_owned(),
            place,
        }
    }
}
