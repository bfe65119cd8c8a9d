"""The pages on which a client books, and sees its bookings and money."""
