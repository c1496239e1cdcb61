"""PyMySQL and Oracle's connector. See `run`."""

import ssl
import sys

client, port, table, mode = sys.argv[1:]
account = dict(host="127.0.0.1", port=int(port), user="app", password="secret", database="main")

if client == "pymysql":
    import pymysql

    unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
    tls = dict(ssl=unchecked) if "tls" in mode else dict(ssl_disabled=True)
    connection = pymysql.connect(**account, **tls)
    cursor = connection.cursor()
else:
    import mysql.connector

    connection = mysql.connector.connect(
        **account, ssl_disabled="tls" not in mode, compress="zlib" in mode
    )
    cursor = connection.cursor(prepared=True)

cursor.execute(f"CREATE TABLE {table} (id INTEGER, name TEXT, score REAL)")
for row in [(1, "it's \\ é", 1.5), (2, None, -0.25)]:
    cursor.execute(f"INSERT INTO {table} VALUES (%s, %s, %s)", row)
connection.commit()
cursor.execute(f"SELECT * FROM {table} WHERE id > %s ORDER BY id", (0,))
for row in cursor.fetchall():
    print(*("NULL" if value is None else value for value in row), sep="|")
connection.close()
