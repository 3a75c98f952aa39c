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
mod promises;
mod proof;
mod redeploy;
mod reference;
mod restart;
mod rollout;
mod scenarios;
mod security;
mod service;
mod support;
mod testbed;
mod versions;
mod vlans;

fn main() -> std::process::ExitCode {
    if std::env::var_os(promises::RUNS_EXAMPLE).is_some() {
        return promises::run_example();
    }
    // The slowest come first, so that the quick ones fill the gaps.
    let modules = [
        containers::list(),
        guest::list(),
        bridge::list(),
        scenarios::list(),
        daemon::list(),
        deploy::list(),
        discovery::list(),
        restart::list(),
        rollout::list(),
        monitoring::list(),
        redeploy::list(),
        outputs::list(),
        files::list(),
        proof::list(),
        security::list(),
        promises::list(),
        versions::list(),
        service::list(),
        testbed::list(),
        vlans::list(),
        analysis::list(),
        reference::list(),
    ];
    support::run_all(modules.into_iter().flatten().collect())
}
