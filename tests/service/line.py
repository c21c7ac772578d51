"""A relay on loopback that stands for a bad line to the database or the store."""

import socket
import socketserver
import threading
import time
from contextlib import suppress


class Relay(socketserver.BaseRequestHandler):
    def handle(self):
        line = self.server
        era = line.era

        def pump(source, sink, rate):
            with suppress(OSError):
                while block := source.recv(min(65536, rate // 2)):
                    if line.era != era or line.is_dead:
                        continue
                    if line.refuses_writes and block.startswith((b"PUT ", b"POST ")):
                        source.sendall(b"HTTP/1.1 403 Forbidden\r\nconnection: close\r\ncontent-length: 0\r\n\r\n")
                        while source.recv(65536):
                            pass
                        break
                    time.sleep(line.delay)
                    sink.sendall(block)
                    time.sleep(len(block) / rate)
                sink.shutdown(socket.SHUT_WR)

        with socket.create_connection(("127.0.0.1", line.target)) as far:
            for end in (far, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=pump, args=(self.request, far, line.up), daemon=True).start()
            pump(far, self.request, line.down)


class Line(socketserver.ThreadingTCPServer):
    """Rates are in bytes a second, and the delay is in seconds each way."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self, target, up=10**9, down=10**9, delay=0.0):
        super().__init__(("127.0.0.1", 0), Relay)
        self.target, self.up, self.down, self.delay = target, up, down, delay
        self.era, self.is_dead, self.refuses_writes = 0, False, False
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def silence(self):
        """The connections that are open stay so, and carry nothing ever again."""
        self.era += 1

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
