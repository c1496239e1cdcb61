// go-sql-driver/mysql and GORM. ../src/foreign.rs describes the requests.
package main

import (
	"bufio"
	"database/sql"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"

	_ "github.com/go-sql-driver/mysql"
	dialect "gorm.io/driver/mysql"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

type record struct {
	ID    int64
	A     int32
	B     sql.NullInt32
	C     float64
	Name  string
	Email string
	Flag  int8
	Note  string
}

type checksum struct {
	rows, integers, strings int64
	floats                  float64
}

func digest(text string) int64 { return int64(len(text)) + int64(text[len(text)-1]) }

func (sum *checksum) add(r *record) {
	b := int32(-1)
	if r.B.Valid {
		b = r.B.Int32
	}
	sum.rows++
	sum.integers += r.ID + int64(2*r.A+3*b+4*int32(r.Flag))
	sum.floats += r.C
	sum.strings += digest(r.Name) + 2*digest(r.Email) + 3*digest(r.Note)
}

func (sum checksum) String() string {
	return fmt.Sprintf("%d %d %.3f %d", sum.rows, sum.integers, sum.floats, sum.strings)
}

func each(rows *sql.Rows, visit func(*record)) {
	var r record
	fields := []any{&r.ID, &r.A, &r.B, &r.C, &r.Name, &r.Email, &r.Flag, &r.Note}
	for rows.Next() {
		check(rows.Scan(fields...))
		visit(&r)
	}
	check(rows.Err())
}

type statement struct {
	sql       string
	isRead    bool
	arguments []any
}

type script struct {
	isTransaction bool
	statements    []statement
}

type executor interface {
	Query(string, ...any) (*sql.Rows, error)
	Exec(string, ...any) (sql.Result, error)
}

func (s statement) run(on executor, sum uint64) uint64 {
	if !s.isRead {
		must(on.Exec(s.sql, s.arguments...))
		return sum
	}
	rows := must(on.Query(s.sql, s.arguments...))
	var text sql.RawBytes
	for more := true; more; more = rows.NextResultSet() {
		for rows.Next() {
			check(rows.Scan(&text))
			sum = sum*31 + uint64(len(text)) + uint64(text[len(text)-1])
		}
	}
	check(rows.Err())
	return sum
}

func play(db *sql.DB, scripts []script) (sum uint64) {
	for _, script := range scripts {
		var on executor = db
		if script.isTransaction {
			on = must(db.Begin())
		}
		for _, statement := range script.statements {
			sum = statement.run(on, sum)
		}
		if tx, ok := on.(*sql.Tx); ok {
			check(tx.Commit())
		}
	}
	return sum
}

type peer struct {
	db       *sql.DB
	orm      *gorm.DB
	prepared map[string]*sql.Stmt
	tasks    [][]script
}

func (p *peer) prepare(text string) *sql.Stmt {
	if p.prepared[text] == nil {
		p.prepared[text] = must(p.db.Prepare(text))
	}
	return p.prepared[text]
}

func (p *peer) keyed(way, text string, count, step int) (sum checksum) {
	if way == "gorm" && p.orm == nil {
		config := gorm.Config{PrepareStmt: true, SkipDefaultTransaction: true, Logger: logger.Discard}
		p.orm = must(gorm.Open(dialect.New(dialect.Config{Conn: p.db}), &config))
	}
	for key := 1; key <= count*step; key += step {
		var records []record
		switch way {
		case "point":
			each(must(p.prepare(text).Query(key)), sum.add)
		case "structs":
			each(must(p.prepare(text).Query(key)), func(r *record) { records = append(records, *r) })
		case "gorm":
			check(p.orm.Raw(text, key).Scan(&records).Error)
		}
		for at := range records {
			sum.add(&records[at])
		}
	}
	return sum
}

func (p *peer) answer(words []string) any {
	var sum checksum
	switch words[0] {
	case "cpu":
		var usage syscall.Rusage
		check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
		return usage.Utime.Nano() + usage.Stime.Nano()
	case "Binary":
		each(must(p.prepare(words[1]).Query()), sum.add)
		return sum
	case "Text":
		each(must(p.db.Query(words[1])), sum.add)
		return sum
	case "point", "structs", "gorm":
		return p.keyed(words[0], words[1], must(strconv.Atoi(words[2])), must(strconv.Atoi(words[3])))
	case "clear":
		p.tasks = nil
	case "task":
		p.tasks = append(p.tasks, nil)
		p.db.SetMaxIdleConns(len(p.tasks))
	case "script":
		task := &p.tasks[len(p.tasks)-1]
		*task = append(*task, script{isTransaction: words[1] == "true"})
	case "statement":
		next := statement{sql: words[2], isRead: words[1] == "true"}
		for _, word := range words[3:] {
			if text, ok := strings.CutPrefix(word, "'"); ok {
				next.arguments = append(next.arguments, strings.TrimSuffix(text, "'"))
			} else {
				next.arguments = append(next.arguments, must(strconv.Atoi(word)))
			}
		}
		task := p.tasks[len(p.tasks)-1]
		task[len(task)-1].statements = append(task[len(task)-1].statements, next)
	case "play":
		sums, total := make(chan uint64), uint64(0)
		for _, task := range p.tasks {
			go func(task []script) { sums <- play(p.db, task) }(task)
		}
		for range p.tasks {
			total += <-sums
		}
		return total
	default:
		panic("unknown request " + words[0])
	}
	return "ok"
}

func main() {
	// With interpolateParams, a statement that was not prepared beforehand takes one round trip.
	dsn := os.ExpandEnv("$PEER_USER:$PEER_PASSWORD@tcp($PEER_HOST:$PEER_PORT)/$PEER_DATABASE") +
		"?interpolateParams=true&multiStatements=true"
	p := peer{db: must(sql.Open("mysql", dsn)), prepared: map[string]*sql.Stmt{}}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		fmt.Println(p.answer(strings.Split(lines.Text(), "\t")))
	}
	check(p.db.Close())
}
