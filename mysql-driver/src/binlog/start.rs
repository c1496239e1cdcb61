//! From a stream's options to its first checkpoint.

use mysql_proto::Result;
use mysql_proto::binlog::{ChangeDecoder, Checkpoint};

use super::options::Start;
use super::reader::Reader;
use super::replica::{self, Upstream};
use super::snapshot::View;
use super::{BinlogOptions, history, scan, settings};

/// A reader at the start, and the view there if a snapshot starts with it.
pub(super) async fn open(upstream: Upstream) -> Result<(Reader, Option<View>)> {
    let (mut link, facts) = upstream.connect(None).await?;
    let binlog = &upstream.binlog;
    settings::check_format(&facts, binlog)?;
    let (mut view, mut schema) = (None, None);
    let from = match &binlog.start {
        Start::At(checkpoint) => checkpoint.clone(),
        Start::Oldest => replica::files(&mut link).await?.swap_remove(0),
        Start::Time(time) => scan::place_at(&upstream, (&mut link, &facts), *time).await?,
        Start::Now if binlog.takes_snapshot => {
            view.insert(first_view(&upstream, &facts).await?).place.clone()
        }
        Start::Now => {
            let end = replica::end_of_log(&mut link, &facts).await?;
            let end = replica::complete(&mut link, end).await?;
            if binlog.looks_up_tables && !facts.logs_names {
                schema = Some(history::at_start(&upstream, (&mut link, &facts), &end).await?);
            }
            end
        }
    };
    let mut decoder = new_decoder(from, binlog);
    decoder.resume(facts.source.clone());
    schema.into_iter().for_each(|schema| decoder.learn(schema));
    if binlog.takes_snapshot && !matches!(binlog.start, Start::At(_)) {
        // Listed again, since one may have been made between the view's list and its place.
        let listed =
            history::list_tables(&mut link, |database, table| binlog.chooses(database, table))
                .await?;
        let names = listed.iter().map(|table| &table.name).chain(view.iter().flat_map(View::names));
        names.for_each(|(database, table)| decoder.want_copy(database, table));
        let databases: Vec<_> = decoder.checkpoint().tables_to_copy().map(|name| name.0).collect();
        settings::ensure_logged(&mut link, &databases).await?;
    }
    Ok((Reader::new(upstream, decoder, facts), view))
}

fn new_decoder(from: Checkpoint, binlog: &BinlogOptions) -> ChangeDecoder {
    let mut decoder = match binlog.looks_up_tables {
        true => ChangeDecoder::with_history(from),
        false => ChangeDecoder::new(from),
    };
    binlog.filter.iter().for_each(|filter| decoder.filter(filter.clone()));
    if binlog.is_rows_only {
        decoder.rows_only();
    }
    binlog.harmless.iter().for_each(|allows| decoder.allow_statements_on(allows.clone()));
    if binlog.takes_snapshot {
        decoder.copy_tables();
    }
    decoder
}

/// Tries again as the stream would, since a view may have to wait for DDL or a long transaction.
async fn first_view(upstream: &Upstream, facts: &replica::Facts) -> Result<View> {
    let nowhere = ChangeDecoder::new(Checkpoint::at_position("", 0));
    let mut patience = Reader::new(upstream.clone(), nowhere, facts.clone());
    loop {
        match View::open(upstream, |database, table| upstream.binlog.chooses(database, table)).await
        {
            Ok(view) => return Ok(view),
            Err(error) => patience.recover_from(&error)?,
        }
        patience.serve_pause().await;
    }
}
