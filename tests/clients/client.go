// go-sql-driver/mysql. See `run`.
package main

import (
	"database/sql"
	"fmt"
	"os"
	"strings"

	_ "github.com/go-sql-driver/mysql"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func main() {
	port, table, mode := os.Args[1], os.Args[2], os.Args[3]
	dsn := "app:secret@tcp(127.0.0.1:" + port + ")/main?maxAllowedPacket=0"
	if strings.Contains(mode, "tls") {
		dsn += "&tls=skip-verify"
	}
	if strings.Contains(mode, "zlib") {
		dsn += "&compress=true"
	}
	db := must(sql.Open("mysql", dsn))
	defer db.Close()
	must(db.Exec("CREATE TABLE " + table + " (id INTEGER, name TEXT, score REAL)"))
	for _, row := range [][]any{{1, "it's \\ é", 1.5}, {2, nil, -0.25}} {
		must(db.Exec("INSERT INTO "+table+" VALUES (?, ?, ?)", row...))
	}
	rows := must(db.Query("SELECT * FROM "+table+" WHERE id > ? ORDER BY id", 0))
	for rows.Next() {
		var id int64
		var name sql.NullString
		var score float64
		must(0, rows.Scan(&id, &name, &score))
		if !name.Valid {
			name.String = "NULL"
		}
		fmt.Printf("%d|%s|%v\n", id, name.String, score)
	}
	must(0, rows.Err())
}
