"""The link that `--network`, `--network-mean`, `--network-start` and `--rtt` describe."""

from collections.abc import Sequence

from adaptation.errors import UsageError
from player.network.link import LinkShape
from player.traces.network import NetworkTrace
from player.traces.network_files import read_network, read_networks
from player.traces.rates import parse_rate

_LONGEST_RTT_MS = 10_000


def link_shape(
    network: str | None, network_mean: str | None, rtt_ms: float, start_s: float = 0.0
) -> LinkShape:
    return _shape(None if network is None else read_network(network), network_mean, rtt_ms, start_s)


def link_shapes(
    networks: Sequence[str] | None, network_mean: str | None, rtt_ms: float, start_s: float = 0.0
) -> list[LinkShape]:
    """A link for each rate, file and file in a folder; with none, one unlimited link."""
    if not networks:
        return [_shape(None, network_mean, rtt_ms, start_s)]
    return [_shape(trace, network_mean, rtt_ms, start_s) for trace in read_networks(networks)]


def _shape(
    trace: NetworkTrace | None, network_mean: str | None, rtt_ms: float, start_s: float = 0.0
) -> LinkShape:
    if not 0 <= rtt_ms <= _LONGEST_RTT_MS:
        raise UsageError(f"--rtt {rtt_ms:g} is out of range", f"Give 0 to {_LONGEST_RTT_MS} milliseconds")
    if network_mean is not None:
        if trace is None:
            raise UsageError(
                "--network-mean has no trace to scale",
                f"Add --network TRACE, or use --network {network_mean} for a constant rate",
            )
        trace = trace.scaled_to(parse_rate(network_mean))
    if start_s:
        if trace is None:
            raise UsageError("--network-start has no trace to start in", "Add --network TRACE")
        if not 0 < start_s < trace.duration_s:
            raise UsageError(
                f"--network-start {start_s:g} lies outside {trace.name}",
                f"Give 0 or more, and less than its length of {trace.duration_s:g} s",
            )
        trace = trace.starting_at(start_s)
    return LinkShape(trace, rtt_ms / 1000)
