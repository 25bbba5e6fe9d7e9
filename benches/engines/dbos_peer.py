"""The DBOS peer. A task is one checkpointed step with one loopback call, and nothing else.

Takes a database URL, a number of workflows and their length. Prints tasks for each second.
"""

import sys
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing import get_context
from time import perf_counter

from dbos import DBOS


class Worker(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self) -> None:
        self.send_response_only(204)
        self.end_headers()


@DBOS.step()
def call(connection: HTTPConnection) -> bool:
    connection.request("POST", "/")
    with connection.getresponse() as response:
        return response.status == 204


@DBOS.workflow()
def chain(port: int, steps: int) -> bool:
    connection = HTTPConnection("127.0.0.1", port)
    return all(call(connection) for _ in range(steps))


def main(database_url: str, workflows: int, steps: int) -> None:
    ThreadingHTTPServer.request_queue_size = workflows
    worker = ThreadingHTTPServer(("127.0.0.1", 0), Worker)
    # In a process of its own, so that it does not share the interpreter's lock with DBOS.
    get_context("fork").Process(target=worker.serve_forever, daemon=True).start()
    DBOS(config={"name": "bench", "system_database_url": database_url, "log_level": "ERROR"})
    DBOS.launch()
    began = perf_counter()
    handles = [DBOS.start_workflow(chain, worker.server_port, steps) for _ in range(workflows)]
    if not all(handle.get_result() for handle in handles):
        sys.exit("a workflow ended early")
    print(workflows * steps / (perf_counter() - began))
    DBOS.destroy()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
