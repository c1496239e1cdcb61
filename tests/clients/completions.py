"""What mycli asks a server as it starts. See `run`."""

import inspect
import sys

from mycli.packages.execution.sql_execute import SQLExecute

arguments = dict.fromkeys(inspect.signature(SQLExecute).parameters)
arguments.update(host="127.0.0.1", port=int(sys.argv[1]), user="app", password="secret", database="main")
server = SQLExecute(**arguments)
for ask in "databases tables table_columns indexed_columns enum_values foreign_keys functions".split():
    print(ask, *getattr(server, ask)())
