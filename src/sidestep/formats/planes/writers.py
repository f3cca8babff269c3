"""The forwarding planes by name."""

from sidestep.formats.planes.linux import write_linux
from sidestep.formats.planes.ovs import write_ovs

PLANE_WRITERS = {"ovs": write_ovs, "linux": write_linux}
