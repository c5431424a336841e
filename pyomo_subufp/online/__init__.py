"""Online admission: accepting or rejecting each request at once, from a forecast."""
