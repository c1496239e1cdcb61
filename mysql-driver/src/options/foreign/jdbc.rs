//! MySQL's Connector/J from 5.1 on, and MariaDB's.

use mysql_proto::Result;

use super::Treatment::*;
use super::Wish::*;
use super::{Reading, Rule};
use crate::options::Options;
use crate::options::named::{Expected, flag, takes};

pub(super) const RULES: &[Rule] = &[
    Rule("useSSL", Tls(UseSsl, NoTls)),
    Rule("requireSSL", Tls(Encrypt, Nothing)),
    Rule("verifyServerCertificate", Tls(CheckCa, Nothing)),
    Rule("trustServerCertificate", Tls(WaiveCa, Nothing)),
    Rule("disableSslHostnameVerification", Tls(WaiveName, Nothing)),
    Rule("serverSslCert", Custom(server_certificate)),
    Rule(
        "tlsVersions enabledTLSProtocols enabledSslProtocols enabledSslProtocolSuites",
        Same("tls-version"),
    ),
    Rule("tlsCiphersuites enabledSSLCipherSuites", Custom(cipher_suites)),
    Rule("connectTimeout", MillisFrom(100)),
    Rule("socketTimeout", Millis("read-timeout")),
    Rule("tcpKeepAlive", Custom(keepalive)),
    Rule("tcpKeepIdle", Same("tcp-keepalive")),
    Rule("serverTimezone connectionTimeZone", Custom(describe_zone)),
    Rule("forceConnectionTimeZoneToSession", Custom(force_zone)),
    Rule("characterEncoding", Custom(character_encoding)),
    Rule("connectionCollation", Same("collation")),
    Rule("transactionIsolation", Custom(isolation)),
    Rule("initSql", Same("init-command-add")),
    Rule("allowMultiQueries", Same("multi-statements")),
    Rule("useAffectedRows", Opposite("found-rows")),
    Rule("useCompression", Same("compress")),
    Rule("disablePipeline", Opposite("pipelining")),
    Rule("disconnectOnExpiredPasswords", Opposite("connect-expired-password")),
    Rule("prepStmtCacheSize", Same("statement-cache-size")),
    Rule("serverRSAPublicKeyFile", Same("server-public-key-path")),
    Rule("localSocket", Same("socket")),
    Rule("localSocketAddress", Same("bind-address")),
    Rule("minPoolSize", Same("pool-min")),
    Rule("maxPoolSize", Same("pool-max")),
    Rule("maxIdleTime", Same("idle-timeout")),
    Rule(
        "trustCertificateKeyStoreUrl trustCertificateKeyStorePassword trustStore \
         trustStorePassword",
        Refused("Java's key stores are not read; export the CA as PEM, and give it as ssl-ca"),
    ),
    Rule(
        "clientCertificateKeyStoreUrl clientCertificateKeyStorePassword keyStore \
         keyStorePassword keyPassword",
        Refused("Java's key stores are not read; export them as PEM for ssl-cert and ssl-key"),
    ),
    Rule(
        "fallbackToSystemTrustStore",
        RefusedIf(false, "give ssl-ca instead, which alone is then trusted"),
    ),
    Rule("fipsCompliantJsse", RefusedIf(true, "FIPS needs a rustls configuration of your own")),
    Rule(
        "socketFactory cloudSqlInstance socksProxyHost tlsSocketType",
        Refused(
            "it picks a tunnel; connect to a local proxy such as Cloud SQL's, or use \
         Options::connector",
        ),
    ),
    Rule("pipe namedPipePath", Refused("there are no named pipes; use TCP")),
    Rule("dnsSrv", RefusedIf(true, "SRV records are not looked up; list the hosts")),
    Rule(
        "authenticationPlugins disabledAuthenticationPlugins restrictedAuth",
        Refused("plugins are allowed by allow-native-passwords and enable-cleartext-plugin"),
    ),
    Rule(
        "credentialType propertiesTransform idTokenFile ociConfigFile ociConfigProfile \
         ldapServerHostname servicePrincipalName",
        Refused("the login would not be the one meant; give a user and a password or token"),
    ),
    Rule(
        "galeraAllowedState",
        Refused("a node's state is not asked; set wsrep_sync_wait in session-variables"),
    ),
    Rule(
        "jdbcCompliantTruncation",
        RefusedIf(true, "sql_mode is not changed unasked; set it in session-variables"),
    ),
    Rule(
        "sendFractionalSeconds sendFractionalSecondsForTime",
        RefusedIf(
            false,
            "fractions are always sent, and the server may round them up; cut them off \
         first",
        ),
    ),
    Rule(
        "useOldUTF8Behavior",
        RefusedIf(
            true,
            "text is never sent under another set's name; convert the columns to utf8mb4",
        ),
    ),
    Rule(
        "allowLoadLocalInfile allowLoadLocalInfileInPath allowLocalInfile \
         allowMasterDownConnections allowNanAndInf allowReplicaDownConnections \
         allowSlaveDownConnections allowSourceDownConnections allowUrlInLocalInfile \
         alwaysSendSetIsolation authenticationOpenidConnectCallbackHandler \
         authenticationWebAuthnCallbackHandler autoClosePStmtStreams autoDeserialize \
         autoGenerateTestcaseScript autoReconnect autoReconnectForPools autoSlowLog \
         blankTableNameMeta blobsAreStrings blobSendChunkSize cacheCallableStmts cacheCodecs \
         cacheDefaultTimeZone cachePrepStmts cacheResultSetMetadata cacheServerConfiguration \
         callableStmtCacheSize capitalizeTypeNames characterSetResults \
         clientCertificateKeyStoreType clientInfoProvider clobberStreamingResults \
         clobCharacterEncoding compensateOnDuplicateKeyUpdateCounts \
         connectionLifecycleInterceptors continueBatchOnError createDatabaseIfNotExist \
         customCharsetMapping databaseTerm defaultAuthenticationPlugin defaultFetchSize \
         detectCustomCollations dontCheckOnDuplicateKeyUpdateInSQL dontTrackOpenResources \
         dumpMetadataOnColumnNotFound dumpQueriesOnException dynamicCalendars \
         elideSetAutoCommits emptyStringsConvertToZero emulateLocators emulateUnsupportedPstmts \
         enableEscapeProcessing enablePacketDebug enableQueryTimeouts exceptionInterceptors \
         explainSlowQueries failOverReadOnly fallbackToSystemKeyStore functionsNeverReturnBlobs \
         gatherPerfMetrics generateSimpleParameterMetadata geometryDefaultType \
         getProceduresReturnsFunctions ha.enableJMX ha.loadBalanceStrategy haEnableJMX \
         haLoadBalanceStrategy holdResultsOpenOverStatementClose ignoreNonTxTables \
         includeInnodbStatusInDeadlockExceptions includeThreadDumpInDeadlockExceptions \
         includeThreadNamesAsStatementComment initialTimeout interactiveClient \
         KeyManagerFactoryProvider keyStoreProvider keyStoreType largeRowSizeThreshold \
         loadBalanceAutoCommitStatementRegex loadBalanceAutoCommitStatementThreshold \
         loadBalanceBlacklistTimeout loadBalanceBlocklistTimeout loadBalanceConnectionGroup \
         loadBalanceEnableJMX loadBalanceExceptionChecker loadBalanceHostRemovalGracePeriod \
         loadBalancePingTimeout loadBalanceSQLExceptionSubclassFailover \
         loadBalanceSQLStateFailover loadBalanceStrategy \
         loadBalanceValidateConnectionOnSwapServer locatorFetchBufferSize logger logSlowQueries \
         logXaCommands maintainTimeStats maxByteArrayAsHex maxQuerySizeToLog maxReconnects \
         maxRows metadataCacheSize metaExportedKeys netTimeoutForStreamingResults \
         noAccessToProcedureBodies noDatetimeStringSync noTimezoneConversionForDateType \
         noTimezoneConversionForTimeType nullCatalogMeansCurrent nullDatabaseMeansCurrent \
         nullNamePatternMatchesAll oldModeNoPrecisionTimestamp openTelemetry \
         overrideSupportsIntegrityEnhancementFacility packetDebugBufferSize padCharsWithSpace \
         paranoid parseInfoCacheFactory passwordCharacterEncoding pedantic permitNoResults \
         permitRedirect pinGlobalTxToPhysicalConnection poolName poolValidMinDelay \
         populateInsertRowWithDefaultValues prepStmtCacheSqlLimit preserveInstants \
         processEscapeCodesForPrepStmts profilerEventHandler profileSQL pureLocalDateTime \
         queriesBeforeRetryMaster queriesBeforeRetrySource queryInfoCacheFactory \
         queryInterceptors queryTimeoutKillsConnection readFromMasterWhenNoSlaves \
         readFromSourceWhenNoReplicas readOnlyPropagatesToServer reconnectAtTxEnd \
         registerJmxPool relaxAutoCommit replicationConnectionGroup replicationEnableJMX \
         reportMetricsIntervalMillis resourceId resultSetSizeThreshold \
         retainStatementAfterResultSetClose retriesAllDown returnMultiValuesGeneratedIds \
         rewriteBatchedStatements rollbackOnPooledClose roundRobinLoadBalance runningCTS13 \
         scrollTolerantForwardOnly secondsBeforeRetryMaster secondsBeforeRetrySource \
         selfDestructOnPingMaxOperations selfDestructOnPingSecondsLifetime serverAffinityOrder \
         serverConfigCacheFactory slowQueryThresholdMillis slowQueryThresholdNanos \
         socksProxyPort socksProxyRemoteDns sslContextProvider statementInterceptors \
         strictFloatingPoint strictUpdates tcpAbortiveClose tcpKeepCount tcpKeepInterval \
         tcpRcvBuf tcpSndBuf tcpTrafficClass tinyInt1isBit traceProtocol trackSessionState \
         transactionReplay transactionReplaySize transformedBitIsBoolean \
         treatMysqlDatetimeAsTimestamp treatUtilDateAsTimestamp trustCertificateKeyStoreType \
         trustManagerFactoryProvider trustStoreType ultraDevHack useBlobToStoreUTF8OutsideBMP \
         useBulkStmts useBulkStmtsForInserts useCatalogTerm useColumnNamesInFindColumn \
         useConfigs useCursorFetch useDirectRowUnpack useDynamicCharsetInfo useFastDateParsing \
         useFastIntParsing useGmtMillisForDatetimes useHostsInPrivileges useInformationSchema \
         useIpForKillQuery useJDBCCompliantTimezoneShift useJvmCharsetConverters \
         useLegacyDatetimeCode useLocalSessionState useLocalTransactionState useMysqlMetadata \
         useNanosForElapsedTime useOldAliasMetadataBehavior useOnlyServerErrorMessages \
         useReadAheadInput useResetConnection useServerPrepStmts useSqlStateCodes \
         useSSPSCompatibleTimezoneShift useStreamLengthsInPrepStmts useTimezone \
         useUnbufferedInput useUnicode useUsageAdvisor utf8OutsideBmpExcludedColumnNamePattern \
         utf8OutsideBmpIncludedColumnNamePattern uuidAsString yearIsDateType \
         zeroDateTimeBehavior",
        PassedOver,
    ),
];

