//! `mrct prove`, and where else its verdict appears.

use std::process::{Command, Stdio};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::support::*;

tests![
    the_simulators_tree_is_proven_optimal,
    a_dearer_tree_keeps_its_cost_and_the_cheaper_one_is_written,
    the_time_limit_and_an_interrupt_leave_the_bound_so_far,
    the_time_limit_holds_before_the_search_begins[Need::Time],
    a_graph_too_large_for_the_memory_gets_the_sum_of_distances,
    compare_the_report_and_the_summary_speak_of_it,
];

fn the_simulators_tree_is_proven_optimal() {
    for (file, flags) in
        [("europe.gml", &[][..]), ("steiner.stp", &["--prune"]), ("campus.dot", &["--demand", "hosts"])]
    {
        let file = example(file);
        let [proof, result] =
            ["prove", "simulate"].map(|command| mrct(&[&[command, &file, "--json"], flags].concat()).json());
        let fields = ["format", "routing_cost", "lower_bound", "sum_of_distances", "optimal", "ended", "cheaper_tree"];
        let cost = &result["routing_cost"];
        assert_eq!(
            json!(fields.map(|field| &proof[field])),
            json!([1, cost, cost, result["lower_bound"], true, "complete", null])
        );
    }
}

fn a_dearer_tree_keeps_its_cost_and_the_cheaper_one_is_written() {
    let scratch = Scratch::new();
    let file = example("square.edges");
    let given = |ends: &[[&str; 2]]| {
        let links: Vec<Value> = ends.iter().map(|[a, b]| json!({"source": a, "target": b})).collect();
        scratch.write("given.json", json!({"format": 1, "routing_cost": 1, "tree": links}).to_string())
    };
    let star = given(&[["c", "a"], ["c", "b"], ["c", "d"]]);
    let best = scratch.path("best.json");
    let ran = mrct(&["prove", &file, &star, "--json", "--output", &best]);
    assert!(ran.stderr.contains("its tree costs 33 here, not 1"), "{ran:?}");
    let proof = ran.json();
    assert_eq!(
        json!(["routing_cost", "lower_bound", "best_cost", "optimal"].map(|field| &proof[field])),
        json!([33, 28, 28, false])
    );
    assert!(mrct(&["verify", &file, &best]).ok().contains("routing cost 28"));
    assert!(mrct(&["prove", &file, &best]).ok().ends_with("The tree is optimal.\n"));
    let text = mrct(&["prove", &file, &star]).ok();
    assert!(text.contains("at most 17.8572% more") && text.contains("met an optimal tree, of cost 28"), "{text}");
    mrct(&["prove", &file, &star, "--output", &star]).fails(2, "would overwrite");
    mrct(&["prove", &file, &given(&[["c", "a"], ["c", "b"]])]).fails(2, "do not connect node \"d\"");
    mrct(&["prove", &file, &given(&[["c", "x"]])]).fails(2, "no node \"x\"");
}

/// A grid of equal weights, whose relaxation is weak.
fn hard_graph(scratch: &Scratch) -> String {
    scratch.write("grid", mrct(&["generate", "grid", "--nodes", "144"]).ok())
}

fn the_time_limit_and_an_interrupt_leave_the_bound_so_far() {
    let scratch = Scratch::new();
    let file = hard_graph(&scratch);
    let proof = mrct(&["prove", &file, "--time-limit", "0s", "--no-refine", "--json"]).json();
    assert!(
        proof["ended"] == "time_limit"
            && proof["lower_bound"] == proof["sum_of_distances"]
            && proof["optimal"] == false
    );

    let args = ["prove", &file, "--time-limit", "1h", "--no-refine", "--threads", "1", "--json"];
    let mut child = KillOnDrop(Command::new(MRCT).args(args).stdout(Stdio::piped()).spawn().unwrap());
    eventually(|| {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.0.id())).unwrap();
        let caught = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigCgt:")?.trim(), 16).ok());
        // The handler for SIGTERM is the last to be set.
        require(caught.unwrap() >> (Signal::TERM.as_raw() - 1) & 1 == 1, caught)
    });
    signal(child.0.id(), Signal::INT);
    let proof: Value = serde_json::from_reader(child.0.stdout.take().unwrap()).unwrap();
    assert!(child.0.wait().unwrap().success() && proof["ended"] == "interrupted", "{proof}");
}

fn the_time_limit_holds_before_the_search_begins() {
    let scratch = Scratch::new();
    // Its input stays open, so that it would never get further.
    let mut reading = Command::new(MRCT);
    reading.args(["prove", "-", "--time-limit", "1s"]).stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut child = KillOnDrop(reading.spawn().unwrap());
    let stderr = std::io::read_to_string(child.0.stderr.take().unwrap()).unwrap();
    assert!(child.0.wait().unwrap().code() == Some(1) && stderr.contains("before there was a tree"), "{stderr}");

    // The distances in this ring take billions of steps to sum.
    let nodes: u64 = 60_000;
    let ring =
        scratch.write("ring", (0..nodes).map(|node| format!("{node} {} 2\n", (node + 1) % nodes)).collect::<String>());
    let path: Vec<Value> =
        (1..nodes).map(|node| json!({"source": (node - 1).to_string(), "target": node.to_string()})).collect();
    let result = scratch.write("path.json", json!({ "tree": path }).to_string());
    let args = ["prove", &ring, &result, "--format", "edgelist", "--time-limit", "6s", "--threads", "1", "--json"];
    let proof = mrct(&args).json();
    assert_eq!(
        json!([proof["ended"], proof["rough"], proof["lower_bound"]]),
        json!(["time_limit", true, 2 * nodes * (nodes - 1)])
    );
}

fn a_graph_too_large_for_the_memory_gets_the_sum_of_distances() {
    let scratch = Scratch::new();
    let file = hard_graph(&scratch);
    let result = scratch.write("result.json", mrct(&["simulate", &file, "--no-refine", "--json"]).ok());
    let ran = mrct(&["prove", &file, &result, "--max-memory", "1", "--json"]);
    assert!(ran.stderr.contains("144 nodes is too large"), "{ran:?}");
    let proof = ran.json();
    assert!(proof["lower_bound"] == proof["sum_of_distances"] && proof["unpriced_nodes"] == 144);
}

fn compare_the_report_and_the_summary_speak_of_it() {
    let scratch = Scratch::new();
    let file = example("europe.gml");
    assert!(mrct(&["compare", &file]).ok().contains("mrct's tree is optimal."));
    let proof =
        &mrct(&["compare", &file, "--no-refine", "--json", "--report", &scratch.path("page.html")]).json()["proof"];
    assert!(proof["optimal"] == false && proof["lower_bound"].as_f64() > proof["sum_of_distances"].as_f64());
    assert!(scratch.read("page.html").contains("is proven to cost at most"));
    assert!(mrct(&["simulate", &file]).ok().contains("mrct prove"));
}
