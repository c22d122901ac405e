"""The Gaussian interference channel: Rayleigh fading of mean 1 on every link, and no geometry."""

from femtoopt.scenarios.draft import Draft, Streams, numbered


def draw(
    streams: Streams,
    *,
    cells: int = 20,
    subchannels: int = 1,
    users: int = 1,
    noise_mw: float = 1.0,
) -> Draft:
    """Caps are 1 mW. A subchannel has 1 kHz, so that a rate in kbps is one in bit/s/Hz."""
    arrays = {
        "gain": streams.channels.exponential(size=(subchannels, cells, users, cells)),
        "max_power_mw": 1.0,
        "noise_mw": noise_mw,
        "bandwidth_hz": 1e3,
        "cell_names": numbered("L", cells),
    }
    return Draft(arrays)
