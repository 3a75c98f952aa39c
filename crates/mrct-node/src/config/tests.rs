use std::{fs, os::unix::fs::PermissionsExt, time::Duration};

use mrct_proto::{NodeId, Sampling};
use mrct_units::Weight;

use super::*;

const HEAD: &str = "format = 1\nid = 5\nlisten = \"[::1]:7400\"\n";

fn load(text: &str) -> Result<NodeConfig, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, text).unwrap();
    NodeConfig::load(file.path()).map_err(|cause| cause.to_string().replace(file.path().to_str().unwrap(), "F"))
}

/// Configs that users have stored must keep opening, so this text never changes.
#[test]
fn format_1_opens_whole() {
    let config = load(
        r#"
        format = 1
        id = 5
        name = "five"
        label = "Köln"
        listen = "0.0.0.0:7400"
        terminal = true
        demand = 40
        keys = "5.keys"
        allow_unauthenticated_links = false
        http = "localhost:9400"
        on_change = ["/bin/cat", "-"]
        bridge = "br0"
        run = { effort = 3, epsilon = 0.5, seed = 9, delay_is_weight = true, round_time = "5ms" }
        timers = { dead_after = "900ms", handshake = "2s", on_change = "1m" }
        link = [
            { peer = 9, weight = "measured", port = "vx9" },
            { peer = 2, name = "two", address = "two.example:1", weight = 61.63, delay = 4, port = "vx2" },
            { peer = 7, weight = "3999999999999.000001", port = "vx7" },
        ]"#,
    )
    .unwrap();
    let links: Vec<_> = config.links.iter().map(|link| (link.peer.0, link.weight.fixed(), link.delay.get())).collect();
    assert_eq!(
        links,
        [(2, Some(Weight(61_630_000)), 4), (7, Some(Weight(3_999_999_999_999_000_001)), 16), (9, None, 16)]
    );
    assert_eq!((config.effective_demand(), config.timers.dead_after), (40, Duration::from_millis(900)));
    assert_eq!(config.run.settings().sampling, Some(Sampling { epsilon: 500_000, seed: 9, delay_is_weight: true }));
    assert_eq!(load(&config.to_toml().unwrap()), Ok(config));
}

#[test]
fn a_byte_order_mark_and_dos_line_ends_are_fine() {
    assert_eq!(
        load(&format!("\u{feff}{}", HEAD.replace('\n', "\r\n"))),
        Ok(NodeConfig::new(NodeId(5), "[::1]:7400".to_owned()))
    );
}

#[test]
fn a_bad_config_names_the_place_and_the_cause() {
    for (tail, message) in [
        ("termnal = true", "F, line 4: unknown field `termnal`"),
        ("[[link]]\npeer = 6\nweight = -3", "F, line 6: weight \"-3\" is negative"),
        ("[[link]]\npeer = 6\nweight = nan", "F, line 6: weight \"nan\" is not a number"),
        ("[[link]]\npeer = 6\nweight = 1\ndelay = 0", "F, line 7: invalid value"),
        ("link = [{ peer = 4, weight = 1 }]", "F: link to node 4: it needs an address"),
        ("link = [{ peer = 4, weight = 1, address = \"::1:80\" }]", "address \"::1:80\" is not like"),
        ("link = [{ peer = 5, weight = 1 }]", "this node's own id"),
        ("link = [{ peer = 6, weight = 1 }, { peer = 6, weight = 2 }]", "two links to node 6"),
        ("bridge = \"br0\"\nlink = [{ peer = 6, weight = 1 }]", "it needs a port"),
        ("bridge = \"a-name-that-is-too-long\"", "is not an interface name"),
        ("guard = true", "guard is set, but the node has no bridge"),
        ("network = \"abc\"", "F, line 4: network \"abc\" is not 8 hexadecimal digits"),
        ("bridge = \"b\"\nmtu = 9", "mtu must be from 576"),
        (
            "bridge = \"b\"\nunguarded_ports = [\"p\"]\nlink = [{ peer = 6, weight = 1, port = \"p\" }]",
            "p is also in unguarded_ports",
        ),
        (
            "bridge = \"b\"\nlink = [{ peer = 6, weight = 1, port = \"p\", standby = [{ port = \"p\" }] }]",
            "the same port, p",
        ),
        (
            "link = [{ peer = 6, weight = 1, standby = [{ port = \"p\" }] }]",
            "a standby cable, but the node has no bridge",
        ),
        ("run.epsilon = 0", "run.epsilon must be"),
        ("timers.dead_after = \"0s\"", "timers.dead_after must be"),
    ] {
        let cause = load(&format!("{HEAD}{tail}")).unwrap_err();
        assert!(cause.contains(message), "{cause}");
    }
    assert_eq!(load("format = 2\nnovelty = 1").unwrap_err(), "F: format 2 is not known; this mrct reads format 1");
    assert_eq!(NodeConfig::load(Path::new("/dev/zero")).unwrap_err().to_string(), "/dev/zero: not a regular file");
}

#[test]
fn keys_are_private_and_never_quoted() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let keys = KeyRing { newest: Keys([(NodeId(3), Key([0xab; 32]))].into()), ..KeyRing::default() };
    assert_eq!(keys.to_toml(), format!("format = 1\n\n[peers]\n3 = \"{}\"\n", "ab".repeat(32)));
    fs::write(&file, keys.to_toml()).unwrap();
    assert_eq!(KeyRing::load(file.path()), Ok(keys.clone()));

    for broken in [
        keys.to_toml().replace("b\"", "\""),
        keys.to_toml().replace("b\"", "b"),
        keys.to_toml().replace("[peers]\n3", "peers"),
    ] {
        fs::write(&file, broken).unwrap();
        assert!(!KeyRing::load(file.path()).unwrap_err().to_string().contains("abab"));
    }
    fs::write(&file, keys.to_toml()).unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o644)).unwrap();
    assert!(KeyRing::load(file.path()).unwrap_err().to_string().contains("chmod 600"));
}
