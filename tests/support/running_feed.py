"""A real `tapewatch feed` process, and the datagrams sent to it."""

import re
import socket
import subprocess
from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

from tests.support.deployment import TAPEWATCH, eventually

LOOPBACK = "127.0.0.1"


class RunningFeed:
    """Sends on the loopback interface only, and multicast with a time to live of zero."""

    def __init__(self, process, log, lines, sender):
        self.process, self.log, self._sender, self._sent = process, log, sender, 0
        sender.bind((LOOPBACK, 0))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(LOOPBACK))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        eventually(lambda: "listening on" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        bound = re.findall(r"([\d.]+):(\d+)", log.read_text().split("listening on")[1])
        self._targets = {line: (host, int(port)) for line, (host, port) in zip(lines, bound, strict=True)}
        self._url = re.search(r"http://127\.0\.0\.1:\d+/metrics", log.read_text())[0]

    def _page(self):
        with build_opener(ProxyHandler({})).open(self._url) as answer:
            return answer.read().decode()

    def metrics(self):
        found = re.findall(r"^tapewatch_feed_(\w+)_total (\S+)", self._page(), re.MULTILINE)
        return {name: float(value) for name, value in found}

    def gauge(self, name):
        return float(re.search(rf"^tapewatch_feed_{name} (\S+)", self._page(), re.MULTILINE)[1])

    def send(self, sent):
        """In bursts that fit even a small socket buffer."""
        for start in range(0, len(sent), 500):
            for line, payload in sent[start : start + 500]:
                self._sender.sendto(payload, self._targets[line])
                self._sent += 1
            eventually(lambda: self.metrics()["packets"] == self._sent, seconds=30)

    def stop(self, how):
        self.process.send_signal(how)
        return self.process.wait(60)


@contextmanager
def running_feed(deployment, lines, *arguments, multicast=False):
    addresses = [f"{host if multicast else LOOPBACK}:0" for host, _ in lines]
    command = [*TAPEWATCH, "feed", *deployment.options, "--interface", LOOPBACK, "--web-port", "0"]
    log = deployment.folder / "feed.log"
    with (
        log.open("wb") as file,
        subprocess.Popen([*command, *arguments, *addresses], stderr=file) as process,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
    ):
        try:
            yield RunningFeed(process, log, lines, sender)
        finally:
            process.kill()
