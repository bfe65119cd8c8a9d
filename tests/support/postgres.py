"""A private PostgreSQL cluster on loopback."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.support.programs import Server, free_port, need_program, wait_until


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

    def _accepts(self):
        try:
            psycopg.connect(self.url()).close()
        except psycopg.OperationalError:
            return False
        return True

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder)
