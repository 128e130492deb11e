"""A web server and a mail server on loopback, and a notifier whose clock the test turns."""

import email
import email.policy
import json
import socket
import threading
from concurrent.futures import Executor, Future
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from firmware.config.notify import Notify
from firmware.notifications.notifier import Notifier

SECRET = "hunter2secret"


class Hook:
    """It answers with `status`, quoting the path as careless services do, once `answering` is set."""

    def __init__(self):
        self.taken, self.requests, self.status, self.answering = [], 0, 200, threading.Event()
        self.answering.set()
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                hook.requests += 1
                hook.answering.wait()
                if hook.status == 200:
                    hook.taken.append(body)
                self.answer(hook.status)

            def do_GET(self):
                self.answer(200)

            def answer(self, status):
                self.send_response(status)
                self.send_header("Location", "/log-in")
                self.end_headers()
                self.wfile.write(self.path.encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.place = f"127.0.0.1:{self._server.server_port}"
        self.address = f"json://user:{SECRET}@{self.place}/{SECRET}"
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()

    def news(self):
        """The lines since the last call, without their times."""
        taken, self.taken = self.taken, []
        return [line.split(" | ", 1)[-1] for body in taken for line in body["message"].splitlines()]


class Mailbox:
    def __init__(self):
        self.taken, self.recipients = [], []
        with socket.create_server(("127.0.0.1", 0)) as spare:
            port = spare.getsockname()[1]
        self._server = Controller(self, "127.0.0.1", port, server_hostname="localhost")
        self._server.start()
        self.address = f"mailto://127.0.0.1:{port}?from=gateway@example.invalid&to=night@example.invalid"

    async def handle_DATA(self, server, session, envelope):
        self.taken.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        self.recipients += envelope.rcpt_tos
        return "250 OK"

    def close(self):
        self._server.stop()


class AtOnce(Executor):
    def submit(self, work, *arguments):
        outcome = Future()
        outcome.set_result(work(*arguments))
        return outcome


class Night:
    """`make_source` is called at each start, and `before_step` each second."""

    def __init__(self, folder, make_source, addresses, before_step=lambda: None, senders=None, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.addresses, self.log, self.now_s = folder, folder / "addresses", [], 0.0
        self.addresses.write_text("\n".join(addresses))
        self._settings = Notify(addresses_file=self.addresses, **settings)
        self._make_source, self._before_step, self._senders = make_source, before_step, senders or AtOnce()
        self.restart()

    def restart(self):
        source = self._make_source()
        self.notifier = Notifier("km42", self._settings, self.folder, source, self._senders, self.log.append)
        self.wait(1)

    def wait(self, seconds, step_s=1):
        for _ in range(seconds // step_s):
            self.now_s += step_s
            self._before_step()
            self.notifier.step(1.8e9 + self.now_s, self.now_s)
            self.notifier.conclude(self.now_s)
