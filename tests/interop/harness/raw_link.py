"""Usage: raw_link.py access|core GATEWAY_MAC OWN_MAC

Raw frames on one side of a private lab, as lines of hex. Each line of input, an Ethernet type and
its packet, goes to the lab's gateway. Each frame that others send on the link is printed whole.
It ends at the first packet that is not from this side's network and for the gateway.
"""
import ipaddress
import os
import socket
import sys
import threading

NETWORKS = {
    "access": ("192.0.2.0/24", "2001:db8:a::/64"),
    "core": ("198.51.100.0/24", "2001:db8:c::/64"),
}
# For IPv4, ARP and IPv6: where the source and the destination stand in a line, and their size.
ADDRESSES = {b"\x08\x00": (14, 18, 4), b"\x08\x06": (16, 26, 4), b"\x86\xdd": (10, 26, 16)}
ETH_P_ALL, SO_RCVBUFFORCE = 3, 33

side = sys.argv[1]
macs = bytes.fromhex("".join(sys.argv[2:4]).replace(":", ""))
# By the size of an address: the bytes that all of the network share, and the gateway's address.
allowed = {
    network.max_prefixlen // 8: (network[0].packed[:network.prefixlen // 8], network[1].packed)
    for network in map(ipaddress.ip_network, NETWORKS[side])
}


def is_for_the_lab(packet):
    if packet[:2] not in ADDRESSES:
        return False
    source, destination, size = ADDRESSES[packet[:2]]
    prefix, gateway = allowed[size]
    return packet.startswith(prefix, source) and packet.startswith(gateway, destination)


def listen():
    while True:
        os.write(sys.stdout.fileno(), link.recv(2048).hex().encode() + b"\n")


if not (os.environ.get("SLUICE_ISOLATED")
        and os.path.samefile("/proc/self/ns/net", f"/run/netns/sluice-{side}")):
    sys.exit(f"refused: this runs only in sluice-{side}, under scripts/isolated")
link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
link.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
link.bind(("eth0", ETH_P_ALL))
threading.Thread(target=listen, daemon=True).start()

for line in sys.stdin:
    packet = bytes.fromhex(line)
    if not is_for_the_lab(packet):
        sys.exit(f"refused: not from the {side} network to the lab's gateway")
    link.send(macs + packet)
