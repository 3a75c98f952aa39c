//! Does the work on a thread of its own, so that the time limit and Ctrl-C are answered in the middle of any step.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, Receiver, RecvTimeoutError, Sender},
    },
    thread,
    time::{Duration, Instant},
};

use mrct_analysis::{
    Tree,
    proof::{Proof, Search},
};
use mrct_topology::Graph;
use serde::Serialize;
use signal_hook::{
    consts::{SIGINT, SIGTERM},
    flag,
};

use crate::terminal::{
    console,
    failure::{Failure, Result, cannot},
};

/// How long a step may take to end once it is time to stop. After that, the bound from before it counts.
const GRACE: Duration = Duration::from_millis(500);
/// Even a limit of 0 leaves this long for the first bound, which is what such a limit asks for.
const LEAST_PREPARATION: Duration = Duration::from_secs(2);
const REPORT_EVERY: Duration = Duration::from_millis(250);

/// The tree to prove.
pub(super) struct Subject {
    pub graph: Graph,
    pub weight: String,
    pub tree: Tree,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Ending {
    /// No search could raise the bound.
    Complete,
    TimeLimit,
    Interrupted,
}

/// What is known so far.
pub(super) struct Standing {
    pub proof: Proof,
    pub cheaper_tree: Option<Arc<Tree>>,
    /// The distances have not been summed yet.
    pub is_rough: bool,
}

enum News {
    Subject(Result<(Arc<Subject>, Standing)>),
    Progress(Standing),
    /// The search has stopped, and could go on if this is true.
    Stopped(bool),
}

/// `prepare` reads the files or simulates. `memory` is what the search may take.
pub(super) fn prove(
    prepare: impl FnOnce() -> Result<Subject> + Send + 'static,
    memory: usize,
    began: Instant,
    limit: Duration,
) -> Result<(Arc<Subject>, Standing, Ending)> {
    let (sender, news) = mpsc::channel();
    let is_interrupted = Arc::new(AtomicBool::new(false));
    let must_stop = {
        let is_interrupted = is_interrupted.clone();
        move || is_interrupted.load(Ordering::Relaxed) || began.elapsed() >= limit
    };
    // The readers recurse, and were measured on a stack of the main thread's size.
    let worker = thread::Builder::new().stack_size(8 << 20);
    worker.spawn(move || work(prepare, memory, must_stop, &sender)).map_err(cannot("start a thread"))?;

    // Until there is a tree there is nothing to report, so Ctrl-C simply ends the program.
    let (subject, standing) = match news.recv_timeout(limit.max(LEAST_PREPARATION).saturating_sub(began.elapsed())) {
        Ok(News::Subject(subject)) => subject?,
        Err(RecvTimeoutError::Timeout) => {
            return Err(Failure::run(
                "the time limit passed before there was a tree to prove; raise --time-limit, \
                 or give the RESULT.json of a simulation, which --epsilon makes quicker",
            ));
        }
        _ => return Err(Failure::run("the search has failed")),
    };
    for signal in [SIGINT, SIGTERM] {
        // A second signal ends the process at once.
        flag::register_conditional_default(signal, is_interrupted.clone())
            .and_then(|_| flag::register(signal, is_interrupted.clone()))
            .map_err(cannot("handle signals"))?;
    }
    let (standing, ending) = follow(&news, standing, &is_interrupted, began, limit)?;
    // While the files are written, even a first signal ends the process.
    is_interrupted.store(true, Ordering::Relaxed);
    Ok((subject, standing, ending))
}

fn follow(
    news: &Receiver<News>,
    mut standing: Standing,
    is_interrupted: &AtomicBool,
    began: Instant,
    limit: Duration,
) -> Result<(Standing, Ending)> {
    let bar = console::progress_bar(limit.as_secs());
    bar.set_message("summing the distances");
    let mut interrupted_at = None;
    loop {
        let next = news.recv_timeout(GRACE / 10);
        if is_interrupted.load(Ordering::Relaxed) {
            interrupted_at.get_or_insert(began.elapsed());
        }
        let ending = if interrupted_at.is_some() { Ending::Interrupted } else { Ending::TimeLimit };
        match next {
            Ok(News::Progress(newer)) => {
                bar.set_message(format!("at most {:.4}% above the cheapest", 100.0 * newer.proof.gap()));
                standing = newer;
            }
            Ok(News::Stopped(is_open)) => return Ok((standing, if is_open { ending } else { Ending::Complete })),
            Err(RecvTimeoutError::Timeout) => {}
            _ => return Err(Failure::run("the search has failed")),
        }
        bar.set_position(began.elapsed().as_secs());
        let limit = if standing.is_rough { limit.max(LEAST_PREPARATION) } else { limit };
        if began.elapsed() > interrupted_at.unwrap_or(limit).min(limit).saturating_add(GRACE) {
            return Ok((standing, ending));
        }
    }
}

/// Nobody listens once the time is up, so what becomes of the news does not matter here.
fn work(
    prepare: impl FnOnce() -> Result<Subject>,
    memory: usize,
    must_stop: impl Fn() -> bool + Send + Sync,
    news: &Sender<News>,
) {
    let subject = match prepare() {
        Ok(subject) => Arc::new(subject),
        Err(failure) => {
            let _ = news.send(News::Subject(Err(failure)));
            return;
        }
    };
    let rough = Standing { proof: Proof::rough(&subject.graph, &subject.tree), cheaper_tree: None, is_rough: true };
    let mut cheapest = (rough.proof.routing_cost, None);
    let _ = news.send(News::Subject(Ok((subject.clone(), rough))));

    let mut report = |search: &Search| {
        let proof = search.proof();
        if proof.best_cost < cheapest.0 {
            cheapest = (proof.best_cost, search.cheaper_tree().map(Arc::new));
        }
        let _ = news.send(News::Progress(Standing { proof, cheaper_tree: cheapest.1.clone(), is_rough: false }));
    };
    let mut search = Search::new(&subject.graph, &subject.tree, memory);
    report(&search);
    // From inside the pool, a step's work starts without a thread having to be woken.
    rayon::scope(|_| {
        let mut reported = Instant::now();
        while !must_stop() && search.advance() {
            if reported.elapsed() > REPORT_EVERY {
                reported = Instant::now();
                report(&search);
            }
        }
    });
    report(&search);
    let _ = news.send(News::Stopped(search.is_open()));
}
