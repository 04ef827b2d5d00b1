#!/usr/bin/python3
"""Relays G.711 between two peers through sluiced, until its input ends or Ctrl-C.

It needs only grpcio and the stubs that protoc makes from proto/: see docs/access.md.
"""

import argparse
import contextlib
import sys
import uuid
from pathlib import Path

import grpc
from sluice.v1 import iq_pb2, iq_pb2_grpc

TIMEOUT_SECONDS = 10


def address(text: str) -> iq_pb2.Address:
    ip, _, port = text.rpartition(":")
    return iq_pb2.Address(ip=ip.strip("[]"), port=int(port))


def pem(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gateway", required=True, metavar="HOST:PORT")
    parser.add_argument("--server-name", help="in the gateway's certificate, if not HOST")
    for name in ("--ca", "--certificate", "--key"):
        parser.add_argument(name, required=True, type=pem, metavar="FILE")
    for realm in ("access", "core"):
        parser.add_argument(realm, type=address, help=f"IP:PORT of the peer in realm {realm}")
    return parser.parse_args()


def connect(arguments: argparse.Namespace) -> grpc.Channel:
    credentials = grpc.ssl_channel_credentials(arguments.ca, arguments.key, arguments.certificate)
    options: list[tuple[str, int | str]] = [("grpc.enable_http_proxy", 0)]
    if arguments.server_name:
        options.append(("grpc.ssl_target_name_override", arguments.server_name))
    return grpc.secure_channel(arguments.gateway, credentials, options)


def add_leg(
    iq: iq_pb2_grpc.IqServiceStub, context_id: int, realm: str, peer: iq_pb2.Address
) -> int:
    """Says where the peer must send. Returns the context's id; an id of 0 asks for a new one."""
    codecs = [iq_pb2.Codec(payload_type=8, name="PCMA", clock_rate=8000)]
    # Streams with the same id in one context are connected.
    stream = iq_pb2.Stream(
        stream_id=1,
        transport=iq_pb2.TRANSPORT_RTP,
        remote_connection_address=peer,
        rtp=iq_pb2.Rtp(media=iq_pb2.MEDIA_TYPE_AUDIO, local_codecs=codecs, remote_codecs=codecs),
    )
    request = iq_pb2.ReserveAndConfigureConnectionPointRequest(
        request_id=str(uuid.uuid4()),
        context_id=context_id,
        termination=iq_pb2.Termination(realm=realm, streams=[stream]),
    )
    point = iq.ReserveAndConfigureConnectionPoint(request, timeout=TIMEOUT_SECONDS).connection_point
    local = point.streams[0].local_connection_address
    print(f"{realm}: send to {local.ip} port {local.port}", flush=True)
    return point.context_id


def hold_call(iq: iq_pb2_grpc.IqServiceStub, access: iq_pb2.Address, core: iq_pb2.Address) -> None:
    context_id = add_leg(iq, 0, "access", access)
    try:
        add_leg(iq, context_id, "core", core)
        with contextlib.suppress(KeyboardInterrupt):
            sys.stdin.read()
    finally:
        request = iq_pb2.ReleaseTerminationRequest(context_id=context_id, all_terminations=True)
        iq.ReleaseTermination(request, timeout=TIMEOUT_SECONDS)


def main() -> None:
    arguments = parse_arguments()
    try:
        with connect(arguments) as channel:
            hold_call(iq_pb2_grpc.IqServiceStub(channel), arguments.access, arguments.core)
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")


if __name__ == "__main__":
    main()
