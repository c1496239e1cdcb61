/// The methods for many queries or rows, which a connection, a transaction and a pool all have.
macro_rules! bulk_methods {
    ($($exclusive:tt)?) => {
        /// Starts a [`Pipeline`](crate::Pipeline): many queries in one write.
        pub fn pipeline(&$($exclusive)? self) -> $crate::Pipeline<'_> {
            $crate::Pipeline(self.0.pipeline())
        }

        /// Fills a field of many parents with one query. See [`mysql_driver::Connection::load`].
        pub fn load<'a, F: $crate::Related + 'a>(
            &'a $($exclusive)? self,
            relation: &$crate::Relation,
            parents: impl IntoIterator<Item = (impl $crate::Params, &'a mut F)>,
        ) -> $crate::Result<()> {
            $crate::block_on(self.0.load(relation, parents))
        }

        /// Inserts tuples or structs into a table. See [`mysql_driver::Connection::insert_many`].
        pub fn insert_many(
            &$($exclusive)? self,
            table: impl Into<$crate::Insert>,
            rows: impl IntoIterator<Item: $crate::Params>,
        ) -> $crate::Result<$crate::Done> {
            $crate::block_on(self.0.insert_many(table, rows))
        }

        /// Runs one statement for each row. See [`mysql_driver::Connection::execute_many`].
        pub fn execute_many(
            &$($exclusive)? self,
            batch: impl Into<$crate::Batch>,
            rows: impl IntoIterator<Item: $crate::Params>,
        ) -> $crate::Result<$crate::Done> {
            $crate::block_on(self.0.execute_many(batch, rows))
        }
    };
}
pub(crate) use bulk_methods;
