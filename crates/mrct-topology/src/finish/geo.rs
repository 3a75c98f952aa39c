//! Where nodes are, and great-circle lengths.

use mrct_units::{SCALE, Weight};

use crate::{
    Graph, Link, Position,
    draft::{DraftNode, attributes::Role},
    input::numbers::coordinate,
    model::error::{Place, Result, count, list, quote},
};

const EARTH_RADIUS_KM: f64 = 6371.0;

impl Position {
    pub(crate) fn of(node: &DraftNode) -> Option<Self> {
        let get = |role| node.values.get(role);
        let from = |x: Option<&str>, y: Option<&str>, geographic| {
            Some(Self { x: coordinate(x?)?, y: coordinate(y?)?, geographic })
        };
        let mut pair = get(Role::Pair)
            .unwrap_or("")
            .split([',', ' ', '\n', '\t', '[', ']', '(', ')', '!'])
            .filter(|part| !part.is_empty());
        from(get(Role::Longitude), get(Role::Latitude), true)
            .or_else(|| from(pair.next(), pair.next(), false))
            .or_else(|| from(get(Role::X), get(Role::Y), false))
    }

    /// Whether the numbers can be degrees.
    pub fn is_on_earth(&self) -> bool {
        self.x.abs() <= 360.0 && self.y.abs() <= 90.0
    }

    fn direction(&self) -> [f64; 3] {
        let longitude = self.x.to_radians();
        let latitude = self.y.to_radians();
        [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
    }

    /// The great-circle distance in km, by the haversine formula.
    pub(crate) fn distance_to(&self, other: &Self) -> Weight {
        let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
        let cosines = self.y.to_radians().cos() * other.y.to_radians().cos();
        let angle =
            2.0 * (haversine(other.y - self.y) + cosines * haversine(other.x - self.x)).clamp(0.0, 1.0).sqrt().asin();
        Weight((angle * EARTH_RADIUS_KM * SCALE as f64).round() as u64)
    }

    /// The middle of some places, taken on the sphere so that the date line does no harm.
    fn middle(places: impl Iterator<Item = Self>) -> Self {
        let [x, y, z] = places
            .map(|place| place.direction())
            .fold([0.0; 3], |sum, unit| [0, 1, 2].map(|axis| sum[axis] + unit[axis]));
        Self { x: y.atan2(x).to_degrees(), y: z.atan2(x.hypot(y)).to_degrees(), geographic: true }
    }
}

/// Weighs a connected graph's links by great-circle length.
pub(crate) fn weigh(graph: &Graph, warnings: &mut Vec<String>) -> Result<Graph> {
    let mut nodes = graph.nodes.clone();
    let any_geographic = nodes.iter().any(|node| node.position.is_some_and(|at| at.geographic));
    for node in &mut nodes {
        node.position = node.position.filter(|at| at.geographic == any_geographic);
        if let Some(at) = node.position.filter(|at| !at.is_on_earth()) {
            let id = quote(&node.id);
            return Place::File.fail(format!(
                "node {id} is at ({}, {}), which is no longitude and latitude; pass another --weight",
                at.x, at.y
            ));
        }
    }
    let (placed, missing): (Vec<usize>, Vec<usize>) =
        (0..nodes.len()).partition(|&node| nodes[node].position.is_some());
    if placed.is_empty() {
        return Place::File.fail("no node has coordinates; pass --weight hops, or the name of a link attribute");
    }
    if !any_geographic {
        warnings.push("the nodes have no longitude and latitude, so their x and y were taken as those".to_owned());
    }
    if !missing.is_empty() {
        let names = list(missing.iter().map(|&node| nodes[node].name()));
        warnings.push(format!(
            "placed {} without coordinates amid their neighbours: {names}",
            count(missing.len(), "node")
        ));
    }
    let order = graph.breadth_first(&placed, &mut vec![false; nodes.len()]);
    for layer in order[placed.len()..].chunk_by(|a, b| a.1 == b.1) {
        let around =
            |node| Position::middle(graph.neighbours(node).iter().filter_map(|&(peer, _)| nodes[peer].position));
        let found: Vec<_> = layer.iter().map(|&(node, _)| (node, around(node))).collect();
        for (node, at) in found {
            nodes[node].position = Some(at);
        }
    }
    let length = |[a, b]: [usize; 2]| Some(nodes[a].position?.distance_to(&nodes[b].position?));
    let links: Vec<_> =
        graph.links().iter().map(|link| Link { weight: length(link.ends).unwrap_or_default(), ..*link }).collect();
    Ok(Graph::new(nodes, links))
}
