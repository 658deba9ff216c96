"""Rate adaptation for a stream with one tile. It saves up a buffer, and spends it on quality."""

import math
from collections.abc import Sequence

from adaptation.strategies.just_in_time.bandwidth_meter import BandwidthMeter

# A segment may take this share of its own length to download when the buffer is empty, and when it is full.
_EMPTY_SHARE, _FULL_SHARE = 0.7, 2.2
# At the rate of the moment, a download may use up this share of the buffer.
_RISKED_SHARE = 0.8
# However short the buffer is, a download may take this share of its own length.
_SAFE_SHARE = 0.8


def untiled_level(
    sizes_bytes: Sequence[int], link: BandwidthMeter, *, length_s: float, buffer_s: float, fullness: float
) -> int:
    """The best level that the link and the buffer allow. Times are by the clock; `fullness` is 0 to 1."""
    share = _EMPTY_SHARE + (_FULL_SHARE - _EMPTY_SHARE) * fullness
    expected_bytes_per_s = math.sqrt(link.steady_bytes_per_s * link.usual_bytes_per_s)
    sustained_bytes = expected_bytes_per_s * (share * length_s - link.rtt_s)
    safe_s = max(_RISKED_SHARE * buffer_s, _SAFE_SHARE * length_s) - link.rtt_s
    allowed_bytes = min(sustained_bytes, min(link.bytes_per_s, link.steady_bytes_per_s) * safe_s)
    return max((level for level, size in enumerate(sizes_bytes) if size <= allowed_bytes), default=0)
