//! The commands and the packages for hosts that have only a key. `bridge` and `guest` run their nodes.

use std::{fs, os::unix::fs::MetadataExt};

use crate::support::*;

tests![
    a_key_is_one_line_that_only_its_owner_can_read,
    a_bad_key_file_is_refused_with_its_line_and_never_quoted,
    bad_settings_are_refused,
    a_join_that_cannot_succeed_says_why [NAMESPACES],
    both_packages_hold_the_same_parts [Need::Time, RPM],
];

/// Version 1 of the key file and of the settings.
const KEY: &str = "mrct1-0a1b2c3d-000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f";
const SETTINGS: &str = r#"format = 1
name = "oslo"
http = "127.0.0.1:9400"
unguarded_ports = ["tap*"]
no_link_ports = ["eno1"]

[port_weights]
vx0 = 20
"#;

fn check(key_file: &str, flags: &[&str]) -> Ran {
    mrct(&[&["node", "--bridge", "br0", "--key-file", key_file, "--check"], flags].concat())
}

fn a_key_is_one_line_that_only_its_owner_can_read() {
    let scratch = Scratch::new();
    run("sh", &["-c", r#"umask 022; "$MRCT" keygen > "$0""#, &scratch.path("key")]).ok();
    assert_eq!(fs::metadata(scratch.path("key")).unwrap().mode() & 0o777, 0o600);
    let key = scratch.read("key");
    assert!(key.lines().count() == 1 && key != mrct(&["keygen"]).ok());
    check(&scratch.path("key"), &[]).ok();

    let both = mrct(&["keygen", "--replace", &scratch.path("key")]).ok();
    let (new, old) = both.split_once('\n').unwrap();
    assert!(old == key && new != key.trim() && new[..15] == key[..15], "the network's id stays");
    check(&scratch.write("both", &both), &[]).ok();
}

fn a_bad_key_file_is_refused_with_its_line_and_never_quoted() {
    let scratch = Scratch::new();
    check(&scratch.write("key", format!("\u{feff}# ours\r\n\r\n  {KEY} \r\n")), &[]).ok();
    for (text, complaint) in [
        (String::new(), "key: it holds no key"),
        ("hunter2".to_owned(), "key, line 1: this is not a key"),
        (format!("\n{}", &KEY[..70]), "key, line 2: the key is cut short"),
        (format!("{KEY}\n{}", KEY.replace("0a1b", "ffff")), "line 2: this key is of another network"),
        ([KEY; 3].join("\n"), "line 3: a file holds at most two keys"),
    ] {
        let ran = check(&scratch.write("key", text), &[]);
        assert!(!ran.stderr.contains("0102") && !ran.stderr.contains("hunter2"), "{ran:?}");
        ran.fails(2, complaint);
    }
}

fn bad_settings_are_refused() {
    let scratch = Scratch::new();
    let key = scratch.write("key", KEY);
    check(&key, &["--settings", &scratch.write("good.toml", SETTINGS)]).ok();
    check(&key, &["--settings", &scratch.write("bad.toml", SETTINGS.replace("name", "nmae"))]).fails(2, "line 2");
    check(&key, &["--port-weight", "eth0"]).fails(2, "write it as in eth1=0.5");
    check(&key, &["--port-weight", "eth0=-1"]).fails(2, "is negative");
    check(&key, &["--name", "a\u{1b}b"]).fails(2, "no control character");
    check(&key, &["--no-link", "a/b"]).fails(2, "is not an interface name");
    mrct(&["node", "--bridge", "br0"]).fails(2, "--key-file");
    mrct(&["node", "--config", "0.toml", "--no-link", "eth0"]).fails(2, "cannot be used with");
}

fn a_join_that_cannot_succeed_says_why() {
    let scratch = Scratch::new();
    let key = scratch.write("key", KEY);
    // The namespaces have no bridge but this test's, and no systemd.
    let inside = |line: &str| {
        let script = format!("mount -t tmpfs none /run; ip link add br0 type bridge; \"$MRCT\" {line}");
        run("unshare", &["--net", "--mount", "sh", "-c", &script, &key])
    };
    inside("join br1 --key-file $0").fails(2, "there is no bridge br1");
    inside("join lo --key-file $0").fails(2, "lo is not a bridge");
    inside("join ../x --key-file $0").fails(2, "must have a name of letters");
    inside("join br0 --key-file /dev/null").fails(2, "not a regular file");
    inside("join br0 --key-file $0").fails(1, "does not run systemd");
    inside("leave br0").fails(2, "has not joined");
    inside("status").fails(1, "no node is running");
    inside("status --bridge br0").fails(1, "is not running");
}

fn both_packages_hold_the_same_parts() {
    let scratch = Scratch::new();
    run(&repository("scripts/package.sh"), &[&scratch.path("")]).ok();
    let deb = run("dpkg-deb", &["--contents", &scratch.path("mrct.deb")]).ok();
    let rpm = run("rpm", &["--query", "--list", "--scripts", "--package", &scratch.path("mrct.rpm")]).ok();
    for part in [
        "/usr/bin/mrct\n",
        "/usr/lib/systemd/system/mrct-bridge@.service",
        "/usr/lib/systemd/system/mrct-bridge-close@.service",
        "/usr/libexec/mrct/bridge-stp",
        "/usr/share/man/man1/mrct-join.1.gz",
        "/usr/share/bash-completion/completions/mrct",
        "/usr/share/mrct/alerts.yml",
        "/usr/share/doc/mrct/CHANGELOG.md",
    ] {
        assert!(deb.contains(part) && rpm.contains(part), "{part}\n{deb}\n{rpm}");
    }
    assert!(rpm.contains("hooks configure") && rpm.contains("hooks remove"), "{rpm}");

    let unpacked = scratch.path("unpacked");
    run("dpkg-deb", &["--raw-extract", &scratch.path("mrct.deb"), &unpacked]).ok();
    let checked = run("env", &["--chdir", &unpacked, "md5sum", "--check", "DEBIAN/md5sums"]).ok();
    assert_eq!(checked.lines().count(), deb.lines().filter(|line| line.starts_with('-')).count());
    assert!(checked.contains("usr/share/doc/mrct/changelog.gz: OK"), "{checked}");
}
