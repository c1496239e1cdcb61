//! The ways to a server, and the time limits on them.

#[cfg(feature = "servers")]
mod servers;
mod sockets;
mod timeouts;
