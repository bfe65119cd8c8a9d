"""A private PostgreSQL cluster on loopback, and a pooler for it."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
import threading
from pathlib import Path

import psycopg

from tests.support.programs import Server, free_port, need_program, wait_until

WAITS_FOR_STANDBY = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"


class Postgres(Server):
    def __init__(self):
        initdb, postgres = need_program("initdb"), need_program("postgres")
        # It refuses to run as root, and its user cannot enter pytest's folders.
        self.folder = Path(tempfile.mkdtemp(prefix="slotprice-postgres-"))
        popen = {"cwd": self.folder}
        if os.geteuid() == 0:
            shutil.chown(self.folder, "nobody")
            popen["user"] = "nobody"
        data, port = self.folder / "data", free_port()
        subprocess.run(
            [initdb, "-D", data, "-U", "admin", "-A", "trust", "-E", "UTF8", "--no-sync"],
            check=True,
            capture_output=True,
            **popen,
        )
        command = [postgres, "-D", data, "-h", "127.0.0.1", "-p", str(port), "-k", self.folder]
        super().__init__(command, port, self.folder / "log", **popen)

    def url(self, database="postgres"):
        return f"postgresql://admin@127.0.0.1:{self.port}/{database}"

    def start(self):
        super().start()
        wait_until(self._accepts, "PostgreSQL")
        return self

    def kill(self):
        """An immediate shutdown, which recovers from the log like a crash."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def new_database(self, encoding="UTF8"):
        name = f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(
                f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
            )
        return self.url(name)

    def sql(self, statement):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def wait_for_standby(self, name):
        self.sql(f"ALTER SYSTEM SET synchronous_standby_names = '{name}'")
        self.sql("SELECT pg_reload_conf()")

    def lose_standby(self):
        """Returns once commits wait. They do only when the checkpointer has read the setting."""
        self.sql("CREATE TABLE IF NOT EXISTS probe (n int)")
        self.wait_for_standby("away")

        def commits_wait():
            insert = "SET synchronous_commit = on; INSERT INTO probe VALUES (1)"
            probe = threading.Thread(target=self.sql, args=[insert])
            probe.start()
            probe.join(0.2)
            waiting = f"{WAITS_FOR_STANDBY} AND query LIKE '%probe%'"
            return self.sql(f"SELECT pg_cancel_backend(pid) {waiting}")

        wait_until(commits_wait, "commits to wait")

    def _accepts(self):
        try:
            psycopg.connect(self.url()).close()
        except psycopg.OperationalError:
            return False
        return True

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder)


class PgBouncer(Server):
    """In transaction mode, and it wipes a connection's settings after every transaction."""

    def __init__(self, postgres):
        port, self._postgres = free_port(), postgres
        config = postgres.folder / f"pgbouncer-{port}.ini"
        config.write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=admin\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\nserver_reset_query_always = 1\n"
        )
        command = [need_program("pgbouncer"), config]
        super().__init__(command, port, config.with_suffix(".log"), **postgres.popen)

    def before(self, url):
        """The URL that reaches the same database through this pooler."""
        return url.replace(f":{self._postgres.port}/", f":{self.port}/")
