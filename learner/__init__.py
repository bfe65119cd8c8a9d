"""Answers in, menus out: learns the demand while it sells."""

from learner.catalog import Catalog
from learner.interface import Answer, Capacity, Learner, Observation, Progress, Refusal, Starts
from learner.menu import Menu, Offer, OfferMenu
from learner.modes import make_learner
from learner.pricing.menus import flat_rate_menu
from learner.tariff import PriceList, Tariff

__all__ = [
    "Answer",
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
