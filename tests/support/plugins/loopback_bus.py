"""A python-can bus on a loopback UDP socket. Like SocketCAN, it drops what overflows."""

import select
import socket
import struct

import can

FRAME = struct.Struct("<dIB?8s")


class LoopbackBus(can.BusABC):
    def __init__(self, channel, **options):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", int(channel)))
        self.socket.setblocking(False)
        super().__init__(channel, **options)

    def _recv_internal(self, timeout):
        # As python-can's SocketCAN does it: a select and a read for each frame.
        if not select.select([self.socket], [], [], timeout)[0]:
            return None, False
        stamp, frame_id, length, error, data = FRAME.unpack(self.socket.recv(FRAME.size))
        return can.Message(stamp, frame_id, False, is_error_frame=error, data=data[:length]), True

    def send(self, msg, timeout=None):
        raise AssertionError("the daemon must never transmit")

    def shutdown(self):
        super().shutdown()
        self.socket.close()
