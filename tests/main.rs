//! Tests that run the `mrct` binary and real node processes. All traffic stays on loopback, or in
//! namespaces and containers that the tests make.

mod analysis;
mod bridge;
mod containers;
mod daemon;
mod deploy;
mod discovery;
mod files;
mod guest;
mod monitoring;
mod outputs;
mod proof;
mod readings;
mod redeploy;
mod reference;
mod releases;
mod restart;
mod rollout;
mod security;
mod service;
mod support;
mod testbed;
mod vlans;

fn main() -> std::process::ExitCode {
    // The slowest come first, so that the quick ones fill the gaps.
    let modules = [
        containers::TESTS,
        guest::TESTS,
        bridge::TESTS,
        daemon::TESTS,
        deploy::TESTS,
        discovery::TESTS,
        restart::TESTS,
        rollout::TESTS,
        monitoring::TESTS,
        redeploy::TESTS,
        outputs::TESTS,
        files::TESTS,
        proof::TESTS,
        security::TESTS,
        releases::TESTS,
        readings::TESTS,
        service::TESTS,
        testbed::TESTS,
        vlans::TESTS,
        analysis::TESTS,
        reference::TESTS,
    ];
    support::run_all(modules.concat())
}
