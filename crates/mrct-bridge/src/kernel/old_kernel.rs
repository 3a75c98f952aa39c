//! Lets a test reach the fallbacks for older kernels. Only the tests' builds have this module.

use std::sync::LazyLock;

/// With `MRCT_OLD_KERNEL` set, each request that needs a recent kernel is spoilt on purpose, so that this kernel
/// refuses it as an old one would.
pub(crate) fn is_pretended() -> bool {
    static IS_SET: LazyLock<bool> = LazyLock::new(|| std::env::var_os("MRCT_OLD_KERNEL").is_some());
    *IS_SET
}
