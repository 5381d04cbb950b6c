"""`capt serve` in a thread, on a free loopback port."""

import threading
import time
from contextlib import contextmanager

from capt.app.server import Listener, Policy, make_server


@contextmanager
def serving(assessors, **policy):
    """Yields the address, and the server."""
    listener = Listener.open("127.0.0.1", 0, guarded=False)
    server = make_server(assessors, Policy(**policy))
    thread = threading.Thread(target=server.run, args=([listener.socket],))
    thread.start()
    try:
        while thread.is_alive() and not server.started:
            time.sleep(0.01)
        yield f"http://127.0.0.1:{listener.socket.getsockname()[1]}", server
    finally:
        server.should_exit = True
        thread.join()
