//! One codec for each message, shared by both roles.
//!
//! `decode` takes a whole payload, without its frame header, and borrows from it. `encode` appends
//! one. A message's layout often depends on the negotiated [`Capabilities`].

mod change_user;
mod column;
mod command;
mod execute;
mod flags;
mod handshake;
mod response;

pub use change_user::ChangeUser;
pub use column::{ColumnDefinition, ColumnType, ResultHeader};
pub use command::{Command, PrepareOk};
pub use execute::Execute;
pub use flags::{Capabilities, ColumnFlags, Status};
#[cfg(feature = "mysqlx")]
pub(crate) use handshake::PROTOCOL_VERSION;
pub use handshake::{AuthReply, Greeting, LoginHeader, LoginRequest};
pub use response::{ErrPacket, OkPacket, Progress, StateChange, StateChanges};
