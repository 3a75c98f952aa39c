//! A set of VLANs.

use std::{fmt, ops::RangeInclusive};

/// The first and the last VLAN of each range, in ascending order, as the kernel gives them.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct VlanSet(Vec<[u16; 2]>);

impl VlanSet {
    /// The range must lie above all that the set has.
    pub fn push(&mut self, range: RangeInclusive<u16>) {
        match self.0.last_mut() {
            Some([_, last]) if last.checked_add(1) == Some(*range.start()) => *last = *range.end(),
            _ => self.0.push([*range.start(), *range.end()]),
        }
    }

    pub fn contains(&self, vlan: u16) -> bool {
        let place = self.0.partition_point(|&[_, last]| last < vlan);
        self.0.get(place).is_some_and(|&[first, _]| first <= vlan)
    }

    pub fn iter(&self) -> impl Iterator<Item = u16> {
        self.ranges().flatten()
    }

    pub fn ranges(&self) -> impl Iterator<Item = RangeInclusive<u16>> {
        self.0.iter().map(|&[first, last]| first..=last)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl FromIterator<u16> for VlanSet {
    fn from_iter<I: IntoIterator<Item = u16>>(ascending: I) -> Self {
        let mut set = Self::default();
        for vlan in ascending {
            set.push(vlan..=vlan);
        }
        set
    }
}

impl fmt::Display for VlanSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let written = |range: RangeInclusive<u16>| {
            if range.start() == range.end() {
                range.start().to_string()
            } else {
                format!("{}-{}", range.start(), range.end())
            }
        };
        f.write_str(&self.ranges().map(written).collect::<Vec<_>>().join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_vlans_join_into_ranges() {
        let set = VlanSet::from_iter([1, 10, 11, 12, 4094]);
        assert_eq!(set.to_string(), "1, 10-12, 4094");
        assert_eq!([0, 1, 2, 9, 10, 12, 13, 4094].map(|vlan| u8::from(set.contains(vlan))), [0, 1, 0, 0, 1, 1, 0, 1]);
    }
}
