"""The config file, its environment overrides, and what they mean."""

from daemon.config.load import load_config, load_config_and_overrides
from daemon.config.market import MarketConfig
from daemon.config.sections import Config, LedgerConfig, Limits, MqttConfig

__all__ = [
    "Config",
    "LedgerConfig",
    "Limits",
    "MarketConfig",
    "MqttConfig",
    "load_config",
    "load_config_and_overrides",
]