/// The zone that the URL says the session has. The server is asked for that anyway, so it counts
/// only as a zone to set.
#[derive(Default)]
pub(super) struct Zone {
    name: Option<String>,
    is_forced: bool,
}

impl Zone {
    pub(super) fn settle(self, options: Options) -> Result<Options> {
        let name = self.name.as_deref().unwrap_or("LOCAL");
        if !self.is_forced || name.eq_ignore_ascii_case("SERVER") {
            return Ok(options);
        }
        if name.eq_ignore_ascii_case("LOCAL") {
            let expected = "true only beside a connectionTimeZone that names a zone";
            return Err(takes("forceConnectionTimeZoneToSession", expected));
        }
        options.set("time-zone", name)
    }
}

fn describe_zone(mut reading: Reading, name: &str) -> Result<Reading, Expected> {
    reading.zone.name = Some(name.into());
    Ok(reading)
}

fn force_zone(mut reading: Reading, value: &str) -> Result<Reading, Expected> {
    reading.zone.is_forced = flag(value)?;
    Ok(reading)
}

fn server_certificate(mut reading: Reading, value: &str) -> Result<Reading, Expected> {
    if value.starts_with("classpath:") {
        return Err("a file's path or PEM text: there is no class path");
    }
    reading.options = match value.starts_with("-----BEGIN") {
        true => reading.options.ssl_ca_pem(value),
        false => reading.options.ssl_ca(value),
    };
    Ok(reading)
}

