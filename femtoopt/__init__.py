"""Exact, provable resource allocation in multi-cell OFDMA networks.

The names in `__all__` are the public interface. Each loads on first use, so that importing the
package costs nothing and checking a certificate loads no solver.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
