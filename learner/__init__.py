"""Answers in, menus out: learns the demand while it sells."""

from learner.interface import Catalog, Learner, Menu, Observation, Progress
from learner.modes import make_learner
from learner.prices import flat_rate_menu

__all__ = [
    "Catalog",
    "Learner",
    "Menu",
    "Observation",
    "Progress",
    "flat_rate_menu",
    "make_learner",
]
