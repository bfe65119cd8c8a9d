"""What a cluster needs before it can reserve single GPUs."""

from collections import Counter
from collections.abc import Mapping

from daemon.config import MarketConfig
from daemon.runner.scontrol import Fields, Node, version_of

_FIRST_VERSION = 23, 11


def why_no_gpus(settings: Fields) -> str | None:
    if version_of(settings) < _FIRST_VERSION:
        return (
            f"Slurm {settings.get('SLURM_VERSION')} cannot reserve single GPUs, which needs 23.11"
            " or newer. Sell whole nodes instead"
        )
    if "gres/gpu" not in settings.get("AccountingStorageTRES", "").split(","):
        return "to reserve GPUs, Slurm needs slurmdbd and AccountingStorageTRES=gres/gpu"
    if settings.get("SelectType") != "select/cons_tres":
        return "to reserve GPUs, Slurm needs SelectType=select/cons_tres"
    return None


def gpu_faults(market: MarketConfig, settings: Fields, nodes: Mapping[str, Node]) -> dict[str, str]:
    """By node, why its GPUs cannot be sold. All of a node's GPUs must be listed."""
    if not (market.slurm and market.slurm.gpus):
        return {}
    listed = Counter(map(market.slurm.node_of, market.hosts))
    if cause := why_no_gpus(settings):
        return dict.fromkeys(listed, cause)
    return {
        name: f"it has {node.gpus} GPUs, and the market lists {count}"
        for name, count in listed.items()
        if (node := nodes.get(name)) and node.gpus != count
    }
