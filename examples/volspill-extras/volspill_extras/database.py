"""Daily series from a SQLite database."""

import sqlite3
from contextlib import closing

import pandas as pd

import volspill as vs


class SQLiteInput(vs.DailyInput):
    """The rows of a query. The database is opened read-only.

    Args:
        path: The database, relative to the study file.
        query: One SELECT that gives the columns `date` and `market`, and one of numbers for each variable.
    """

    kind: str = "sqlite"
    path: str
    query: str

    def load(self, context: vs.Context) -> pd.DataFrame:
        address = (context.root / self.path).absolute().as_uri()
        try:
            with closing(sqlite3.connect(f"{address}?mode=ro", uri=True)) as database:
                database.setlimit(sqlite3.SQLITE_LIMIT_ATTACHED, 0)  # or ATTACH and VACUUM INTO could create files
                rows = database.execute(self.query)
                return pd.DataFrame(rows.fetchall(), columns=[column[0] for column in rows.description or ()])
        except sqlite3.Error as error:
            raise vs.InputError(f"{self.path} cannot be read: {error}. Check the path and the query.") from None
