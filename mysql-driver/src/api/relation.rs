//! Fills the fields of many parents with one query.

use mysql_proto::arguments::Arguments;
use mysql_proto::relation::{Keys, Related, Relation};
use mysql_proto::row::{Columns, Row};
use mysql_proto::{Error, ErrorKind, Params, Result};

use crate::Query;
use crate::runtime::BoxFuture;

/// The keys are taken at once, so the future holds none of the caller's closures.
pub fn load<'a, F: Related + 'a>(
    relation: &Relation,
    parents: impl IntoIterator<Item = (impl Params, &'a mut F)>,
    query: impl FnOnce(String, Arguments) -> Query<'a, String, Arguments>,
) -> BoxFuture<'a, Result<()>> {
    let (mut keys, mut fields) = (Keys::default(), Vec::new());
    let taken = parents.into_iter().try_for_each(|(key, field)| {
        fields.push(field);
        keys.add(fields.len() - 1, &key)
    });
    let built =
        taken.and_then(|()| (!keys.parents.is_empty()).then(|| relation.query(&keys)).transpose());
    // As text, since its length varies and may pass the limit on placeholders.
    let query =
        built.map(|built| built.map(|(sql, arguments)| query(sql, arguments).text().idempotent()));
    Box::pin(async move {
        let count = fields.len();
        let add = |(columns, found): &mut (Option<Columns>, Vec<F>), row: &Row<'_>| {
            let columns = columns.get_or_insert_with(|| row.columns().without_last());
            found.resize_with(count, F::default);
            let parents = keys.parents.get(row.get::<usize>(columns.len())?);
            let parents =
                parents.ok_or_else(|| Error::new(ErrorKind::Protocol, "a row has no key"))?;
            parents.iter().try_for_each(|&parent| found[parent].add(&row.narrowed(columns)))
        };
        let mut found = match query? {
            Some(query) => query.collect(&add).await?.1.into_iter(),
            None => Vec::new().into_iter(),
        };
        fields.into_iter().for_each(|field| *field = found.next().unwrap_or_default());
        Ok(())
    })
}
