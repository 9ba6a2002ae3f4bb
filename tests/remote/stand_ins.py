"""Small servers of the tests' own, on loopback."""

import threading
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextmanager
def serving(answer):
    """`answer(request, body)` gives a status, headers and content, or None to hang up. Yields the address."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if reply := answer(self, self.rfile.read(int(self.headers.get("Content-Length", 0)))):
                status, headers, content = reply
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(content)}).items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(content)

        do_POST = do_CONNECT = do_GET

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def losing_first_answers(url, requests):
    """Passes everything on to `url`, but hangs up before each first answer, once the server has done the work."""

    def answer(request, body):
        upstream = HTTPConnection(url.removeprefix("http://"))
        upstream.request(request.command, request.path, body, dict(request.headers))
        response = upstream.getresponse()
        reply = response.status, {}, response.read()
        upstream.close()
        requests.append(key := (request.command, request.path))
        return reply if requests.count(key) > 1 else None

    return answer
