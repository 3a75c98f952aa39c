//! Seeded properties of the protocol, judged by `mrct_analysis`, which shares no code with it.

mod cabling;
mod enumeration;
mod faults;
mod liars;
mod networks;
mod paper;
mod proof;
mod refinement;
mod shakes;
mod vlans;
