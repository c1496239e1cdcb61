//! Rows as CSV, TSV and JSON Lines. The tool's tests take every type there and back.

use mysql_driver::{ErrorKind, Export, Result};

use crate::support::Server;

test_on_every_server!(each_format_is_exact);

async fn each_format_is_exact(server: &Server) -> Result<()> {
    let table = server.table(
        "`a,b` TEXT, f FLOAT, d DECIMAL(4, 2), b BLOB, at DATETIME(2), bits BIT(9), j JSON",
    )?;
    let mut conn = server.connect().await?;
    let insert = format!(
        "INSERT INTO {table} VALUES (?, 1.2345678, 1.5, X'00FF', '2024-01-02 03:04:05.6', 256, '[1]')"
    );
    conn.query(insert, ("say \"é\"\n\u{1}",)).await?;
    conn.query(format!("INSERT INTO {table} (`a,b`, b) VALUES ('', ''), (NULL, NULL)"), ()).await?;
    let select = format!("SELECT * FROM {table}");
    let mut export = async |format| {
        let mut out = Vec::new();
        assert_eq!(conn.query(&select, ()).copy_to(format, &mut out).await?, 3);
        Ok::<_, mysql_driver::Error>(String::from_utf8(out).unwrap())
    };
    let csv = "\"a,b\",f,d,b,at,bits,j\r\n\"say \"\"é\"\"\n\u{1}\",1.2345678,1.50,0x00FF,2024-01-02 03:04:05.60,256,[1]\r\n\
               \"\",,,0x,,,\r\n\\N,,,,,,\r\n";
    assert_eq!(export(Export::CSV).await?, csv);
    let tsv = csv.replace(',', "\t").replace("\r\n", "\n").replace("\"a\tb\"", "a,b");
    assert_eq!(export(Export::TSV).await?, tsv);
    let lines = export(Export::JSON_LINES).await?;
    let objects =
        Vec::from_iter(lines.lines().map(|line| line.parse::<serde_json::Value>().unwrap()));
    let first = serde_json::json!({
        "a,b": "say \"é\"\n\u{1}", "f": 1.2345678, "d": "1.50", "b": "0x00FF", "at": "2024-01-02 03:04:05.60",
        "bits": 256, "j": [1],
    });
    assert_eq!((objects.len(), &objects[0], objects[2]["f"].is_null()), (3, &first, true));

    let mut out = Vec::new();
    conn.query(format!("SELECT f FROM {table} LIMIT 0"), ()).copy_to(Export::CSV, &mut out).await?;
    assert_eq!(out, b"f\r\n");
    for (sql, format) in [("DO 1", Export::CSV), ("SELECT 1 a, 2 a", Export::JSON_LINES)] {
        assert_eq!(
            conn.query(sql, ()).copy_to(format, &mut out).await.unwrap_err().kind(),
            ErrorKind::Usage
        );
    }
    Ok(())
}
