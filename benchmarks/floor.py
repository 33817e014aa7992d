"""The least that a durable request can cost on this stack: a bare route and one transaction."""

import socket
import sys

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel
from sqlalchemy import Column, Double, Integer, MetaData, Table, bindparam, insert, update

from diagopt.storage.sqlite import Sqlite


class Told(BaseModel):
    id: int
    value: float


def serve(path: str) -> None:
    app, database, metadata = FastAPI(), Sqlite(path), MetaData()
    trials = Table("trials", metadata, Column("id", Integer, primary_key=True), Column("y", Double))
    with database.adopting():
        metadata.create_all(database.writer)
    store, start = update(trials).where(trials.c.id == bindparam("told")), insert(trials)

    @app.post("/sessions/floor/tell")
    def tell(told: Told) -> dict[str, object]:
        with database.writer.begin() as connection:
            connection.execute(store, {"told": told.id, "y": told.value})
            connection.execute(start, {"id": told.id + 1})
        return {"trials": [{"id": told.id + 1, "x": [0.1, 0.2, 0.3, 0.4]}]}

    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.bind(("127.0.0.1", 0))
    listener.listen()
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_keep_alive=600)).run([listener])


if __name__ == "__main__":
    serve(sys.argv[1])
