"""HLS's AES-128 encryption of whole segments (RFC 8216, 5.2). Its key is a plain file, so it is not DRM."""

from dataclasses import dataclass
from functools import cached_property

from player.network.failures import PermanentError
from player.network.location import Location
from player.network.retry import read_whole
from player.network.urls import redacted

_KEY_BYTES = 16
_REPLY_LIMIT_BYTES = 65_536


@dataclass(frozen=True)
class Key:
    """A key file, which is fetched when a segment first needs it."""

    location: Location

    @cached_property
    def value(self) -> bytes:
        data = read_whole(self.location, _REPLY_LIMIT_BYTES).data
        if len(data) != _KEY_BYTES:
            raise PermanentError(
                f"The key {redacted(self.location.urls[0])} has {len(data)} bytes, not {_KEY_BYTES}",
                "Check that you are allowed to fetch it",
            )
        return data


@dataclass(frozen=True)
class Aes128:
    """A `Cipher`: AES-128 in CBC mode, with PKCS #7 padding."""

    key: Key
    iv: bytes

    def decrypt(self, data: bytes) -> bytes:
        from cryptography.hazmat.primitives import ciphers, padding

        decryptor = ciphers.Cipher(
            ciphers.algorithms.AES(self.key.value), ciphers.modes.CBC(self.iv)
        ).decryptor()
        unpadder = padding.PKCS7(8 * _KEY_BYTES).unpadder()
        try:
            return unpadder.update(decryptor.update(data) + decryptor.finalize()) + unpadder.finalize()
        except ValueError:
            raise PermanentError(
                f"A segment cannot be decrypted with the key {redacted(self.key.location.urls[0])}",
                "Check that the key is the right one, and that the segment is whole",
            ) from None
