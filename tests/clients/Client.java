// MariaDB's JDBC driver. See `run`.
import java.io.PrintStream;
import java.sql.DriverManager;

class Client {
    public static void main(String[] arguments) throws Exception {
        String table = arguments[1], mode = arguments[2];
        String url = "jdbc:mariadb://127.0.0.1:" + arguments[0] + "/main?useServerPrepStmts=true"
            + (mode.contains("tls") ? "&useSsl=true&trustServerCertificate=true" : "")
            + "&useCompression=" + mode.contains("zlib");
        try (var connection = DriverManager.getConnection(url, "app", "secret")) {
            connection.createStatement()
                .execute("CREATE TABLE " + table + " (id INTEGER, name TEXT, score REAL)");
            var insert = connection.prepareStatement("INSERT INTO " + table + " VALUES (?, ?, ?)");
            for (Object[] row : new Object[][] {{1, "it's \\ \u00e9", 1.5}, {2, null, -0.25}}) {
                for (int at = 0; at < row.length; at++) {
                    insert.setObject(at + 1, row[at]);
                }
                insert.executeUpdate();
            }
            var select = connection.prepareStatement("SELECT * FROM " + table + " WHERE id > ? ORDER BY id");
            select.setInt(1, 0);
            var out = new PrintStream(System.out, true, "UTF-8");
            for (var rows = select.executeQuery(); rows.next(); ) {
                String name = rows.getString(2);
                out.println(rows.getLong(1) + "|" + (name == null ? "NULL" : name) + "|" + rows.getDouble(3));
            }
        }
    }
}
