//! Seeded properties of the protocol, judged by `mrct_analysis`, which shares no code with it.

mod faults;
mod liars;
mod networks;
mod paper;
mod refinement;
