//! Exact quantities: a link's [`Weight`] and a tree's [`Cost`], both in millionths of the user's unit.
//!
//! The limits here keep every sum and product of the protocol inside 128 bits.

mod decimal;

use std::{fmt, iter::Sum, ops::Add, str::FromStr};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::value::RawValue;

pub use decimal::{NumberError, SCALE};

/// The greatest sum of all terminals' demands.
pub const MAX_DEMAND: u32 = 1_000_000_000;

/// The weight of a link or the length of a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Weight(pub u64);

/// A sum of path lengths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cost(pub u128);

impl Weight {
    /// One unit.
    pub const ONE: Self = Self(SCALE);
    /// The heaviest link and the longest path: 4 x 10^12 units.
    pub const MAX: Self = Self(4_000_000_000_000 * SCALE);

    /// Reads a decimal number, and says whether it had to be rounded to six places.
    pub fn parse_rounding(text: &str) -> Result<(Self, bool), NumberError> {
        let (millionths, rounded) = decimal::parse(text)?;
        match u64::try_from(millionths).map(Self) {
            Ok(weight) if weight <= Self::MAX => Ok((weight, rounded)),
            _ => Err(NumberError::TooLarge),
        }
    }

    /// The nearest float, in units.
    pub fn to_f64(self) -> f64 {
        Cost(self.0.into()).to_f64()
    }

    /// The sum of this length over `pairs` pairs.
    pub fn times(self, pairs: u64) -> Cost {
        Cost(u128::from(self.0) * u128::from(pairs))
    }

    /// What a tree link of this weight costs with `side` of the `total` terminals on one side.
    pub fn link_cost(self, side: u32, total: u32) -> Cost {
        self.times(2 * u64::from(side) * u64::from(total.saturating_sub(side)))
    }
}

impl Cost {
    /// The nearest float, in units.
    pub fn to_f64(self) -> f64 {
        self.0 as f64 / SCALE as f64
    }

    /// This cost as a multiple of `bound`; 1 when both are zero.
    pub fn ratio_to(self, bound: Self) -> f64 {
        if self == bound { 1.0 } else { self.0 as f64 / bound.0 as f64 }
    }
}

impl FromStr for Weight {
    type Err = NumberError;

    fn from_str(text: &str) -> Result<Self, NumberError> {
        Self::parse_rounding(text).map(|(weight, _)| weight)
    }
}

impl FromStr for Cost {
    type Err = NumberError;

    fn from_str(text: &str) -> Result<Self, NumberError> {
        decimal::parse(text).map(|(millionths, _)| Self(millionths))
    }
}

macro_rules! quantity {
    ($name:ident) => {
        /// Values within the limits never reach saturation; it only keeps a peer's lies from panicking.
        impl Add for $name {
            type Output = Self;

            fn add(self, other: Self) -> Self {
                Self(self.0.saturating_add(other.0))
            }
        }

        impl Sum for $name {
            fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
                parts.fold(Self(0), Add::add)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&decimal::format(self.0.into()))
            }
        }

        /// An integer on the wire. In JSON a number with every digit, which a float could not hold.
        impl Serialize for $name {
            #[inline]
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if !serializer.is_human_readable() {
                    return self.0.serialize(serializer);
                }
                RawValue::from_string(self.to_string()).map_err(ser::Error::custom)?.serialize(serializer)
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                if !deserializer.is_human_readable() {
                    return Deserialize::deserialize(deserializer).map(Self);
                }
                let raw = Box::<RawValue>::deserialize(deserializer)?;
                raw.get().parse().map_err(|cause| de::Error::custom(format!("{raw} {cause}")))
            }
        }
    };
}

quantity!(Weight);
quantity!(Cost);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_keeps_digits_that_a_float_would_lose() {
        let text = "123456789012345678901.000001";
        let cost: Cost = serde_json::from_str(text).unwrap();
        assert_eq!(cost, Cost(123_456_789_012_345_678_901_000_001));
        assert_eq!(serde_json::to_string(&cost).unwrap(), text);
    }

    #[test]
    fn weights_stop_at_the_limit() {
        assert_eq!("4e12".parse(), Ok(Weight::MAX));
        assert_eq!("4000000000000.000001".parse::<Weight>(), Err(NumberError::TooLarge));
    }

    #[test]
    fn the_dearest_link_fits() {
        let cost = Weight::MAX.link_cost(MAX_DEMAND / 2, MAX_DEMAND);
        assert_eq!(cost, Cost(2 * 10u128.pow(36)));
    }
}
