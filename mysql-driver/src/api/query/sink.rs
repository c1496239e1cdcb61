//! Collects rows through a trait object.
//!
//! Each checked query has a type of its own, and the compiler generates the code for all of them
//! again after any edit. This leaves it one short loop for each.

use std::future::poll_fn;
use std::task::{Context, Poll, ready};

use mysql_proto::row::FromRow;
use mysql_proto::{Params, Result};

use super::Query;
use crate::link::several_rows;
use crate::{Rows, Sql};

pub(super) trait Sink: Send {
    fn poll_fill(&mut self, rows: &mut Rows<'_>, cx: &mut Context<'_>) -> Poll<Result<()>>;
    fn start_over(&mut self);
}

impl<T: for<'r> FromRow<'r> + Send> Sink for Vec<T> {
    fn poll_fill(&mut self, rows: &mut Rows<'_>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        while let Some(row) = ready!(rows.poll_sole_result(cx))? {
            match T::from_row(&row) {
                Ok(value) => self.push(value),
                Err(error) => return Poll::Ready(Err(error)),
            }
        }
        Poll::Ready(Ok(()))
    }

    fn start_over(&mut self) {
        self.clear();
    }
}

impl<T: for<'r> FromRow<'r> + Send> Sink for Option<T> {
    fn poll_fill(&mut self, rows: &mut Rows<'_>, cx: &mut Context<'_>) -> Poll<Result<()>> {
        while let Some(row) = ready!(rows.poll_sole_result(cx))? {
            let None = self else { return Poll::Ready(Err(several_rows())) };
            match T::from_row(&row) {
                Ok(value) => *self = Some(value),
                Err(error) => return Poll::Ready(Err(error)),
            }
        }
        Poll::Ready(Ok(()))
    }

    fn start_over(&mut self) {
        *self = None;
    }
}

impl<S: Sql, P: Params> Query<'_, S, P> {
    pub(super) async fn pour_into(mut self, sink: &mut dyn Sink) -> Result<()> {
        loop {
            let error = match self.attempt().await? {
                Ok(mut rows) => match poll_fn(|cx| sink.poll_fill(&mut rows, cx)).await {
                    Ok(()) => return Ok(()),
                    Err(error) => rows.give_up(error).await,
                },
                Err(error) => error,
            };
            if !self.should_retry(&error) {
                return Err(error);
            }
            sink.start_over();
        }
    }
}
