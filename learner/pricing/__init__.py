"""From a demand to prices, and from prices to menus."""
