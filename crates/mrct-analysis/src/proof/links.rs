//! Sets of a block's links, by their numbers.

use mrct_topology::Graph;

use crate::Tree;

/// What a branch of the search has settled about a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    In,
    Free,
    Out,
}

/// Nodes in sets, each set a tree of pointers to its representative.
struct Partition(Vec<usize>);

impl Partition {
    fn new(nodes: usize) -> Self {
        Self((0..nodes).collect())
    }

    fn find(&mut self, mut node: usize) -> usize {
        while self.0[node] != node {
            self.0[node] = self.0[self.0[node]];
            node = self.0[node];
        }
        node
    }

    fn are_joined(&mut self, [a, b]: [usize; 2]) -> bool {
        self.find(a) == self.find(b)
    }

    /// Returns whether they were apart.
    fn join(&mut self, ends: [usize; 2]) -> bool {
        let [a, b] = ends.map(|end| self.find(end));
        self.0[a] = b;
        a != b
    }
}

/// Kruskal's forest.
pub(super) fn lightest_tree<K: Ord>(
    graph: &Graph,
    links: impl Iterator<Item = usize>,
    key: impl Fn(usize) -> K,
) -> Vec<usize> {
    let mut links: Vec<usize> = links.collect();
    links.sort_by_cached_key(|&link| key(link));
    let mut parts = Partition::new(graph.nodes.len());
    links.retain(|&link| parts.join(graph.links()[link].ends));
    links
}

/// The lightest spanning tree that keeps to `roles`, which must allow one.
pub(super) fn allowed_tree<K: Ord>(graph: &Graph, roles: &[Role], key: impl Fn(usize) -> K) -> Vec<usize> {
    let allowed = (0..roles.len()).filter(|&link| roles[link] != Role::Out);
    lightest_tree(graph, allowed, |link| (roles[link] != Role::In, key(link)))
}

pub(super) fn tree_of(graph: &Graph, links: &[usize]) -> Option<Tree> {
    Tree::from_links(graph, 0, &links.iter().map(|&link| graph.links()[link].ends).collect::<Vec<_>>()).ok()
}

/// Rules out the links that would close a cycle with those that are in, and says whether any tree is left.
pub(super) fn settle(graph: &Graph, roles: &mut [Role]) -> bool {
    let ends = |link: usize| graph.links()[link].ends;
    let mut parts = Partition::new(graph.nodes.len());
    if !(0..roles.len()).filter(|&link| roles[link] == Role::In).all(|link| parts.join(ends(link))) {
        return false;
    }
    for (link, role) in roles.iter_mut().enumerate() {
        if *role == Role::Free && parts.are_joined(ends(link)) {
            *role = Role::Out;
        }
    }
    allowed_tree(graph, roles, |_| ()).len() + 1 == graph.nodes.len()
}
