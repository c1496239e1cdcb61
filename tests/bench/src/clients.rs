//! Connects each driver by TCP, with the same layers on top.

use std::rc::Rc;

use anyhow::Result;
use mysql_driver::runtime::Runtime;
use mysql_driver::{Compression, Connection, Options, SslMode};
use sqlx::ConnectOptions;
use sqlx::mysql::{MySqlConnectOptions, MySqlSslMode};

use crate::measure::Contender;
use crate::server::Endpoint;

pub const ADAPTERS: &[&str] = &["blocking", "tokio", "smol", "async-std"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Side {
    /// Not a driver, but the least that the work can cost.
    Limit,
    Ours,
    Peer,
}

impl Side {
    pub fn of(contender: &str) -> Self {
        match contender.split(',').next().unwrap_or_default() {
            "raw socket" | "raw INSERT" | "by hand" => Self::Limit,
            name if ADAPTERS.contains(&name) => Self::Ours,
            _ => Self::Peer,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Layer {
    Plain,
    Zlib,
    Tls,
}

/// Work that is written once for all the adapters.
pub trait Work: Clone + 'static {
    async fn run<R: Runtime>(&self, conn: &mut Connection<R>) -> Result<()>;
}

pub struct Clients<'a> {
    pub endpoint: &'a Endpoint,
    pub layer: Layer,
    pub tokio: Rc<tokio::runtime::Runtime>,
}

impl<'a> Clients<'a> {
    pub fn new(endpoint: &'a Endpoint, layer: Layer) -> Result<Self> {
        let tokio = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        Ok(Self { endpoint, layer, tokio: Rc::new(tokio) })
    }

    pub fn options(&self) -> Options {
        let options = self.endpoint.options();
        match self.layer {
            Layer::Plain => options,
            Layer::Zlib => options.compression([Compression::Zlib]),
            Layer::Tls => options.ssl_mode(SslMode::Required),
        }
    }

    /// Runs `work` on our adapter of that name.
    pub fn adapter(&self, name: &'static str, work: &impl Work) -> Result<Contender> {
        let (work, tokio) = (work.clone(), self.tokio.clone());
        macro_rules! on {
            ($runtime:ty, $($block_on:tt)*) => {{
                let mut conn = $($block_on)*(Connection::<$runtime>::connect(self.options()))?;
                Contender::new(name, move || $($block_on)*(work.run(&mut conn)))
            }};
        }
        Ok(match name {
            "tokio" => on!(mysql_tokio::Tokio, tokio.block_on),
            "smol" => on!(mysql_smol::Smol, smol::block_on),
            "async-std" => on!(mysql_smol::async_std::AsyncStd, async_std::task::block_on),
            _ => on!(mysql_blocking::Blocking, mysql_blocking::block_on),
        })
    }

    pub fn adapters(&self, work: &impl Work) -> Result<Vec<Contender>> {
        ADAPTERS.iter().map(|name| self.adapter(name, work)).collect()
    }

    pub fn mysql(&self) -> Result<mysql::Conn> {
        let tls = mysql::SslOpts::default()
            .with_danger_accept_invalid_certs(true)
            .with_danger_skip_domain_validation(true);
        let options = mysql::OptsBuilder::from_opts(mysql::Opts::from_url(&self.endpoint.url())?)
            .prefer_socket(false)
            .compress((self.layer == Layer::Zlib).then(mysql::Compression::default))
            .ssl_opts((self.layer == Layer::Tls).then_some(tls));
        Ok(mysql::Conn::new(options)?)
    }

    pub fn mysql_async_options(&self) -> Result<mysql_async::OptsBuilder> {
        let tls = mysql_async::SslOpts::default()
            .with_danger_accept_invalid_certs(true)
            .with_danger_skip_domain_validation(true);
        Ok(mysql_async::OptsBuilder::from_opts(mysql_async::Opts::from_url(&self.endpoint.url())?)
            .prefer_socket(false)
            .compression((self.layer == Layer::Zlib).then(mysql_async::Compression::default))
            .ssl_opts((self.layer == Layer::Tls).then_some(tls)))
    }

    pub fn mysql_async(&self) -> Result<mysql_async::Conn> {
        Ok(self.tokio.block_on(mysql_async::Conn::new(self.mysql_async_options()?))?)
    }

    pub fn sqlx_options(&self) -> Result<MySqlConnectOptions> {
        let mode =
            if self.layer == Layer::Tls { MySqlSslMode::Required } else { MySqlSslMode::Disabled };
        let options: MySqlConnectOptions = self.endpoint.url().parse()?;
        Ok(options.ssl_mode(mode).disable_statement_logging())
    }

    pub fn sqlx(&self) -> Result<sqlx::MySqlConnection> {
        Ok(self.tokio.block_on(self.sqlx_options()?.connect())?)
    }

    /// With TLS, it trusts the CA in `SSL_CERT_FILE`.
    pub fn zero_mysql_options(&self) -> Result<zero_mysql::Opts> {
        let mut options = zero_mysql::Opts::try_from(self.endpoint.url().as_str())?;
        (options.upgrade_to_unix_socket, options.tls) = (false, self.layer == Layer::Tls);
        Ok(options)
    }

    pub fn zero_mysql(&self) -> Result<zero_mysql::sync::Conn> {
        Ok(zero_mysql::sync::Conn::new(self.zero_mysql_options()?)?)
    }

    pub fn zero_mysql_tokio(&self) -> Result<zero_mysql::tokio::Conn> {
        Ok(self.tokio.block_on(zero_mysql::tokio::Conn::new(self.zero_mysql_options()?))?)
    }

    /// It has neither TLS nor compression.
    pub fn qusql(&self) -> Result<qusql_mysql::Connection> {
        let url = self.endpoint.url();
        let options = qusql_mysql::ConnectionOptions::from_url(&url)?;
        Ok(self.tokio.block_on(qusql_mysql::Connection::connect(&options))?)
    }
}

pub async fn qusql_pool(url: &str, size: usize) -> Result<qusql_mysql::Pool> {
    let options = qusql_mysql::ConnectionOptions::from_url(url)?.into_owned();
    let sizes = qusql_mysql::PoolOptions::new().max_connections(size);
    Ok(qusql_mysql::Pool::connect(options, sizes).await?)
}
