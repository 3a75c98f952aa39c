//! One row of a table of neighbours.

use crate::model::error::Place;

/// A host sees a neighbour on one of its ports.
pub(crate) struct Sighting {
    pub host: Option<String>,
    pub port: String,
    /// Its name, or else its chassis id. It is empty if it has given neither.
    pub neighbour: String,
    pub neighbour_port: String,
    pub place: Place,
}
