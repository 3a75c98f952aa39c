//! What a matrix's cells hold, and the ways in which they say "no link".

use crate::input::{
    numbers::is_number,
    units::{self, is_quantity},
};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cell<'a> {
    Blank,
    Zero,
    /// `inf`, or a number that stands for it.
    Infinite,
    Value(&'a str),
}

impl<'a> Cell<'a> {
    pub fn of(text: &'a str) -> Self {
        let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
        let number = units::split(text).0;
        if is_among(&["", "-", "--", "\u{2013}", "\u{2014}", ".", "nan", "na", "n/a", "null", "none", "false"]) {
            Self::Blank
        } else if is_among(&["inf", "+inf", "infinity", "\u{221e}"])
            || (text.starts_with('-') && size(text) == Some(-1.0))
        {
            Self::Infinite
        } else if number.split(['e', 'E']).next().is_some_and(|digits| !digits.contains(|c| ('1'..='9').contains(&c)))
            && is_number(number)
        {
            Self::Zero
        } else {
            Self::Value(if is_among(&["true"]) { "1" } else { text })
        }
    }

    pub fn is_numeric(self) -> bool {
        !matches!(self, Self::Value(text) if !is_quantity(text))
    }

    pub fn value(self) -> Option<&'a str> {
        if let Self::Value(text) = self { Some(text) } else { None }
    }
}

fn size(text: &str) -> Option<f64> {
    text.replace(',', ".").parse().ok().filter(|size: &f64| !size.is_nan())
}

/// The largest number in a matrix, if programmers use it for infinity.
#[derive(Clone, Copy)]
pub(super) struct Ceiling<'a> {
    pub text: &'a str,
    /// Otherwise it may be a weight, and only gets a warning.
    pub is_no_link: bool,
}

impl<'a> Ceiling<'a> {
    /// Each value comes with whether it is on the diagonal.
    pub fn among(values: impl Iterator<Item = (&'a str, bool)>) -> Option<Self> {
        let mut largest = ("", 0.0, false);
        let mut next = 0.0;
        for (text, is_on_diagonal) in values {
            let Some(size) = size(text) else { continue };
            if size > largest.1 {
                next = largest.1;
                largest = (text, size, is_on_diagonal);
            } else if size == largest.1 {
                largest.2 |= is_on_diagonal;
            } else {
                next = size.max(next);
            }
        }
        let (text, size, is_on_diagonal) = largest;
        let is_above = |factor: f64| next > 0.0 && size >= factor * next;
        let is_a_power_of_ten = |size: f64| 10f64.powf(size.log10().round()) == size;
        let is_all_nines = size >= 99.0 && is_a_power_of_ten(size + 1.0);
        let is_a_largest_integer = [15, 16, 31, 32, 63, 64].iter().any(|&bits| size + 1.0 == 2f64.powi(bits));
        let is_no_link = if size > 1e15 {
            true
        } else if is_all_nines || is_a_largest_integer {
            // 999 km may be the longest of many distances, but then the next is not far behind.
            is_on_diagonal || is_above(if size < 9999.0 { 10.0 } else { 2.0 })
        } else {
            // 1000 beside 10 may be the cost of a slow link. A million times the rest is none.
            is_a_power_of_ten(size) && size >= 1e6 && is_above(1000.0)
        };
        let is_doubtful = (is_all_nines && is_above(1.5)) || (is_a_power_of_ten(size) && is_above(100.0));
        (is_no_link || is_doubtful).then_some(Self { text, is_no_link })
    }

    pub fn hides(self, cell: Cell) -> bool {
        self.is_no_link && cell.value().is_some_and(|text| text == self.text || size(text) == size(self.text))
    }
}
