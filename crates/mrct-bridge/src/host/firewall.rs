//! Watches for a firewall that drops the IP packets which the bridge forwards.
//!
//! With `br_netfilter` loaded, bridged packets pass the host's forward chains as if they were routed. Docker loads that
//! module and sets the policy to drop. Our probes are not IP, so they cannot show it.

use std::{
    fs,
    os::fd::AsRawFd,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::Duration,
};

use socket2::{Domain, Socket, Type};

use crate::kernel::{attributes::u32_at, nftables::Ruleset, routing::Routing};

const PERIOD: Duration = Duration::from_secs(2);
/// There is such a folder only while `br_netfilter` is loaded.
const SWITCHES: &str = "/proc/sys/net/bridge";
// These families of tables are from linux/netfilter.h.
const INET: u8 = 1;
const IPV4: u8 = 2;
const IPV6: u8 = 10;

/// A large ruleset takes a while to read, so a thread does it. That ends when this is dropped.
pub(crate) struct FirewallWatch(Arc<AtomicBool>);

impl FirewallWatch {
    pub fn start(bridge: &str) -> Self {
        let verdict = Arc::new(AtomicBool::new(false));
        let shared = Arc::downgrade(&verdict);
        let mut inspector = Inspector { bridge: bridge.to_owned(), generation: None, dropping_families: Vec::new() };
        // Without the thread there is no warning, and nothing else is lost.
        let _ = thread::Builder::new().spawn(move || {
            while let Some(verdict) = shared.upgrade() {
                verdict.store(inspector.drops_bridged_packets(), Ordering::Relaxed);
                drop(verdict);
                thread::sleep(PERIOD);
            }
        });
        Self(verdict)
    }

    pub fn drops_bridged_packets(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

struct Inspector {
    bridge: String,
    /// The generation of the ruleset that we last read, and the families of its tables that drop the bridge's packets.
    generation: Option<Vec<u8>>,
    dropping_families: Vec<u8>,
}

impl Inspector {
    fn drops_bridged_packets(&mut self) -> bool {
        if !fs::exists(SWITCHES).unwrap_or(false) {
            return false;
        }
        self.read_ruleset();
        let drops = |family| self.dropping_families.iter().any(|&dropping| dropping == family || dropping == INET);
        let drops_ipv4 = drops(IPV4) || legacy_forward_drop().is_some_and(|rules| !self.makes_exception(&rules));
        (drops_ipv4 && self.calls_firewall("iptables", 0)) || (drops(IPV6) && self.calls_firewall("ip6tables", 1))
    }

    fn read_ruleset(&mut self) {
        let Ok(ruleset) = Ruleset::open() else { return };
        let generation = ruleset.generation();
        if generation == self.generation {
            return;
        }
        self.generation = generation;
        self.dropping_families.clear();
        for (family, table) in ruleset.tables_that_drop_forwarded_packets() {
            let sees_ip = [INET, IPV4, IPV6].contains(&family);
            if sees_ip && !ruleset.rules(family, &table).iter().any(|rule| self.makes_exception(rule)) {
                self.dropping_families.push(family);
            }
        }
    }

    /// We do not evaluate rules. One that names the bridge, or matches on bridge ports, shows that the operator has
    /// thought of bridged packets.
    fn makes_exception(&self, rules: &[u8]) -> bool {
        [self.bridge.as_str(), "physdev"].iter().any(|word| {
            let ended = [word.as_bytes(), &[0]].concat();
            // The byte before must not belong to a longer name, as in `vmbr0`.
            rules.windows(1 + ended.len()).any(|bytes| !bytes[0].is_ascii_graphic() && bytes[1..] == ended)
        })
    }

    fn calls_firewall(&self, tool: &str, version: usize) -> bool {
        let is_on_for_all = fs::read(format!("{SWITCHES}/bridge-nf-call-{tool}")).is_ok_and(|value| value != b"0\n");
        let interfaces = || Routing::open().and_then(|routing| routing.interfaces()).unwrap_or_default();
        is_on_for_all || interfaces().iter().any(|it| it.is_called(&self.bridge) && it.calls_firewall[version])
    }
}

// From linux/netfilter_ipv4/ip_tables.h. The offsets are those of `ipt_getinfo`, `ipt_get_entries` and `ipt_entry`.
const IPT_SO_GET_INFO: libc::c_int = 64;
const IPT_SO_GET_ENTRIES: libc::c_int = 65;
const TABLE_NAME_BYTES: usize = 32;
const INFO_BYTES: usize = 84;
const INFO_FORWARD_POLICY_OFFSET: usize = 64;
const INFO_SIZE_OFFSET: usize = 80;
const ENTRIES_HEADER_BYTES: usize = 36usize.next_multiple_of(align_of::<u64>());
const POLICY_VERDICT_OFFSET: usize = 112 + 32;
const VERDICT_DROP: u32 = u32::MAX;

/// The rules of the filter table of `iptables-legacy`, if its forward policy is to drop.
fn legacy_forward_drop() -> Option<Vec<u8>> {
    // To ask for a table would make it, so we first see whether it is there. Only root may read this file.
    fs::read_to_string("/proc/net/ip_tables_names").ok().filter(|names| names.lines().any(|name| name == "filter"))?;
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).ok()?;
    let mut request = b"filter".to_vec();
    request.resize(TABLE_NAME_BYTES, 0);
    let info = ask_iptables(&socket, IPT_SO_GET_INFO, request.clone(), INFO_BYTES)?;
    let size = u32_at(&info, INFO_SIZE_OFFSET)?;
    request.extend(size.to_ne_bytes());
    let entries = ask_iptables(&socket, IPT_SO_GET_ENTRIES, request, ENTRIES_HEADER_BYTES + size as usize)?;
    let policy = ENTRIES_HEADER_BYTES + u32_at(&info, INFO_FORWARD_POLICY_OFFSET)? as usize;
    (u32_at(&entries, policy + POLICY_VERDICT_OFFSET)? == VERDICT_DROP).then_some(entries)
}

/// The kernel reads the request from the start of the buffer, and writes its answer over it.
#[allow(unsafe_code)]
fn ask_iptables(socket: &Socket, option: libc::c_int, mut buffer: Vec<u8>, size: usize) -> Option<Vec<u8>> {
    buffer.resize(size, 0);
    let mut length = libc::socklen_t::try_from(size).ok()?;
    // SAFETY: the buffer has `length` bytes, and both outlive the call.
    let outcome = unsafe {
        libc::getsockopt(socket.as_raw_fd(), libc::SOL_IP, option, buffer.as_mut_ptr().cast(), &raw mut length)
    };
    (outcome == 0).then_some(buffer)
}
