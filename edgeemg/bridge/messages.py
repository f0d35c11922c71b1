"""What frames carry. docs/protocol.md is the specification."""

import struct
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

REPLY = 0x80  # set in the kind of every answer
MOST_VALUES = 4096  # samples times channels in one frame
START = struct.Struct("<H")  # channels
COMPUTE_TIME = struct.Struct("<I")  # microseconds
_HELLO = struct.Struct("<32sIHHHHB")
_EMULATED = 1


class Kind(IntEnum):
    HELLO = 1
    START = 2
    PROCESS = 3
    REFUSED = 0xFF


class Refusal(IntEnum):
    OTHER_VERSION = 1
    UNKNOWN_REQUEST = 2
    BAD_SIZE = 3
    NOT_STARTED = 4
    OUT_OF_ORDER = 5


@dataclass(frozen=True)
class Hello:
    sha256: bytes
    fs: int
    hop: int
    lookahead: int
    most_channels: int
    most_values: int
    emulated: bool
    board: str
    engine: str

    def pack(self) -> bytes:
        sizes = self.fs, self.hop, self.lookahead, self.most_channels, self.most_values
        names = f"{self.board}\0{self.engine}\0".encode()
        return _HELLO.pack(self.sha256, *sizes, _EMULATED * self.emulated) + names

    @classmethod
    def unpack(cls, body: bytes) -> "Hello":
        """Bytes after the second name are left for later releases to use."""
        sha256, fs, hop, lookahead, channels, values, flags = _HELLO.unpack_from(body)
        board, engine, _ = body[_HELLO.size :].split(b"\0", 2)
        return cls(sha256, fs, hop, lookahead, channels, values, bool(flags & _EMULATED), _text(board), _text(engine))


def _text(name: bytes) -> str:
    """A device's words must not steer the terminal that shows them."""
    return "".join(c if c.isprintable() else "?" for c in name[:64].decode(errors="replace"))


def pack_samples(x: np.ndarray) -> bytes:
    """Channels x time, sent sample by sample."""
    return x.T.astype("<f4").tobytes()


def unpack_samples(body: bytes, channels: int) -> np.ndarray:
    return np.frombuffer(body, "<f4").reshape(-1, channels).T
