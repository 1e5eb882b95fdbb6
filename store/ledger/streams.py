"""The ledger's record of a stream as a whole. A stream's own facts are named `KIND:STREAM`."""

from .database import Database

_TABLES = ("claims", "scenes", "stale", "outputs", "frozen", "withdrawn", "alerted_pixels")
_OWN_FACT = "instr(key, ':') AND substr(key, instr(key, ':') + 1) = ?1"


class Streams:
    def __init__(self, database: Database) -> None:
        self._db = database

    def names(self) -> list[str]:
        """Every stream that was ever run, whether or not the station file still has it."""
        keys = self._db.column("SELECT key FROM facts WHERE key GLOB 'layout:*' ORDER BY key")
        return [key.partition(":")[2] for key in keys]

    def forget(self, stream: str) -> None:
        """Its alerts stay: they are history."""
        with self._db.transaction():
            for table in _TABLES:
                self._db.run(f"DELETE FROM {table} WHERE stream=?", stream)
            self._db.run(f"DELETE FROM facts WHERE {_OWN_FACT}", stream)
            self._db.run("DELETE FROM litter WHERE instr(path, ? || '/') = 1", stream)

    def rename(self, old: str, new: str) -> None:
        with self._db.transaction():
            self.forget(new)
            for table in _TABLES:
                self._db.run(f"UPDATE {table} SET stream=?2 WHERE stream=?1", old, new)
            kind = "substr(key, 1, instr(key, ':'))"
            self._db.run(f"UPDATE facts SET key={kind} || ?2 WHERE {_OWN_FACT}", old, new)
            moved = "?2 || substr(path, length(?1) + 1)"
            sql = f"UPDATE litter SET path={moved} WHERE instr(path, ?1 || '/') = 1"
            self._db.run(sql, old, new)
