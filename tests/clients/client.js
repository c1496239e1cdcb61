// Node's mysql2. See `run`.
const mysql = require("mysql2/promise");

async function main(port, table, mode) {
  const connection = await mysql.createConnection({
    host: "127.0.0.1",
    port,
    user: "app",
    password: "secret",
    database: "main",
    ssl: mode.includes("tls") ? { rejectUnauthorized: false } : undefined,
    compress: mode.includes("zlib"),
  });
  await connection.query(`CREATE TABLE ${table} (id INTEGER, name TEXT, score REAL)`);
  for (const row of [[1, "it's \\ é", 1.5], [2, null, -0.25]]) {
    await connection.execute(`INSERT INTO ${table} VALUES (?, ?, ?)`, row);
  }
  const [rows] = await connection.execute(`SELECT * FROM ${table} WHERE id > ? ORDER BY id`, [0]);
  for (const { id, name, score } of rows) {
    console.log(`${id}|${name ?? "NULL"}|${score}`);
  }
  await connection.end();
}

main(...process.argv.slice(2));
