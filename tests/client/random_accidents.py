"""Kills, forks and copies at random around an `open` loop.

Run it as `python -m tests.client.random_accidents FIRST END`.
A seed fixes what each process does and when it is killed. How they interleave is up to the system.
"""

import gc
import json
import logging
import os
import random
import select
import shutil
import signal
import sqlite3
import sys
import threading
import traceback
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import diagopt.local


class Lab:
    def __init__(self, root):
        self.root, self.folder, self.spool = root, root / "lab", root / "spool"
        self.file, self.diary = self.folder / "lab.db", root / "diary"
        self.folder.mkdir()
        self.diary.touch()

    def open(self, file=None):
        return diagopt.open(file or self.file, spool=self.spool)

    def write(self, *entry):
        with self.diary.open("a") as diary:
            diary.write(json.dumps(entry) + "\n")

    def entries(self, kind):
        lines = map(json.loads, self.diary.read_text().splitlines())
        return [tuple(rest) for first, *rest in lines if first == kind]

    def fork(self, work, *arguments):
        if child := os.fork():
            return child
        try:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(120)
            self.noting_faults(work, *arguments)
        finally:
            os._exit(0)

    def noting_faults(self, work, *arguments):
        try:
            work(*arguments)
        except BaseException:
            self.write("fault", traceback.format_exc())

    def measure(self, session, draw):
        value = draw.random()
        for trial in session.ask().trials:
            session.tell(trial, value)
            self.write("told", trial.id, value)

    def read_all(self):
        """As a zip does. Closing each file drops the POSIX locks that this process has on it."""
        for path in self.folder.iterdir():
            with suppress(FileNotFoundError):
                path.read_bytes()

    def keep_reading(self):
        while not threading.Event().wait(0.0005):
            self.read_all()

    def visit(self):
        with self.open() as client:
            client.attach("s").info()

    def die_within(self, seconds):
        def die():
            self.write("killed")
            os.kill(os.getpid(), signal.SIGKILL)

        threading.Timer(seconds, die).start()

    def work(self, session, seed):
        draw = random.Random(seed)
        for step in range(draw.randint(2, 8)):
            self.measure(session, draw)
            if step == 1 and draw.random() < 0.3:
                self.die_within(draw.uniform(0, 0.04))
            if draw.random() < 0.2:
                self.read_all()

    def live(self, seed):
        """A notebook's kernel, which never gets to clean up."""
        draw, client = random.Random(seed), self.open()
        session = client.create("s", bounds=[(0, 1)] * 2)
        if draw.random() < 0.3:
            threading.Thread(target=self.keep_reading, daemon=True).start()
        if has_helper := draw.random() < 0.3:
            work = self.work, client.attach("s"), draw.random()
            threading.Thread(target=self.noting_faults, args=work).start()
        for _ in range(draw.randint(3, 9)):
            self.measure(session, draw)
            accident = draw.choice(["fork", "read", "read", "visit", "collect", "kill", None, None])
            self.write("accident", accident)
            if accident == "fork":
                self.fork(self.work, session, draw.random())
            elif accident == "read":
                self.read_all()
            elif accident == "visit":
                os.waitpid(self.fork(self.visit), 0)
            elif accident == "collect":
                abandon_loop(client.attach("s"))
            elif accident == "kill":
                self.die_within(draw.uniform(0, 0.04))
        if not has_helper and draw.random() < 0.5:
            client.close()

    def wait_for(self, work, *arguments):
        """Until the process has ended, and all that it has forked."""
        ended, living = os.pipe()
        child = self.fork(work, *arguments)
        os.close(living)
        try:
            assert select.select([ended], [], [], 100)[0], "a process hangs"
        finally:
            os.close(ended)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL), status
        assert not self.entries("fault"), self.entries("fault")[0][0]

    def spooled(self):
        results = [json.loads(file.read_text()) for file in self.spool.glob("*.json")]
        return [(result["trial"], result["report"]["value"]) for result in results]


def abandon_loop(session):
    """Only the garbage collector can end it."""
    cycle = [iter(session)]
    cycle.append(cycle)
    return next(cycle[0])


def stored_in(file):
    with closing(sqlite3.connect(file)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return connection.execute("SELECT id, value FROM trials WHERE value NOT NULL").fetchall()


def run(seed):
    """Returns counts of what happened."""
    draw, stranded = random.Random(seed), set()
    with TemporaryDirectory() as root:
        lab = Lab(Path(root))
        for life in range(2):
            lab.wait_for(lab.live, draw.random())
            stranded.update(lab.spooled())
            copy = shutil.copytree(lab.folder, lab.root / f"copy-{life}") / "lab.db"
            kept = Counter(stored_in(copy) + lab.spooled())
            lost = [result for result in lab.entries("told") if kept[result] != 1]
            assert not lost, f"not kept exactly once: {lost}"
            if lab.spooled():  # a look at the copy must not take them from the original
                with lab.open(copy) as client:
                    client.attach("s")
        lab.visit()
        told, stored = lab.entries("told"), stored_in(lab.file)
        assert stranded.union(told) <= set(stored)
        assert len({value for _, value in stored}) == len(stored)
        assert not list(lab.spool.rglob("*.json"))
        accidents = Counter(filter(None, (name for (name,) in lab.entries("accident"))))
        del accidents["kill"]
        return accidents + Counter(
            told=len(told), stranded=len(stranded), killed=len(lab.entries("killed"))
        )


if __name__ == "__main__":
    logging.getLogger("diagopt").setLevel(logging.ERROR)
    with diagopt.open() as warm:  # so that no child has to import anything
        warm.create(bounds=[(0, 1)], max_trials=12).optimize(len, progress=False)
    gc.collect()
    gc.freeze()
    total = Counter(seeds=0, failed=0)
    for number in range(*map(int, sys.argv[1:])):
        total["seeds"] += 1
        try:
            total.update(run(number))
        except Exception as error:
            total["failed"] += 1
            print(f"Seed {number}: {error}", flush=True)
    print(json.dumps(total))
    sys.exit(bool(total["failed"]))
