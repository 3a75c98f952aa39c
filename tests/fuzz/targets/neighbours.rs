//! Tables of neighbours and NetBox's answers. A prompt comes first, so that a printed table has a host.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let prompt: &[u8] = if bytes.starts_with(b"{") || bytes.starts_with(b"[") { b"" } else { b"ash#show lldp\n" };
    mrct_fuzz::read_topology(None, &[prompt, bytes].concat());
});
