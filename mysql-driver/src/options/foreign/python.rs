//! SQLAlchemy, which hands its URL's options to PyMySQL, mysqlclient or Connector/Python.

use super::Rule;
use super::Treatment::*;
use super::Wish::*;

pub(super) const RULES: &[Rule] = &[
    Rule("ssl_disabled", Tls(NoTls, Nothing)),
    Rule("ssl_verify_cert", Tls(CheckCa, Nothing)),
    Rule("ssl_verify_identity ssl_check_hostname", Tls(CheckName, WaiveName)),
    Rule("tls_versions", Same("tls-version")),
    Rule("unix_socket", Same("socket")),
    Rule("db", Same("database")),
    Rule("passwd", Same("password")),
    Rule("auth_plugin", Same("default-auth")),
    Rule("connection_timeout", Same("connect-timeout")),
    Rule("pool_size", Same("pool-max")),
    Rule("autocommit sql_mode", Variable),
    Rule(
        "read_default_file read_default_group option_files option_groups",
        Refused("a URL reads no option file; use Options::option_file"),
    ),
    Rule(
        "client_flag client_flags",
        Refused("capabilities have options of their own, such as found-rows"),
    ),
    Rule(
        "ssl_key_password",
        Refused("a key is read only without a passphrase; decrypt it with openssl pkey"),
    ),
    Rule("server_public_key", Refused("give its file as server-public-key-path")),
    Rule("dns_srv", RefusedIf(true, "SRV records are not looked up; list the hosts")),
    Rule(
        "raise_on_warnings",
        RefusedIf(true, "a warning is never an error; set a strict sql_mode"),
    ),
    Rule(
        "allow_local_infile allow_local_infile_in_path binary_prefix buffered consume_results \
         converter_str_fallback defer_connect force_ipv6 get_warnings local_infile pool_name \
         pool_reset_session program_name raw use_pure use_unicode",
        PassedOver,
    ),
];
