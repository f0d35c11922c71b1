"""The networks, in PyTorch. To add one, write it from `layers` and `ops` and name it here."""

from typing import Any

from edgeemg.errors import InputError
from edgeemg.networks.fcn import FCN
from edgeemg.networks.layers import Network
from edgeemg.networks.msemg import MSEMG
from edgeemg.networks.tiny import Tiny
from edgeemg.networks.unet import UNet

NETWORKS: dict[str, type[Network]] = {"fcn": FCN, "msemg": MSEMG, "tiny": Tiny, "unet": UNet}


def build(architecture: dict[str, Any]) -> Network:
    """Make a network from a recipe's [network] table."""
    options = dict(architecture)
    name = options.pop("name", None)
    if name not in list(NETWORKS):
        raise InputError(f"there is no network named {name!r}; set [network] name to {' or '.join(NETWORKS)}")
    try:
        for key, value in options.items():
            if not all(type(size) is int and size > 0 for size in (value if isinstance(value, list) else [value])):
                raise ValueError(f"{key} takes whole numbers above 0")
        return NETWORKS[name](**options)
    except (TypeError, ValueError) as error:
        raise InputError(f"cannot build {name}: {error}; correct the recipe's [network] table") from error
