"""Run in a network namespace of its own: overflow a LinkWatcher, and print what it finds down."""

import errno
import socket
import subprocess

from sidestep.agent.kernel import LinkWatcher


def ip(*commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


class OverflowsAgain(socket.socket):
    """The first overflow is real. A real second one would be a matter of timing."""

    calls = 0

    def recv(self, *arguments):
        self.calls += 1
        if self.calls == 2:
            raise OSError(errno.ENOBUFS, "No buffer space available")
        return super().recv(*arguments)


for name in "ab":
    ip(f"link add {name}0 type veth peer {name}1", *(f"link set {name}{end} up" for end in "01"))
ip("link set lo up")
watcher = LinkWatcher({socket.if_nametoindex(name): name for name in ("lo", "a0", "b0")})
with OverflowsAgain(fileno=watcher.socket.detach()) as watcher.socket:
    watcher.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    ip(*(f"link set lo mtu {1400 + step}" for step in range(20)))
    ip("link set a0 down", "link delete b0")  # these events are lost
    watcher.read()
print(*sorted(watcher.down))
