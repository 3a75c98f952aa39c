//! `--vlan-trees`, which `deploy`, `node` and `join` share.

use mrct_proto::{MAX_VLAN_TREES, VLAN_IDS};

#[derive(Debug, clap::Args)]
pub struct VlanFlags {
    /// Give these VLANs trees of their own, as in 10,20-22, or none. Every host needs the same list
    #[arg(long, value_name = "VLANS", value_parser = VlanList::parse)]
    vlan_trees: Option<VlanList>,
}

impl VlanFlags {
    /// The list, if the flag was given.
    pub fn listed(&self) -> Option<Vec<u16>> {
        self.vlan_trees.clone().map(|list| list.0)
    }
}

/// VLAN ids in ascending order.
#[derive(Clone, Debug)]
struct VlanList(Vec<u16>);

impl VlanList {
    /// Reads `10,20`, `10-19` or `none`.
    fn parse(text: &str) -> Result<Self, String> {
        let (least, most) = VLAN_IDS.into_inner();
        let id = |word: &str| {
            let id = word.trim().parse().ok().filter(|id| VLAN_IDS.contains(id));
            id.ok_or_else(|| format!("{word:?} is not a VLAN id from {least} to {most}; write a list as in 10,20-22"))
        };
        let mut vlans = std::collections::BTreeSet::new();
        for word in text.split(',').filter(|_| !["none", ""].contains(&text)) {
            let (first, last) = word.split_once('-').unwrap_or((word, word));
            let range = id(first)?..=id(last)?;
            if range.is_empty() {
                return Err(format!("the range {word} ends before it begins"));
            }
            vlans.extend(range);
        }
        if vlans.len() > MAX_VLAN_TREES {
            return Err(format!(
                "that is {} VLANs, and at most {MAX_VLAN_TREES} can have trees of their own",
                vlans.len()
            ));
        }
        Ok(Self(vlans.into_iter().collect()))
    }
}
