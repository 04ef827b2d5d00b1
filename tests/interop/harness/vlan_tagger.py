"""Usage: vlan_tagger.py TAP TRUNK VLAN

Makes the TAP interface a VLAN of TRUNK, on a kernel that may lack the 8021q module.
"""
import fcntl
import os
import select
import socket
import struct
import sys

TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000
SOL_PACKET, PACKET_AUXDATA, ETH_P_ALL, TP_STATUS_VLAN_VALID = 263, 8, 3, 0x10

tap_name, trunk_name, vlan = sys.argv[1], sys.argv[2], int(sys.argv[3])
tap = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", tap_name.encode(), IFF_TAP | IFF_NO_PI))
trunk = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
trunk.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
trunk.bind((trunk_name, ETH_P_ALL))
print("ready", flush=True)

while True:
    ready, _, _ = select.select([tap, trunk], [], [])
    if tap in ready:
        frame = os.read(tap, 2048)
        trunk.send(frame[:12] + struct.pack("!HH", 0x8100, vlan) + frame[12:])
    if trunk in ready:
        # The kernel has taken the tag out, and tells of it on the side.
        frame, [(_, _, details)], _, _ = trunk.recvmsg(2048, socket.CMSG_SPACE(20))
        status, tag = struct.unpack_from("I12xH", details)
        if status & TP_STATUS_VLAN_VALID and tag & 0xFFF == vlan:
            os.write(tap, frame)