/// In Java one list limits every version of TLS.
fn cipher_suites(reading: Reading, list: &str) -> Result<Reading, Expected> {
    reading.set("ssl-cipher", list)?.set("tls-ciphersuites", list)
}

/// A number is our own `tcp-keepalive`.
fn keepalive(reading: Reading, value: &str) -> Result<Reading, Expected> {
    match &*value.to_ascii_lowercase() {
        "true" => Ok(reading),
        "false" => reading.set("tcp-keepalive", "0"),
        _ => reading.set("tcp-keepalive", value),
    }
}

fn character_encoding(reading: Reading, java_name: &str) -> Result<Reading, Expected> {
    let name = match &*java_name.to_ascii_lowercase().replace(['-', '_'], "") {
        "utf8" | "utf8mb4" => "auto",
        "cp1252" | "iso88591" | "latin1" | "windows1252" => "latin1",
        "gbk" => "gbk",
        _ => {
            return Err("UTF-8, ISO-8859-1 or GBK; give another as character-set, by MySQL's name");
        }
    };
    reading.set("character-set", name)
}

/// A statement, because the variable's name differs between servers.
fn isolation(reading: Reading, value: &str) -> Result<Reading, Expected> {
    let level = value.to_ascii_uppercase().replace(['-', '_'], " ");
    if !["READ UNCOMMITTED", "READ COMMITTED", "REPEATABLE READ", "SERIALIZABLE"].contains(&&*level)
    {
        return Err("READ-UNCOMMITTED, READ-COMMITTED, REPEATABLE-READ or SERIALIZABLE");
    }
    reading.set("init-command-add", &format!("SET SESSION TRANSACTION ISOLATION LEVEL {level}"))
}
