"""Prints a collection's one document, and adds a copy of it, with Oracle's X Protocol connector."""

import json
import sys

import mysqlx

port, name = sys.argv[1:]
session = mysqlx.get_session(f"mysqlx://test:test@127.0.0.1:{port}/test")
collection = session.get_default_schema().get_collection(name, check_existence=True)
document = json.loads(collection.get_one("ours").as_str())
print(json.dumps(document))
collection.add({**document, "_id": "theirs"}).execute()
