//! Measures the share of a neighbour's probes that do not arrive.

/// The fate of the last 128 probes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct LossWindow {
    /// There is a bit for each probe, with the latest lowest. It is set if the probe was lost.
    lost: u128,
    /// How many of the bits stand for a probe, which is fewer than all at first.
    counted: u32,
    /// The evidence that the cable is lossy. A lost probe adds [`Self::LOSS_WEIGHT`], and one that arrives takes one off.
    evidence: u32,
    arrived_in_a_row: u32,
    is_lossy: bool,
}

impl LossWindow {
    /// So the evidence grows only while more than 4% of the probes are lost.
    const LOSS_WEIGHT: u32 = 24;
    /// A cable becomes lossy with this much evidence. At a steady 2% of loss, chance does not pile it up in months.
    const LOSSY_FROM: u32 = 12 * Self::LOSS_WEIGHT;
    /// It is sound again after so many probes without a loss, which a cable near the limit hardly ever manages.
    const SOUND_AFTER: u32 = 160;

    /// A window that has counted no probe, but has its verdict.
    pub fn judged(is_lossy: bool) -> Self {
        Self { is_lossy, ..Self::default() }
    }

    /// A probe has arrived, and the `missing` probes before it have not.
    pub fn record(&mut self, missing: u32) {
        let missing = missing.min(u128::BITS);
        for _ in 0..missing {
            self.push(true);
        }
        self.push(false);
        self.arrived_in_a_row = if missing == 0 { self.arrived_in_a_row.saturating_add(1) } else { 1 };
        self.evidence = Self::LOSSY_FROM.min(self.evidence.saturating_sub(1) + missing * Self::LOSS_WEIGHT);
        if self.evidence == Self::LOSSY_FROM {
            self.is_lossy = true;
        } else if self.is_lossy && self.arrived_in_a_row >= Self::SOUND_AFTER {
            self.is_lossy = false;
            self.evidence = 0;
        }
    }

    fn push(&mut self, is_lost: bool) {
        self.lost = (self.lost << 1) + u128::from(is_lost);
        self.counted = u128::BITS.min(self.counted + 1);
    }

    pub fn is_lossy(&self) -> bool {
        self.is_lossy
    }

    /// Whether enough probes have been lost that it is worth probing faster, to find out.
    pub fn is_suspect(&self) -> bool {
        self.is_lossy || self.lost.count_ones() > 1
    }

    pub fn per_mille(&self) -> u16 {
        (1000 * self.lost.count_ones() / self.counted.max(1)) as u16
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cable_is_lossy_from_one_in_twenty_until_it_is_clean() {
        let mut window = LossWindow::default();
        let mut run = |probes: u32, one_in: u32| {
            for probe in 1..=probes {
                window.record((probe % (one_in - 1) == 0).into());
            }
            (window.is_lossy, window.per_mille())
        };
        assert_eq!(run(31 * 20, 32), (false, 31));
        assert!(run(19 * 100, 20).0);
        assert_eq!(run(3 * 50, 4), (true, 250));
        assert_eq!(run(31 * 20, 32), (true, 31));
        assert_eq!(run(158, 999), (true, 0));
        assert_eq!(run(1, 999), (false, 0));
        window.record(u32::MAX);
        assert_eq!(window.per_mille(), 992);
    }

    #[test]
    fn a_day_of_random_loss_at_two_percent_never_makes_a_cable_lossy() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut window = LossWindow::default();
        for _ in 0..16 * 86_400 {
            window.record(std::iter::repeat_with(|| rng.u8(..50)).take_while(|&draw| draw == 0).count() as u32);
            assert!(!window.is_lossy());
        }
    }

    #[test]
    fn one_lost_probe_is_no_cause_for_suspicion_but_two_are() {
        let mut window = LossWindow::default();
        window.record(1);
        assert!(!window.is_suspect());
        window.record(1);
        assert!(window.is_suspect());
    }
}
