"""The prices of what outlasts a plan: the month's peak, and the energy that is left in the stores."""
