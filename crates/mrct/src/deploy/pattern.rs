//! Names and addresses made from numbers.

pub fn fill(pattern: &str, node: usize, peer: usize) -> String {
    pattern.replace("{node}", &node.to_string()).replace("{peer}", &peer.to_string())
}
