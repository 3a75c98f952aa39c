mod bench;
mod cables;
mod discovery;
mod epochs;
mod terms;
mod timers;
mod uplinks;
