"""Menus of several sizes and starts."""
