"""Which sizes to buy, under which controller, and what that returns."""
