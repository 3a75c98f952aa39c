//! Why a node stops.

use mrct_bridge::BridgeError;

use crate::ConfigError;

/// Why a node stopped.
#[derive(Debug, thiserror::Error)]
pub enum NodeError {
    /// The config or the keys cannot be used.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The operating system refused something.
    #[error("cannot {0}: {1}")]
    System(String, std::io::Error),
    /// The bridge cannot be driven.
    #[error("{0}")]
    Bridge(String),
    /// A single run lost a link.
    #[error("link to node {0} failed: {1}")]
    Link(String, String),
    /// A single run was drawn into the settings of a node further away.
    #[error("mismatch: {0}")]
    Settings(String),
    /// A single run was told to stop.
    #[error("stopped by a signal before agreement")]
    Interrupted,
}

impl From<BridgeError> for NodeError {
    fn from(cause: BridgeError) -> Self {
        Self::Bridge(cause.to_string())
    }
}

pub(super) fn system(action: impl Into<String>) -> impl FnOnce(std::io::Error) -> NodeError {
    move |cause| NodeError::System(action.into(), cause)
}
