// MariaDB's C connector. ../src/foreign.rs describes the requests.
#include <inttypes.h>
#include <mysql.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { MOST_WORDS = 8, MOST_TASKS = 16, MOST_PREPARED = 64, MOST_STEPS = 4096, TEXT_SIZE = 256 };

// A statement of a script. BEGIN and COMMIT are steps too.
typedef struct {
    char *sql;
    unsigned count;
    MYSQL_BIND arguments[MOST_WORDS];
    long long numbers[MOST_WORDS];
} Step;

// The connector has no pool, so each task is a thread with a connection of its own.
typedef struct {
    MYSQL *conn;
    struct { char *sql; MYSQL_STMT *statement; } prepared[MOST_PREPARED];
    Step *steps[MOST_STEPS];
    int step_count;
    uint64_t sum;
    pthread_t thread;
} Task;

typedef struct {
    long long id;
    int a, b;
    double c;
    signed char flag;
    my_bool b_is_null;
    char *texts[3];
    unsigned long lengths[3];
} Record;

typedef struct { long long rows, integers, strings; double floats; } Checksum;

static Task tasks[MOST_TASKS];
static int task_count;

#define ENSURE(condition, message) \
    do { if (!(condition)) { fprintf(stderr, "C connector: %s\n", message); exit(1); } } while (0)
#define ON_STATEMENT(statement, call) ENSURE(!(call), mysql_stmt_error(statement))

static MYSQL *connection(Task *task) {
    if (task->conn) return task->conn;
    MYSQL *conn = task->conn = mysql_init(NULL);
    unsigned protocol = MYSQL_PROTOCOL_TCP;
    my_bool no = 0;
    mysql_options(conn, MYSQL_OPT_PROTOCOL, &protocol);
    mysql_options(conn, MYSQL_SET_CHARSET_NAME, "utf8mb4");
    // Since version 3.4, this check turns TLS on by default.
    mysql_options(conn, MYSQL_OPT_SSL_VERIFY_SERVER_CERT, &no);
    ENSURE(mysql_real_connect(conn, getenv("PEER_HOST"), getenv("PEER_USER"), getenv("PEER_PASSWORD"),
                              getenv("PEER_DATABASE"), atoi(getenv("PEER_PORT")), NULL, CLIENT_MULTI_STATEMENTS),
           mysql_error(conn));
    return conn;
}

// Prepares `sql` on its first use, in the same round trip where the server allows it.
static MYSQL_STMT *execute(Task *task, const char *sql, MYSQL_BIND *arguments, unsigned count) {
    int at = 0;
    while (task->prepared[at].sql && strcmp(task->prepared[at].sql, sql))
        ENSURE(++at < MOST_PREPARED, "too many statements");
    bool is_new = !task->prepared[at].sql;
    if (is_new) {
        task->prepared[at].sql = strdup(sql);
        task->prepared[at].statement = mysql_stmt_init(connection(task));
    }
    MYSQL_STMT *statement = task->prepared[at].statement;
    bool is_direct = is_new && mariadb_connection(task->conn);
    if (is_direct) mysql_stmt_attr_set(statement, STMT_ATTR_PREBIND_PARAMS, &count);
    else if (is_new) ON_STATEMENT(statement, mysql_stmt_prepare(statement, sql, strlen(sql)));
    if (count) ON_STATEMENT(statement, mysql_stmt_bind_param(statement, arguments));
    ON_STATEMENT(statement, is_direct ? mariadb_stmt_execute_direct(statement, sql, strlen(sql))
                                      : mysql_stmt_execute(statement));
    return statement;
}

static bool fetch(MYSQL_STMT *statement) {
    int status = mysql_stmt_fetch(statement);
    ON_STATEMENT(statement, status && status != MYSQL_NO_DATA);
    return !status;
}

static long long digest(const char *text, unsigned long length) {
    return length + (unsigned char)text[length - 1];
}

static void add(Checksum *sum, const Record *r) {
    sum->rows++;
    sum->integers += r->id + 2 * r->a + 3 * (r->b_is_null ? -1 : r->b) + 4 * r->flag;
    sum->floats += r->c;
    for (int at = 0; at < 3; at++) sum->strings += (at + 1) * digest(r->texts[at], r->lengths[at]);
}

static MYSQL_BIND text_column(char *buffer, unsigned long *length) {
    return (MYSQL_BIND){.buffer_type = MYSQL_TYPE_STRING, .buffer = buffer, .buffer_length = TEXT_SIZE, .length = length};
}

static void add_binary_rows(Checksum *sum, MYSQL_STMT *statement) {
    char texts[3][TEXT_SIZE];
    Record r = {.texts = {texts[0], texts[1], texts[2]}};
    MYSQL_BIND columns[] = {
        {.buffer_type = MYSQL_TYPE_LONGLONG, .buffer = &r.id},
        {.buffer_type = MYSQL_TYPE_LONG, .buffer = &r.a},
        {.buffer_type = MYSQL_TYPE_LONG, .buffer = &r.b, .is_null = &r.b_is_null},
        {.buffer_type = MYSQL_TYPE_DOUBLE, .buffer = &r.c},
        text_column(texts[0], &r.lengths[0]),
        text_column(texts[1], &r.lengths[1]),
        {.buffer_type = MYSQL_TYPE_TINY, .buffer = &r.flag},
        text_column(texts[2], &r.lengths[2]),
    };
    ON_STATEMENT(statement, mysql_stmt_bind_result(statement, columns));
    while (fetch(statement)) add(sum, &r);
}

