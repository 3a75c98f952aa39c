//! Names and addresses made from numbers.

pub fn fill(pattern: &str, node: u32, peer: u32) -> String {
    pattern.replace("{node}", &node.to_string()).replace("{peer}", &peer.to_string())
}
