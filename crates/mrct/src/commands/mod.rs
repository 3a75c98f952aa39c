//! One module a subcommand.

pub mod close;
pub mod collect;
pub mod compare;
pub mod deploy;
pub mod generate;
pub mod inspect;
pub mod join;
pub mod keygen;
pub mod leave;
pub mod manual;
pub mod node;
pub mod prove;
pub mod run;
pub mod simulate;
pub mod status;
pub mod verify;
