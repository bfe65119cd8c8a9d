"""The other side of the protocol: reading menus, buying, and looking after bookings."""
