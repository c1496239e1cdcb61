//! What `mysql-diesel` needs in order to behave as the C client does.

use mysql_proto::Result;

use crate::Connection;
use crate::runtime::Runtime;

impl<R: Runtime> Connection<R> {
    /// Sends text unconverted in any character set, and a number even if it is not finite or no plain
    /// `DECIMAL`. Arguments must then never be written into the SQL.
    #[doc(hidden)]
    pub fn send_verbatim(&mut self) {
        self.link.client.send_verbatim();
    }

    /// Whether a dropped call has left a command or its reply unfinished, or it is closed.
    #[doc(hidden)]
    pub fn is_busy(&self) -> bool {
        !self.link.client.is_idle()
    }

    /// Reads what a dropped call has left of its reply, and returns any error in it, which the next
    /// call would discard.
    #[doc(hidden)]
    pub async fn finish_reply(&mut self) -> Result<()> {
        if self.link.client.pending_output().is_empty() { self.link.drain().await } else { Ok(()) }
    }

    /// Closes the statement that is cached for `sql`, along with the next command.
    #[doc(hidden)]
    pub async fn forget_statement(&mut self, sql: &str) -> Result<()> {
        self.link.settle().await?;
        self.link.client.forget_statement(sql);
        Ok(())
    }
}
