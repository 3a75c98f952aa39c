//! What is due in each window of time.

use std::{cmp::Reverse, collections::BinaryHeap};

use foldhash::HashMap;
use mrct_proto::{Port, Round, Signal};

/// A signal on its way to one of a shard's nodes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Letter {
    pub node: u32,
    pub port: Port,
    pub sent: Round,
    pub signal: Signal,
}

/// One window's work.
#[derive(Debug, Default)]
pub(crate) struct Page {
    pub letters: Vec<Letter>,
    /// Nodes that have something to do even if no letter comes.
    pub alarms: Vec<u32>,
}

/// Letters wait here and not with their nodes, so that a node's memory is visited only when it runs.
#[derive(Debug, Default)]
pub(crate) struct Calendar {
    pages: HashMap<u64, Page>,
    windows: BinaryHeap<Reverse<u64>>,
    /// The last page that was done with, so that the next need not grow from nothing.
    spare: Page,
}

impl Calendar {
    #[inline]
    pub fn page(&mut self, window: u64) -> &mut Page {
        self.pages.entry(window).or_insert_with(|| {
            self.windows.push(Reverse(window));
            std::mem::take(&mut self.spare)
        })
    }

    pub fn recycle(&mut self, mut page: Page) {
        page.letters.clear();
        page.alarms.clear();
        self.spare = page;
    }

    pub fn first_window(&self) -> Option<u64> {
        self.windows.peek().map(|&Reverse(window)| window)
    }

    pub fn workload(&self, window: u64) -> usize {
        self.pages.get(&window).map_or(0, |page| page.letters.len() + page.alarms.len())
    }

    /// No earlier window may be left.
    pub fn take(&mut self, window: u64) -> Page {
        self.pages.remove(&window).inspect(|_| _ = self.windows.pop()).unwrap_or_default()
    }
}
