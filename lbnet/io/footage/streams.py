"""Opens a network camera's stream. Its address may hold a password, so no message repeats more than the host."""

import re
from typing import Any

import av

from lbnet.core.errors import InputError

# FFmpeg reads 5 s of a transport stream by default before it gives the first frame.
QUICK_PROBE = {"analyzeduration": "500000"}  # microseconds
_SCHEME = re.compile(r"(rtsps?|https?)://", re.IGNORECASE)
_HOST = re.compile(r"(?:[^/?#]*@)?([\w.-]+|\[[\da-fA-F:]+\])(:\d+)?(?:[/?#][^@]*)?")
_OPTIONS = {
    "protocol_whitelist": "http,https,tcp,tls,rtp,udp",  # a playlist must not make FFmpeg read local files
    "rtsp_transport": "tcp",  # over UDP, a lost packet spoils every picture up to the next key frame
}
_OPEN_TIMEOUT_S = 10.0
_READ_TIMEOUT_S = 5.0


def is_stream(source: object) -> bool:
    return isinstance(source, str) and bool(_SCHEME.match(source))


def public_name(source: object) -> str:
    """A source as messages may show it. Of an address that is the scheme, the host and the port."""
    if not (scheme := _SCHEME.match(text := str(source))):
        return text
    host = _HOST.fullmatch(text, scheme.end())
    # With an @ after a slash, the host cannot be told from a part of the password.
    return scheme[0].lower() + (host[1] + (host[2] or "") if host else "(address hidden)")


def open_stream(address: str) -> Any:
    scheme, _, rest = address.partition(":")
    try:
        return av.open(
            f"{scheme.lower()}:{rest}",
            container_options=_OPTIONS | QUICK_PROBE,
            timeout=(_OPEN_TIMEOUT_S, _READ_TIMEOUT_S),
            metadata_errors="replace",
        )
    except av.FFmpegError as error:
        cause = failure_cause(error)
    # Raised outside the handler, as FFmpeg's error holds the whole address.
    remedy = "Check the address, the password and the network"
    raise InputError(public_name(address), f"cannot be opened ({cause})", remedy)


def failure_cause(error: av.FFmpegError) -> str:
    """Without the name of the source."""
    return "it did not answer in time" if isinstance(error, av.ExitError) else str(error.strerror)
