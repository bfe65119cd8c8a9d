"""Answers in, menus out: learns the demand while it sells."""

from learner.interface import Catalog, Learner, Menu, Observation, Progress
from learner.modes import make_learner

__all__ = ["Catalog", "Learner", "Menu", "Observation", "Progress", "make_learner"]
