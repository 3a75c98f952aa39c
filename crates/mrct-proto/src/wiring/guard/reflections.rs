//! Tells a switch that sends each frame back once, which makes no loop, from one with a loop inside, which sends a probe
//! back again and again.

/// A port counts as reflecting until so many rounds of probes have not come back.
const MEMORY_ROUNDS: u8 = 20;

#[derive(Debug, Default)]
pub(super) struct Reflections {
    /// The serial number of our last probe, and that of the last one that came back.
    sent: u32,
    returned: u32,
    rounds_left: u8,
}

impl Reflections {
    pub fn begin_round(&mut self) {
        self.rounds_left = self.rounds_left.saturating_sub(1);
    }

    pub fn next_serial(&mut self) -> u32 {
        self.sent = self.sent.wrapping_add(1);
        self.sent
    }

    pub fn has_sent(&self) -> bool {
        self.sent != 0
    }

    /// One of the port's own probes has come back. Returns whether it is one that had not before.
    pub fn handle_return(&mut self, serial: u32) -> bool {
        let is_first = self.sent.wrapping_sub(serial) < self.sent.wrapping_sub(self.returned);
        if is_first {
            self.returned = serial;
            self.rounds_left = MEMORY_ROUNDS;
        }
        is_first
    }

    pub fn are_recent(&self) -> bool {
        self.rounds_left > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_probe_that_was_sent_and_is_newer_than_the_last_is_a_reflection() {
        let mut reflections = Reflections { sent: u32::MAX - 1, returned: u32::MAX - 1, rounds_left: 0 };
        let [first, second] = [(); 2].map(|()| reflections.next_serial());
        let returns = [first, first, second, first, second + 1].map(|serial| reflections.handle_return(serial));
        assert_eq!(returns, [true, false, true, false, false]);
        for round in 1..=MEMORY_ROUNDS {
            reflections.begin_round();
            assert_eq!(reflections.are_recent(), round < MEMORY_ROUNDS);
        }
    }
}
