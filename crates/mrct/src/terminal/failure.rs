//! How a command fails, which decides its exit status.

use std::fmt::Display;

#[derive(Debug)]
pub enum Failure {
    /// The run or the check failed.
    Run(String),
    /// Bad usage or bad input.
    Input(String),
    /// Whoever read standard output has stopped, as `head` does.
    ReaderLeft,
}

pub type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn run(cause: impl Display) -> Self {
        Self::Run(cause.to_string())
    }

    pub fn input(cause: impl Display) -> Self {
        Self::Input(cause.to_string())
    }
}

/// Makes an error of the operating system say what was being done.
pub fn cannot<E: Display>(action: impl Display) -> impl FnOnce(E) -> Failure {
    move |cause| Failure::Run(format!("cannot {action}: {cause}"))
}
