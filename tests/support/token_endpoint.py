"""An OIDC token endpoint on loopback. Its tokens are unsigned, which Apache Kafka accepts by default."""

import base64
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import orjson


def _encoded(part):
    return base64.urlsafe_b64encode(orjson.dumps(part)).decode().rstrip("=")


class TokenEndpoint(ThreadingHTTPServer):
    """Any client id with the one secret gets a token, whose subject is that id."""

    def __init__(self, secret, life_s):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.secret, self.life_s = secret, life_s
        self.url = f"http://127.0.0.1:{self.server_port}/token"
        self.scopes = set()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        client, _, secret = base64.b64decode(self.headers["Authorization"].split()[1]).decode().partition(":")
        if (secret, form["grant_type"]) == (self.server.secret, ["client_credentials"]):
            self.server.scopes.update(form.get("scope", ["(none)"]))
            claims = {"sub": client, "iat": int(time.time()), "exp": int(time.time()) + self.server.life_s}
            status, answer = 200, {"access_token": f"{_encoded({'alg': 'none'})}.{_encoded(claims)}."}
        else:
            status, answer = 401, {"error": f"{secret} is not the secret"}
        body = orjson.dumps(answer)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
