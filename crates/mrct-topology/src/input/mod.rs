//! What goes in: the text of a file, the numbers, units and words in it, and what the user has asked for.

mod binary;
pub(crate) mod format;
pub(crate) mod memory;
pub(crate) mod numbers;
pub(crate) mod options;
pub(crate) mod placeholders;
pub(crate) mod syntax;
pub(crate) mod text;
pub(crate) mod units;
pub(crate) mod words;