static void add_text_rows(Checksum *sum, MYSQL *conn, const char *sql) {
    ENSURE(!mysql_query(conn, sql), mysql_error(conn));
    MYSQL_RES *result = mysql_use_result(conn);
    for (MYSQL_ROW row; (row = mysql_fetch_row(result));) {
        unsigned long *lengths = mysql_fetch_lengths(result);
        add(sum, &(Record){atoll(row[0]), atoi(row[1]), row[2] ? atoi(row[2]) : 0, atof(row[3]), atoi(row[6]),
                           !row[2], {row[4], row[5], row[7]}, {lengths[4], lengths[5], lengths[7]}});
    }
    mysql_free_result(result);
}

static void play_text(Task *task, const char *sql) {
    MYSQL *conn = connection(task);
    int status = mysql_query(conn, sql);
    for (; status == 0; status = mysql_next_result(conn)) {
        MYSQL_RES *result = mysql_use_result(conn);
        for (MYSQL_ROW row; result && (row = mysql_fetch_row(result));)
            task->sum = task->sum * 31 + digest(row[0], *mysql_fetch_lengths(result));
        mysql_free_result(result);
    }
    ENSURE(!mysql_errno(conn), mysql_error(conn));
}

static void play_prepared(Task *task, Step *step) {
    MYSQL_STMT *statement = execute(task, step->sql, step->arguments, step->count);
    if (!mysql_stmt_field_count(statement)) return;
    char text[TEXT_SIZE];
    unsigned long length;
    MYSQL_BIND column = text_column(text, &length);
    ON_STATEMENT(statement, mysql_stmt_bind_result(statement, &column));
    while (fetch(statement)) task->sum = task->sum * 31 + digest(text, length);
}

static void *play(void *argument) {
    Task *task = argument;
    task->sum = 0;
    for (int at = 0; at < task->step_count; at++) {
        Step *step = task->steps[at];
        if (step->count) play_prepared(task, step);
        else play_text(task, step->sql);
    }
    return NULL;
}

// `words` ends with a null pointer.
static void add_step(const char *sql, char **words) {
    Task *task = &tasks[task_count - 1];
    ENSURE(task->step_count < MOST_STEPS, "too many steps");
    Step *step = task->steps[task->step_count++] = calloc(1, sizeof(Step));
    step->sql = strdup(sql);
    for (; *words; words++, step->count++) {
        long long *number = &step->numbers[step->count];
        *number = atoll(*words);
        step->arguments[step->count] = **words == '\''
            ? (MYSQL_BIND){.buffer_type = MYSQL_TYPE_STRING, .buffer = strdup(*words + 1), .buffer_length = strlen(*words) - 2}
            : (MYSQL_BIND){.buffer_type = MYSQL_TYPE_LONGLONG, .buffer = number};
    }
}

// Steps are not freed, since the process lasts for one race.
static void load(char **words) {
    static bool is_in_transaction;
    char *none = NULL;
    if (!strcmp(words[0], "clear")) {
        task_count = 0;
    } else if (!strcmp(words[0], "task")) {
        ENSURE(task_count < MOST_TASKS, "too many tasks");
        tasks[task_count++].step_count = 0;
    } else if (!strcmp(words[0], "script")) {
        is_in_transaction = !strcmp(words[1], "true");
        if (is_in_transaction) add_step("BEGIN", &none), add_step("COMMIT", &none);
    } else {
        ENSURE(!strcmp(words[0], "statement"), "unknown request");
        add_step(words[2], words + 3);
        if (is_in_transaction) {
            // The COMMIT stays last.
            Step **last = &tasks[task_count - 1].steps[tasks[task_count - 1].step_count - 1], *commit = last[-1];
            last[-1] = *last;
            *last = commit;
        }
    }
}

static void print(Checksum sum) { printf("%lld %lld %.3f %lld\n", sum.rows, sum.integers, sum.floats, sum.strings); }

static void answer(char **words) {
    Checksum sum = {0};
    if (!strcmp(words[0], "cpu")) {
        struct timespec now;
        clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
        printf("%lld\n", now.tv_sec * 1000000000LL + now.tv_nsec);
    } else if (!strcmp(words[0], "Binary")) {
        add_binary_rows(&sum, execute(tasks, words[1], NULL, 0));
        print(sum);
    } else if (!strcmp(words[0], "Text")) {
        add_text_rows(&sum, connection(tasks), words[1]);
        print(sum);
    } else if (!strcmp(words[0], "point")) {
        long long key = 1, count = atoll(words[2]), step = atoll(words[3]);
        MYSQL_BIND argument = {.buffer_type = MYSQL_TYPE_LONGLONG, .buffer = &key};
        for (; key <= count * step; key += step) add_binary_rows(&sum, execute(tasks, words[1], &argument, 1));
        print(sum);
    } else if (!strcmp(words[0], "play")) {
        uint64_t total = 0;
        for (int at = 0; at < task_count; at++)
            ENSURE(!pthread_create(&tasks[at].thread, NULL, play, &tasks[at]), "no thread");
        for (int at = 0; at < task_count; at++) {
            pthread_join(tasks[at].thread, NULL);
            total += tasks[at].sum;
        }
        printf("%" PRIu64 "\n", total);
    } else {
        load(words);
        puts("ok");
    }
}

int main(void) {
    ENSURE(!mysql_library_init(0, NULL, NULL), "the library did not start");
    char *line = NULL;
    for (size_t size = 0; getline(&line, &size, stdin) > 0; fflush(stdout)) {
        char *words[MOST_WORDS + 1] = {strtok(line, "\t\n")};
        for (int at = 1; at < MOST_WORDS; at++) words[at] = strtok(NULL, "\t\n");
        answer(words);
    }
    for (int at = 0; at < MOST_TASKS; at++) mysql_close(tasks[at].conn);
}
