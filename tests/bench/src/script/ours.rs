//! A script as a user of this library would write it.

use anyhow::Result;
use mysql_tokio::{Pool, Rows};

use super::{Digest, Driver, Script, Way, with_tuple};

impl Driver for Pool {
    async fn run(&self, script: &Script, digest: &mut Digest) -> Result<()> {
        if !script.needs_begin() {
            for statement in &script.statements {
                let rows =
                    with_tuple!(statement, |all| self.query(statement.sql, all).rows().await);
                read(rows?, digest).await?;
            }
            return Ok(());
        }
        let mut tx = self.begin().await?;
        if script.way == Way::Pipelined {
            let mut pipeline = tx.pipeline();
            for statement in &script.statements {
                with_tuple!(statement, |all| pipeline.add(statement.sql, all));
            }
            while pipeline.remaining() > 0 {
                read(pipeline.next_rows().await?, digest).await?;
            }
        } else {
            for statement in &script.statements {
                let rows = with_tuple!(statement, |all| tx.query(statement.sql, all).rows().await);
                read(rows?, digest).await?;
            }
        }
        Ok(tx.commit().await?)
    }
}

async fn read(mut rows: Rows<'_>, digest: &mut Digest) -> Result<()> {
    loop {
        while let Some(row) = rows.next().await? {
            digest.add(row.get(0)?);
        }
        if !rows.next_result().await? {
            return Ok(());
        }
    }
}
