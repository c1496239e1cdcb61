//! What `mysql-diesel` needs in order to behave as the C client does.

use mysql_proto::Result;

use crate::Connection;
use crate::runtime::Runtime;

impl<R: Runtime> Connection<R> {
    /// Leaves it to the server to judge an argument that is not finite, or no plain `DECIMAL`.
    #[doc(hidden)]
    pub fn send_any_number(&mut self) {
        self.link.client.send_any_number();
    }

    /// Closes the statement that is cached for `sql`, along with the next command.
    #[doc(hidden)]
    pub async fn forget_statement(&mut self, sql: &str) -> Result<()> {
        self.link.settle().await?;
        self.link.client.forget_statement(sql);
        Ok(())
    }
}
