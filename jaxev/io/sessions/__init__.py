"""Files of charging sessions and bookings."""
