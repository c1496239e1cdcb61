//! Makes a doctest of each Rust snippet in the manual.
//!
//! Readers see the pages as plain Markdown, so a snippet is whole as shown: it has its own `use`
//! lines and no hidden ones. Mark it `rust,no_run`, unless it talks only to a mock that it starts.

macro_rules! pages {
    ($($name:ident: $path:literal,)*) => {
        /// The pages whose snippets are doctests, from the root of the repository.
        pub const PAGES: &[&str] = &[$($path),*];

        $(
            #[cfg(doctest)]
            #[doc = include_str!(concat!("../../", $path))]
            mod $name {}
        )*
    };
}

pages! {
    readme: "README.md",
    architecture: "docs/architecture.md",
    authentication: "docs/authentication.md",
    binlog: "docs/binlog.md",
    bulk: "docs/bulk.md",
    checked: "docs/checked.md",
    connecting: "docs/connecting.md",
    diesel: "docs/diesel.md",
    export: "docs/export.md",
    kit: "docs/kit.md",
    limits: "docs/limits.md",
    mapping: "docs/mapping.md",
    migrating: "docs/migrating.md",
    migrations: "docs/migrations.md",
    mysqlx: "docs/mysqlx.md",
    notifications: "docs/notifications.md",
    observing: "docs/observing.md",
    options: "docs/options.md",
    other_drivers: "docs/other-drivers.md",
    performance: "docs/performance.md",
    pool: "docs/pool.md",
    proxy: "docs/proxy.md",
    queries: "docs/queries.md",
    scripts: "docs/scripts.md",
    server: "docs/server.md",
    shards: "docs/shards.md",
    testing: "docs/testing.md",
    tls: "docs/tls.md",
    transactions: "docs/transactions.md",
    types: "docs/types.md",
}
