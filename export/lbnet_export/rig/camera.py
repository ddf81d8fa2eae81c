"""A network camera on loopback: H.264 over RTSP, with RTP interleaved in its TCP connection."""

import base64
import itertools
import re
import socket
import struct
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
import numpy as np

from lbnet.core.imaging import to_rgb

USER = "rig"
PASSWORD = "s3cret-word"
_CLOCK_HZ = 90_000
_PAYLOAD_TYPE = 96
_PAYLOAD_BYTES = 60_000  # an interleaved packet's length has 16 bits
_FRAGMENT_TYPE = 28  # FU-A, in RFC 6184
_SDP = (
    "v=0\r\no=- 0 0 IN IP4 127.0.0.1\r\ns=rig\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n"
    f"m=video 0 RTP/AVP {_PAYLOAD_TYPE}\r\na=rtpmap:{_PAYLOAD_TYPE} H264/{_CLOCK_HZ}\r\na=control:video\r\n"
)


def encode_h264(images: Iterable[np.ndarray], fps: int) -> list[bytes]:
    """One packet a frame, with a key frame each second."""
    codec: Any = av.CodecContext.create("libx264", "w")
    codec.options = {"preset": "veryfast", "tune": "zerolatency", "g": str(fps), "crf": "23"}
    packets = []
    for number, image in enumerate(images):
        if not number:
            codec.height, codec.width = image.shape[:2]
            codec.pix_fmt, codec.time_base, codec.framerate = "yuv420p", Fraction(1, fps), Fraction(fps)
        picture = av.VideoFrame.from_ndarray(to_rgb(image), format="rgb24").reformat(format="yuv420p")
        picture.pts = number
        packets += codec.encode(picture)
    return [bytes(packet) for packet in (*packets, *codec.encode(None))]


def _payloads(frame: bytes) -> Iterator[bytes]:
    for unit in filter(None, re.split(b"\0{2,3}\1", frame)):
        if len(unit) <= _PAYLOAD_BYTES:
            yield unit
            continue
        for start in range(1, len(unit), _PAYLOAD_BYTES):
            first, last = start == 1, start + _PAYLOAD_BYTES >= len(unit)
            header = bytes([unit[0] & 0xE0 | _FRAGMENT_TYPE, first << 7 | last << 6 | unit[0] & 0x1F])
            yield header + unit[start : start + _PAYLOAD_BYTES]


class NetworkCamera:
    """Plays `frames` in a loop to each client that gives the password. While `plugged` is clear, it sends nothing."""

    def __init__(self, frames: Sequence[bytes], fps: int) -> None:
        self._frames, self._fps = [list(_payloads(frame)) for frame in frames], fps
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"rtsp://{USER}:{PASSWORD}@127.0.0.1:{self._listener.getsockname()[1]}/live"
        self.began_unix_s = 0.0  # when the latest client was sent its first frame
        self.plugged, self._closed = threading.Event(), threading.Event()
        self.plugged.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError), client, client.makefile("r", newline="\r\n", encoding="latin-1") as lines:
            while self.plugged.is_set():
                request = "".join(itertools.takewhile(str.strip, lines))
                if not request:
                    return
                client.sendall(_answer(request).encode())
                if request.startswith("PLAY"):
                    return self._play(client)

    def _play(self, client: socket.socket) -> None:
        began_s, self.began_unix_s, sequence = time.monotonic(), time.time(), itertools.count()
        for number, payloads in enumerate(itertools.cycle(self._frames)):
            if self._closed.wait(max(began_s + number / self._fps - time.monotonic(), 0)):
                return
            if not self.plugged.is_set():  # a pulled cable closes no connection, and the camera then starts afresh
                self.plugged.wait()
                return
            stamp, packets = number * _CLOCK_HZ // self._fps % 2**32, []
            for place, payload in enumerate(payloads, 1):
                kind = (place == len(payloads)) << 7 | _PAYLOAD_TYPE
                packet = struct.pack(">BBHII", 0x80, kind, next(sequence) % 2**16, stamp, 1) + payload
                packets.append(struct.pack(">cBH", b"$", 0, len(packet)) + packet)
            client.sendall(b"".join(packets))

    def close(self) -> None:
        self._closed.set()
        self.plugged.set()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)  # closing alone does not wake `accept`
        self._listener.close()


def _answer(request: str) -> str:
    sequence = "".join(re.findall(r"CSeq: *\d+\r\n", request))
    if base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode() not in request:
        return f'RTSP/1.0 401 Unauthorized\r\n{sequence}WWW-Authenticate: Basic realm="rig"\r\n\r\n'
    rest = {
        "DESCRIBE": f"Content-Type: application/sdp\r\nContent-Length: {len(_SDP)}\r\n\r\n{_SDP}",
        "SETUP": "Session: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n",
    }
    return f"RTSP/1.0 200 OK\r\n{sequence}" + rest.get(request.split()[0], "\r\n")
