"""Answers in, menus out: learns the demand while it sells."""

from learner.interface import Capacity, Catalog, Learner, Observation, Progress, Refusal, Starts
from learner.menu import Menu, Offer, OfferMenu
from learner.modes import make_learner
from learner.prices import flat_rate_menu

__all__ = [
    "Capacity",
    "Catalog",
    "Learner",
    "Menu",
    "Observation",
    "Offer",
    "OfferMenu",
    "Progress",
    "Refusal",
    "Starts",
    "flat_rate_menu",
    "make_learner",
]
