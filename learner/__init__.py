"""Answers in, menus out: learns the demand while it sells."""

from learner.interface import Capacity, Catalog, Learner, Observation, Progress, Refusal, Starts
from learner.menu import Menu, Offer, OfferMenu
from learner.modes import make_learner
from learner.prices import flat_rate_menu
from learner.tariff import PriceList, Tariff

__all__ = [
    "Capacity",
    "Catalog",
    "Learner",
    "Menu",
    "Observation",
    "Offer",
    "OfferMenu",
    "PriceList",
    "Progress",
    "Refusal",
    "Starts",
    "Tariff",
    "flat_rate_menu",
    "make_learner",
]
